"""Branch, cut and price: split the assignments into branches that prices can bound."""

import heapq
import math
from dataclasses import replace

import numpy as np

from taxi2.base.arrays import Floats
from taxi2.base.budget import Budget
from taxi2.optimise.branches import (
    Branch,
    Children,
    children_of,
    split_at,
    split_by_count,
    splits_by_trip,
)
from taxi2.optimise.columns import Columns
from taxi2.optimise.greedy import Assignment, disjoint, greedy, nearest_vehicles, with_vehicles
from taxi2.optimise.mip_search import solve_as_mip
from taxi2.optimise.pricing import Prices, PricingResult, price
from taxi2.optimise.relaxation import TOLERANCE, CountRanges, Relaxation
from taxi2.optimise.smoothing import smoothed_prices
from taxi2.optimise.strong_branching import StrongBranching

# These numbers were tuned on Table 1. They change the time that a proof takes, never the optimum.
LARGE_FROM_RIDERS = 1000
ROOT_CUT_ROUNDS = 30
BRANCH_CUT_ROUNDS = 4
# After this many splits, the search starts again with strong branching.
TRY_SPLITS_AFTER = 8
# A round of pricing adds at most this many trips for each first rider, and for each vehicle.
_TRIPS_PER_RIDER, _TRIPS_PER_VEHICLE = 4, 20
# The first LP gets the columns whose reduced cost, at guessed prices, is within a margin. Smoothed
# prices are the better guess, so their margin is smaller.
_GREEDY_MARGIN, _SMOOTHED_MARGIN = 40.0, 12.0
# With its first cuts, a large LP also gets each trip's best column within this margin.
_CUT_MARGIN = 200.0
# A generous estimate of the time that the first LP of a large window takes.
_SECONDS_PER_RIDER = 0.005


