"""What a user's model may ask to know of a window's riders, vehicles and columns."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.arrays import NEVER, NOBODY, Ints
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.outlook import Outlook

# Timing a column's route takes memory, so only so many are timed at once.
_COLUMNS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Facts:
    """The facts of an offer in which no vehicles are merged."""

    offer: Offer

    @property
    def riders(self) -> Ints:
        return self.offer.state.waiting

    @property
    def vehicles(self) -> Ints:
        return self.offer.vehicles

    def of(self, names: Collection[str], vehicle: Ints, trip: Ints) -> dict[str, NDArray[Any]]:
        """These facts, with the given columns as the window's."""
        asked = _Asked(self.offer, vehicle, trip)
        return {name: _FACTS[name](asked) for name in names}


class _Asked:
    """What several facts share. A pair of lists is for the first and the last rider to board."""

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
    def outlook(self) -> Outlook:
        starts = range(0, len(self.trip), _COLUMNS_AT_ONCE)
        parts = (slice(start, start + _COLUMNS_AT_ONCE) for start in starts)
        return Outlook.joined([self.offer.outlook(self.vehicle[at], self.trip[at]) for at in parts])

    @cached_property
    def shared(self) -> Ints:
        return np.where(self.columns.second[self.trip] == NOBODY, 0, 1)

    @cached_property
    def waits(self) -> tuple[Ints, Ints]:
        outlook, since = self.outlook, self.state.requests.earliest_departure_s
        return self._beyond(outlook.first_pickup_s, outlook.second_pickup_s, since)

    @cached_property
    def lates(self) -> tuple[Ints, Ints]:
        outlook, due = self.outlook, self.state.requests.latest_arrival_s
        return self._beyond(outlook.first_arrival_s, outlook.second_arrival_s, due)

    def summed(self, first: Ints, last: Ints) -> Ints:
        return first + last * self.shared

    def _beyond(self, first_s: Ints, second_s: Ints, limit_s: Ints) -> tuple[Ints, Ints]:
        first = np.maximum(first_s - limit_s[self.outlook.first], 0)
        second = np.maximum(second_s - limit_s[self.outlook.second], 0)
        return first, np.where(self.shared, second, first)


# MiniZinc counts riders and vehicles from 1.
_FACTS: dict[str, Callable[[_Asked], NDArray[Any]]] = {
    "rider_earliest_departure_s": lambda a: a.riders.earliest_departure_s,
    "rider_latest_arrival_s": lambda a: np.minimum(a.riders.latest_arrival_s, NEVER),
    "rider_direct_s": lambda a: a.riders.direct_s,
    "rider_gives_up_s": lambda a: a.riders.gives_up_s,
    "rider_origin_lon": lambda a: a.network.lon[a.riders.origin],
    "rider_origin_lat": lambda a: a.network.lat[a.riders.origin],
    "rider_destination_lon": lambda a: a.network.lon[a.riders.destination],
    "rider_destination_lat": lambda a: a.network.lat[a.riders.destination],
    "vehicle_ready_s": lambda a: np.maximum(a.ends.time_s, a.state.now_s),
    "vehicle_lon": lambda a: a.network.lon[a.ends.node],
    "vehicle_lat": lambda a: a.network.lat[a.ends.node],
    "column_vehicle": lambda a: a.vehicle + 1,
    "column_first": lambda a: a.first + 1,
    "column_last": lambda a: np.where(a.shared, a.columns.second[a.trip], a.first) + 1,
    "column_riders": lambda a: 1 + a.shared,
    "column_cost": lambda a: a.columns.cost(a.vehicle, a.trip),
    "column_drive_s": lambda a: a.outlook.drive_s,
    "column_empty_s": lambda a: a.outlook.empty_s,
    "column_wait_s": lambda a: a.summed(*a.waits),
    "column_worst_wait_s": lambda a: np.maximum(*a.waits),
    "column_first_wait_s": lambda a: a.waits[0],
    "column_last_wait_s": lambda a: a.waits[1],
    "column_late_s": lambda a: a.summed(*a.lates),
    "column_late_riders": lambda a: a.summed(*map(np.sign, a.lates)),
    "column_first_late_s": lambda a: a.lates[0],
    "column_last_late_s": lambda a: a.lates[1],
}
# Each fact's type in MiniZinc.
FACT_TYPES = {name: "float" if name.endswith(("_lon", "_lat")) else "int" for name in _FACTS}
