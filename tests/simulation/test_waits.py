"""Vehicles off the road, on the street of test_loop, where the next node is 50 s away."""

import numpy as np
import polars as pl
import pytest
from polars import col

import taxi2
from taxi2 import Policy, PolicyError, Settings, Stop
from taxi2.report.measures import fleet_states
from tests.runs.test_summary import street as measured_street
from tests.simulation.test_bookings import booked, checked, column
from tests.simulation.test_loop import legs
from tests.simulation.test_service import street
from tests.simulation.test_withdrawals import EVERY_POLICY, RULES


def at(time_s, stop):
    return Policy(waits=lambda fleet: {"v0": stop} if fleet.time_s == time_s else {})


@EVERY_POLICY
def test_a_wait_is_made_in_full_before_the_next_rider(policy):
    city, rules = street([("a", 0, 2, 3)], [0]), RULES | {"slack": "900s", "patience": 600}
    run = checked(city, rules | policy, policy=at(0, Stop.wait(2, 200, "charge")))
    assert run.waits.rows() == [("v0", "2", 100, 300, "charge")]
    assert legs(run) == [("0", "2", 0, 100, 0), ("2", "3", 300, 350, 1)]
    summary = run.summary
    assert (summary.off_road_stops, summary.off_road_h) == (1, 200 / 3600)
    assert (summary.rebalancing_vht_h, summary.empty_vht_h) == (0, 100 / 3600)
    assert taxi2.verify_run(run).proofs_verified == summary.windows_proven
    assert fleet_states(run, np.array([0.0, 200, 400]))["away"].to_list() == [0.5, 0.5]


@pytest.mark.parametrize(("leave_s", "pickup_s", "start_s"), [(100, 50, 200), (99, 459, 99)])
def test_a_rider_goes_first_only_if_the_wait_is_not_put_off(leave_s, pickup_s, start_s):
    rules = RULES | {"insert": True, "slack": "900s", "time_price": 1}
    policy = at(0, Stop.wait(0, 310, leave_s=leave_s))
    run = checked(street([("a", 0, 1, 2)], [0]), rules, policy=policy)
    assert (column(run, "pickup_s")["a"], run.waits["start_s"].item()) == (pickup_s, start_s)


@pytest.mark.parametrize(("seconds", "start_s"), [(600, 110), (3000, 3450)])
def test_a_wait_goes_before_a_booking_that_leaves_time_for_it(seconds, start_s):
    city = booked([("ahead", 3000, 8, 9, 0), ("now", 60, 9, 8, None)], [0])
    rules = RULES | {"insert": True, "max_wait": 10, "slack": "none"}
    run = checked(city, rules, policy=at(60, Stop.wait(1, seconds)))
    assert (column(run, "pickup_s")["ahead"], run.waits["start_s"].item()) == (3000, start_s)


def test_vehicles_show_their_metres_and_their_waits():
    # Here the next node is 500 m and 100 s away.
    trips = {"time_s": [0, 900], "origin": [1, 0], "destination": [3, 1]}
    fleet = pl.DataFrame({"vehicle": ["v0"], "node": [0]})
    city = taxi2.load_city(measured_street(length_m=500), pl.DataFrame(trips), fleet=fleet)
    seen = []

    def watching(window):
        seen.append(window.select("vehicle_driven_m", "vehicle_since_wait_m").row(0))
        return col("cost")

    policy = Policy(cost=watching)
    simulation = taxi2.Simulation(city, Settings(**RULES), policy=policy, every_tick=True)
    route = [Stop.pick_up(1), Stop.drop_off(1), Stop.wait(2, 60, "charge"), Stop.move(0)]
    simulation.step({"v0": route})
    assert simulation.route("v0") == route
    readings = {}
    while not simulation.finished:
        readings[simulation.time_s] = simulation.odometers.drop("vehicle").row(0)
        simulation.step()
    assert readings[150] == (1000, 2000, 1000, 1)
    assert readings[420] == (2000, 1000, 0, 0)
    assert readings[480] == (2500, 500, 500, 0)
    assert seen == [(3000, 1000)]
    run = simulation.save()
    assert (run.summary.rebalancing_vht_h, taxi2.check_run(run)) == (200 / 3600, [])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "must give a dict"),
        ({"v0": Stop.move(1)}, "no wait for vehicle 'v0'"),
        ({"v9": Stop.wait(1, 5)}, "no vehicle 'v9'"),
        ({"v0": Stop.wait(77, 5)}, "no node '77'"),
        ({"v0": Stop.wait(1, 0)}, "whole number of seconds"),
        ({"v0": Stop.wait(1, 2.5)}, "whole number of seconds"),
        ({"v0": Stop.wait(1, 5, None)}, "label"),
        ({"v0": Stop.wait(1, 951)}, "past the end of its shift"),
    ],
)
def test_a_wrong_order_is_refused(answer, words):
    city = street([("a", 0, 2, 3)], [0], vehicles={"shift_end_s": [1000]})
    with pytest.raises(PolicyError, match=f"waits failed at second 0.*{words}"):
        taxi2.run(city, Settings(**RULES), policy=Policy(waits=lambda fleet: answer))
