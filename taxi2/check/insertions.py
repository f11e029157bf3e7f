"""A window's columns under --insert: one or two riders, at their cheapest places in a route.

A gap is a place between a route's stops: gap n comes before the stop with that number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.check.bounds import Block
from taxi2.check.driving import (
    DROP_OFF,
    MOVE,
    NO_LIMIT_S,
    PICK_UP,
    WAIT,
    Moment,
    Table,
    arrival_cost,
    make_stop,
    new_errand,
    old_errand,
    place_after,
    place_of,
    ride_by_slack_s,
    row_type,
)
from taxi2.check.fleet import Replay
from taxi2.check.record import require
from taxi2.check.routes import FleetRoutes, is_unchanged, is_under_way, passes_at_s, turning_place
from taxi2.check.streets import drive_s
from taxi2.check.tables import find

# In place of a cost: a limit breaks before the last new stop, so no later gap for that can help.
_BLOCKED = NEVER + 1
# Where the vehicle is at a gap and from when, and by when the next stop must start at the latest.
_GAP = row_type("vehicle gap node serves_s closes_s")
# The orders of two riders' stops: 0 and 1 are the earlier rider's, 2 and 3 the other's.
_ORDERS = np.array(
    [(0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1), (2, 0, 1, 3), (2, 0, 3, 1), (2, 3, 0, 1)]
)


class _Fleet(NamedTuple):
    moment: Moment
    routes: FleetRoutes
    # The vehicles, where each can next change course.
    starts: Table
    # By vehicle, how many of its first stops are rebalancing, which it would give up.
    skipped: Ints
    # By rider, the pick-up in the route that is being tried.
    boarded_s: Ints


class _NewStop(NamedTuple):
    kind: int
    rider: int
    gap: int


_NewStops = tuple[_NewStop, _NewStop, _NewStop, _NewStop]


class InsertedColumns:
    """Riders are counted among the window's, and vehicles within the fleet."""

    def __init__(self, fleet: Replay, riders: Ints) -> None:
        moment, routes, settings = fleet.moment, fleet.routes, fleet.settings
        self._riders, self._plan = riders, fleet.plan
        skipped, boarded_s = np.zeros_like(fleet.next_nodes), np.empty(len(moment.riders), np.int64)
        self._fleet = _Fleet(moment, routes, routes.vehicles.copy(), skipped, boarded_s)

        # For a booking, a shift may begin at any later time.
        has_begun = routes.vehicles["shift_start_s"] <= moment.now_s + settings.lookahead
        takes_part = moment.now_s < routes.vehicles["shift_end_s"]
        takes_part &= has_begun | moment.riders["booking"][riders].any()
        holders = routes.rides["vehicle"][riders]
        takes_part[holders[holders != NOBODY]] = False
        gaps = _gaps(self._fleet, np.flatnonzero(takes_part), fleet.next_nodes)
        turns_fit = (self._fleet.starts["serves_s"] < NO_LIMIT_S).all()
        require(turns_fit, "a vehicle turns on a node that is not the next on its way")

        offers = _offers(self._fleet, gaps, has_begun, riders, settings.candidates or len(skipped))
        offers = offers[np.argsort(offers[:, 0], kind="stable")]
        found = _columns(self._fleet, offers, riders).T
        self.listed = listed = Block(*found[:4])
        # The first rider's two places in each column's new route, and the second rider's.
        self.places, self.starts, self.skipped = found[4:], self._fleet.starts, skipped
        self.taking_part = np.unique(listed.vehicle)
        self.vehicles = len(self.taking_part)
        pairs = (listed.first * len(riders) + listed.second)[listed.second != NOBODY]
        self.pairs = len(np.unique(pairs))

    def costs(self, vehicle: Ints, first: Ints, second: Ints) -> Ints:
        """[0, column]: the cost, or NEVER."""
        row = find((vehicle, first, second), self.listed[:3])
        return np.append(self.listed.cost, NEVER)[row][None]

    def cheap(self, by_rider: Ints, by_vehicle: Ints) -> Iterator[Block]:
        yield self.listed

    def planned_costs(self, vehicle: Ints, first: Ints, second: Ints) -> Ints:
        """What these columns' routes in the plan add; NEVER for one that is no such insertion."""
        riders = np.append(self._riders, NOBODY)
        begin, end = self._plan["vehicle"].searchsorted([vehicle, vehicle + 1])
        columns = np.stack([vehicle, riders[first], riders[second], begin, end], axis=1)
        return _planned_costs(self._fleet, self._plan, columns)


