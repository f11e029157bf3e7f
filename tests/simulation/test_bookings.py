"""Bookings, crowds and changing speeds, in runs small enough to follow by hand.

On the street of test_loop, the next node is 50 s away.
"""

from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2 import Settings, Stop, Taxi2Warning
from taxi2.city.speeds import Speeds
from tests import cautions
from tests.simulation.test_loop import legs
from tests.simulation.test_service import slower_from, street

RULES = {"solver": "highs-direct", "notice": 0, "max_wait": 100, "slack": "none"}
POOL = RULES | {"preset": "pool", "seats": 1}


def booked(trips, fleet, **vehicles):
    """A trip ends in its time of booking, or None."""
    return street(
        [trip[:4] for trip in trips], fleet, {"booked_s": [t[4] for t in trips]}, vehicles
    )


def checked(city, settings, **options):
    run = taxi2.run(city, Settings.from_mapping(settings), **options)
    found = taxi2.verify_run(run)
    assert found.problems == []
    assert found.proofs_verified == found.proofs or options.get("policy")
    return run


def column(run, name):
    return dict(run.riders.select("request_id", name).rows())


@pytest.mark.parametrize(
    "policy", [{}, {"dispatch": "eager"}, {"dispatch": "eager", "matching": "greedy"}], ids=str
)
def test_a_booking_is_accepted_at_once_and_its_vehicle_works_until_it_must_leave(policy):
    city = booked([("ahead", 3000, 8, 9, 10), ("now", 600, 0, 2, None)], [0])
    run = checked(city, POOL | policy)
    assert column(run, "accepted_s") == {"ahead": 30, "now": 600}
    assert legs(run) == [
        ("0", "2", 600, 700, 1),
        ("2", "8", 2700, 3000, 0),
        ("8", "9", 3000, 3050, 1),
    ]
    summary = run.summary
    assert (summary.bookings, summary.bookings_accepted_at_once) == (1, 1)
    assert (summary.booked_service_pct, summary.walk_up_service_pct) == (100, 100)


def test_a_walk_up_never_takes_a_promised_vehicle():
    run = checked(booked([("ahead", 900, 0, 9, 0), ("now", 870, 0, 5, None)], [0]), POOL)
    assert column(run, "pickup_s") == {"ahead": 900, "now": None}
    assert (run.summary.booked_service_pct, run.summary.walk_up_service_pct) == (100, 0)


def test_a_booking_moves_to_a_vehicle_that_has_come_nearer():
    # v0 is the nearer at first, and v1 then brings a rider to the booking's door.
    run = checked(booked([("ahead", 1800, 4, 5, 0), ("now", 300, 9, 4, None)], [2, 9]), POOL)
    assert run.assignments.filter(first="ahead")["vehicle"].to_list() == ["v0", "v1"]
    assert (column(run, "accepted_s")["ahead"], column(run, "decided_s")["ahead"]) == (0, 1680)
    assert set(run.legs["vehicle"]) == {"v1"}


def test_a_booking_makes_way_for_a_walk_up_whom_only_its_vehicle_can_reach():
    city = booked([("ahead", 1000, 0, 1, 0), ("now", 600, 0, 9, None)], [0, 7])
    run = checked(city, POOL | {"max_wait": 30})
    assert column(run, "vehicle") == {"ahead": "v1", "now": "v0"}
    assert run.windows.filter(time_s=600)["purpose"].to_list() == ["riders", "moves", "left_out"]
    # Each of the tick's windows is built again as it was.
    for number, objective in run.windows.filter(time_s=600).select("window", "objective").rows():
        full = taxi2.export_window(run, number, out=run.folder.parent / "window", full=True)
        assert taxi2.solve_window(full, solver="highs-direct").objective == objective


def test_a_refused_booking_is_accepted_once_there_is_room():
    # The filter stands for whatever keeps it out at first.
    policy = taxi2.Policy(filter=lambda window: np.full(len(window), window.time_s > 500))
    run = checked(booked([("ahead", 3000, 8, 9, 0)], [0]), POOL, policy=policy)
    assert run.windows["time_s"].to_list() == [0, 1110]
    assert (run.riders["pickup_s"].item(), run.summary.bookings_accepted_at_once) == (3000, 0)


def test_a_promise_outlasts_a_filter():
    policy = taxi2.Policy(filter=lambda window: np.full(len(window), window.time_s == 0))
    city = booked([("ahead", 1800, 4, 5, 0), ("now", 300, 9, 4, None)], [2, 4])
    assert column(checked(city, POOL, policy=policy), "pickup_s") == {"ahead": 1800, "now": None}


def test_only_a_plan_of_ones_own_ends_a_promise_and_the_record_says_so():
    city = booked([("ahead", 300, 1, 2, 0), ("now", 60, 9, 8, None)], [0])
    simulation = taxi2.Simulation(city, Settings.from_mapping(POOL))
    simulation.step()
    simulation.step({"v0": [Stop.move(5)]})
    while not simulation.finished:
        simulation.step({})
    run = simulation.save()
    assert taxi2.check_run(run) == []
    assert run.riders.filter(request_id="ahead").select("accepted_s", "unserved_reason").row(0) == (
        0,
        "own_plan",
    )


