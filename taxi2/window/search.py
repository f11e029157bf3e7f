"""Branch and price: split a window's assignments into parts, each with prices that bound it.

A part forbids some trips, which keeps the pricing as it is and never makes the LP infeasible.
Splitting on trips is enough: once no two trips in use share a rider, what is left is to give
vehicles to trips, and that LP has a whole optimum.
"""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import Bools, Floats, Ints
from taxi2.window.candidates import Window
from taxi2.window.deadline import Deadline
from taxi2.window.greedy import Assignment, disjoint, greedy, with_vehicles
from taxi2.window.pairs import NEVER
from taxi2.window.pricing import Scan, scan
from taxi2.window.program import NOBODY
from taxi2.window.relaxation import TOLERANCE, Duals, Relaxation, P, stat

_SEED_MARGIN_S = 40.0


@dataclass(frozen=True, eq=False)
class Part:
    """The assignments that use none of the `forbidden` trips.

    Each of them is worth at least `bound`, plus the reduced cost of any one of its columns.
    """

    forbidden: tuple[Ints, ...] = ()
    duals: Duals | None = None
    # No cost is negative.
    bound: float = 0.0

    def __lt__(self, other: "Part") -> bool:
        return self.bound < other.bound

    @property
    def least_value(self) -> int:
        """Values are whole seconds, so the bound rounds up."""
        return math.ceil(self.bound - 1e-4)

    def allowed(self, window: Window) -> Bools:
        allowed = np.ones(len(window.trips), np.bool_)
        for trips in self.forbidden:
            allowed[trips] = False
        return allowed

    def scan(self, window: Window, duals: Duals, threshold: float, room: int = 0) -> Scan:
        costs = window.costs
        if self.forbidden:
            drive = np.where(self.allowed(window)[:, None], costs.drive_s, NEVER)
            costs = costs._replace(drive_s=drive)
        return scan(costs, duals.prices, threshold, room)


