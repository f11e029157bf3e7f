"""Rebalancing on the street of test_loop, whose nodes are 50 s apart."""

import pytest

from tests.simulation.test_loop import street_run

# Nobody can be served, and one vehicle is wanted for each rider seen.
OPTIONS = {"notice": 0, "patience": 0, "deadlines": "strict", "slack": 0, "rebalance": True}
OPTIONS |= {"rebalance_horizon": 30, "rebalance_share": 1}


def moves(trips, fleet, **changes):
    run = street_run(trips, fleet, **OPTIONS | changes)
    return run.legs.filter("rebalancing").select("vehicle", "from_node", "to_node").rows()


def test_the_nearest_vehicle_goes():
    assert moves([("a", 0, 0, 1)], [9, 4, 6]) == [("v1", "4", "3")]


def test_each_vehicle_goes_to_the_demand_on_its_own_side():
    trips = [("a", 0, 0, 1), ("b", 0, 9, 8)]
    assert moves(trips, [6, 3]) == [("v0", "6", "7"), ("v1", "3", "2")]


@pytest.mark.parametrize(("beyond", "expected"), [(99, [("v0", "2", "1")]), (100, [])])
def test_a_vehicle_that_is_near_enough_stays(beyond, expected):
    assert moves([("a", 0, 0, 1)], [2, 9], rebalance_beyond=beyond) == expected
