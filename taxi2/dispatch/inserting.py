"""The search for the cheapest places of one or two new riders among a vehicle's stops."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.arrays import NEVER, NOBODY, Ints, Seconds
from taxi2.compiled import compiled
from taxi2.dispatch.state import State
from taxi2.routes.stops import DROP_OFF, MOVE, PICK_UP, Stops, trip_stops
from taxi2.routes.timing import HARD, Starts, Timetable, make_stop, terms_of
from taxi2.window.lateness import Lateness, lateness_cost, priced

_Four = tuple[int, int, int, int]
_TERMS = ("earliest_s", "latest_pickup_s", "latest_arrival_s", "max_ride_s", "party", "stop_s")
# The orders of two riders' stops: 0 and 1 are one's pick-up and drop-off, 2 and 3 the other's.
_ORDERS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1), (2, 0, 1, 3), (2, 0, 3, 1), (2, 3, 0, 1))


class _Problem(NamedTuple):
    """Records for compiled code. Their `point`s are rows of the two tables of travel times."""

    # The `old` stops of all routes, then each new rider's pick-up and drop-off: the ends.
    stops: NDArray[Any]
    old: int
    vehicles: NDArray[Any]
    to_end: Seconds
    from_end: Seconds
    lateness: Lateness
    time_price: float


@dataclass(frozen=True, eq=False)
class Inserter:
    """Some vehicles and some new riders, each counted from 0 here."""

    # Where each vehicle can next change course, and its stops, with `route` counted likewise.
    starts: Starts
    stops: Timetable
    _problem: _Problem

    @classmethod
    def of(
        cls, state: State, vehicles: Ints, riders: Ints, lateness: Lateness, time_price: float
    ) -> "Inserter":
        """A vehicle that only rebalances gives that up for a rider."""
        routes, requests = state.routes, state.requests
        number = np.full(len(routes), NOBODY)
        number[vehicles] = np.arange(len(vehicles))
        starts = routes.turns(number != NOBODY, state.now_s, state.timeline)[0][vehicles]
        busy = np.isin(routes.stops.route, routes.stops.route[routes.stops.kind != MOVE])
        old = routes.stops[busy & (number[routes.stops.route] != NOBODY)]
        old.route[:] = number[old.route]

        ends = trip_stops(requests, riders, np.full(len(riders), NOBODY), np.zeros_like(riders))
        every = Stops.joined([old, ends])
        nodes, point = np.unique(np.append(every.node, starts.node), return_inverse=True)
        pickup_of = np.full(len(requests) + 1, NOBODY)
        pickup_of[every.rider[every.kind == PICK_UP]] = np.flatnonzero(every.kind == PICK_UP)
        leg_s = old.arrive_s - old.depart_s
        driving_s = np.where(
            old.first, old.arrive_s - np.maximum(old.depart_s, starts.time_s[old.route]), leg_s
        )
        stops = _records(
            vars(every)
            | dict(zip(_TERMS, (terms[every.rider] for terms in terms_of(requests)), strict=True))
            | {"point": point[: len(every)], "pickup": pickup_of[every.rider]}
            | {
                "direct_s": requests.direct_s[every.rider],
                "allowed_s": requests[every.rider].allowed_s,
            }
            | {
                name: getattr(old, name)
                for name in (
                    "from_node",
                    "start_s",
                    "end_s",
                    "onboard_after",
                    "boarded_s",
                    "late_s",
                )
            }
            | {"leg_s": leg_s, "driving_s": driving_s.clip(0), "new_start_s": leg_s}
        )
        first = old.route.searchsorted(np.arange(len(vehicles) + 1))
        fleet = _records(
            vars(starts) | {"point": point[len(every) :], "begin": first[:-1], "end": first[1:]}
        )
        tables = state.times.matrix(nodes, ends.node), state.times.matrix_to(nodes, ends.node)
        return cls(starts, old, _Problem(stops, len(old), fleet, *tables, lateness, time_price))

    def singles(self) -> Seconds:
        """[vehicle, rider]: what the cheapest insertion adds, or NEVER."""
        return _singles(self._problem)

    def columns(self, vehicle: Ints, rider: Ints, *, pairs: bool) -> Ints:
        """The columns of these offers, which are sorted by vehicle, and of any two to one vehicle.

        The rows are vehicle, first and second rider, cost, and the place in the new route of the
        first rider's pick-up and drop-off and of the second's.
        """
        each = np.bincount(vehicle)
        room = len(vehicle) + pairs * int((each * (each - 1) // 2).sum())
        return _columns(
            self._problem, vehicle, rider, pairs, np.empty((room, 8), np.int64)
        ).T.copy()


def _records(fields: Mapping[str, Ints]) -> NDArray[Any]:
    """A field that is shorter than the first is filled up with zeros."""
    records = np.zeros(len(next(iter(fields.values()))), [(name, np.int64) for name in fields])
    for name, values in fields.items():
        records[name][: len(values)] = values
    return records


@compiled
def _rider_cost(stop: Any, arrival_s: int, lateness: Lateness, time_price: float) -> int:
    delay_s = arrival_s - stop.earliest_s - stop.direct_s
    return priced(delay_s, time_price) + lateness_cost(arrival_s - stop.latest_arrival_s, lateness)


@compiled
def _added(problem: _Problem, i: int, count: int, new: _Four, gaps: _Four) -> int:
    """What `count` new stops add to a vehicle's route, or NEVER. Each follows `gaps` old ones."""
    stops, old, vehicles, to_end, from_end, lateness, time_price = problem
    vehicle = vehicles[i]
    first = coming = vehicle.begin + gaps[0]
    position, node, point = (
        (vehicle.serves_s, vehicle.time_s, vehicle.onboard),
        vehicle.node,
        vehicle.point,
    )
    if gaps[0]:
        at = stops[first - 1]
        position, node, point = (at.start_s, at.end_s, at.onboard_after), at.node, at.point

    added, placed, previous = 0, 0, NOBODY
    while placed < count or coming < vehicle.end:
        if placed < count and vehicle.begin + gaps[placed] == coming:
            n, placed = new[placed], placed + 1
            stop = stops[n]
            leg_s = to_end[point, n - old]
            if stop.kind == DROP_OFF and stop.pickup == previous:
                leg_s = min(leg_s, stop.direct_s)
        else:
            n, coming = coming, coming + 1
            stop = stops[n]
            leg_s = stop.leg_s if stop.from_node == node else from_end[stop.point, previous - old]
        boarded_s = stops[stop.pickup].new_start_s if stop.pickup >= first else stop.boarded_s
        position, _, late_s, broken = make_stop(
            position,
            (vehicle.seats, vehicle.off_duty_s),
            (stop.node != node, leg_s, stop.leave_s),
            stop.kind,
            (
                stop.earliest_s,
                stop.latest_pickup_s,
                stop.latest_arrival_s,
                stop.max_ride_s,
                stop.party,
                stop.stop_s,
            ),
            boarded_s,
        )
        if broken & HARD:
            return NEVER
        stop.new_start_s, node, point, previous = position[0], stop.node, stop.point, n
        added += leg_s - stop.driving_s
        if stop.kind == DROP_OFF:
            # No rider of the route becomes late, or later. A new one may be fetched late.
            if (
                late_s > max(stop.late_s, 0)
                if n < old
                else position[0] - boarded_s > stop.allowed_s
            ):
                return NEVER
            added += _rider_cost(stop, position[0], lateness, time_price)
            if n < old:
                added -= _rider_cost(stop, stop.start_s, lateness, time_price)
    return added if added < NEVER // 2 else NEVER


