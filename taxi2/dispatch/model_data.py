"""What a user's model may ask to know of a window's riders, vehicles and columns."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.dispatch.column_times import ColumnTimes
from taxi2.dispatch.offer import Offer

# Timing a column's route takes memory, so only so many are timed at once.
_COLUMNS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class ModelData:
    """The data of an offer in which no vehicles are merged."""

    offer: Offer

    @property
    def riders(self) -> Ints:
        return self.offer.state.waiting

    @property
    def vehicles(self) -> Ints:
        return self.offer.vehicles

    def of(self, names: Collection[str], vehicle: Ints, trip: Ints) -> dict[str, NDArray[Any]]:
        """The arrays of these names, with the given columns as the window's."""
        parts: dict[str, list[NDArray[Any]]] = {name: [] for name in names}
        for start in range(0, max(len(trip), 1), _COLUMNS_AT_ONCE):
            some = slice(start, start + _COLUMNS_AT_ONCE)
            sources = _Sources(self.offer, vehicle[some], trip[some])
            for name in parts:
                if name.startswith("column_") or not start:
                    parts[name].append(_ARRAYS[name](sources))
        return {name: np.concatenate(arrays) for name, arrays in parts.items()}

    @property
    def node_ids(self) -> pl.Series:
        return self.offer.state.ids.nodes


class _ByRider(NamedTuple):
    """By column, for the first and the last rider to board. For a rider alone they are equal."""

    first: Ints
    last: Ints


class _Sources:
    """What several arrays are made of."""

    def __init__(self, offer: Offer, vehicle: Ints, trip: Ints) -> None:
        self.offer, self.vehicle, self.trip = offer, vehicle, trip
        self.state, self.columns = offer.state, offer.columns
        self.network, self.riders = (
            self.state.times.network,
            self.state.requests[self.state.waiting],
        )
        self.first = self.columns.first[trip]
        self.ends = self.state.routes.ends[offer.vehicles]

    @cached_property
    def times(self) -> ColumnTimes:
        return self.offer.column_times(self.vehicle, self.trip)

    @cached_property
    def shared(self) -> Ints:
        return np.where(self.columns.second[self.trip] == NOBODY, 0, 1)

    @cached_property
    def boards_s(self) -> _ByRider:
        return _ByRider(*map(self.times.boards_s, (self.times.first, self.times.last)))

    @cached_property
    def arrives_s(self) -> _ByRider:
        return _ByRider(*map(self.times.arrives_s, (self.times.first, self.times.last)))

    @cached_property
    def wait_s(self) -> _ByRider:
        return self._beyond(self.boards_s, self.state.requests.earliest_departure_s)

    @cached_property
    def late_s(self) -> _ByRider:
        return self._beyond(self.arrives_s, self.state.requests.latest_arrival_s)

    def summed(self, first: Ints, last: Ints) -> Ints:
        return first + last * self.shared

    def _beyond(self, time_s: _ByRider, limit_s: Ints) -> _ByRider:
        return _ByRider(
            np.maximum(time_s.first - limit_s[self.times.first], 0),
            np.maximum(time_s.last - limit_s[self.times.last], 0),
        )


# MiniZinc counts riders and vehicles from 1.
_ARRAYS: dict[str, Callable[[_Sources], NDArray[Any]]] = {
    "rider_earliest_departure_s": lambda of: of.riders.earliest_departure_s,
    "rider_latest_arrival_s": lambda of: np.minimum(of.riders.latest_arrival_s, NEVER),
    "rider_direct_s": lambda of: of.riders.direct_s,
    "rider_gives_up_s": lambda of: of.riders.gives_up_s,
    "rider_origin_lon": lambda of: of.network.lon[of.riders.origin],
    "rider_origin_lat": lambda of: of.network.lat[of.riders.origin],
    "rider_destination_lon": lambda of: of.network.lon[of.riders.destination],
    "rider_destination_lat": lambda of: of.network.lat[of.riders.destination],
    "vehicle_ready_s": lambda of: np.maximum(of.ends.time_s, of.state.now_s),
    "vehicle_lon": lambda of: of.network.lon[of.ends.node],
    "vehicle_lat": lambda of: of.network.lat[of.ends.node],
    "column_vehicle": lambda of: of.vehicle + 1,
    "column_first": lambda of: of.first + 1,
    "column_last": lambda of: np.where(of.shared, of.columns.second[of.trip], of.first) + 1,
    "column_riders": lambda of: 1 + of.shared,
    "column_cost": lambda of: of.columns.cost(of.vehicle, of.trip),
    "column_drive_s": lambda of: of.times.drive_s,
    "column_empty_s": lambda of: of.times.empty_s,
    "column_wait_s": lambda of: of.summed(*of.wait_s),
    "column_worst_wait_s": lambda of: np.maximum(*of.wait_s),
    "column_first_wait_s": lambda of: of.wait_s.first,
    "column_last_wait_s": lambda of: of.wait_s.last,
    "column_late_s": lambda of: of.summed(*of.late_s),
    "column_late_riders": lambda of: of.summed(*map(np.sign, of.late_s)),
    "column_first_late_s": lambda of: of.late_s.first,
    "column_last_late_s": lambda of: of.late_s.last,
    "column_first_boards_s": lambda of: of.boards_s.first,
    "column_last_boards_s": lambda of: of.boards_s.last,
    "column_first_arrives_s": lambda of: of.arrives_s.first,
    "column_last_arrives_s": lambda of: of.arrives_s.last,
    "column_end_node": lambda of: of.times.end_node,
    "column_end_lon": lambda of: of.network.lon[of.times.end_node],
    "column_end_lat": lambda of: of.network.lat[of.times.end_node],
    "column_end_s": lambda of: of.times.end_s,
    "column_drive_m": lambda of: of.times.drive_m,
    "column_empty_m": lambda of: of.times.empty_m,
}
# Each array's type in MiniZinc. A node is an index here, and a user gets its id.
_TYPE_BY_ENDING = {"lon": "float", "lat": "float", "node": "string"}
DATA_TYPES = {name: _TYPE_BY_ENDING.get(name.rpartition("_")[2], "int") for name in _ARRAYS}