class Search:
    """`best` is the best assignment found, and `branches` together hold every assignment.

    Under further constraints, `best` has the columns' `no_value` until one is found.
    """

    def __init__(self, columns: Columns, budget: Budget, most_splits: float = math.inf) -> None:
        self.columns, self.budget, self._most_splits = columns, budget, most_splits
        # Riders for whom no vehicle is left keep their penalty as a price, and add little work.
        self._large = min(columns.riders, 2 * int(columns.alike.sum())) >= LARGE_FROM_RIDERS
        # A large window does not use the greedy prices. It needs a good greedy assignment only if
        # time is so short that this may be the answer.
        first_come = self._large and budget.left_s > _SECONDS_PER_RIDER * columns.riders
        self.best, self._greedy_prices = greedy(columns, budget, first_come=first_come)
        if self.best.value == columns.no_value:
            # It breaks a further constraint, and is empty. Serving nobody may be allowed.
            self.best = Assignment.of(columns, self.best.vehicle, self.best.trip)
        self.branches = [Branch(CountRanges.unlimited(columns.riders), columns.least_value)]
        self._lp = Relaxation(columns)
        self._splits, self._out_of_nodes = 0, False
        self._next_rounding = budget.share(0.4)
        # Both are set when the search starts again. The second counts those whom `best` then
        # left unserved.
        self._strong_branching: StrongBranching | None = None
        self._unserved_to_beat = 0

    @property
    def bound(self) -> int:
        """No assignment is worth less."""
        return min(self.best.value, *(branch.least_value for branch in self.branches))

    @property
    def stopped(self) -> bool:
        """Whether a limit has ended the search."""
        return self._splits > self._most_splits or self._out_of_nodes or self.budget.passed

    def run(self) -> None:
        """Dive until a branch is settled, then go on from the one with the least bound."""
        if self.budget.passed or not self.columns.riders:
            return
        self._first_columns()
        if 8 * len(self.best.trip) < self.columns.riders:
            self._lp.start_unserved()
        waiting, self.branches = self.branches, []
        root = waiting[0]
        while waiting and not self.stopped:
            if not self._settled(waiting[0]) and self._starts_again():
                waiting, self.branches = [root], []
            branch = heapq.heappop(waiting)
            while True:
                branch, solved = self._tightened(branch)
                root = root if branch.path else branch
                children = self._split(branch) if solved and not self._settled(branch) else None
                if children is None:
                    break
                branch = children.now
                heapq.heappush(waiting, children.later)
            if solved and len(self.columns.limits) and not (self._settled(branch) or self.stopped):
                floor, self.best, self._out_of_nodes = solve_as_mip(
                    branch, self.columns, self.best, self.budget, self._most_splits
                )
                branch = replace(branch, floor=floor)
            self.branches.append(branch)
        self.branches += waiting

    def _starts_again(self) -> bool:
        """Whether to go back to the root, now with strong branching.

        The first splits matter most. They are chosen again once the search proves long, and
        whenever it has since found an assignment that serves more riders.
        """
        if len(self.columns.limits) or self._splits <= TRY_SPLITS_AFTER:
            return False
        trip, riders = self.best.trip, self.columns.riders
        unserved = riders - len(trip) - int((trip >= riders).sum())
        if self._strong_branching and unserved >= self._unserved_to_beat:
            return False
        self._strong_branching = self._strong_branching or StrongBranching(self._lp, self.budget)
        self._unserved_to_beat = unserved
        return True

    def _first_columns(self) -> None:
        columns, lp = self.columns, self._lp
        lp.add_columns(self.best.vehicle, self.best.trip)
        if not self._large:
            self._add_columns(price(columns, self._greedy_prices, _GREEDY_MARGIN))
            return
        prices = smoothed_prices(columns, self.budget.share(0.5))
        found = price(columns, prices, _SMOOTHED_MARGIN, 500 * columns.riders)
        cheapest = np.argsort(found.reduced, kind="stable")[: 10 * columns.riders]
        lp.add_columns(found.vehicle[cheapest], found.trip[cheapest])

    def _settled(self, branch: Branch) -> bool:
        return branch.least_value >= self.best.value

    def _tightened(self, branch: Branch) -> tuple[Branch, bool]:
        """Generate columns and cuts to raise the branch's bound.

        Returns the branch with that bound, and whether the LP now holds its solution.
        """
        lp, columns = self._lp, self.columns
        reached: list[float] = []
        if not self._settled(branch):
            lp.allow(branch.allowed(columns), branch.counts)
        # The root is priced even if settled, since pruning needs its prices.
        while (branch.duals is None or not self._settled(branch)) and not self.budget.passed:
            if (duals := lp.solve(self.budget)) is None:
                break
            found = branch.price(columns, duals, -TOLERANCE)
            # The Lagrangian bound: a rider boards first in one column at most, so no solution
            # gains more than each first rider's least reduced cost.
            gain = np.full(columns.riders, -TOLERANCE)
            np.minimum.at(gain, columns.first, found.least_by_trip)
            if (bound := duals.value + gain.sum()) > branch.bound - 1e-3:
                branch = replace(branch, duals=duals, bound=bound)
            integral = self._take_if_integral()
            if self.budget.left_s and not self._next_rounding.left_s and not integral:
                # Round the solution now and then, so that a time limit leaves a good assignment.
                self._round(self._trip_use())
                self._next_rounding = self.budget.share(0.5)
            if self._add_columns(found):
                continue
            reached.append(lp.objective)
            if integral or self._settled(branch) or self._enough_cuts(branch, reached):
                return branch, True
            if not lp.add_cuts():
                return branch, True
            if len(reached) == 1 and not self._splits:
                self._add_columns_around_cuts(duals.prices)
        return branch, False

    def _add_columns_around_cuts(self, prices: Prices) -> None:
        """Give riders other trips, or the first cuts would drive their prices too high."""
        columns, lp = self.columns, self._lp
        solo = np.flatnonzero(prices.rider < columns.penalty)
        lp.add_columns(nearest_vehicles(columns, prices.vehicle)[solo], solo)
        if self._large:
            vehicle = price(columns, prices, _CUT_MARGIN).best_vehicle
            lp.add_columns(vehicle[vehicle >= 0], np.flatnonzero(vehicle >= 0))

    def _enough_cuts(self, branch: Branch, reached: list[float]) -> bool:
        if len(reached) > (BRANCH_CUT_ROUNDS if branch.path else ROOT_CUT_ROUNDS):
            return True
        # Stop once the last six rounds have brought under 1% of the whole rise.
        return len(reached) > 6 and reached[-1] - reached[-7] < (reached[-1] - reached[0]) / 100

    def _add_columns(self, found: PricingResult) -> int:
        """Add the best few trips of each first rider, and the best trip of the best vehicles."""
        if not found.found:
            return 0
        first = self.columns.first
        trip = np.flatnonzero(found.best_vehicle >= 0)
        # A small fleet can make only a few of these trips, so only the cheapest are added.
        if len(trip) > (most := _TRIPS_PER_VEHICLE * self.columns.alike.sum()):
            trip = trip[
                found.least_by_trip[trip] <= np.partition(found.least_by_trip[trip], most)[most]
            ]
        trip = trip[np.lexsort((found.least_by_trip[trip], first[trip]))]
        rank = np.arange(len(trip)) - np.searchsorted(first[trip], first[trip])
        trip = trip[rank < _TRIPS_PER_RIDER]
        vehicle = np.flatnonzero(found.best_trip >= 0)
        order = np.argsort(found.least_by_vehicle[vehicle], kind="stable")
        vehicle = vehicle[order[: 10 + self.columns.riders // 4]]
        return self._lp.add_columns(
            np.append(found.best_vehicle[trip], vehicle),
            np.append(trip, found.best_trip[vehicle]),
        )

    def _take_if_integral(self) -> bool:
        lp = self._lp
        if (np.abs(lp.value - np.round(lp.value)) > TOLERANCE).any():
            return False
        chosen = np.flatnonzero(lp.value > 0.5)
        self._keep_if_better(Assignment.of(self.columns, lp.vehicle[chosen], lp.trip[chosen]))
        return True

    def _trip_use(self) -> Floats:
        """How much of each trip the LP's solution makes."""
        return np.bincount(self._lp.trip, self._lp.value, self.columns.trips).astype(float)

    def _round(self, use: Floats) -> None:
        """Take the most used trips that fit together, and give them their best vehicles."""
        columns = self.columns
        used = np.flatnonzero(use > TOLERANCE)
        order = np.append(used[np.argsort(-use[used], kind="stable")], np.arange(columns.riders))
        chosen = disjoint(order, columns.first, columns.second, columns.riders)
        self._keep_if_better(with_vehicles(self.columns, chosen, self.budget)[0])

    def _keep_if_better(self, assignment: Assignment) -> None:
        if assignment.value < self.best.value:
            self.best = assignment

    def _split(self, branch: Branch) -> Children | None:
        if len(self.columns.limits):
            self._splits += 1
            return split_by_count(branch, self._lp.counts)
        use = self._trip_use()
        splits = splits_by_trip(self.columns, use)
        if not splits or self._splits % 8 == 0:
            self._round(use)
        if not splits or self._settled(branch):
            return None
        self._splits += 1
        if self.stopped:
            return None
        counts, fewer = self._lp.counts, self._unserved_to_beat - 1
        # After a new start, first split off the assignments that serve more riders than the best.
        if not branch.path and counts.unserved < fewer + 1e-4:
            return split_at(branch, "unserved", fewer)
        # To show that no more riders can be served, the LP must stay free to serve more. With
        # their number fixed, its cuts and splits would be about the driving instead.
        if branch.counts.unserved.high > fewer and (children := split_by_count(branch, counts)):
            return children
        if self._strong_branching:
            return self._strong_branching.best(branch, splits, self.best.value)
        return children_of(branch, self.columns, splits[0])
