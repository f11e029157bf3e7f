"""Would an operator believe it? Seeded towns in which seats or vehicles are short.

A single case can go either way, so each comparison is of sums over all the cases. The seeds are
simply the first ones.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import taxi2
from taxi2.city.generated import generate_demand, grid_network
from taxi2.dispatch.decide import decide
from taxi2.run_formats import FORMAT_VERSION
from taxi2.simulation.starting import Setup
from tests.dispatch.plain import Window, with_rider

RULES = {"solver": "highs-direct", "notice": 0, "stop_time": 20, "slack": "none", "window": 120}
RULES |= {"max_wait": 360, "max_detour": "60%+200s", "seats": 2, "vehicles": 3, "preset": "pool"}
CASES = [(kind, seed) for kind in ("sparse", "dense", "crowds") for seed in range(2)]


def town(kind, seed, lead_s=0):
    slow, duration_s = {"sparse": (14, 7200), "dense": (4, 900), "crowds": (8, 2400)}[kind]
    network = grid_network(6, 6, seed=seed)
    network = replace(network, time_s=slow * network.time_s)
    riders = generate_demand(network, riders=30, duration_s=duration_s, seed=seed)
    if kind == "crowds":
        # Six at a time come off a train, for one of two places.
        first = np.arange(30) // 6 * 6
        origin, departure_s = riders.origin[first], riders.earliest_departure_s[first]
        destination = riders.destination[first + np.arange(30) % 2]
        destination = np.where(destination == origin, riders.destination[first], destination)
        riders = replace(
            riders, origin=origin, destination=destination, earliest_departure_s=departure_s
        )
    if lead_s:
        riders = replace(riders, booked_s=riders.earliest_departure_s - lead_s)
    return taxi2.City(network=network, riders=riders)


def ticks(city, **changes):
    """The engine, after each tick's decisions."""
    setup = Setup(city, taxi2.Settings.from_mapping(RULES | changes), None, FORMAT_VERSION)
    engine = setup.engine
    engine.advance()
    while not engine.finished:
        engine.apply(decide(engine.state, setup.parts))
        yield engine
        engine.advance()


@cache
def served(lead_s=0, **changes):
    count = 0
    for case in CASES:
        *_, engine = ticks(town(*case, lead_s), **changes)
        assert ((engine.accepted_s > -(2**60)) == (engine.vehicle_of >= 0)).all()
        count += int((engine.vehicle_of >= 0).sum())
    return count


def test_the_towns_are_short_of_seats_and_vehicles():
    assert 0.3 < served() / (30 * len(CASES)) < 0.8


@pytest.mark.parametrize(
    "change", [{"lead_s": 1200}, {"lead_s": 86_400}, {"seats": 3}, {"vehicles": 4}], ids=str
)
def test_booking_ahead_a_seat_and_a_vehicle_each_serve_more(change):
    assert served(**change) > served()


@pytest.mark.parametrize("lead_s", [0, 1200])
def test_pool_serves_no_fewer_than_greedy_insertion_within_two_percent(lead_s):
    assert served(lead_s) >= 0.98 * served(lead_s, matching="greedy", dispatch="eager")


@pytest.mark.parametrize("case", CASES[::2], ids=str)
@pytest.mark.parametrize("notice", [0, 400])
def test_no_rider_is_lost_whom_a_vehicle_that_stood_still_could_have_served(case, notice):
    city = town(*case)
    riders = city.riders
    half = np.where(np.arange(30) % 2, riders.earliest_departure_s - 1500, -(2**62))
    could_have, standing = set(), 0
    for engine in ticks(
        replace(city, riders=replace(riders, booked_s=half)), notice=notice, anticipate=0
    ):
        state, next_s = engine.state, engine.now_s + RULES["window"]
        stops = state.routes.stops
        moving = stops.route[(stops.depart_s < next_s) | (stops.onboard > 0)]
        window = Window(state, engine.settings)
        for vehicle in np.setdiff1d(np.arange(3), moving):
            route, added = window.inserted(vehicle)
            standing += 1
            # A rider is lost through this tick if the vehicle could still make it, but not later.
            later = Window(replace(state, now_s=next_s), engine.settings).inserted(vehicle)[1]
            for k in window.waiting:
                if (
                    min(map(added, with_rider(route, k)))
                    < np.inf
                    == min(map(later, with_rider(route, k)))
                ):
                    could_have.add(k)
    assert standing and not could_have & set(np.flatnonzero(engine.vehicle_of < 0).tolist())
