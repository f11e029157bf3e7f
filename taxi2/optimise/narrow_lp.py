"""The LP over the few columns that a branch's prices do not rule out, and exact bounds from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import mul
from typing import NamedTuple

import highspy
import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.base.budget import Budget
from taxi2.optimise.branches import Branch
from taxi2.optimise.constrained import ConstrainedColumns
from taxi2.optimise.cuts import Cut, in_one_row, violated_odd_sets
from taxi2.optimise.ilp import Ilp, checked, counted
from taxi2.optimise.proof import WholePrices
from taxi2.optimise.relaxation import TOLERANCE, CountRanges

# An LP of more columns than this counts as several.
_COLUMNS_PER_SOLVE = 2000
# The weights are held as a dense table.
_MOST_ENTRIES = 20_000_000
_CUTS_AT_ONCE, _MOST_CUTS = 10, 300


class GaveUpError(Exception):
    """No proof was found within the limits."""


@dataclass
class Work:
    """How many more LPs may be solved for a window's proof, and by when."""

    solves: float
    budget: Budget

    def spend(self, columns: int) -> None:
        self.solves -= max(1, columns / _COLUMNS_PER_SOLVE)
        if self.solves < 0 or self.budget.passed:
            raise GaveUpError


class Part(NamedTuple):
    """The assignments of `allowed` columns that serve the `served`, within all these ranges."""

    allowed: Bools
    served: Bools
    counts: CountRanges
    slack_low: Ints
    slack_high: Ints

    @classmethod
    def of(cls, columns: ConstrainedColumns, branch: Branch) -> "Part":
        allowed, most = branch.allowed(columns)[columns.column_trip], columns.slacks.most
        return cls(allowed, np.zeros(columns.riders, np.bool_), branch.counts, 0 * most, most)


class NarrowSolution(NamedTuple):
    """How much the LP takes of each."""

    columns: Floats
    unserved: Floats
    slacks: Floats


def heaviest_weights(columns: ConstrainedColumns) -> Ints:
    """By row, the largest size of any weight in it."""
    heaviest: Ints = np.abs(columns.slacks.weights).max(axis=0, initial=1)
    np.maximum.at(heaviest, columns.weights.indices, np.abs(columns.weights.data))
    return heaviest


