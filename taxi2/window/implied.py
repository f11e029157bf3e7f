"""Every vehicle with every trip. These columns are too many to list, so they are implied.

`column_cost` gives the cost of each when it is needed. The search for cheap columns first skips
most of them by `least_approach`. That is a quick filter: a limit that it does not know of only
makes it skip fewer.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import FOREVER_S, NEVER, Floats, Ints, Seconds
from taxi2.base.compiled import compiled
from taxi2.base.rows import Records
from taxi2.optimise.columns import Columns
from taxi2.routes.requests import Requests
from taxi2.routes.stops import FIRST_OFF_FIRST, SECOND_OFF_FIRST
from taxi2.routes.timing import Starts
from taxi2.window.lateness import UNPRICED, Lateness, lateness_cost
from taxi2.window.phase_2 import column_cost
from taxi2.window.trips import Trips, drive_trip, feasible_drive_s

# In place of a drop-off order: the vehicle turns, and the rider joins the one on board.
TURNS = 2
# Cheap columns are handed over in blocks that stay in the processor's cache.
_BLOCK = 8192


class _Window(NamedTuple):
    """The fields of `ImpliedColumns`, in the form that compiled code takes."""

    trips: Records
    requests: Records
    vehicles: Records
    empty_s: Seconds
    # It has no rows where no vehicle may turn.
    turn_cost: Seconds
    lateness: Lateness


class _Block(NamedTuple):
    """Room for the columns that `below` finds."""

    vehicle: Ints
    trip: Ints
    total: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class ImpliedColumns(Columns):
    """Phase 2's columns. Where a vehicle can fetch a rider more cheaply by turning, it does so."""

    offered: Trips
    requests: Requests
    # Where and when each vehicle is free, and [rider, vehicle] its empty drive from there or NEVER.
    starts: Starts
    empty_s: Seconds
    lateness: Lateness
    # [rider, vehicle]: what turning for the rider adds, or NEVER; None if no vehicle may turn.
    turn_cost: Seconds | None

    @classmethod
    def of(
        cls,
        trips: Trips,
        requests: Requests,
        starts: Starts,
        *,
        empty_s: Seconds,
        penalty: Ints,
        alike: Ints,
        lateness: Lateness = UNPRICED,
        turn_cost: Seconds | None = None,
    ) -> "ImpliedColumns":
        if turn_cost is not None:
            # A turn stands in the column of its rider's solo trip, which must be on offer.
            turn_cost = np.where(trips.cost[: trips.riders, None] < NEVER, turn_cost, NEVER)
        return cls(
            penalty=penalty,
            alike=alike,
            first=trips.first,
            second=trips.second,
            trip_cost=trips.cost,
            offered=trips,
            requests=requests,
            starts=starts,
            empty_s=empty_s,
            lateness=lateness,
            turn_cost=turn_cost,
        )

    @property
    def count(self) -> int:
        return int(self.alike.sum()) * int((self.trip_cost < NEVER).sum())

    @property
    def least_value(self) -> int:
        return 0

    @cached_property
    def least_approach(self) -> Seconds:
        empty_s, latest_pickup_s = self.empty_s, self.requests.latest_pickup_s
        if (latest_pickup_s < FOREVER_S).any():
            too_far = self.starts.time_s + empty_s > latest_pickup_s[:, None]
            empty_s = np.where(too_far, NEVER, empty_s)
        if self.lateness == UNPRICED and self.turn_cost is None:
            return empty_s
        return _least_approach(self._window._replace(empty_s=empty_s))

    def cost(self, vehicle: Ints, trip: Ints) -> Ints:
        cost, _ = _costs(self._window, vehicle, trip)
        return cost

    def drop_order(self, vehicle: Ints, trip: Ints) -> Ints:
        """The drop-off order that gives each column its cost, or TURNS."""
        _, order = _costs(self._window, vehicle, trip)
        return order

    def table(self, trips: Ints) -> Seconds:
        return _table(self._window, trips)

    def below(
        self, by_trip: Floats, by_vehicle: Floats, threshold: float
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        room, done = _BLOCK + self.vehicles, 0
        block = _Block(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
        window, approach, by_first = self._window, self.least_approach, self._by_first
        while done < self.trips:
            left = by_first[done:]
            scanned, found = _below(window, approach, left, by_trip, by_vehicle, threshold, block)
            done += scanned
            yield block.vehicle[:found], block.trip[:found], block.total[:found]

    @cached_property
    def _by_first(self) -> Ints:
        return np.argsort(self.first, kind="stable")

    @cached_property
    def _window(self) -> _Window:
        turn_cost = np.empty((0, 0), np.int32) if self.turn_cost is None else self.turn_cost
        tables = self.offered.records, self.requests.records, self.starts.records
        return _Window(*tables, self.empty_s, turn_cost, self.lateness)


@compiled
def _costs(window: _Window, vehicle: Ints, trip: Ints) -> tuple[Ints, Ints]:
    trips, requests, vehicles, empty_s, turn_cost, lateness = window
    cost, order = np.empty(len(trip), np.int64), np.empty(len(trip), np.int64)
    for n in range(len(trip)):
        i, t = vehicle[n], trip[n]
        approach_s = empty_s[trips[t].first, i]
        cost[n], order[n] = column_cost(vehicles[i], approach_s, trips[t], requests, lateness)
        if t < len(turn_cost) and turn_cost[t, i] < cost[n]:
            cost[n], order[n] = turn_cost[t, i], TURNS
    return cost, order


@compiled
def _table(window: _Window, chosen: Ints) -> Seconds:
    trips, requests, vehicles, empty_s, turn_cost, lateness = window
    table = np.empty((len(chosen), len(vehicles)), np.int32)
    for row, t in enumerate(chosen):
        trip, approach_s = trips[t], empty_s[trips[t].first]
        for i in range(len(vehicles)):
            cost, _ = column_cost(vehicles[i], approach_s[i], trip, requests, lateness)
            table[row, i] = min(cost, turn_cost[t, i]) if t < len(turn_cost) else cost
    return table


@compiled
def _least_approach(window: _Window) -> Seconds:
    """The empty drive plus the first rider's least lateness, or less where a turn saves driving."""
    trips, requests, vehicles, empty_s, turn_cost, lateness = window
    least = np.full(empty_s.shape, NEVER, np.int32)
    if not len(vehicles):
        return least

    # By rider, the last moment at the door that is on time in some trip which the rider begins.
    # To find it, the trip is driven with a start so late that the vehicle waits for no rider. Then
    # each second that it starts earlier makes the rider one second less late.
    no_trip = -(2**62)
    on_time_s = np.full(len(requests), no_trip)
    for trip in trips:
        for order in (FIRST_OFF_FIRST, SECOND_OFF_FIRST):
            if feasible_drive_s(trip, order) < NEVER:
                late_s = drive_trip(trip, order, requests, vehicles[0], FOREVER_S).first_late_s
                on_time_s[trip.first] = max(on_time_s[trip.first], FOREVER_S - late_s)

    ready_s = np.array([vehicle.time_s for vehicle in vehicles])
    for k in np.flatnonzero(on_time_s != no_trip):
        solo_s = trips[k].first_off_first_s
        for i in range(len(vehicles)):
            late = lateness_cost(ready_s[i] + empty_s[k, i] - on_time_s[k], lateness)
            least[k, i] = min(empty_s[k, i] + late, NEVER)
            if len(turn_cost) and turn_cost[k, i] < NEVER:
                least[k, i] = min(least[k, i], turn_cost[k, i] - solo_s)
    return least


@compiled
def _below(
    window: _Window,
    least_approach: Seconds,
    by_first: Ints,
    by_trip: Floats,
    by_vehicle: Floats,
    threshold: float,
    block: _Block,
) -> tuple[int, int]:
    """Put into the block the columns of these trips that `ImpliedColumns.below` asks for.

    It stops when the block is full, and returns how many trips it scanned and columns it found.
    """
    trips, requests, vehicles, empty_s, turn_cost, lateness = window
    out_vehicle, out_trip, out_total = block
    near, near_total = np.empty(len(vehicles), np.int64), np.empty(len(vehicles))
    marks = np.zeros(len(vehicles) // 8 + 1, np.uint64)
    scanned = found = 0
    while scanned < len(by_first):
        # A total is at least a term for the trip plus a term for the vehicle, so one pass over
        # the vehicles serves all the trips that start with rider k.
        k, end, least = trips[by_first[scanned]].first, scanned, np.inf
        while end < len(by_first) and trips[by_first[end]].first == k:
            trip = trips[by_first[end]]
            drive_s = min(trip.first_off_first_s, trip.second_off_first_s)
            least, end = min(least, by_trip[by_first[end]] + drive_s), end + 1
        count = _near(least_approach[k], by_vehicle, least, threshold, marks, near, near_total)
        nearest = near_total[:count].min() if count else np.inf

        for n in range(scanned, end):
            t = by_first[n]
            drive_s = min(trips[t].first_off_first_s, trips[t].second_off_first_s)
            within = threshold - by_trip[t] - drive_s
            if drive_s >= NEVER or nearest >= within:
                continue
            if found + count > len(out_trip):
                return n, found
            for m in range(count):
                if near_total[m] >= within:
                    continue
                i = near[m]
                cost, _ = column_cost(vehicles[i], empty_s[k, i], trips[t], requests, lateness)
                if t < len(turn_cost):
                    cost = min(cost, turn_cost[t, i])
                total = cost + by_trip[t] + by_vehicle[i]
                if cost < NEVER and total < threshold:
                    out_vehicle[found], out_trip[found], out_total[found] = i, t, total
                    found += 1
        scanned = end
    return scanned, found


@compiled
def _near(
    approach: Seconds,
    by_vehicle: Floats,
    by_trip: float,
    threshold: float,
    marks: NDArray[np.uint64],
    near: Ints,
    near_total: Floats,
) -> int:
    """Fill `near` with the vehicles that stay under the threshold, and return how many they are."""
    # Few are near. A loop with no branch, which the processor vectorises, marks each in one byte.
    # Read as 64-bit words, the marks then let the second loop skip eight far vehicles at once.
    is_near, count = marks.view(np.uint8), 0
    for i in range(len(approach)):
        is_near[i] = approach[i] + by_vehicle[i] + by_trip < threshold
    for eight in range(len(marks)):
        if marks[eight]:
            for i in range(8 * eight, 8 * eight + 8):
                if is_near[i]:
                    near[count], near_total[count] = i, approach[i] + by_vehicle[i]
                    count += 1
    return count
