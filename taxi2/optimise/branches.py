"""Branches of a window's assignments, and the ways to split one in two.

A branch forbids some trips and limits two counts, which leaves the pricing as it is. That is
enough: once no two trips in use share a rider, what is left is to give vehicles to trips, and that
LP has an integral optimum.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.optimise.columns import Columns
from taxi2.optimise.pricing import Cheap, price
from taxi2.optimise.relaxation import TOLERANCE, Counts, Duals


class Split(NamedTuple):
    """Two halves, 0 and 1, that together hold every assignment.

    "unserved" and "trips": that count is at most `at`, or more.
    "rider": the rider `at` boards second in no trip, or first in none.
    "trip": no other trip carries a rider of the trip `at`, or that trip is not made.
    """

    kind: Literal["unserved", "trips", "rider", "trip"]
    at: int


@dataclass(frozen=True, eq=False)
class Branch:
    """The assignments with these `counts` that use none of the `forbidden` trips.

    Each of them is worth at least `bound` plus the reduced cost of any one of its columns.
    """

    counts: Counts
    # What each of its assignments is known to be worth, apart from the prices.
    floor: int
    forbidden: tuple[Ints, ...] = ()
    duals: Duals | None = None
    bound: float = -math.inf
    # The splits that led here, each with the half that was taken.
    path: tuple[tuple[Split, int], ...] = ()

    def __lt__(self, other: "Branch") -> bool:
        return self.bound < other.bound

    @property
    def least_value(self) -> int:
        """Costs are whole numbers, so the bound rounds up."""
        return math.ceil(max(self.floor, self.bound) - 1e-4)

    def allowed(self, columns: Columns) -> Bools:
        allowed = np.ones(columns.trips, np.bool_)
        for forbidden in self.forbidden:
            allowed[forbidden] = False
        return allowed

    def price(self, columns: Columns, duals: Duals, threshold: float, room: int = 0) -> Cheap:
        """The branch's columns with a reduced cost under the threshold."""
        allowed = self.allowed(columns) if self.forbidden else None
        return price(columns.priced(duals.rows), duals.prices, threshold, room, allowed)

    def half(self, split: Split, half: int, **changes: Any) -> "Branch":
        return replace(self, path=(*self.path, (split, half)), **changes)

    def without(self, split: Split, *trips: Bools) -> "Halves":
        """Each half forbids its trips."""
        one, other = (
            self.half(split, half, forbidden=(*self.forbidden, np.flatnonzero(some)))
            for half, some in enumerate(trips)
        )
        return one, other


Halves = tuple[Branch, Branch]


def split_at(branch: Branch, which: int, at: int) -> Halves:
    """One of the two counts is above `at`, or it is not."""
    low, high = branch.counts[which]
    more, fewer = (
        (*branch.counts[:which], new, *branch.counts[which + 1 :])
        for new in ((at + 1, high), (low, at))
    )
    split = Split("trips" if which else "unserved", at)
    return branch.half(split, 1, counts=more), branch.half(split, 0, counts=fewer)


def split_by_count(branch: Branch, counts: tuple[float, ...]) -> Halves | None:
    """Half an unserved rider is half a penalty, so the counts are settled before any trip."""
    for which, (count, (low, high)) in enumerate(zip(counts, branch.counts, strict=True)):
        if low < count < high and abs(count - round(count)) > 1e-4:
            return split_at(branch, which, math.floor(count))
    return None


def splits_by_trip(columns: Columns, use: Floats) -> list[Split]:
    """Splits whose halves both lack a solution that uses each trip so much, the evenest first.

    There is none if no rider is in two of the trips in use.
    """
    first, second = columns.first, columns.second
    used = np.flatnonzero(use > TOLERANCE)
    paired = used[second[used] != NOBODY]
    leads = np.bincount(first[used], use[used], columns.riders)
    follows = np.bincount(second[paired], use[paired], columns.riders)
    torn = np.flatnonzero((leads > 0) & (follows > 0))

    # The extra last entry is NOBODY's.
    contested = (
        np.bincount(np.append(first[used], second[paired]), minlength=columns.riders + 1) > 1
    )
    rivals = used[contested[first[used]] | contested[second[used]]]
    splits = [Split("rider", k) for k in torn.tolist()]
    splits += [Split("trip", t) for t in rivals.tolist()]
    uneven = np.abs(np.append(leads[torn], use[rivals]) - 0.5).round(4)
    return [splits[n] for n in np.argsort(uneven, kind="stable")]


def halves_of(branch: Branch, columns: Columns, split: Split) -> Halves:
    """For a split by a rider or a trip."""
    first, second = columns.first, columns.second
    if split.kind == "rider":
        return branch.without(split, second == split.at, first == split.at)
    # The extra last entry is NOBODY's.
    aboard = np.zeros(columns.riders + 1, np.bool_)
    aboard[[first[split.at], second[split.at]]], aboard[NOBODY] = True, False
    itself = np.arange(columns.trips) == split.at
    return branch.without(split, (aboard[first] | aboard[second]) & ~itself, itself)
