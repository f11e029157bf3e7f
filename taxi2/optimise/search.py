"""Branch, cut and price: split a window's assignments into parts that prices can bound."""

import heapq
import math
from dataclasses import replace
from itertools import islice

import numpy as np

from taxi2.arrays import Floats
from taxi2.budget import Deadline
from taxi2.optimise.branches import Halves, Part, split_by_count, splits_by_trip
from taxi2.optimise.greedy import Assignment, disjoint, greedy, with_vehicles
from taxi2.optimise.relaxation import TOLERANCE, Relaxation
from taxi2.optimise.smoothing import smoothed_prices
from taxi2.window.implied import Scan, scan
from taxi2.window.window import Window

# These settings change the time that a proof takes, never the optimum.
SMOOTH_FROM_RIDERS = 1000
ROOT_CUT_ROUNDS = 30
PART_CUT_ROUNDS = 4
# Once this many parts are settled the search is a long one, and trying splits out pays.
TRY_SPLITS_AFTER = 6
_SPLITS_TRIED = 5
_TRIPS_PER_RIDER = 4


class Search:
    """`best` is the best assignment found, and `parts` together hold every assignment."""

    def __init__(self, window: Window, deadline: Deadline, most_splits: float = math.inf) -> None:
        self.window, self.deadline, self._most_splits = window, deadline, most_splits
        self.best, self._greedy_prices = greedy(window, deadline)
        self.parts = [Part(((0, window.riders),) * 2)]
        self._lp = Relaxation(window)
        self._splits = 0

    @property
    def bound(self) -> int:
        """No assignment of the window is worth less."""
        return min(self.best.value, *(part.least_value for part in self.parts))

    @property
    def stopped(self) -> bool:
        """Whether a limit has ended the search."""
        return self._splits > self._most_splits or self.deadline.passed

    def run(self) -> None:
        """Go down one line of parts until it ends, then on from the part with the least bound."""
        if self.deadline.passed or not self.window.riders:
            return
        self._first_columns()
        waiting, self.parts = self.parts, []
        while waiting and not self.stopped:
            part = heapq.heappop(waiting)
            while True:
                part, solved = self._bounded(part)
                halves = self._split(part) if solved and not self._settled(part) else None
                if halves is None:
                    break
                part = halves[0]
                heapq.heappush(waiting, halves[1])
            self.parts.append(part)
        self.parts += waiting

    def _first_columns(self) -> None:
        window, lp = self.window, self._lp
        lp.add_columns(self.best.vehicle, self.best.trip)
        if window.riders < SMOOTH_FROM_RIDERS:
            self._add_columns(scan(window.costs, self._greedy_prices, 40.0, 0))
            return
        prices = smoothed_prices(window, self.deadline.share(0.5))
        found = scan(window.costs, prices, 12.0, 500 * window.riders)
        cheapest = np.argsort(found.reduced, kind="stable")[: 10 * window.riders]
        lp.add_columns(found.vehicle[cheapest], found.trip[cheapest])

    def _settled(self, part: Part) -> bool:
        return part.least_value >= self.best.value

    def _bounded(self, part: Part) -> tuple[Part, bool]:
        """The part with the bound that columns and cuts give, and whether the LP stands solved."""
        lp, window = self._lp, self.window
        reached: list[float] = []
        if not self._settled(part):
            lp.allow(part.allowed(window.trips), part.counts)
        # The root is priced even if settled, since pruning needs its prices.
        while (part.duals is None or not self._settled(part)) and not self.deadline.passed:
            if (duals := lp.solve(self.deadline)) is None:
                break
            found = part.scan(window, duals, -TOLERANCE)
            # A rider boards first in one column at most, so that is all a solution can gain.
            gain = np.full(window.riders, -TOLERANCE)
            np.minimum.at(gain, window.trips.first, found.trip_best)
            if (bound := duals.worth + gain.sum()) > part.bound - 1e-3:
                part = replace(part, duals=duals, bound=bound)
            whole = self._take_if_whole()
            if self._add_columns(found):
                continue
            if not reached and not self._splits and window.riders >= SMOOTH_FROM_RIDERS:
                # Cuts take long here, and a time limit should find more than the greedy start.
                self._round(self._use())
            reached.append(lp.objective)
            if whole or self._settled(part) or self._enough_cuts(reached):
                return part, True
            lp.shed()
            if not lp.add_cuts():
                return part, True
        return part, False

    def _enough_cuts(self, reached: list[float]) -> bool:
        if len(reached) > (PART_CUT_ROUNDS if self._splits else ROOT_CUT_ROUNDS):
            return True
        return len(reached) > 6 and reached[-1] - reached[-7] < (reached[-1] - reached[0]) / 100

    def _add_columns(self, found: Scan) -> int:
        """Add the best few trips of each first rider, and the best trip of each vehicle."""
        if not found.found:
            return 0
        first = self.window.trips.first
        trip = np.flatnonzero(found.trip_vehicle >= 0)
        trip = trip[np.lexsort((found.trip_best[trip], first[trip]))]
        rank = np.arange(len(trip)) - np.searchsorted(first[trip], first[trip])
        trip = trip[rank < _TRIPS_PER_RIDER]
        vehicle = np.flatnonzero(found.vehicle_trip >= 0)
        order = np.argsort(found.vehicle_best[vehicle], kind="stable")
        vehicle = vehicle[order[: self.window.riders]]
        return self._lp.add_columns(
            np.append(found.trip_vehicle[trip], vehicle),
            np.append(trip, found.vehicle_trip[vehicle]),
        )

    def _take_if_whole(self) -> bool:
        lp = self._lp
        if (np.abs(lp.value - np.round(lp.value)) > TOLERANCE).any():
            return False
        chosen = np.flatnonzero(lp.value > 0.5)
        self._offer(Assignment.of(self.window, lp.vehicle[chosen], lp.trip[chosen]))
        return True

    def _use(self) -> Floats:
        """How much of each trip the LP's solution makes."""
        return np.bincount(self._lp.trip, self._lp.value, len(self.window.trips)).astype(float)

    def _round(self, use: Floats) -> None:
        """Take the most used trips that fit together, and give them their best vehicles."""
        trips = self.window.trips
        used = np.flatnonzero(use > TOLERANCE)
        order = np.append(used[np.argsort(-use[used], kind="stable")], np.arange(trips.riders))
        chosen = disjoint(order, trips.first, trips.second, trips.riders)
        self._offer(with_vehicles(self.window, chosen, self.deadline)[0])

    def _offer(self, assignment: Assignment) -> None:
        if assignment.value < self.best.value:
            self.best = assignment

    def _split(self, part: Part) -> Halves | None:
        use = self._use()
        tried = _SPLITS_TRIED if len(self.parts) >= TRY_SPLITS_AFTER else 1
        splits = list(islice(splits_by_trip(part, self.window.trips, use), 0, 2 * tried - 1, 2))
        if not splits or self._splits % 8 == 0:
            self._round(use)
        if not splits or self._settled(part):
            return None
        self._splits += 1
        if self.stopped:
            return None
        if halves := split_by_count(part, self._lp.counts):
            return halves
        return splits[0] if len(splits) == 1 else self._best_split(splits)

    def _best_split(self, splits: list[Halves]) -> Halves:
        """The split that raises the LP most on both sides, with the cheaper side first."""
        lp, base = self._lp, self._lp.objective
        rises = np.empty((len(splits), 2))
        for n, halves in enumerate(splits):
            for side, half in enumerate(halves):
                lp.allow(half.allowed(self.window.trips), half.counts)
                lp.solve(self.deadline)
                rises[n, side] = min(lp.objective, self.best.value) - base + 0.1
        best = int(rises.prod(axis=1).argmax())
        one, other = splits[best]
        return (one, other) if rises[best, 0] <= rises[best, 1] else (other, one)
