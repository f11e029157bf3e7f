"""The rebalancer that learns from the run: its flows by hand, and its sense in small towns."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2 import Settings
from taxi2.city.generated import generate_demand, grid_network
from taxi2.dispatch.rebalancing.flows import flows_now
from taxi2.dispatch.rebalancing.forecast import STEPS, Forecast
from taxi2.dispatch.rebalancing.zones import ServiceZones
from tests.window.samples import grid

RULES = {"solver": "highs-direct", "notice": 0, "slack": "none", "max_wait": 150, "window": 60}


def forecast(supply, bookings, relative_wait=(1, 1, 1)):
    """Three zones, with {(zone, step): count}."""
    tables = np.zeros((3, 3, STEPS))
    for table, counts in zip(tables[1:], (bookings, supply), strict=True):
        for place, count in counts.items():
            table[place] = count
    return Forecast(100, *tables, np.array(relative_wait, float))


DRIVE_S = np.array([[0, 100, 200], [100, 0, 300], [200, 300, 0]])


@pytest.mark.parametrize(
    ("expected", "flows"),
    [
        # A vehicle leaves when it must, and no sooner.
        (forecast({(0, 0): 5}, {(1, 1): 2, (2, 3): 1}), {(0, 1): 2}),
        (forecast({(0, 0): 5}, {(1, 1): 2, (2, 2): 1}), {(0, 1): 2, (0, 2): 1}),
        # One that comes free there in time spares the drive.
        (forecast({(0, 0): 5, (1, 1): 1}, {(1, 1): 2}), {(0, 1): 1}),
        # A scarce one goes where riders have waited longest.
        (forecast({(0, 0): 1}, {(0, 1): 1, (2, 2): 1}), {}),
        (forecast({(0, 0): 1}, {(0, 1): 1, (2, 2): 1}, (0.7, 1, 1.3)), {(0, 2): 1}),
    ],
)
def test_flows_by_hand(expected, flows):
    found = flows_now(expected, DRIVE_S, worth_s=1000)
    assert {tuple(pair): found[tuple(pair)] for pair in np.argwhere(found).tolist()} == flows


def test_no_drive_is_made_that_the_rider_is_not_worth():
    expected = forecast({(0, 0): 5}, {(1, 1): 1, (2, 2): 1})
    assert flows_now(expected, DRIVE_S, worth_s=150).sum(axis=0).tolist() == [0, 1, 0]


def test_zones_cover_their_places():
    times, places = grid(), np.arange(36).repeat(2)
    zones = ServiceZones.around(places, times, radius_s=25)
    assert 1 < len(zones) < 36
    assert (times.between(zones.centre[zones.reaching(places)], places) <= 25).all()


def town(seed, riders, duration_s, *, one_way):
    """With `one_way`, everybody goes from one side of the town to the other."""
    network = grid_network(10, 10, seed=seed)
    network = replace(network, time_s=4 * network.time_s)
    demand = generate_demand(network, riders=riders, duration_s=duration_s, seed=seed)
    if one_way:
        across = np.argsort(network.lon)
        demand = replace(
            demand,
            origin=across[demand.origin % 30],
            destination=across[70 + demand.destination % 30],
        )
    return taxi2.City(network=network, riders=demand)


def summary(city, **changes):
    simulation = taxi2.Simulation(city, Settings.preset("pool", **RULES | changes))
    while not simulation.finished:
        simulation.step()
    return simulation.summary


def test_where_demand_has_a_direction_it_serves_more_as_a_rider_is_worth_more():
    city = town(0, 240, 2400, one_way=True)
    off, little, usual = (summary(city, vehicles=90, seats=1, anticipate=n) for n in (0, 0.5, 3))
    assert off.served <= little.served < usual.served and usual.service_pct > off.service_pct + 25
    assert 0 == off.rebalancing_vht_h <= little.rebalancing_vht_h < usual.rebalancing_vht_h
    # Without it the vehicles gather on the far side, and the summary says so.
    assert off.idle_beside_unserved_pct > 50 and any("stood idle" in note for note in off.notes)


@pytest.mark.parametrize(("riders", "duration_s", "vehicles"), [(25, 7200, 6), (200, 1200, 50)])
def test_where_it_has_none_little_is_lost_or_driven(riders, duration_s, vehicles):
    cities = [town(seed, riders, duration_s, one_way=False) for seed in range(2)]
    off, on = ([summary(c, vehicles=vehicles, anticipate=n) for c in cities] for n in (0, 3))
    assert sum(s.served for s in on) >= 0.99 * sum(s.served for s in off)
    assert sum(s.vht_h for s in on) <= 1.05 * sum(s.vht_h for s in off)


def test_it_uses_nothing_from_the_future_and_its_run_is_verified():
    city, cut_s = town(1, 160, 1500, one_way=True), 900
    riders, later = city.riders, city.riders.earliest_departure_s > cut_s
    ends = np.where(later, (riders.destination, riders.origin), (riders.origin, riders.destination))
    other = replace(city, riders=replace(riders, origin=ends[0], destination=ends[1]))
    one, two = (taxi2.run(c, Settings.preset("pool", vehicles=60, **RULES)) for c in (city, other))
    early = [run.plans.filter(pl.col("time_s") <= cut_s) for run in (one, two)]
    assert (early[0]["kind"] == "move").sum() > 10
    assert_frame_equal(*early)
    assert taxi2.check_run(one) == []


@pytest.mark.parametrize(
    ("given", "moves"),
    [
        ({}, (0, 3)),
        ({"reposition": 1}, (1, 0)),
        ({"reposition": 0}, (0, 0)),
        ({"reposition_wait": 240}, (1, 0)),
        ({"rebalance": True}, (1, 0)),
        ({"reposition": 2, "anticipate": 1}, (2, 1)),
    ],
    ids=str,
)
def test_the_older_flags_mean_beside_pool_what_they_meant(given, moves):
    settings = Settings.preset("pool", **given)
    assert (settings.reposition, settings.anticipate) == moves