@compiled
def _gaps(fleet: _Fleet, vehicles: Ints, next_nodes: Ints) -> Table:
    """Fill in these vehicles' `starts` and `skipped`, and list every gap of their routes."""
    moment, routes, count = fleet.moment, fleet.routes, 0
    gaps = np.empty(len(vehicles) + fleet.starts["stops"].sum(), _GAP)
    for i in vehicles:
        start = fleet.starts[i]
        route, node, time_s = routes.stops[i, : start.stops], start.node, start.serves_s
        if len(route) and is_under_way(route[0], moment.now_s):
            node = route[0].node if next_nodes[i] == NOBODY else next_nodes[i]
            time_s = passes_at_s(moment, route[0], node)
        start.node, start.serves_s, start.leaves_s = turning_place(moment, start, node, time_s)[:3]
        fleet.skipped[i] = _rebalancing(moment, route)

        closes_s = NO_LIMIT_S
        for n in range(len(route), fleet.skipped[i] - 1, -1):
            if n < len(route) and route[n].rider != NOBODY:
                rider = moment.riders[route[n].rider]
                closes_s = min(closes_s, routes.rides[route[n].rider].due_s)
                ride_s = rider.max_ride_s if route[n].kind == DROP_OFF else 0
                closes_s = min(closes_s, rider.latest_pickup_s + ride_s)
            place = place_after(route[n - 1]) if n > fleet.skipped[i] else place_of(start)
            gap, count = gaps[count], count + 1
            gap.vehicle, gap.gap, gap.closes_s = i, n, closes_s
            gap.node, gap.serves_s = place.node, place.serves_s
    return gaps[:count]


@compiled_inner
def _rebalancing(moment: Moment, route: Table) -> int:
    """All the moves of a route with no other stop, or the one that an empty vehicle makes first."""
    for stop in route:
        if stop.kind != MOVE:
            return int(_moves_before_booking(moment, route) and route[0].onboard == 0)
    return len(route)


@compiled_inner
def _moves_before_booking(moment: Moment, route: Table) -> bool:
    if len(route) < 2 or route[0].kind != MOVE:
        return False
    return bool(route[1].kind == PICK_UP and moment.riders[route[1].rider].booking == 1)


@compiled_inner
def _added_cost(fleet: _Fleet, i: int, new: _NewStops, count: int) -> int:
    """What the first `count` new stops add to the vehicle's route; or NEVER, or _BLOCKED."""
    moment, start, route, n = fleet.moment, fleet.starts[i], fleet.routes.stops[i], new[0].gap
    place = place_after(route[n - 1]) if n > fleet.skipped[i] else place_of(start)
    added = placed = 0
    while placed < count or n < start.stops:
        is_new = placed < count and new[placed].gap == n
        if is_new:
            errand, placed = new_errand(moment, new[placed].kind, new[placed].rider), placed + 1
            boarded_s = fleet.boarded_s[errand.rider]
        else:
            old = route[n]
            errand, boards_anew = old_errand(old), n - old.boarded_before >= new[0].gap
            boarded_s = fleet.boarded_s[old.rider] if boards_anew else old.boarded_s
            # Of a leg that is under way, only the rest is spared.
            from_s = max(old.depart_s, start.leaves_s) if n == fleet.skipped[i] else old.depart_s
            added -= max(old.depart_s + old.leg_s - from_s, 0)
            if old.kind == DROP_OFF:
                added -= arrival_cost(moment, old.rider, old.start_s)
            n += 1

        visit = make_stop(moment, start, place, errand, boarded_s)
        place, keeps, added = visit.place, visit.keeps, added + visit.leg_s
        if errand.kind == PICK_UP:
            fleet.boarded_s[errand.rider] = place.serves_s
        elif errand.kind == DROP_OFF:
            added += arrival_cost(moment, errand.rider, place.serves_s)
            keeps &= place.serves_s <= fleet.routes.rides[errand.rider].due_s
            if is_new:
                keeps &= place.serves_s - boarded_s <= ride_by_slack_s(moment, errand.rider)
        elif errand.kind == WAIT:
            keeps &= visit.depart_s <= route[n - 1].depart_s
        if not keeps:
            return _BLOCKED if placed < count else NEVER
        # A vehicle that is empty and back on its old times makes the other stops as before.
        on_old_times = not is_new and place.serves_s == route[n - 1].start_s + errand.wait_s
        if on_old_times and placed == count and place.onboard == 0:
            break
    return added if added < NEVER // 2 else NEVER


@compiled_inner
def _alone(rider: int, on_gap: int, off_gap: int) -> _NewStops:
    on, off = _NewStop(PICK_UP, rider, on_gap), _NewStop(DROP_OFF, rider, off_gap)
    return on, off, off, off


@compiled
def _offers(fleet: _Fleet, gaps: Table, has_begun: Bools, riders: Ints, candidates: int) -> Ints:
    """Rows of vehicle and rider: each rider's cheapest vehicles. Ties go to the earlier one."""
    least, offers = np.empty(len(fleet.starts), np.int64), [(0, 0)][:0]
    for k, rider in enumerate(riders):
        _least_costs(fleet, gaps, has_begun, rider, least)
        able = np.flatnonzero(least < NEVER)
        for i in able[np.argsort(least[able], kind="mergesort")[:candidates]]:
            offers.append((i, k))
    return np.array(offers).reshape(-1, 2) if offers else np.empty((0, 2), np.int64)


