"""The paper's ILP for one window, with its columns listed: what a .dzn holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.optimise.cuts import Cut

# Which columns a user's model got: all of them, some that are proven to hold an optimum, or a
# shortlist that need not hold one.
Listing = Literal["full", "exact", "shortlist"]


class Stamp(NamedTuple):
    """Says which user's model a window was written for, and which columns it lists.

    `digest` is a hash of that model with its own data.
    """

    listing: Listing
    digest: str


@dataclass(frozen=True, eq=False)
class Program:
    """A window's ILP. Riders, vehicles, pairs and columns count from 0. Costs are whole seconds.

    A column gives a vehicle to a trip. Trip `j < riders` is rider j alone (the paper's x), and
    trip `riders + p` is pair p (the paper's y). Columns are sorted with every x before every y.
    """

    time_s: int
    pruned: bool

    rider_ids: tuple[str, ...]
    penalty: Ints  # c_n
    solo_cost: Ints  # cost_j

    vehicle_ids: tuple[str, ...]
    # How many interchangeable vehicles the entry stands for: always 1 in a full window.
    alike: Ints

    pair_first: Ints
    pair_second: Ints
    pair_cost: Ints  # cost_<k,l>

    vehicle: Ints
    trip: Ints
    # cost_ij or cost_ik: the empty drive, plus what a policy adds. It can be negative.
    approach: Ints

    cuts: tuple[Cut, ...] = ()

    # Data for a user's model, in MiniZinc's syntax.
    own: Mapping[str, str] = field(default_factory=dict)
    stamp: Stamp | None = None

    @property
    def riders(self) -> int:
        return len(self.rider_ids)

    @cached_property
    def first(self) -> Ints:
        """The rider who boards first, by column."""
        return np.concatenate([np.arange(self.riders), self.pair_first])[self.trip]

    @cached_property
    def second(self) -> Ints:
        """The rider who boards second, or NOBODY, by column."""
        return np.concatenate([np.full(self.riders, NOBODY), self.pair_second])[self.trip]

    @cached_property
    def cost(self) -> Ints:
        """The coefficient in equation 1, by column."""
        trip_cost: Ints = np.concatenate([self.solo_cost, self.pair_cost])
        return self.approach + trip_cost[self.trip]

    def trips_by_rider(self, chosen: Ints) -> Ints:
        """How many of the chosen columns carry each rider."""
        carried = np.concatenate([self.first[chosen], self.second[chosen]])
        return np.bincount(carried[carried != NOBODY], minlength=self.riders)

    def allows(self, chosen: Ints) -> bool:
        """Whether the chosen columns use no rider twice and no more vehicles than there are."""
        used = np.bincount(self.vehicle[chosen], minlength=len(self.alike))
        return bool((self.trips_by_rider(chosen) <= 1).all() and (used <= self.alike).all())

    def value(self, chosen: Ints) -> int:
        """Equation 1 for the chosen columns."""
        unserved = self.trips_by_rider(chosen) == 0
        return int(self.cost[chosen].sum() + self.penalty[unserved].sum())

    def trimmed(self) -> "Program":
        """The same columns, without the vehicles and pairs that have none."""
        vehicles, vehicle = np.unique(self.vehicle, return_inverse=True)
        trips = np.union1d(np.arange(self.riders), self.trip)
        pairs = trips[self.riders :] - self.riders
        place = {old: new for new, old in enumerate(vehicles.tolist())}
        cuts = (
            Cut(cut.riders, tuple(place[i] for i in cut.vehicles if i in place))
            for cut in self.cuts
        )
        return replace(
            self,
            vehicle_ids=tuple(self.vehicle_ids[i] for i in place),
            alike=self.alike[vehicles],
            pair_first=self.pair_first[pairs],
            pair_second=self.pair_second[pairs],
            pair_cost=self.pair_cost[pairs],
            vehicle=vehicle,
            trip=np.searchsorted(trips, self.trip),
            cuts=tuple(dict.fromkeys(cuts)),
        )


Status = Literal["optimal", "feasible", "unknown"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's answer. It is "optimal" only with a proof, and "unknown" with no assignment."""

    status: Status
    chosen: Ints | None = None
    objective: float | None = None
    bound: float | None = None
