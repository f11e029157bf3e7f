"""Rules of service in runs small enough to follow by hand, on the street of test_loop."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import taxi2
from taxi2 import InputError, PlanError, Settings, Stop
from taxi2.base.allowance import Allowance
from taxi2.base.budget import Budget
from taxi2.check import terms
from taxi2.check.record import Record
from taxi2.city.speeds import Speeds
from taxi2.errors import Taxi2Warning
from tests import cautions
from tests.runs.towns import grid_town, quick_run
from tests.simulation.test_loop import STREET, legs, rides

POLICIES = pytest.mark.parametrize("policy", [{}, {"insert": True}], ids=["paper", "insert"])


def street(trips, fleet, riders=None, vehicles=None):
    """`riders` and `vehicles` are further columns of the two tables."""
    table = pl.DataFrame(trips, ["request_id", "time_s", "origin", "destination"], orient="row")
    names = [f"v{n}" for n in range(len(fleet))]
    fleet = pl.DataFrame({"vehicle": names, "node": fleet, **(vehicles or {})})
    return taxi2.load_city(STREET, table.hstack(pl.DataFrame(riders)), fleet=fleet)


def served(city, **changes):
    run = taxi2.run(city, Settings(**{"solver": "highs-direct", "notice": 0, **changes}))
    assert taxi2.check_run(run) == []
    return run


def reasons(run):
    return run.riders["unserved_reason"].to_list()


@pytest.mark.parametrize(
    ("given", "kept", "seconds"),
    [
        ("40%+42s", "40%+42s", [82, 442]),
        ("42 s + 40 %", "40%+42s", [82, 442]),
        ("MAX(240s, 50%)", "max(50%,240s)", [240, 500]),
        ("240s", "240s", [240, 240]),
        (0.29, "29%", [29, 290]),
        ("0%", "0%", [0, 0]),
    ],
)
def test_the_forms_of_an_allowance(given, kept, seconds):
    settings = Settings(slack=given, max_detour=given)
    assert (settings.slack, settings.max_detour) == (kept, kept)
    assert Allowance.parse(kept).of(np.array([101, 1001])).tolist() == seconds


@pytest.mark.parametrize(
    "given", ["20", "40%+42", "1%+2%", "max(5%)", "-3s", "1.5s", "nan%", "", None]
)
def test_a_senseless_allowance_is_refused_with_the_forms(given):
    with pytest.raises(InputError, match=r"--slack.*40%\+42s"):
        Settings(slack=given)


@pytest.mark.parametrize(
    "changes",
    [
        {"insert": True, "en_route": True},
        {"insert": True, "matching": "decoupled"},
        {"time_price": 1},
        {"matching": "greedy"},
        {"matching": "greedy", "insert": True, "dispatch": "lazy"},
    ],
)
def test_what_cannot_combine_is_refused_with_a_reason(changes):
    with pytest.raises(InputError, match=r"^--.*(cannot go with|needs) --.*: \w"):
        Settings(**changes)


def test_the_preset_sets_no_rule():
    rules = ("seats", "slack", "max_wait", "max_detour", "stop_time", "parties", "notice")
    assert all(getattr(Settings.preset("pool"), rule) == getattr(Settings, rule) for rule in rules)


@POLICIES
def test_riders_on_one_node_share_a_stop_and_standing_is_not_driving(policy):
    city = street([("a", 0, 1, 3), ("b", 0, 1, 5)], [0])
    run = served(city, stop_time=30, slack="100%", **policy)
    assert rides(run) == [("a", 0, "v0", 50, 180), ("b", 0, "v0", 50, 310)]
    assert legs(run) == [("0", "1", 0, 50, 0), ("1", "3", 80, 180, 2), ("3", "5", 210, 310, 1)]
    assert run.summary.vht_h == pytest.approx(250 / 3600)


@POLICIES
@pytest.mark.parametrize(("wait", "reason"), [(100, None), (99, "max_wait")])
def test_the_wait_is_hard_to_the_second(policy, wait, reason):
    assert reasons(served(street([("a", 0, 2, 3)], [0]), max_wait=wait, **policy)) == [reason]


@POLICIES
@pytest.mark.parametrize(("detour", "shared"), [("20%+10s", 100), ("20%+9s", 0)])
def test_the_detour_is_hard_to_the_second(policy, detour, shared):
    # Sharing costs a 400 s ride three stops of 30 s.
    city = street([("a", 0, 0, 8), ("b", 0, 1, 7)], [0, 0])
    options = {"stop_time": 30, "max_detour": detour, "slack": "200%"}
    assert served(city, **options, **policy).summary.paired_pct == shared


@POLICIES
@pytest.mark.parametrize(("own", "shared"), [(490, 100), (489, 0), (None, 0)])
def test_a_riders_own_longest_ride_stands_in_for_the_detour(policy, own, shared):
    city = street([("a", 0, 0, 8), ("b", 0, 1, 7)], [0, 0], {"max_ride_s": [own, 0]})
    run = served(city, stop_time=30, max_detour="60s", slack="200%", **policy)
    assert run.summary.paired_pct == shared
    assert run.riders["max_ride_s"].to_list() == [own or 460, 360]


@pytest.mark.parametrize(
    "policy",
    [
        {},
        {"matching": "decoupled"},
        {"en_route": True, "dispatch": "lazy"},
        {"insert": True},
        {"insert": True, "matching": "greedy"},
    ],
    ids=str,
)
@pytest.mark.parametrize("alone", [["no", ""], ["Yes", "0"], ["false", "1"]], ids=str)
def test_a_rider_who_rides_alone_neither_joins_nor_is_joined(policy, alone):
    later_s = 30 * ("en_route" in policy)
    city = street([("a", 0, 0, 8), ("b", later_s, 1, 7)], [0, 0], {"alone": alone})
    run = served(city, slack="200%", **policy)
    assert (run.summary.served, run.summary.paired_pct) == (2, 100 * (alone[0] == "no"))


def test_a_shared_ride_of_one_who_rides_alone_is_refused_and_fails_the_check(tmp_path):
    city = street([("a", 0, 0, 8), ("b", 0, 1, 7)], [0], {"alone": [True, False]})
    route = [Stop.pick_up("a"), Stop.pick_up("b"), Stop.drop_off("b"), Stop.drop_off("a")]
    with pytest.raises(PlanError, match="beside rider 'a', who rides alone"):
        taxi2.Simulation(city, Settings(solver="highs-direct", notice=0)).step({"v0": route})
    shared = quick_run(replace(city, riders=replace(city.riders, alone=None)), tmp_path, notice=0)
    record = Record.of(shared)
    forged = replace(record, riders=record.riders.with_columns(own_alone=1))
    assert "a rider who rides alone shares (2 times" in "".join(terms.problems(forged))


def test_a_ride_that_its_own_stop_makes_too_long_is_foretold():
    with pytest.warns(Taxi2Warning, match=r"For 1 riders the stop time.*40%\+30s"):
        run = served(street([("a", 0, 0, 1), ("b", 0, 0, 2)], [0]), stop_time=30, max_detour="40%")
    assert reasons(run) == ["max_detour", None]


@POLICIES
def test_parties_take_their_seats(policy):
    trips = [("none", 0, 0, 5), ("three", 0, 0, 5), ("two", 0, 0, 5), ("five", 0, 0, 5)]
    city = street(trips, [0, 0], {"passenger_count": [0, 3, 2, 5]}, {"seats": [4, 2]})
    with pytest.warns(Taxi2Warning) as said:
        run = served(city, parties=True, patience=0, **policy)
    assert [str(warning.message) for warning in said] == [
        "Records with a passenger count of 0, or none, take one seat each: 1.",
        "Parties that need more than 4 seats will be unserved: 1.",
    ]
    assert not any("only with --parties" in note for note in run.manifest["inputs"]["notes"])
    taken = dict(run.riders.select("request_id", "vehicle").rows())
    assert taken == {"none": "v0", "three": "v0", "two": "v1", "five": None}
    assert run.riders.filter(request_id="five")["unserved_reason"].item() == "party"
    assert sorted(run.legs["onboard"]) == [2, 4]


def test_a_vehicle_fills_up_at_one_tick():
    city = street([(name, 0, 2, 9) for name in "abcde"], [0])
    run = served(city, insert=True, seats=4, max_wait=100, slack="none")
    assert run.riders["decided_s"].sort().to_list() == [None, 0, 0, 0, 0]
    assert run.windows.filter(time_s=0)["purpose"].to_list() == ["riders", "left_out"]
    assert legs(run)[-1] == ("2", "9", 100, 450, 4)


@POLICIES
def test_a_vehicle_works_within_its_shift(policy):
    trips = [("early", 0, 0, 1), ("in", 90, 0, 2), ("late", 240, 2, 6)]
    city = street(trips, [0], vehicles={"shift_start": [90], "shift_end": [439]})
    with pytest.warns(Taxi2Warning, match="1 of 3 riders depart while no vehicle is on duty"):
        run = served(city, patience=30, **policy)
    assert reasons(run) == ["shift", None, "shift"]
    assert rides(run)[1] == ("in", 90, "v0", 90, 190)


@POLICIES
def test_shifts_are_blamed_only_where_no_vehicle_is_on_duty(policy):
    trips = [("a", 0, 0, 9), ("busy", 30, 0, 1), ("ends", 480, 0, 1), ("break", 900, 0, 1)]
    city = street(trips, [0, 0], vehicles={"shift_start": [0, 2000], "shift_end": [500, 3000]})
    with pytest.warns(Taxi2Warning, match="1 of 4 riders depart"):
        run = served(city, max_wait=60, **policy)
    assert reasons(run) == [None, "max_wait", "shift", "shift"]


@pytest.mark.parametrize("column", ["latest_pickup", "latest_arrival"])
def test_insertion_needs_a_limit_for_each_rider_but_not_from_the_settings(column):
    trips, options = [("a", 0, 1, 3), ("b", 0, 2, 3)], {"insert": True, "slack": "none"}
    assert served(street(trips, [0], {column: [300, 300]}), **options).summary.served == 2
    with pytest.raises(InputError, match=r"--insert needs --max-wait or a --slack: 1 of 2 riders"):
        served(street(trips, [0], {column: [300, None]}), **options)


def test_greedy_insertion_heeds_the_time_limit(monkeypatch):
    city = street([(name, 0, 1, 3) for name in "abc"], [0])
    options = {"insert": True, "matching": "greedy", "seats": 4, "max_wait": 300, "slack": "none"}
    assert served(city, **options).riders["decided_s"].to_list() == [0, 0, 0]
    # With the time up, no vehicle is priced a second time in a window.
    monkeypatch.setattr("taxi2.dispatch.decide.Budget", lambda limit_s: Budget(0 * limit_s))
    assert served(city, time_limit=1, **options).riders["decided_s"].to_list() == [0, 30, 60]


@POLICIES
@cautions.unplanned_bookings
def test_a_riders_own_booking_and_limits_stand_in_for_the_settings(policy):
    own = {"booking_time": [0, None], "latest_pickup": [None, 640], "latest_arrival": [700, None]}
    city = street([("ahead", 600, 9, 8), ("now", 610, 1, 2)], [0], own)
    run = served(city, max_wait=60, deadlines="strict", slack="100%", **policy)
    assert rides(run)[0] == ("ahead", 0, "v0", 600, 650)
    limits = run.riders.select("known_s", "latest_pickup_s", "latest_arrival_s").rows()
    assert limits == [(0, 660, 700), (610, 640, 710)]


@pytest.mark.parametrize(
    ("stops", "words"),
    [
        ([Stop.move(9)], "after the latest pick-up"),
        ([], "too long a detour"),
        (None, "end of its shift"),
    ],
)
def test_an_own_plan_must_keep_the_rules(stops, words):
    city = street([("a", 0, 1, 3)], [0], vehicles={"shift_end": [2000]})
    settings = Settings(solver="highs-direct", notice=0, max_wait=300, max_detour="50%")
    ride = [Stop.pick_up("a"), Stop.move(0), Stop.drop_off("a")]
    route = [Stop.move(1, leave_s=1999)] if stops is None else stops + ride
    with pytest.raises(PlanError, match=words):
        taxi2.Simulation(city, settings).step({"v0": route})


@pytest.mark.parametrize(("wait", "goal"), [(100, "2"), (0, "0")])
def test_an_idle_vehicle_goes_towards_a_rider_whom_nobody_can_take(wait, goal):
    city = street([("a", 0, 0, 1)], [9, 6])
    run = served(city, max_wait=60, reposition=1, reposition_wait=wait)
    assert run.legs.select("vehicle", "to_node", "rebalancing").rows() == [("v1", goal, True)]


def slower_from(city, moment_s):
    edges = city.network.time_s[None]
    speeds = Speeds(
        network=city.network,
        start_s=np.array([0, moment_s]),
        factor=np.array([1.0, 2.0]),
        time_s=edges,
        daily=False,
    )
    return replace(city, speeds=speeds)


@POLICIES
def test_slower_streets_never_forbid_a_riders_own_direct_ride(policy):
    city = slower_from(street([("a", 50, 1, 5), ("b", 300, 5, 6)], [1]), 60)
    run = served(city, max_detour="0%", **policy)
    assert run.riders.select("direct_s", "pickup_s", "arrival_s").rows() == [
        (200, 60, 260),
        (100, 300, 400),
    ]


def test_a_leg_keeps_its_time_and_only_new_legs_are_slower():
    city = slower_from(street([("a", 0, 0, 6), ("b", 60, 6, 7)], [0]), 60)
    run = served(city, insert=True, max_wait=600, slack="none")
    assert legs(run) == [("0", "6", 0, 300, 1), ("6", "7", 300, 400, 1)]
    assert run.legs["planned_s"].to_list() == [0, 300]
    assert run.speeds.digest == city.speeds.digest


def test_vehicles_can_start_where_the_demand_is(tmp_path):
    run = quick_run(grid_town(4), tmp_path, placement="demand")
    assert set(run.fleet["node"]) == set(run.riders["origin"])
    with pytest.raises(InputError, match="--placement cannot go with --fleet"):
        served(street([("a", 0, 0, 1)], [0]), placement="demand")


def test_vehicles_do_not_start_at_the_doors_of_generated_riders(tmp_path):
    run = quick_run(grid_town(12), tmp_path, vehicles=12)
    assert len(set(run.fleet["node"]) & set(run.riders["origin"])) < 4


def test_the_summary_gives_the_share_of_the_fleet_that_was_idle_beside_the_unserved():
    # When b gives up, one vehicle carries a, two stand far away, and one is off duty.
    shifts = {"shift_end": [None, None, None, 30]}
    city = street([("a", 0, 0, 5), ("b", 30, 0, 1)], [0, 9, 9, 9], vehicles=shifts)
    summary = served(city, max_wait=60).summary
    assert summary.idle_beside_unserved_pct == pytest.approx(200 / 3)
    assert summary.notes[0].startswith("67% of the fleet stood idle")
    assert served(city, max_wait=600).summary.idle_beside_unserved_pct is None
