"""The optimiser's input. A column is a vehicle, a trip of one or two riders, and a cost."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taxi2.base.arrays import NEVER, Floats, Ints, Seconds
from taxi2.optimise.slacks import Slacks


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns(ABC):
    """A source of columns. Costs are whole numbers of either sign, and NEVER means no column.

    Trip j is rider j alone, for each rider. The pairs follow, sorted by their first rider.
    """

    # By rider: the cost of leaving the rider unserved.
    penalty: Ints
    # By vehicle: how many interchangeable vehicles it stands for.
    alike: Ints
    # By trip: its riders, and the part of its columns' costs that no vehicle changes.
    first: Ints
    second: Ints
    trip_cost: Ints

    @property
    def riders(self) -> int:
        return len(self.penalty)

    @property
    def vehicles(self) -> int:
        return len(self.alike)

    @property
    def trips(self) -> int:
        return len(self.first)

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of binaries in the full ILP, in which no vehicles are merged."""

    @property
    @abstractmethod
    def least_value(self) -> int:
        """A value that no assignment falls below, known without any search."""

    @property
    @abstractmethod
    def least_approach(self) -> Seconds:
        """[rider, vehicle]: at most `cost - trip_cost` of any trip that starts with the rider."""

    @abstractmethod
    def cost(self, vehicle: Ints, trip: Ints) -> Ints:
        """The cost of each of these columns."""

    @abstractmethod
    def table(self, trips: Ints) -> Seconds:
        """[trip, vehicle]: the cost of every column of these trips."""

    @abstractmethod
    def below(
        self, by_trip: Floats, by_vehicle: Floats, threshold: float
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The columns for which `cost + by_trip[trip] + by_vehicle[vehicle] < threshold`.

        Each block holds their vehicles, their trips and those sums. The next block overwrites it.
        """

    def listed(self) -> tuple[Ints, Ints]:
        """The vehicle and trip of every column."""
        trip, vehicle = np.nonzero(self.table(np.arange(self.trips)) < NEVER)
        return vehicle, trip

    @property
    def limits(self) -> Ints:
        """The right-hand sides of the further constraints, which a user's model adds to the ILP.

        Only `ConstrainedColumns` has any.
        """
        return np.zeros(0, np.int64)

    @property
    def slacks(self) -> Slacks:
        """The variables that let an assignment exceed those limits, at a cost."""
        return Slacks.none()

    @property
    def no_value(self) -> int:
        """Stands for having no assignment. It is above the value of every assignment."""
        return 2**62

    def weights_of(self, vehicle: Ints, trip: Ints) -> Ints:
        """[column, row]: the coefficients of these columns in the further constraints."""
        return np.zeros((len(trip), 0), np.int64)

    def priced(self, row_price: Floats) -> "Columns":
        """These columns, with the prices of the further constraints added to their costs."""
        return self

    def key(self, vehicle: Ints, trip: Ints) -> Ints:
        """A number for each column, which sorts them by trip and then by vehicle."""
        return trip * self.vehicles + vehicle

    def of_key(self, key: Ints) -> tuple[Ints, Ints]:
        trip, vehicle = np.divmod(key, max(1, self.vehicles))
        return vehicle, trip


@dataclass(frozen=True, eq=False, kw_only=True)
class ListedColumns(Columns):
    """An explicit, sparse table: one entry a column, sorted by trip and then by vehicle."""

    column_vehicle: Ints
    column_trip: Ints
    column_cost: Ints

    @property
    def count(self) -> int:
        return int(self.alike[self.column_vehicle].sum())

    @cached_property
    def least_value(self) -> int:
        # Charge each column to its first rider. A rider then pays for one column, or pays the
        # penalty, or boards second and pays nothing.
        least = np.minimum(self.penalty, 0)
        np.minimum.at(least, self.first[self.column_trip], self.column_cost)
        return int(least.sum())

    @cached_property
    def least_approach(self) -> Seconds:
        least = np.full((self.riders, self.vehicles), NEVER, np.int32)
        approach = (self.column_cost - self.trip_cost[self.column_trip]).astype(np.int32)
        np.minimum.at(least, (self.first[self.column_trip], self.column_vehicle), approach)
        return least

    def position(self, vehicle: Ints, trip: Ints) -> Ints:
        """Where each of these columns stands in the list, or its length if it is not there."""
        key = self.key(vehicle, trip)
        at = self._keys[:-1].searchsorted(key)
        return np.where(self._keys[at] == key, at, len(self.column_cost))

    def cost(self, vehicle: Ints, trip: Ints) -> Ints:
        return self._costs[self.position(vehicle, trip)]

    def table(self, trips: Ints) -> Seconds:
        start, end = self.column_trip.searchsorted([trips, trips + 1])
        row = np.repeat(np.arange(len(trips)), end - start)
        at = np.arange(len(row)) + (end - np.cumsum(end - start))[row]
        table = np.full((len(trips), self.vehicles), NEVER, np.int32)
        table[row, self.column_vehicle[at]] = self.column_cost[at]
        return table

    def below(
        self, by_trip: Floats, by_vehicle: Floats, threshold: float
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        total = self.column_cost + by_trip[self.column_trip] + by_vehicle[self.column_vehicle]
        at = np.flatnonzero(total < threshold)
        yield self.column_vehicle[at], self.column_trip[at], total[at]

    def listed(self) -> tuple[Ints, Ints]:
        return self.column_vehicle, self.column_trip

    @cached_property
    def _keys(self) -> Ints:
        return np.append(self.key(self.column_vehicle, self.column_trip), -1)

    @cached_property
    def _costs(self) -> Ints:
        return np.append(self.column_cost, NEVER)
