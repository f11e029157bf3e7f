"""Runs small enough to follow by hand, on a street of nodes 0 to 9 that are 50 s apart."""

import polars as pl
import pytest

import taxi2
from taxi2.errors import Taxi2Warning
from tests.city.graphs import timed_network

STREET = timed_network([edge for n in range(9) for edge in ((n, n + 1, 50), (n + 1, n, 50))])


def street_run(trips, fleet, **changes):
    """Trips are (id, time, origin, destination), and the fleet lists each vehicle's node."""
    riders = pl.DataFrame(trips, ["request_id", "time_s", "origin", "destination"], orient="row")
    vehicles = pl.DataFrame({"vehicle": [f"v{n}" for n in range(len(fleet))], "node": fleet})
    settings = taxi2.Settings(**{"solver": "highs-direct", **changes})
    run = taxi2.run(taxi2.load_city(STREET, riders, fleet=vehicles), settings)
    assert taxi2.check_run(run) == []
    assert run.summary.windows_proven == run.summary.windows
    return run


def rides(run):
    return run.riders.select("request_id", "decided_s", "vehicle", "pickup_s", "arrival_s").rows()


def legs(run):
    return run.legs.select("from_node", "to_node", "depart_s", "arrive_s", "onboard").rows()


@pytest.mark.parametrize("solver", ["highs", "highs-direct"])
def test_an_eager_vehicle_leaves_at_once_and_waits_at_the_kerb(solver):
    run = street_run([("a", 10, 1, 3)], [0, 9], solver=solver)
    assert rides(run) == [("a", -90, "v0", 10, 110)]
    assert legs(run) == [("0", "1", -90, -40, 0), ("1", "3", 10, 110, 1)]
    assert run.windows.select("time_s", "objective", "columns_full").rows() == [(-90, 150, 2)]


def test_a_lazy_vehicle_leaves_when_it_must():
    run = street_run([("a", 10, 1, 3)], [0], dispatch="lazy")
    assert legs(run)[0] == ("0", "1", -40, 10, 0)
    assert run.assignments["final"].to_list() == [False, True]
    assert rides(run) == [("a", -60, "v0", 10, 110)]


def test_the_figures_of_a_late_pair():
    run = street_run([("a", 0, 3, 8), ("b", 0, 4, 8)], [0], notice=0, slack="50%")
    assert rides(run) == [("a", 0, "v0", 150, 400), ("b", 0, "v0", 200, 400)]
    summary = run.summary
    assert (summary.delayed_pct, summary.paired_pct, summary.worst_delay_s) == (100, 100, 100)
    assert summary.delay_pct == pytest.approx(100 * (25 + 100) / (375 + 300))
    assert (summary.vht_h, summary.empty_vht_h) == pytest.approx((400 / 3600, 150 / 3600))


@pytest.mark.parametrize("solver", ["highs", "highs-direct"])
def test_a_rider_waits_through_windows_with_no_idle_vehicle_and_gives_up(solver):
    run = street_run([("a", 0, 0, 9), ("b", 30, 9, 0)], [0], notice=0, patience=60, solver=solver)
    assert run.windows.select("time_s", "vehicles").rows() == [(0, 1), (30, 0), (60, 0), (90, 0)]
    assert rides(run)[1] == ("b", None, None, None, None)
    assert run.riders["unserved_reason"].to_list() == [None, "patience"]
    assert run.summary.service_pct == 50


def test_a_moment_with_nobody_waiting_is_no_window():
    run = street_run([("a", 0, 0, 1), ("b", 10**9 + 1, 1, 0)], [0], notice=0)
    assert run.windows["time_s"].to_list() == [0, 10**9 + 20]


def test_a_run_with_no_window_at_all():
    with pytest.warns(Taxi2Warning, match="1 of 1 riders give up before any window"):
        run = street_run([("a", 10, 0, 1)], [0], notice=0, patience=5)
    assert (run.summary.windows, run.summary.served, run.summary.vht_h) == (0, 0, 0)


def test_strict_deadlines_leave_a_rider_rather_than_bring_one_late():
    trips = [("a", 0, 5, 7)]
    assert street_run(trips, [0]).summary.delayed_pct == 100
    run = street_run(trips, [0], deadlines="strict")
    assert run.riders["unserved_reason"].to_list() == ["deadline"]
    assert run.windows["time_s"].max() == 0


def test_look_ahead_takes_the_vehicle_that_will_soon_be_near():
    trips = [("a", 0, 0, 2), ("b", 60, 2, 0)]
    assert rides(street_run(trips, [0, 9], notice=0))[1] == ("b", 60, "v1", 410, 510)
    assert rides(street_run(trips, [0, 9], notice=0, lookahead=40))[1] == ("b", 60, "v0", 100, 200)
    assert rides(street_run(trips, [0, 9], notice=0, lookahead=39))[1][2] == "v1"


def test_a_price_on_lateness_buys_a_longer_drive():
    trips = [("a", 0, 0, 2), ("b", 30, 2, 9)]
    options = {"notice": 0, "lookahead": 70, "slack": "15%"}
    assert rides(street_run(trips, [0, 3], **options))[1] == ("b", 30, "v0", 100, 450)
    assert rides(street_run(trips, [0, 3], late_penalty=51, **options))[1][2:] == ("v1", 80, 430)


def test_a_vehicle_turns_at_the_next_node_and_its_leg_ends_there():
    run = street_run([("a", 0, 0, 8), ("b", 60, 1, 6)], [0], notice=0, slack="50%", en_route=True)
    assert legs(run) == [
        ("0", "2", 0, 100, 1),
        ("2", "1", 100, 150, 1),
        ("1", "6", 150, 400, 2),
        ("6", "8", 400, 500, 1),
    ]
    assert rides(run) == [("a", 0, "v0", 0, 500), ("b", 60, "v0", 150, 400)]


def test_no_turn_makes_the_first_rider_late():
    run = street_run([("a", 0, 0, 8), ("b", 60, 1, 6)], [0], notice=0, slack="24%", en_route=True)
    assert rides(run)[0] == ("a", 0, "v0", 0, 400)
    assert run.summary.paired_pct == 0


def test_a_lazy_pair_leaves_its_second_rider_open_while_it_can():
    trips = [("a", 60, 1, 8), ("b", 110, 2, 8)]
    run = street_run(trips, [0], dispatch="lazy", en_route=True, lookahead=60)
    assert run.assignments.filter("final").select("second", "second_open", "en_route").rows() == [
        ("b", True, False),
        ("b", False, True),
    ]
    assert rides(run) == [("a", 0, "v0", 60, 410), ("b", 90, "v0", 110, 410)]


def test_decoupled_pairs_before_it_sees_the_vehicles():
    # Sharing adds driving here, so only a policy that sees the lone vehicle pairs them.
    trips, options = [("a", 0, 0, 2), ("b", 0, 3, 5)], {"notice": 0, "slack": "400%"}
    assert street_run(trips, [0], **options).windows["objective"][0] == 350
    assert street_run(trips, [0], matching="decoupled", **options).windows["objective"][0] == 20_100


def test_rebalancing_drives_towards_demand_and_counts_in_vht():
    trips = [(f"r{n}", 30 * n, 0, 1) for n in range(3)]
    options = {"notice": 0, "patience": 0, "deadlines": "strict"}
    assert street_run(trips, [9], **options).summary.vht_h == 0
    run = street_run(trips, [9], rebalance=True, **options)
    assert legs(run) == [("9", "8", 0, 50, 0), ("8", "7", 60, 110, 0)]
    assert run.summary.vht_h == run.summary.rebalancing_vht_h == pytest.approx(100 / 3600)