def bound_of(
    columns: ConstrainedColumns, part: Part, prices: WholePrices, target: int
) -> tuple[int, Ints]:
    """The room between the part's bound and `target - 1`, and the columns' reduced costs.

    Both are in the prices' units. A reduced cost beyond the room may be understated.
    """
    trip, vehicle, scale = columns.column_trip, columns.column_vehicle, prices.scale
    first, second, rider = columns.first[trip], columns.second[trip], np.append(prices.rider, 0)
    unserved_price, trips_price = prices.counts.tolist()
    reduced = columns.column_cost * scale + columns.weights @ prices.rows - trips_price
    reduced += prices.vehicle[vehicle] - rider[first] - rider[second]

    size = np.append(np.ones(columns.riders, np.int64), columns.alike)
    in_cut = np.zeros((len(size) + 1, len(prices.cuts)), np.bool_)
    for number, cut in enumerate(prices.cuts):
        in_cut[list(cut.rows(columns.riders)), number] = True

    def with_cuts(some: Ints) -> Ints:
        members = np.stack([first[some], second[some], columns.riders + vehicle[some]], axis=1)
        whole: Ints = reduced[some] + counted(in_cut, members) @ prices.cut
        return whole

    gain = np.minimum(columns.penalty * scale - prices.rider - unserved_price, 0) * ~part.served
    negative = np.flatnonzero((reduced < 0) & part.allowed)
    np.minimum.at(gain, first[negative], with_cuts(negative))

    # Python's own whole numbers cannot overflow.
    bound = sum(prices.rider.tolist()) + sum(gain.tolist())
    for price, limit in (
        (prices.vehicle, columns.alike),
        (prices.cut, size @ in_cut[:-1] // 2),
        (prices.rows, columns.limits),
    ):
        bound -= sum(map(mul, price.tolist(), limit.tolist()))
    by_slack = columns.slacks.cost * scale + columns.slacks.weights @ prices.rows
    ranges = *part.counts, *zip(part.slack_low.tolist(), part.slack_high.tolist(), strict=True)
    for each, (low, high) in zip(
        [*prices.counts.tolist(), *by_slack.tolist()], ranges, strict=True
    ):
        bound += min(each * low, each * high)

    room = min((target - 1) * scale - bound, 2**62)
    if room >= 0:
        within = np.flatnonzero(reduced <= room)
        reduced[within] = with_cuts(within)
    return room, reduced


class NarrowLp:
    """Its rows are the riders, the vehicles, the two counts, the further constraints and the cuts.

    Its columns are the `kept` ones, the unserved riders, the slacks, and some that violate a row at
    a high cost, so that it always has a solution.
    """

    def __init__(
        self, wide: ConstrainedColumns, kept: Ints, cuts: Sequence[Cut], work: Work
    ) -> None:
        work.spend(len(kept))
        if len(kept) * len(wide.limits) > _MOST_ENTRIES:
            raise GaveUpError
        self.columns = columns = replace(
            wide,
            column_vehicle=wide.column_vehicle[kept],
            column_trip=wide.column_trip[kept],
            column_cost=wide.column_cost[kept],
            weights=wide.weights[kept],
        )
        # [column, row]
        self.weights: Ints = columns.weights.toarray()
        self._work, self._heaviest = work, heaviest_weights(columns)
        self._violation_cost = wide.no_value - wide.least_value + 1
        self._ilp = ilp = Ilp(columns.riders, columns.alike, presolve="off")
        riders, trip, self._count_row = columns.riders, columns.column_trip, len(ilp.size)
        self.members = ilp.members(
            columns.first[trip], columns.second[trip], columns.column_vehicle
        )

        upper = np.append(np.full(2, np.inf), columns.limits)
        ilp.add_rows(np.full(len(upper), -np.inf), upper)
        rows = np.column_stack([self.members, np.full(len(trip), self._count_row + 1)])
        ilp.add_columns(columns.column_cost, rows, more=self.weights)
        unserved = np.column_stack([np.arange(riders), np.full(riders, self._count_row)])
        ilp.add_columns(columns.penalty, unserved)
        ilp.add_slacks(columns.slacks)
        each_row = np.eye(len(upper), dtype=np.int64)
        violations = np.vstack([each_row[:2], -each_row])
        in_no_row = np.full((len(violations), 1), NOBODY)
        ilp.add_columns(np.full(len(violations), self._violation_cost), in_no_row, more=violations)
        self._cuts: list[Cut] = []
        self._add(cuts)

    def _add(self, cuts: Sequence[Cut]) -> None:
        self._cuts += cuts
        sets = [cut.rows(self.columns.riders) for cut in cuts]
        self._ilp.add_cuts(self._ilp.in_cut(sets), self.members, 0)

    def solve(self, part: Part) -> float:
        """The LP's value for this part."""
        highs, columns, count = self._ilp.highs, self.columns, len(part.allowed)
        self._work.spend(count)
        lower = np.append(np.zeros(count + columns.riders), part.slack_low).astype(float)
        upper = np.append(np.full(count + columns.riders, np.inf), part.slack_high)
        upper[:count][~part.allowed] = 0
        every = np.arange(len(lower), dtype=np.int32)
        checked(highs.changeColsBounds(len(every), every, lower, upper), "change bounds")
        penalty = columns.penalty + float(self._violation_cost) * part.served
        unserved = every[count : count + columns.riders]
        checked(highs.changeColsCost(len(unserved), unserved, penalty), "change costs")
        for row, limits in enumerate(part.counts, self._count_row):
            checked(highs.changeRowBounds(row, *limits), "change bounds")

        # HiGHS counts its limit from its first run.
        highs.setOptionValue("time_limit", highs.getRunTime() + self._work.budget.left_s)
        # A warm start can end in numerical trouble that a cold one avoids.
        for _ in range(2):
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self.objective
            highs.clearSolver()
        raise GaveUpError

    @property
    def objective(self) -> float:
        return float(self._ilp.highs.getObjectiveValue())

    def solution(self) -> NarrowSolution:
        value, columns = np.array(self._ilp.highs.getSolution().col_value), self.columns
        edges = np.cumsum([len(self.members), columns.riders, len(columns.slacks.cost)])
        return NarrowSolution(*np.split(value, edges)[:3])

    def prices(self) -> WholePrices:
        dual, columns = np.array(self._ilp.highs.getSolution().row_dual), self.columns
        edges = np.cumsum([columns.riders, columns.vehicles, 2, len(columns.limits)])
        rider, vehicle, counts, rows, cut = np.split(dual, edges)
        priced = np.flatnonzero(cut < -1e-9)
        parts = [rider, (-vehicle).clip(0), -cut[priced], counts, (-rows).clip(0)]
        return WholePrices.rounded(parts, [self._cuts[n] for n in priced], self._heaviest)

    def add_cuts(self) -> int:
        """Add odd-set cuts that the solution breaks, and count them."""
        if len(self._cuts) >= _MOST_CUTS:
            return 0
        size, riders, value = self._ilp.size, self.columns.riders, self.solution().columns
        solution, used = self._ilp.highs.getSolution(), np.flatnonzero(value > TOLERANCE)
        # The LP can also evade a cut by leaving a rider unserved or a vehicle idle.
        idle = -np.array(solution.row_dual[riders : len(size)])
        order = np.argsort(np.append(solution.col_dual[: len(value) + riders], idle), kind="stable")
        spare = np.vstack([self.members, in_one_row(np.arange(len(size)))])[order]
        sets = violated_odd_sets(self.members[used], value[used], size, spare, _CUTS_AT_ONCE)
        found = (
            Cut(*(tuple(np.flatnonzero(some).tolist()) for some in np.split(inside, [riders])))
            for inside in sets
        )
        if new := [cut for cut in dict.fromkeys(found) if cut not in self._cuts]:
            self._add(new)
        return len(new)
