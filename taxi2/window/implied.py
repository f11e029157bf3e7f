"""The paper's columns: every vehicle with every trip. They are too many to list, so costs follow
from a table of riders by vehicles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from taxi2.arrays import NEVER, Floats, Ints, Seconds
from taxi2.compiled import compiled
from taxi2.optimise.columns import Columns
from taxi2.window.lateness import Lateness, lateness_cost

# Beside the two drop-off orders: the rider joins the one already on board.
EN_ROUTE = 2
# Cheap columns are handed over in blocks that stay in the processor's cache.
_BLOCK = 8192


_UNPRICED = Lateness()


class _Terms(NamedTuple):
    """The fields of `ImpliedColumns`, in a form that compiled code takes."""

    first: Ints
    drive_s: Ints
    due_s: Ints
    ready_s: Ints
    empty_s: Seconds
    en_route: Seconds
    lateness: Lateness
    limits: Ints
    vehicle_limits: Ints


# For each drop-off order of a trip: its driving, and the `due_s` of its two riders.
_Orders = tuple[int, int, int, int, int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class ImpliedColumns(Columns):
    """A column costs the empty drive, the trip in its cheaper order, and the riders' lateness."""

    # As in `Trips`.
    drive_s: Ints
    due_s: Ints
    # When each vehicle can set off, and [rider, vehicle] its empty drive to the rider, or NEVER.
    ready_s: Ints
    empty_s: Seconds
    # [rider, vehicle]: the cost of joining the rider on board, or NEVER, as it must be for a
    # solo trip that is not on offer. None without that policy.
    en_route: Seconds | None = None
    lateness: Lateness = _UNPRICED
    # Where rules of service can matter: those of `Trips`, and each vehicle's seats and shift's end.
    rules: tuple[Ints, Ints] | None = None

    @property
    def count(self) -> int:
        return int(self.alike.sum()) * int((self.trip_cost < NEVER).sum())

    @property
    def least_value(self) -> int:
        return 0

    @cached_property
    def least_approach(self) -> Seconds:
        if self.lateness == _UNPRICED and self.en_route is None:
            return self.empty_s
        return _least_approach(self._terms)

    def cost(self, vehicle: Ints, trip: Ints) -> Ints:
        return _costs(self._terms, vehicle, trip)[0]

    def way(self, vehicle: Ints, trip: Ints) -> Ints:
        """The drop-off order that gives each column its cost, or EN_ROUTE."""
        return _costs(self._terms, vehicle, trip)[1]

    def table(self, trips: Ints) -> Seconds:
        return _table(self._terms, trips)

    def below(
        self, by_trip: Floats, by_vehicle: Floats, threshold: float
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        room, done = _BLOCK + self.vehicles, 0
        block = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
        known = self._terms, self.least_approach, self._by_first
        while done < self.trips:
            done, found = _below(*known, done, by_trip, by_vehicle, threshold, *block)
            yield block[0][:found], block[1][:found], block[2][:found]

    @cached_property
    def _by_first(self) -> Ints:
        return np.argsort(self.first, kind="stable")

    @cached_property
    def _terms(self) -> _Terms:
        en_route = np.empty((0, 0), np.int32) if self.en_route is None else self.en_route
        timing = self.drive_s, self.due_s, self.ready_s, self.empty_s
        limits = self.rules or (np.empty((0, 2, 5), np.int64), np.empty((0, 2), np.int64))
        return _Terms(self.first, *timing, en_route, self.lateness, *limits)


@compiled
def _orders(drive: Ints, due: Ints, t: int) -> _Orders:
    return drive[t, 0], due[t, 0, 0], due[t, 0, 1], drive[t, 1], due[t, 1, 0], due[t, 1, 1]


@compiled
def _within_limits(
    orders: _Orders, limits: Ints, t: int, reach_s: int, vehicles: Ints, i: int
) -> _Orders:
    """The orders as a vehicle finds them that reaches the first rider then."""
    early_s = max(limits[t, 0, 0] - reach_s, 0)

    def drive_s(order: int) -> int:
        end_s = max(reach_s + limits[t, order, 2], limits[t, order, 3])
        fits = limits[t, order, 4] <= vehicles[i, 0] and end_s <= vehicles[i, 1]
        return orders[3 * order] if fits and reach_s <= limits[t, order, 1] else NEVER

    # With stops that take time a rider can be late although the vehicle is early.
    _, a, b, _, c, d = orders
    return drive_s(0), a - early_s, b - early_s, drive_s(1), c - early_s, d - early_s


@compiled
def _cost(
    orders: _Orders, ready_s: int, empty_s: int, en_route: int, lateness: Lateness
) -> tuple[int, int]:
    """One column's cost, and the way that gives it."""
    cost, way, reach_s = NEVER, 0, ready_s + empty_s
    for order, (drive_s, due_s, other_due_s) in enumerate((orders[:3], orders[3:])):
        if empty_s + drive_s >= cost:
            continue
        late = lateness_cost(reach_s - due_s, lateness)
        late += lateness_cost(reach_s - other_due_s, lateness)
        if empty_s + drive_s + late < cost:
            cost, way = empty_s + drive_s + late, order
    return (en_route, EN_ROUTE) if en_route < cost else (cost, way)


@compiled
def _costs(terms: _Terms, vehicle: Ints, trip: Ints) -> tuple[Ints, Ints]:
    first, drive, due, ready, empty, en_route, lateness, limits, fleet = terms
    cost, way = np.empty(len(trip), np.int64), np.empty(len(trip), np.int64)
    for n in range(len(trip)):
        i, t = vehicle[n], trip[n]
        turn = en_route[t, i] if t < len(en_route) else NEVER
        orders, approach = _orders(drive, due, t), empty[first[t], i]
        if len(limits):
            orders = _within_limits(orders, limits, t, ready[i] + approach, fleet, i)
        cost[n], way[n] = _cost(orders, ready[i], approach, turn, lateness)
    return cost, way


@compiled
def _table(terms: _Terms, trips: Ints) -> Seconds:
    first, drive, due, ready, empty, en_route, lateness, limits, fleet = terms
    table = np.empty((len(trips), len(ready)), np.int32)
    for n, t in enumerate(trips):
        orders, approach, row = _orders(drive, due, t), empty[first[t]], table[n]
        for i in range(len(ready)):
            turn = en_route[t, i] if t < len(en_route) else NEVER
            fitting = orders
            if len(limits):
                fitting = _within_limits(orders, limits, t, ready[i] + approach[i], fleet, i)
            row[i] = _cost(fitting, ready[i], approach[i], turn, lateness)[0]
    return table


@compiled
def _least_approach(terms: _Terms) -> Seconds:
    """The empty drive and the first rider's least lateness, or what a turn saves."""
    first, drive, due, ready, empty, en_route, lateness = terms[:7]
    latest = np.full(len(empty), -NEVER * NEVER)
    for t in range(len(first)):
        for order in range(2):
            if drive[t, order] < NEVER:
                latest[first[t]] = max(latest[first[t]], due[t, order, 0])
    least = np.full(empty.shape, NEVER, np.int32)
    for k in range(len(empty)):
        for i in range(len(ready) if latest[k] > -NEVER * NEVER else 0):
            late = lateness_cost(ready[i] + empty[k, i] - latest[k], lateness)
            least[k, i] = min(empty[k, i] + late, NEVER)
            if len(en_route) and en_route[k, i] < NEVER and drive[k, 0] < NEVER:
                least[k, i] = min(least[k, i], en_route[k, i] - drive[k, 0])
    return least


@compiled
def _below(
    terms: _Terms,
    least_approach: Seconds,
    by_first: Ints,
    done: int,
    by_trip: Floats,
    by_vehicle: Floats,
    threshold: float,
    out_vehicle: Ints,
    out_trip: Ints,
    out_total: Floats,
) -> tuple[int, int]:
    """Fill a block from the trips `by_first[done:]`; return the trips done and its length."""
    first, drive, due, ready, empty, en_route, lateness, limits, fleet = terms
    near, near_cost = np.empty(len(ready), np.int64), np.empty(len(ready))
    # Few vehicles are near. A loop with no branch marks them, and the others are skipped in eights.
    eights = np.zeros(len(ready) // 8 + 1, np.uint64)
    is_near, found = eights.view(np.uint8), 0
    while done < len(by_first):
        # A total is at least a term for the trip plus a term for the vehicle, so one pass over
        # the vehicles serves all the trips that start with this rider.
        k, end, least = first[by_first[done]], done, np.inf
        while end < len(by_first) and first[by_first[end]] == k:
            t, end = by_first[end], end + 1
            least = min(least, by_trip[t] + min(drive[t, 0], drive[t, 1]))
        row, count, nearest = least_approach[k], 0, np.inf
        for i in range(len(ready)):
            is_near[i] = row[i] + by_vehicle[i] + least < threshold
        for word in range(len(eights)):
            for i in range(8 * word, 8 * word + 8 if eights[word] else 0):
                if is_near[i]:
                    near[count], near_cost[count] = i, row[i] + by_vehicle[i]
                    count, nearest = count + 1, min(nearest, near_cost[count])

        for n in range(done, end):
            t = by_first[n]
            shortest = min(drive[t, 0], drive[t, 1])
            within = threshold - by_trip[t] - shortest
            if shortest >= NEVER or nearest >= within:
                continue
            if found + count > len(out_trip):
                return n, found
            orders = _orders(drive, due, t)
            for m in range(count):
                if near_cost[m] < within:
                    i = near[m]
                    turn = en_route[t, i] if t < len(en_route) else NEVER
                    fitting = orders
                    if len(limits):
                        fitting = _within_limits(
                            orders, limits, t, ready[i] + empty[k, i], fleet, i
                        )
                    cost = _cost(fitting, ready[i], empty[k, i], turn, lateness)[0]
                    total = cost + by_trip[t] + by_vehicle[i]
                    if cost < NEVER and total < threshold:
                        out_vehicle[found], out_trip[found], out_total[found] = i, t, total
                        found += 1
        done = end
    return done, found
