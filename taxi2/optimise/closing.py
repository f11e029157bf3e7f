"""Under further constraints, HiGHS's own search settles a branch on the columns that can matter.

Such rows are often knapsacks, on which splitting by trips gains little, and on which a MIP solver's
cuts and heuristics do well.
"""

import math

import highspy
import numpy as np

from taxi2.arrays import Ints
from taxi2.budget import Budget
from taxi2.optimise.branches import Branch
from taxi2.optimise.columns import Columns
from taxi2.optimise.greedy import Assignment
from taxi2.optimise.ilp import Ilp, checked

# The first try takes the cheapest so many columns a rider, and each later one four times as many.
_FIRST_COLUMNS = 4
# A split of ours takes about as long as so many nodes of HiGHS.
_NODES_PER_SPLIT = 20


def close(
    branch: Branch, columns: Columns, best: Assignment, budget: Budget, most_splits: float
) -> tuple[int, Assignment]:
    """A value that no assignment of the branch falls below, and the best assignment known."""
    assert branch.duals is not None
    cheap = branch.price(columns, branch.duals, best.value - branch.bound, columns.count)
    order = np.argsort(cheap.reduced, kind="stable")
    # An assignment with the column at a place in this order is worth at least so much.
    least = np.append(np.ceil(branch.bound + cheap.reduced[order] - 1e-4), best.value)
    count, floor = _FIRST_COLUMNS * columns.riders, branch.least_value
    while True:
        count = min(count, int(least.searchsorted(best.value)))
        some = np.sort(order[:count])
        found, bound = _solve(
            branch, columns, cheap.vehicle[some], cheap.trip[some], budget, most_splits
        )
        best = min(best, found, key=lambda assignment: assignment.value)
        floor = max(floor, int(min(bound, least[count])))
        if floor >= best.value or least[count] >= best.value or budget.passed:
            return floor, best
        count *= 4


def _solve(
    branch: Branch, columns: Columns, vehicle: Ints, trip: Ints, budget: Budget, most_splits: float
) -> tuple[Assignment, int]:
    """The branch's best assignment among these columns, and a bound on it."""
    assert branch.duals is not None
    riders, nodes = columns.riders, int(min(2**31 - 1, 1 + _NODES_PER_SPLIT * most_splits))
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
    ilp.add_cuts(ilp.in_cut([cut.rows(riders) for cut in branch.duals.cuts]), members, 0)
    ilp.make_integral()
    ilp.highs.setOptionValue("time_limit", budget.left_s)
    checked(ilp.highs.run(), "solve a branch")

    info, found = ilp.highs.getInfo(), Assignment(vehicle[:0], trip[:0], columns.no_value)
    if ilp.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return found, columns.no_value
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        chosen = np.array(ilp.highs.getSolution().col_value)[: len(trip)] > 0.5
        found = Assignment.of(columns, vehicle[chosen], trip[chosen])
    bound = min(max(info.mip_dual_bound, branch.floor), found.value)
    return found, math.ceil(bound - 1e-4)
