"""One window: its trips, its vehicles, and what each vehicle would cost for each trip."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taxi2.arrays import Ints, Seconds
from taxi2.window.implied import Costs, column_costs, least_approach
from taxi2.window.program import Cut, Program
from taxi2.window.trips import NEVER, Trips


@dataclass(frozen=True)
class Lateness:
    """What a late rider costs: nothing in the paper, a price, or the whole column if strict."""

    strict: bool = False
    penalty: int = 0
    rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Window:
    """A vehicle and a trip make a column. The columns are implied, since they are too many."""

    time_s: int
    rider_ids: tuple[str, ...]
    penalty: int
    trips: Trips

    vehicle_ids: tuple[str, ...]
    # How many interchangeable vehicles each entry stands for.
    alike: Ints
    # When each vehicle can set off, and [rider, vehicle] its empty drive to the rider, or NEVER.
    ready_s: Ints
    empty_s: Seconds
    # [rider, vehicle]: the cost of joining the rider on board, or NEVER. None without that policy.
    en_route: Seconds | None = None
    lateness: Lateness = Lateness()

    @property
    def riders(self) -> int:
        return self.trips.riders

    @property
    def vehicles(self) -> int:
        """The number of entries, which is less than the number of vehicles if some are alike."""
        return len(self.alike)

    @cached_property
    def costs(self) -> Costs:
        trips, riders = self.trips, self.riders
        costs = Costs(
            trips.first,
            trips.second,
            riders + np.searchsorted(trips.first[riders:], np.arange(riders + 1)),
            trips.drive_s,
            trips.due_s,
            self.ready_s,
            self.empty_s,
            np.empty((0, 0), np.int32) if self.en_route is None else self.en_route,
            self.empty_s,
            self.lateness.strict,
            self.lateness.penalty,
            self.lateness.rate,
        )
        if self.lateness == Lateness() and self.en_route is None:
            return costs
        return costs._replace(least_s=least_approach(costs))

    @property
    def columns_full(self) -> int:
        """The binaries of the paper's ILP: every vehicle with every trip."""
        return int(self.alike.sum()) * int((self.trips.cost < NEVER).sum())

    def program(self, vehicle: Ints, trip: Ints, *, cuts: tuple[Cut, ...], pruned: bool) -> Program:
        """The ILP over these columns, which must be allowed and sorted by trip."""
        trips, riders = self.trips, self.riders
        # A solo trip that a policy rules out has no column, so its cost is never used.
        trip_cost = np.where(trips.cost < NEVER, trips.cost, 0)
        return Program(
            time_s=self.time_s,
            pruned=pruned,
            rider_ids=self.rider_ids,
            penalty=np.full(riders, self.penalty),
            solo_cost=trip_cost[:riders],
            vehicle_ids=self.vehicle_ids,
            alike=self.alike,
            pair_first=trips.first[riders:],
            pair_second=trips.second[riders:],
            pair_cost=trip_cost[riders:],
            vehicle=vehicle,
            trip=trip,
            approach=column_costs(self.costs, vehicle, trip)[0] - trip_cost[trip],
            cuts=cuts,
        )
