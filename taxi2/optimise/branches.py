"""Parts of a window's assignments, and the ways to split one in two.

A part forbids some trips and limits two counts, which leaves the pricing as it is. That is enough:
once no two trips in use share a rider, what is left is to give vehicles to trips, and that LP has
a whole optimum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import Bools, Floats, Ints
from taxi2.optimise.relaxation import TOLERANCE, Counts, Duals
from taxi2.window.implied import Scan, scan
from taxi2.window.program import NOBODY
from taxi2.window.trips import NEVER, Trips
from taxi2.window.window import Window


@dataclass(frozen=True, eq=False)
class Part:
    """The assignments with these `counts` that use none of the `forbidden` trips.

    Each of them is worth at least `bound` plus the reduced cost of any one of its columns.
    """

    counts: Counts
    forbidden: tuple[Ints, ...] = ()
    duals: Duals | None = None
    bound: float = -math.inf

    def __lt__(self, other: "Part") -> bool:
        return self.bound < other.bound

    @property
    def least_value(self) -> int:
        """Costs are whole seconds and none is negative, so the bound rounds up."""
        return math.ceil(max(0.0, self.bound) - 1e-4)

    def allowed(self, trips: Trips) -> Bools:
        allowed = np.ones(len(trips), np.bool_)
        for forbidden in self.forbidden:
            allowed[forbidden] = False
        return allowed

    def scan(self, window: Window, duals: Duals, threshold: float, room: int = 0) -> Scan:
        """The part's columns with a reduced cost under the threshold."""
        costs = window.costs
        if self.forbidden:
            drive = np.where(self.allowed(window.trips)[:, None], costs.drive_s, NEVER)
            costs = costs._replace(drive_s=drive)
        return scan(costs, duals.prices, threshold, room)

    def without(self, trips: Bools) -> "Part":
        return replace(self, forbidden=(*self.forbidden, np.flatnonzero(trips)))


Halves = tuple[Part, Part]


def split_by_count(part: Part, counts: tuple[float, ...]) -> Halves | None:
    """Half an unserved rider is half a penalty, so the counts are settled before any trip."""
    for n, (count, (low, high)) in enumerate(zip(counts, part.counts, strict=True)):
        if low < count < high and abs(count - round(count)) > 1e-4:
            ranges = (math.ceil(count), high), (low, math.floor(count))
            more, fewer = ((*part.counts[:n], new, *part.counts[n + 1 :]) for new in ranges)
            return replace(part, counts=more), replace(part, counts=fewer)
    return None


def splits_by_trip(part: Part, trips: Trips, use: Floats) -> Iterator[Halves]:
    """Splits whose halves both lack a solution that uses each trip so much, the evenest first.

    There is none if no rider is in two of the trips in use.
    """
    first, second = trips.first, trips.second
    used = np.flatnonzero(use > TOLERANCE)
    paired = used[second[used] != NOBODY]
    leads = np.bincount(first[used], use[used], trips.riders)
    follows = np.bincount(second[paired], use[paired], trips.riders)

    # Who boards first decides where a vehicle is needed, so it moves the bound the most.
    torn = np.flatnonzero((leads > 0) & (follows > 0))
    for rider in torn[np.argsort(np.abs(leads[torn] - 0.5), kind="stable")]:
        yield part.without(second == rider), part.without(first == rider)

    # The extra last entry is NOBODY's.
    contested = np.bincount(np.append(first[used], second[paired]), minlength=trips.riders + 1) > 1
    rivals = used[contested[first[used]] | contested[second[used]]]
    for trip in rivals[np.argsort(np.abs(use[rivals] - 0.5), kind="stable")]:
        riders = [rider for rider in (first[trip], second[trip]) if rider != NOBODY]
        itself = np.arange(len(trips)) == trip
        others = (np.isin(first, riders) | np.isin(second, riders)) & ~itself
        yield part.without(others), part.without(itself)