@compiled_inner
def _least_costs(fleet: _Fleet, gaps: Table, has_begun: Bools, rider: int, least: Ints) -> None:
    """Fill in, by vehicle, what the cheapest insertion of the rider alone adds."""
    moment, asked = fleet.moment, fleet.moment.riders[rider]
    least.fill(NEVER)
    for gap in gaps:
        # Most gaps are at the wrong time, or too far away.
        if gap.closes_s < asked.earliest_departure_s or gap.serves_s > asked.latest_pickup_s:
            continue
        if not moment.rules.by_start:
            fetch_s = drive_s(moment.streets, moment.period, gap.node, asked.origin)
            if gap.serves_s + fetch_s > asked.latest_pickup_s:
                continue
        i = gap.vehicle
        if not (has_begun[i] or asked.booking):
            continue
        for off_gap in range(gap.gap, fleet.starts[i].stops + 1):
            cost = _added_cost(fleet, i, _alone(rider, gap.gap, off_gap), 2)
            if cost == _BLOCKED:
                break
            least[i] = min(least[i], cost)


@compiled
def _columns(fleet: _Fleet, offers: Ints, riders: Ints) -> Ints:
    """Rows of vehicle, both riders, cost and four places. The offers are sorted by vehicle."""
    columns, ways = [(0, 0, 0, 0, 0, 0, 0, 0)][:0], [[(0, 0, 0)]][:0]
    for n, (i, m) in enumerate(offers):
        ways.append(_ways(fleet, i, riders[m]))
        cost, on_gap, off_gap = min(ways[n])
        columns.append((i, m, NOBODY, cost, on_gap, off_gap + 1, NOBODY, NOBODY))
        for earlier in range(n - 1, -1, -1):
            if offers[earlier, 0] != i:
                break
            k = offers[earlier, 1]
            cost, new = _together(fleet, i, riders[k], ways[earlier], riders[m], ways[n])
            if cost < NEVER:
                first, second = (k, m) if new[0].rider == riders[k] else (m, k)
                places = _places(new, riders[first]) + _places(new, riders[second])
                columns.append((i, first, second, cost, *places))
    return np.array(columns).reshape(-1, 8) if columns else np.empty((0, 8), np.int64)


@compiled_inner
def _places(new: _NewStops, rider: int) -> tuple[int, int]:
    """The rider's pick-up and drop-off each follow the old and the new stops before them."""
    on = off = NOBODY
    for n in range(4):
        if new[n].rider == rider:
            on, off = off, new[n].gap + n
    return on, off


_Ways = list[tuple[int, int, int]]


@compiled
def _ways(fleet: _Fleet, i: int, rider: int) -> _Ways:
    """The cost and the two gaps of each feasible insertion of the rider alone."""
    ways, gaps = [(0, 0, 0)][:0], fleet.starts[i].stops + 1
    for on_gap in range(fleet.skipped[i], gaps):
        for off_gap in range(on_gap, gaps):
            cost = _added_cost(fleet, i, _alone(rider, on_gap, off_gap), 2)
            if cost == _BLOCKED:
                break
            if cost < NEVER:
                ways.append((cost, on_gap, off_gap))
    return ways


@compiled
def _together(
    fleet: _Fleet, i: int, k: int, ways_of_k: _Ways, m: int, ways_of_m: _Ways
) -> tuple[int, _NewStops]:
    """The cheapest combination of a way for each rider: its cost, and its stops in their order.

    Ties go to the first that is found.
    """
    least, best = NEVER, _alone(k, 0, 0)
    for _, k_on, k_off in ways_of_k:
        for _, m_on, m_off in ways_of_m:
            stops = _alone(k, k_on, k_off)[:2] + _alone(m, m_on, m_off)[:2]
            for order in _ORDERS:
                new = stops[order[0]], stops[order[1]], stops[order[2]], stops[order[3]]
                if new[0].gap <= new[1].gap <= new[2].gap <= new[3].gap:
                    cost = _added_cost(fleet, i, new, 4)
                    if cost < least:
                        least, best = cost, new
    return least, best


@compiled
def _planned_costs(fleet: _Fleet, plan: Table, columns: Ints) -> Ints:
    """`columns` has rows of vehicle, first and second rider, and the span of its route's rows."""
    costs = np.full(len(columns), NEVER)
    for row, (i, first, second, begin, end) in enumerate(columns):
        asked, old = plan[begin:end], fleet.routes.stops[i, : fleet.starts[i].stops]
        count, gap, new = 2 if second == NOBODY else 4, fleet.skipped[i], [_NewStop(0, 0, 0)][:0]
        # Rebalancing may come before a booking, or at the end.
        size = len(old) - gap + count
        leading = int(len(asked) > size and _moves_before_booking(fleet.moment, asked))
        for stop in asked[leading : leading + size]:
            if stop.rider != NOBODY and stop.rider in (first, second):
                new.append(_NewStop(stop.kind, stop.rider, gap))
            elif gap < len(old) and is_unchanged(stop, old[gap]):
                gap += 1
        if len(new) == count and gap == len(old):
            costs[row] = _added_cost(fleet, i, (new[0], new[1], new[-2], new[-1]), count)
    return costs
