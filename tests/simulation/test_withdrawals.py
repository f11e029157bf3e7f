"""Riders who decline or cancel, on the street of test_loop, where the next node is 50 s away."""

import polars as pl
import pytest
from polars import col

import taxi2
from taxi2 import InputError, Policy, PolicyError, Settings, Stop
from taxi2.report.measures import waits_until
from tests.simulation.test_bookings import checked, column
from tests.simulation.test_loop import STREET, legs
from tests.simulation.test_service import street

RULES = {"solver": "highs-direct", "notice": 0}
EVERY_POLICY = pytest.mark.parametrize(
    "policy",
    [
        {},
        {"dispatch": "lazy"},
        {"en_route": True},
        {"insert": True},
        {"insert": True, "matching": "greedy"},
    ],
    ids=str,
)


@EVERY_POLICY
def test_a_rider_hears_the_offer_once_and_declines_it(policy):
    heard = []

    def accept(offers):
        heard.extend(offers.select("request_id", "offered_s", "pickup_s", "arrival_s").rows())
        return col("wait_s") < 100

    city = street([("far", 0, 4, 6), ("near", 60, 1, 2)], [0])
    run = checked(city, RULES | policy, policy=Policy(accept=accept))
    assert heard == [("far", 0, 200, 300), ("near", 60, 110, 160)]
    assert run.withdrawals.rows() == [("far", 0, "declined", "v0", 1)]
    assert legs(run) == [("0", "1", 60, 110, 0), ("1", "2", 110, 160, 1)]
    assert (run.summary.unserved_declined, run.summary.served) == (1, 1)


@EVERY_POLICY
def test_a_vehicle_stops_at_its_next_node_when_its_rider_cancels(policy):
    run = checked(street([("a", 0, 4, 6)], [0], {"cancel_s": [70]}), RULES | policy)
    assert legs(run) == [("0", "2", 0, 100, 0)]
    assert run.withdrawals.rows() == [("a", 70, "cancelled", "v0", None)]
    assert column(run, "unserved_reason") == {"a": "cancelled"}
    assert run.summary.unserved_cancelled == 1
    assert run.riders.select(waits_until(run)).item() == 70


@pytest.mark.parametrize(
    ("cancel_s", "reason", "windows"),
    [(-5, "cancelled", 0), (30, "cancelled", 0), (229, "cancelled", 1), (230, None, 1)],
)
def test_only_a_rider_who_has_not_boarded_cancels(cancel_s, reason, windows):
    run = checked(street([("a", 10, 4, 6)], [0], {"cancel_s": [cancel_s]}), RULES)
    assert (column(run, "unserved_reason"), run.summary.windows) == ({"a": reason}, windows)


def test_no_decision_sees_who_will_cancel():
    seen = []

    def cost(window):
        seen.extend(window.riders.columns)
        return col("cost")

    city = street([("a", 0, 4, 6)], [0], {"cancel_s": [70], "fare": [3]})
    simulation = taxi2.Simulation(city, Settings(**RULES), policy=Policy(cost=cost))
    seen += simulation.riders.columns
    simulation.step()
    assert "fare" in seen and "fare" in city.rider_columns
    assert not [name for name in (*seen, *city.rider_columns) if "cancel" in name]


def test_a_time_of_day_may_be_before_the_departure():
    times = {"time": ["08:00:00"] * 3, "withdrew": ["03:00:00", "08:01:00", None]}
    trips = pl.DataFrame({"id": list("abc"), "origin": 0, "destination": 1, **times})
    riders = taxi2.load_city(STREET, trips, columns="cancel=withdrew").riders
    assert (riders.cancel_s - riders.earliest_departure_s)[:2].tolist() == [-18_000, 60]
    assert "withdrew" not in riders.columns


@pytest.mark.parametrize(
    ("max_ride_s", "pickup_s", "driven"), [(400, 200, "1459"), (300, 300, "02459")]
)
def test_the_old_way_is_kept_where_a_ride_would_grow_too_long(max_ride_s, pickup_s, driven):
    # Without a, the vehicle turns on node 1, fetches b earlier, and waits for c with b on board.
    trips = [("a", 0, 0, 2), ("b", 0, 4, 9), ("c", 350, 5, 9)]
    terms = {"max_ride_s": [None, max_ride_s, None], "cancel_s": [10, None, None]}
    city = street(trips, [2], terms | {"booked_s": [None, None, 0]})
    simulation = taxi2.Simulation(city, Settings(**RULES, insert=True, slack="900s"))
    on, off = Stop.pick_up, Stop.drop_off
    simulation.step({"v0": [on("a"), off("a"), on("b"), on("c"), off("b"), off("c")]})
    while not simulation.finished:
        simulation.step({})
    run = simulation.save()
    assert taxi2.check_run(run) == []
    assert column(run, "pickup_s") == {"a": None, "b": pickup_s, "c": 350}
    assert "".join(run.legs["to_node"]) == driven


def test_a_rider_is_cancelled_by_hand_in_one_copy_only(tmp_path):
    city = street([("a", 0, 4, 6), ("b", 600, 0, 1)], [0])
    simulation = taxi2.Simulation(city, Settings(**RULES), every_tick=True)
    simulation.step()
    other = simulation.copy()
    simulation.cancel("a")
    assert (simulation.route("v0"), len(other.route("v0"))) == ([], 2)
    for rider, why in (("a", "withdrawn"), ("b", "not known yet"), ("c", "no rider")):
        with pytest.raises(taxi2.Taxi2Error, match=why):
            simulation.cancel(rider)
    while not simulation.finished:
        simulation.step()
    run = simulation.save(tmp_path)
    found = taxi2.verify_run(run)
    assert (found.problems, found.proofs_verified) == ([], 2)
    assert run.withdrawals.rows() == [("a", 30, "cancelled", "v0", None)]
    with pytest.raises(InputError, match="own cancellations"):
        taxi2.run(city, Settings(**RULES), out=tmp_path)


def test_a_rider_declines_a_plan_of_ones_own():
    city, policy = street([("a", 0, 4, 6)], [0]), Policy(accept=col("wait_s") < 100)
    simulation = taxi2.Simulation(city, Settings(**RULES), policy=policy)
    simulation.step({"v0": [Stop.pick_up("a"), Stop.drop_off("a")]})
    run = simulation.save()
    assert (run.summary.unserved_declined, legs(run), taxi2.check_run(run)) == (1, [], [])


@pytest.mark.parametrize(
    ("accept", "words"),
    [
        (col("wait_s"), "true or false"),
        (col("fare") > 0, "offers have no 'fare'"),
        (col("max_ride_s") > 0, "no answer for rider 'a'"),
        (lambda offers: [True, True], "2 values"),
    ],
)
def test_a_wrong_answer_is_refused(accept, words):
    with pytest.raises(PolicyError, match=f"accept failed at second 0.*{words}"):
        taxi2.run(street([("a", 0, 4, 6)], [0]), Settings(**RULES), policy=Policy(accept=accept))
