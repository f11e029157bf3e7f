"""Branching: how a set of assignments is split in two.

A branch forbids some trips, and limits the number of unserved riders and the number of trips.
Neither makes pricing any harder. No other kind of split is needed: once no two trips in use share a
rider, it only remains to give vehicles to trips, and that LP has an integral optimum.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.optimise.columns import Columns
from taxi2.optimise.pricing import PricingResult, price
from taxi2.optimise.relaxation import TOLERANCE, CountRange, CountRanges, Counts, Duals


class Split(NamedTuple):
    """Two children, on sides 0 and 1, that together hold every assignment.

    "unserved" and "trips": that count is at most `at`, or more.
    "rider": the rider `at` boards second in no trip, or first in none.
    "trip": no other trip carries a rider of the trip `at`, or that trip is not made.
    """

    kind: Literal["unserved", "trips", "rider", "trip"]
    at: int


class Step(NamedTuple):
    """A split on the path from the root to a branch, and the side that was taken."""

    split: Split
    side: int


@dataclass(frozen=True, eq=False)
class Branch:
    """The assignments with these `counts` that use none of the `forbidden` trips.

    Each of them is worth at least `bound` plus the reduced cost of any one of its columns.
    """

    counts: CountRanges
    # A lower bound on its assignments that was found without the prices.
    floor: int
    forbidden: tuple[Ints, ...] = ()
    duals: Duals | None = None
    bound: float = -math.inf
    path: tuple[Step, ...] = ()

    def __lt__(self, other: "Branch") -> bool:
        return self.bound < other.bound

    @property
    def least_value(self) -> int:
        """No assignment here is worth less. Costs are whole numbers, so the bound rounds up."""
        return math.ceil(max(self.floor, self.bound) - 1e-4)

    def allowed(self, columns: Columns) -> Bools:
        allowed = np.ones(columns.trips, np.bool_)
        for forbidden in self.forbidden:
            allowed[forbidden] = False
        return allowed

    def price(
        self, columns: Columns, duals: Duals, threshold: float, room: int = 0
    ) -> PricingResult:
        """The branch's columns with a reduced cost under the threshold."""
        allowed = self.allowed(columns) if self.forbidden else None
        return price(columns.priced(duals.rows), duals.prices, threshold, room, allowed)

    def child(self, split: Split, side: int, **changes: Any) -> "Branch":
        return replace(self, path=(*self.path, Step(split, side)), **changes)

    def without(self, split: Split, *trips: Bools) -> "Children":
        """The two children, each of which forbids one of the two sets of `trips`."""
        one, other = (
            self.child(split, side, forbidden=(*self.forbidden, np.flatnonzero(forbidden)))
            for side, forbidden in enumerate(trips)
        )
        return Children(one, other)


class Children(NamedTuple):
    """The two branches of a split. The search goes on with one, and comes back to the other."""

    now: Branch
    later: Branch


def split_at(branch: Branch, count: Literal["unserved", "trips"], at: int) -> Children:
    """In one child that count is above `at`, and in the other it is not."""
    low, high = getattr(branch.counts, count)
    more = branch.counts._replace(**{count: CountRange(at + 1, high)})
    fewer = branch.counts._replace(**{count: CountRange(low, at)})
    split = Split(count, at)
    return Children(branch.child(split, 1, counts=more), branch.child(split, 0, counts=fewer))


def split_by_count(branch: Branch, counts: Counts) -> Children | None:
    """Split on a count that is fractional in the LP's solution, if one is.

    Half an unserved rider is worth half a penalty, so the counts matter more than any one trip.
    """

    def is_fractional(count: float, allowed: CountRange) -> bool:
        return allowed.low < count < allowed.high and abs(count - round(count)) > 1e-4

    if is_fractional(counts.unserved, branch.counts.unserved):
        return split_at(branch, "unserved", math.floor(counts.unserved))
    if is_fractional(counts.trips, branch.counts.trips):
        return split_at(branch, "trips", math.floor(counts.trips))
    return None


def splits_by_trip(columns: Columns, use: Floats) -> list[Split]:
    """The splits that cut off an LP solution with this `use` of each trip, the most even first.

    There is none if no rider is in two of the trips in use.
    """
    first, second = columns.first, columns.second
    used = np.flatnonzero(use > TOLERANCE)
    paired = used[second[used] != NOBODY]
    as_first = np.bincount(first[used], use[used], columns.riders)
    as_second = np.bincount(second[paired], use[paired], columns.riders)
    in_both_roles = np.flatnonzero((as_first > 0) & (as_second > 0))

    # NOBODY is -1, so as an index it reads the extra last entry.
    in_several_trips = (
        np.bincount(np.append(first[used], second[paired]), minlength=columns.riders + 1) > 1
    )
    competing = used[in_several_trips[first[used]] | in_several_trips[second[used]]]
    splits = [Split("rider", k) for k in in_both_roles.tolist()]
    splits += [Split("trip", t) for t in competing.tolist()]
    uneven = np.abs(np.append(as_first[in_both_roles], use[competing]) - 0.5).round(4)
    return [splits[n] for n in np.argsort(uneven, kind="stable")]


def children_of(branch: Branch, columns: Columns, split: Split) -> Children:
    """The two children of a split by a rider or by a trip."""
    first, second = columns.first, columns.second
    if split.kind == "rider":
        return branch.without(split, second == split.at, first == split.at)
    # NOBODY is -1, so as an index it reads the extra last entry.
    aboard = np.zeros(columns.riders + 1, np.bool_)
    aboard[[first[split.at], second[split.at]]], aboard[NOBODY] = True, False
    itself = np.arange(columns.trips) == split.at
    return branch.without(split, (aboard[first] | aboard[second]) & ~itself, itself)