class Search:
    """After `run`, `best` is the best assignment found, and `parts` cover every assignment."""

    def __init__(self, window: Window, deadline: Deadline) -> None:
        self.window, self.deadline = window, deadline
        self.best, self._first_prices = greedy(window, deadline)
        self.parts = [Part()]
        self._lp = Relaxation(window)

    @property
    def bound(self) -> int:
        """No assignment of the window is worth less."""
        return min(self.best.value, *(part.least_value for part in self.parts))

    def run(self) -> None:
        """Go down one line of parts until it ends, then on from the part with the least bound."""
        if self.deadline.passed or not self.window.riders:
            return
        self._lp.add_columns(self.best.vehicle, self.best.trip)
        self._add_columns(scan(self.window.costs, self._first_prices, _SEED_MARGIN_S, 0))
        waiting, self.parts = self.parts, []
        while waiting and not self.deadline.passed:
            part: Part | None = heapq.heappop(waiting)
            while part is not None:
                part = self._bounded(part)
                halves = None if self._settled(part) else self._split(part)
                if halves is None:
                    self.parts.append(part)
                    break
                part = halves[0]
                heapq.heappush(waiting, halves[1])
        self.parts += waiting

    def _settled(self, part: Part) -> bool:
        return part.least_value >= self.best.value or self.deadline.passed

    def _bounded(self, part: Part) -> Part:
        """The part with the best bound that columns and cuts give, while cuts still pay."""
        lp, reached = self._lp, []
        if self._settled(part):
            return part
        stat("nodes", 1)
        lp.allow(part.allowed(self.window))
        while not self._settled(part) and (duals := lp.solve(self.deadline)):
            import time

            t = time.perf_counter()
            found = part.scan(self.window, duals, -TOLERANCE)
            stat("scan", 1000 * (time.perf_counter() - t))
            # A rider boards first in one column at most, so that is all a solution can gain.
            gain = np.full(self.window.riders, -TOLERANCE)
            np.minimum.at(gain, self.window.trips.first, found.trip_best)
            if (bound := duals.worth + gain.sum()) > part.bound - 1e-3 or part.duals is None:
                part = replace(part, duals=duals, bound=bound)
            whole = self._take_solution()
            if self._add_columns(found):
                continue
            reached.append(lp.objective)
            if whole or self._settled(part) or self._tailing_off(part, reached):
                break
            t = time.perf_counter()
            if P["shed"]:
                lp.shed()
            n = lp.add_cuts()
            stat("cut", 1000 * (time.perf_counter() - t))
            stat("cuts", n)
            stat("rounds", 1)
            if not n:
                break
        return part

    def _tailing_off(self, part: Part, reached: list[float]) -> bool:
        if part.forbidden:
            return len(reached) > P["node"]
        k = P["tail"]
        return len(reached) > P["root"] or (
            len(reached) > k and reached[-1] - reached[-1 - k] < 0.01 * (reached[-1] - reached[0])
        )

    def _add_columns(self, found: Scan) -> int:
        """Add the best few trips of each first rider, and the best trip of each vehicle."""
        first = self.window.trips.first
        trip = np.flatnonzero(found.trip_vehicle >= 0)
        trip = trip[np.lexsort((found.trip_best[trip], first[trip]))]
        trip = trip[np.arange(len(trip)) - np.searchsorted(first[trip], first[trip]) < P["per"]]
        vehicle = np.flatnonzero(found.vehicle_trip >= 0)
        order = np.argsort(found.vehicle_best[vehicle], kind="stable")
        vehicle = vehicle[order[: self.window.riders]]
        return self._lp.add_columns(
            np.append(found.trip_vehicle[trip], vehicle),
            np.append(trip, found.vehicle_trip[vehicle]),
        )

    def _take_solution(self) -> bool:
        """If the LP's solution is whole, it is an assignment."""
        lp = self._lp
        if (np.abs(lp.value - np.round(lp.value)) > TOLERANCE).any():
            return False
        chosen = np.flatnonzero(lp.value > 0.5)
        self._offer(Assignment.of(self.window, lp.vehicle[chosen], lp.trip[chosen]))
        return True

    def _offer(self, assignment: Assignment) -> None:
        if assignment.value < self.best.value:
            self.best = assignment

    def _split(self, part: Part) -> tuple[Part, Part] | None:
        """Two parts that both lack the LP's solution, the likelier first."""
        lp, trips = self._lp, self.window.trips
        use = np.bincount(lp.trip[: len(lp.value)], lp.value, minlength=len(trips))
        used = np.flatnonzero(use > TOLERANCE)
        used = used[np.argsort(-use[used], kind="stable")]
        riders = np.append(trips.first[used], trips.second[used])
        contested = np.bincount(riders[riders != NOBODY], minlength=trips.riders + 1) > 1
        rivals = used[contested[trips.first[used]] | contested[trips.second[used]]]
        if not len(rivals) or not part.forbidden:
            order = np.append(used, np.arange(trips.riders))
            chosen = disjoint(order, trips.first, trips.second, trips.riders)
            self._offer(with_vehicles(self.window, chosen, self.deadline)[0])
        if not len(rivals) or self._settled(part):
            return None

        def halves(trip):
            one, other = trips.first[trip], trips.second[trip]
            touching = (trips.first == one) | (trips.second == one)
            if other != NOBODY:
                touching |= (trips.first == other) | (trips.second == other)
            touching[trip] = False
            return (
                replace(part, forbidden=(*part.forbidden, np.flatnonzero(touching))),
                replace(part, forbidden=(*part.forbidden, np.array([trip]))),
            )

        score = np.abs(use[rivals] - 0.55) + 0.1 * (rivals < trips.riders)
        cands = rivals[np.argsort(score, kind="stable")]
        if not P["strong"]:
            return halves(cands[0])
        base = lp.objective
        best = None
        for trip in cands[:: max(1, len(cands) // (2 * P["strong"]))][: P["strong"]]:
            h = halves(trip)
            g = []
            for x in h:
                lp.allow(x.allowed(self.window))
                lp.solve(self.deadline)
                g.append(min(lp.objective, self.best.value) - base + 0.01)
            if best is None or g[0] * g[1] > best[0]:
                best = (g[0] * g[1], h if g[0] <= g[1] else h[::-1])
        return best[1]
