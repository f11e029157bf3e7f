"""Which columns go into a window's program: all of them, or those that an optimum can use."""

import math
from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.optimise.columns import Columns
from taxi2.optimise.cuts import Cut
from taxi2.optimise.greedy import Assignment, greedy
from taxi2.optimise.proof import Proof
from taxi2.optimise.search import Search

# Ties can put any number of columns into optimal assignments. At most this many are kept.
_MOST_COLUMNS = 100_000
# An upper estimate of the time to list and write a column. Solving it takes far longer.
_SECONDS_PER_COLUMN = 3e-6


@dataclass(frozen=True, eq=False)
class Selection:
    """Some columns, a valid assignment among them, and a bound on the optimum."""

    vehicle: Ints
    trip: Ints
    # The positions of the best assignment's columns. It is None only under further constraints,
    # when there is no assignment or none was found in time.
    incumbent: Ints | None
    bound: int
    cuts: tuple[Cut, ...]
    # Whether columns were left out, and whether those of every optimal assignment are here.
    pruned: bool
    complete: bool
    # The proof of the bound. It is None if the bound needs no prices.
    proof: Proof | None = None


def prune(columns: Columns, budget: Budget, most_splits: float = math.inf) -> Selection:
    """Leave out each column whose reduced cost shows that it is in no optimal assignment.

    If a limit ends the search early, too many columns would pass that test. Then only those of the
    best assignment are kept.
    """
    search = Search(columns, budget, most_splits)
    search.run()
    best = search.best
    # The other branches hold only assignments that are worse than one in hand.
    branches = [branch for branch in search.branches if branch.least_value <= best.value]

    keys, cuts, complete = [], dict[Cut, None](), True
    for branch in branches:
        if branch.duals is None or search.stopped or best.value == columns.no_value:
            complete = False
            break
        room = _MOST_COLUMNS // len(branches)
        priced = branch.price(columns, branch.duals, best.value - branch.bound + 1e-3, room)
        complete = complete and priced.found <= room
        keys.append(columns.key(priced.vehicle, priced.trip))
        cuts.update(dict.fromkeys(branch.duals.cuts))
    kept = _including(best, columns, keys)
    proof = Proof(columns, tuple(search.branches))
    return Selection(*kept, search.bound, tuple(cuts), True, complete, proof)


def all_columns(columns: Columns, budget: Budget) -> Selection:
    """Every column. If the budget leaves no time even to write them, a greedy assignment alone."""
    fallback = greedy(columns, budget)[0]
    complete = columns.count * _SECONDS_PER_COLUMN <= budget.left_s
    kept = _including(fallback, columns, [columns.key(*columns.listed())] if complete else [])
    return Selection(*kept, columns.least_value, (), pruned=not complete, complete=complete)


def _including(
    best: Assignment, columns: Columns, keys: list[Ints]
) -> tuple[Ints, Ints, Ints | None]:
    """The vehicles and trips of these columns and of `best`, and which of them are `best`."""
    chosen = columns.key(best.vehicle, best.trip)
    kept = np.sort(np.concatenate([chosen, *keys]))
    kept = kept[np.diff(kept, prepend=-1) > 0]
    found = best.value < columns.no_value
    return *columns.of_key(kept), np.searchsorted(kept, np.sort(chosen)) if found else None
