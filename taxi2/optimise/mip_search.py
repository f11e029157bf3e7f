"""Solve a branch with HiGHS's own MIP search, when a user's model adds constraints.

Such constraints are often knapsacks. Splitting by trips gains little on those, while a MIP solver's
cuts and heuristics do well. HiGHS gets only the columns that could improve on the best assignment.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.optimise.branches import Branch
from taxi2.optimise.columns import Columns
from taxi2.optimise.greedy import Assignment
from taxi2.optimise.ilp import Ilp, checked

# The first try takes this many of the cheapest columns for each rider. Each later try takes four
# times as many.
_FIRST_COLUMNS_PER_RIDER = 4
# One split of our search takes about as long as this many nodes of HiGHS's.
_NODES_PER_SPLIT = 20


class MipResult(NamedTuple):
    """The bound and the best assignment that HiGHS's search of a branch has reached."""

    # No assignment of the branch is worth less.
    floor: int
    best: Assignment
    out_of_nodes: bool


def most_nodes(most_splits: float) -> int:
    """Our limit on splits as a limit on the nodes of one search by a MIP solver."""
    return int(min(2**31 - 1, 1 + _NODES_PER_SPLIT * most_splits))


def solve_as_mip(
    branch: Branch, columns: Columns, best: Assignment, budget: Budget, most_splits: float
) -> MipResult:
    """Solve the branch as far as the limits allow. The result is never worse than `best`."""
    assert branch.duals is not None
    priced = branch.price(columns, branch.duals, best.value - branch.bound, columns.count)
    order = np.argsort(priced.reduced, kind="stable")
    # An assignment that uses the nth column of this order is worth at least `least[n]`.
    least = np.append(np.ceil(branch.bound + priced.reduced[order] - 1e-4), best.value)
    count, floor = _FIRST_COLUMNS_PER_RIDER * columns.riders, branch.least_value
    while True:
        count = min(count, int(least.searchsorted(best.value)))
        some = np.sort(order[:count])
        bound, found, out_of_nodes = _solve(
            branch, columns, priced.vehicle[some], priced.trip[some], budget, most_splits
        )
        best = min(best, found, key=lambda assignment: assignment.value)
        floor = max(floor, int(min(bound, least[count])))
        if floor >= best.value or least[count] >= best.value or budget.passed:
            return MipResult(floor, best, out_of_nodes and floor < best.value)
        # More columns would only make the search longer. They may still give a first assignment.
        if out_of_nodes and best.value < columns.no_value:
            return MipResult(floor, best, out_of_nodes)
        count *= 4


def _solve(
    branch: Branch, columns: Columns, vehicle: Ints, trip: Ints, budget: Budget, most_splits: float
) -> MipResult:
    """Solve the branch with these columns only."""
    assert branch.duals is not None
    riders, nodes = columns.riders, most_nodes(most_splits)
    ilp = Ilp(riders, columns.alike, mip_rel_gap=0.0, mip_abs_gap=0.99, mip_max_nodes=nodes)
    low, high = np.array(branch.counts, float).T
    ilp.add_rows(
        np.append(low, np.full(len(columns.limits), -np.inf)), np.append(high, columns.limits)
    )
    members = ilp.members(columns.first[trip], columns.second[trip], vehicle)
    rows = np.column_stack([members, np.full(len(trip), len(ilp.size) + 1)])
    ilp.add_columns(
        columns.cost(vehicle, trip), rows, upper=1, more=columns.weights_of(vehicle, trip)
    )
    unserved = np.column_stack([np.arange(riders), np.full(riders, len(ilp.size))])
    ilp.add_columns(columns.penalty, unserved, upper=1)
    ilp.add_slacks(columns.slacks)
    ilp.add_cuts(ilp.in_cut([cut.rows(riders) for cut in branch.duals.cuts]), members, 0)
    ilp.make_integral()
    ilp.highs.setOptionValue("time_limit", budget.left_s)
    checked(ilp.highs.run(), "solve a branch")

    info, found = ilp.highs.getInfo(), Assignment(vehicle[:0], trip[:0], columns.no_value)
    if (status := ilp.highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
        return MipResult(columns.no_value, found, out_of_nodes=False)
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        chosen = np.array(ilp.highs.getSolution().col_value)[: len(trip)] > 0.5
        found = Assignment.of(columns, vehicle[chosen], trip[chosen])
    bound = min(max(info.mip_dual_bound, branch.floor), found.value)
    return MipResult(
        math.ceil(bound - 1e-4), found, status == highspy.HighsModelStatus.kSolutionLimit
    )