@compiled
def _insertions(problem: _Problem, i: int, k: int, found: Ints) -> int:
    """Fill `found` with the gaps and cost of each insertion of a rider alone, and count them."""
    stops, old, vehicles, to_end = problem[:4]
    vehicle, on, count = vehicles[i], old + 2 * k, 0
    latest_s, size = stops[on].latest_pickup_s, vehicle.end - vehicle.begin
    for gap in range(size + 1):
        point, time_s = vehicle.point, vehicle.serves_s
        if gap:
            point, time_s = (
                stops[vehicle.begin + gap - 1].point,
                stops[vehicle.begin + gap - 1].start_s,
            )
        for later in range(gap, size + 1 if time_s + to_end[point, 2 * k] <= latest_s else 0):
            cost = _added(problem, i, 2, (on, on + 1, 0, 0), (gap, later, 0, 0))
            if cost < NEVER:
                found[count, 0], found[count, 1], found[count, 2] = gap, later, cost
                count += 1
    return count


@compiled
def _room(problem: _Problem, i: int) -> int:
    size = problem.vehicles[i].end - problem.vehicles[i].begin
    return int((size + 1) * (size + 2) // 2)


@compiled
def _singles(problem: _Problem) -> Seconds:
    stops, old, vehicles, to_end = problem[:4]
    riders = (len(stops) - old) // 2
    least = np.full((len(vehicles), riders), NEVER, np.int32)
    latest_s = np.array([stops[old + 2 * k].latest_pickup_s for k in range(riders)])
    for i in range(len(vehicles)):
        vehicle, found = vehicles[i], np.empty((_room(problem, i), 3), np.int64)
        # Most riders are out of reach from anywhere on the route.
        near = vehicle.serves_s + to_end[vehicle.point, ::2] <= latest_s
        for n in range(vehicle.begin, vehicle.end):
            near |= stops[n].start_s + to_end[stops[n].point, ::2] <= latest_s
        for k in np.flatnonzero(near):
            for n in range(_insertions(problem, i, int(k), found)):
                least[i, k] = min(least[i, k], found[n, 2])
    return least


@compiled
def _columns(problem: _Problem, vehicle: Ints, rider: Ints, pairs: bool, out: Ints) -> Ints:
    count, begin = 0, 0
    while begin < len(vehicle):
        i = vehicle[begin]
        riders = rider[begin : np.searchsorted(vehicle, i, side="right")]
        found = np.empty((len(riders), _room(problem, i), 3), np.int64)
        ways = np.empty(len(riders), np.int64)
        for a, k in enumerate(riders):
            ways[a] = _insertions(problem, i, k, found[a])
            gap, later, cost = found[a, found[a, : ways[a], 2].argmin()]
            out[count], count = (i, k, NOBODY, cost, gap, later + 1, NOBODY, NOBODY), count + 1
            for b in range(a if pairs else 0):
                count += _pair(
                    problem, i, riders[b], k, found[b, : ways[b]], found[a, : ways[a]], out[count]
                )
        begin += len(riders)
    return out[:count]


@compiled
def _pair(problem: _Problem, i: int, k: int, m: int, of_k: Ints, of_m: Ints, out: Ints) -> bool:
    """Write the cheapest way to combine an insertion of each rider, if there is one."""
    on_k, on_m, least = problem.old + 2 * k, problem.old + 2 * m, NEVER
    ends = on_k, on_k + 1, on_m, on_m + 1
    for u in range(len(of_k)):
        for v in range(len(of_m)):
            gap = of_k[u, 0], of_k[u, 1], of_m[v, 0], of_m[v, 1]
            for a, b, c, d in _ORDERS:
                if not gap[a] <= gap[b] <= gap[c] <= gap[d]:
                    continue
                new = ends[a], ends[b], ends[c], ends[d]
                cost = _added(problem, i, 4, new, (gap[a], gap[b], gap[c], gap[d]))
                if cost < least:
                    least = cost
                    out[0], out[1], out[2], out[3] = (i, k, m, cost) if a == 0 else (i, m, k, cost)
                    # Whoever boards first has the first two places.
                    for place, end in enumerate((a, b, c, d)):
                        out[4 + (end ^ a)] = gap[end] + place
    return least < NEVER