def test_a_booking_is_promised_a_shift_that_has_not_begun():
    city = booked([("tomorrow", 30_000, 2, 3, 0)], [0], shift_start=[28_800], shift_end=[40_000])
    assert checked(city, POOL).riders.select("accepted_s", "pickup_s").row(0) == (0, 30_000)


@pytest.mark.parametrize(("departure_s", "moves"), [(930, 1), (929, 0)])
def test_a_vehicle_rebalances_before_its_booking_only_if_that_is_still_on_time(departure_s, moves):
    def to_the_far_end(fleet):
        return dict.fromkeys(fleet.idle["vehicle"], "9") if fleet.time_s == 30 else {}

    city = booked([("ahead", departure_s, 0, 1, 0), ("far", 30, 9, 8, None)], [0])
    run = checked(city, POOL, policy=taxi2.Policy(rebalancer=to_the_far_end))
    assert run.legs["rebalancing"].sum() == moves
    assert column(run, "pickup_s")["ahead"] == departure_s


@cautions.unplanned_bookings
@pytest.mark.parametrize(
    "policy", [{"dispatch": "lazy"}, {"preset": "best"}, {"preset": "pool"}], ids=str
)
def test_open_bookings_starve_nobody(policy):
    trips = [("soon", 300, 2, 9, None), ("b", 1320, 0, 1, 0), ("c", 1320, 0, 1, 0)]
    run = checked(booked(trips, [0]), RULES | policy | {"window": 100})
    assert (run.summary.served, column(run, "pickup_s")["soon"]) == (3, 400)


@pytest.mark.parametrize("insert", [False, True])
def test_a_rider_in_the_last_window_goes_before_two_who_can_wait(insert):
    trips = [("last", 0, 2, 9), ("b", 0, 0, 1), ("c", 0, 0, 1)]
    own = {"latest_pickup_s": [100, 2000, 2000]}
    settings = RULES | {"dispatch": "lazy", "insert": insert, "window": 120, "slack": "100%"}
    assert checked(street(trips, [0], own), settings).summary.served == 3


def test_a_crowd_fills_an_eight_seater_in_one_ride():
    city = street([(str(n), 0, 0, 9) for n in range(7)], [0])
    run = checked(city, POOL | {"seats": 8, "stop_time": 15, "max_detour": "20%"})
    assert legs(run) == [("0", "9", 15, 465, 7)]


def test_bookings_come_so_many_at_a_time_and_the_run_goes_on_after_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr("taxi2.dispatch.agenda.BOOKINGS_AT_ONCE", 3)
    city = booked([(str(n), 600 + 200 * n, n, 9 - n, 0) for n in range(10)], [0, 2, 4, 7, 9])
    unbroken = checked(city, POOL)
    assert unbroken.summary.bookings_accepted_at_once == 10
    assert unbroken.windows.filter(time_s=0)["riders"].to_list() == [3, 3, 3, 1]

    def stop(progress):
        if progress.windows:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        taxi2.run(city, unbroken.settings, out=tmp_path, progress=stop)
    resumed, stepped = checked(city, POOL, out=tmp_path), taxi2.Simulation(city, unbroken.settings)
    while not stepped.finished:
        stepped.step(stepped.plan())
    for run in (resumed, stepped.save()):
        assert_frame_equal(run.plans, unbroken.plans)


@pytest.mark.parametrize("dispatch", ["eager", "lazy"])
def test_a_booked_ride_takes_the_speeds_of_its_own_hour(dispatch):
    city = slower_from(booked([("a", 7200, 2, 9, 0)], [0]), 3600)
    run = checked(city, POOL | {"dispatch": dispatch})
    assert legs(run) == [("0", "2", 7000, 7200, 0), ("2", "9", 7200, 7900, 1)]


@pytest.mark.parametrize("daily", [False, True])
def test_a_vehicle_leaves_before_the_streets_slow_if_it_would_be_late_after(daily):
    city, day_s = booked([("a", 86_400 + 3600, 8, 9, 0)], [0]), 86_400 * (not daily)
    periods = {"start_s": np.array([0, day_s + 3000]), "factor": np.array([1.0, 3.0])}
    speeds = Speeds(network=city.network, time_s=city.network.time_s[None], daily=daily, **periods)
    run = checked(replace(city, speeds=speeds), POOL)
    assert legs(run) == [("0", "8", 89_399, 89_799, 0), ("8", "9", 90_000, 90_150, 1)]


def test_a_policy_that_cannot_use_bookings_says_so():
    city = slower_from(booked([("a", 7200, 2, 9, 0)], [0]), 3600)
    with pytest.warns(Taxi2Warning) as said:
        run = checked(city, RULES)
    first, second = (str(warning.message) for warning in said)
    assert "leaves at once and waits" in first and "speeds of the moment when it was" in second
    # The paper's rule stays as it is.
    assert legs(run)[0] == ("0", "2", 0, 100, 0)
    with pytest.warns(Taxi2Warning, match="none is promised until its vehicle leaves"):
        taxi2.Simulation(city, Settings(**RULES, dispatch="lazy"))
