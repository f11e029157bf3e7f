"""The search for the cheapest places of one or two new riders among a vehicle's stops.

A gap is a place between a route's stops: gap 0 comes before them all, and gap n after the nth.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints, Seconds
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.base.rows import Records, Row, Rows
from taxi2.dispatch.insertion.added_cost import (
    BLOCKED,
    InsertionProblem,
    added_cost,
    drop_off_of,
    pick_up_of,
)


@dataclass(frozen=True, eq=False)
class InsertedTrips(Rows):
    """The cheapest way for a vehicle to take one or two riders, counted from 0."""

    vehicle: Ints
    # The rider who boards first, and the other or NOBODY.
    first: Ints
    second: Ints
    cost: Ints
    # The places of their pick-ups and drop-offs in the new route, or NOBODY.
    first_on: Ints
    first_off: Ints
    second_on: Ints
    second_off: Ints


@dataclass(frozen=True, eq=False)
class _Ways(Rows):
    """The feasible insertions of one rider alone into one route."""

    on_gap: Ints
    off_gap: Ints
    cost: Ints


class _NewStop(NamedTuple):
    stop: int
    gap: int


def solo_costs(problem: InsertionProblem) -> Seconds:
    """[vehicle, rider]: what the cheapest insertion of the rider alone adds, or NEVER."""
    return _solo_costs(problem, _Ways.blank_records(_most_ways(problem)))


def inserted_trips(
    problem: InsertionProblem, vehicle: Ints, rider: Ints, *, pairs: bool
) -> InsertedTrips:
    """Each of these riders alone in its vehicle; with `pairs`, any two of one vehicle too.

    They must be sorted by vehicle, and each must be feasible alone.
    """
    each = np.bincount(vehicle, minlength=1)
    trips = InsertedTrips.blank_records(len(vehicle) + pairs * int((each * (each - 1) // 2).sum()))
    ways = _Ways.blank_records(each.max() * _most_ways(problem))
    found = _trips(problem, vehicle, rider, pairs, ways.reshape(-1, _most_ways(problem)), trips)
    return InsertedTrips.of_columns(trips[:found])


def _most_ways(problem: InsertionProblem) -> int:
    gaps = 1 + int((problem.routes["end"] - problem.routes["begin"]).max(initial=0))
    return gaps * (gaps + 1) // 2


@compiled
def _solo_costs(problem: InsertionProblem, ways: Records) -> Seconds:
    stops, routes = problem.stops, problem.routes
    fetch_s, fetch_by_s = problem.least_fetch_s, problem.fetch_by_s
    least = np.full((len(routes), len(fetch_by_s)), NEVER, np.int32)
    near = np.empty(len(fetch_by_s), np.bool_)
    for i, route in enumerate(routes):
        # A quick filter: most riders cannot be reached in time from anywhere on the route.
        near[:] = False
        _mark_near(near, problem.vehicles[i].serves_s, fetch_s[route.point], fetch_by_s)
        for stop in stops[route.begin : route.end]:
            _mark_near(near, stop.start_s, fetch_s[stop.point], fetch_by_s)
        for k in range(len(near)):
            for n in range(_find_ways(problem, i, k, ways) if near[k] else 0):
                least[i, k] = min(least[i, k], ways[n].cost)
    return least


@compiled_inner
def _mark_near(near: Bools, time_s: int, fetch_s: Seconds, fetch_by_s: Ints) -> None:
    for k in range(len(near)):
        near[k] |= time_s + fetch_s[k] <= fetch_by_s[k]


@compiled_inner
def _find_ways(problem: InsertionProblem, i: int, k: int, ways: Records) -> int:
    """Fill `ways` with the feasible insertions of rider k into route i, and count them."""
    stops, route, count = problem.stops, problem.routes[i], 0
    on, off, gaps = pick_up_of(problem, k), drop_off_of(problem, k), route.end - route.begin + 1
    # A quick filter: the rider boards after every old stop that cannot wait for that.
    earliest_s, first_gap = problem.requests[stops[on].rider].earliest_departure_s, gaps - 1
    while first_gap and stops[route.begin + first_gap - 1].latest_s >= earliest_s:
        first_gap -= 1
    for on_gap in range(first_gap, gaps):
        point, time_s = route.point, problem.vehicles[i].serves_s
        if on_gap:
            before = stops[route.begin + on_gap - 1]
            point, time_s = before.point, before.start_s
        if time_s + problem.least_fetch_s[point, k] > problem.fetch_by_s[k]:
            continue
        for off_gap in range(on_gap, gaps):
            cost = added_cost(problem, i, 2, (on, off, 0, 0), (on_gap, off_gap, 0, 0))
            if cost == BLOCKED:
                break
            if cost < NEVER:
                way, count = ways[count], count + 1
                way.on_gap, way.off_gap, way.cost = on_gap, off_gap, cost
    return count


@compiled
def _trips(
    problem: InsertionProblem,
    vehicle: Ints,
    rider: Ints,
    pairs: bool,
    ways: Records,
    trips: Records,
) -> int:
    """Fill `trips`, and count them. `ways` has a row for each rider of one vehicle."""
    found, begin, count = 0, 0, np.empty(len(ways), np.int64)
    while begin < len(vehicle):
        i = vehicle[begin]
        riders = rider[begin : np.searchsorted(vehicle, i, side="right")]
        for n, k in enumerate(riders):
            count[n] = _find_ways(problem, i, k, ways[n])
            _write_solo(i, k, ways[n, : count[n]], trips[found])
            found += 1
            for m in range(n if pairs else 0):
                its, others = ways[n, : count[n]], ways[m, : count[m]]
                found += _write_pair(problem, i, riders[m], k, others, its, trips[found])
        begin += len(riders)
    return found


@compiled_inner
def _write_solo(i: int, k: int, ways: Records, trip: Row) -> None:
    trip.vehicle, trip.first, trip.second, trip.cost = i, k, NOBODY, NEVER
    trip.second_on, trip.second_off = NOBODY, NOBODY
    for way in ways:
        if way.cost < trip.cost:
            # The drop-off comes after the new pick-up as well as after its gap's old stops.
            trip.cost, trip.first_on, trip.first_off = way.cost, way.on_gap, way.off_gap + 1


@compiled_inner
def _write_pair(
    problem: InsertionProblem,
    i: int,
    k: int,
    m: int,
    ways_of_k: Records,
    ways_of_m: Records,
    trip: Row,
) -> bool:
    """Write the cheapest combination of a way for each rider, and say whether there is one."""
    trip.vehicle, trip.cost = i, NEVER
    for way_k in ways_of_k:
        k_on = _NewStop(pick_up_of(problem, k), way_k.on_gap)
        k_off = _NewStop(drop_off_of(problem, k), way_k.off_gap)
        for way_m in ways_of_m:
            m_on = _NewStop(pick_up_of(problem, m), way_m.on_gap)
            m_off = _NewStop(drop_off_of(problem, m), way_m.off_gap)
            # Of equally cheap orders, the earliest in this list is kept.
            for a, b, c, d in (
                (k_on, k_off, m_on, m_off),
                (k_on, m_on, k_off, m_off),
                (k_on, m_on, m_off, k_off),
                (m_on, k_on, k_off, m_off),
                (m_on, k_on, m_off, k_off),
                (m_on, m_off, k_on, k_off),
            ):
                if not a.gap <= b.gap <= c.gap <= d.gap:
                    continue
                new = a.stop, b.stop, c.stop, d.stop
                cost = added_cost(problem, i, 4, new, (a.gap, b.gap, c.gap, d.gap))
                if cost >= trip.cost:
                    continue
                if a.stop == k_on.stop:
                    trip.first, trip.first_on, trip.first_off = k, *_places(k_on, k_off, new)
                    trip.second, trip.second_on, trip.second_off = m, *_places(m_on, m_off, new)
                else:
                    trip.first, trip.first_on, trip.first_off = m, *_places(m_on, m_off, new)
                    trip.second, trip.second_on, trip.second_off = k, *_places(k_on, k_off, new)
                trip.cost = cost
    return bool(trip.cost < NEVER)


@compiled
def _places(on: _NewStop, off: _NewStop, new: tuple[int, int, int, int]) -> tuple[int, int]:
    """Each follows the old stops before its gap, and the new ones before it."""
    return on.gap + new.index(on.stop), off.gap + new.index(off.stop)
