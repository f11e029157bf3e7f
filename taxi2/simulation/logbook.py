"""The drives and the waits that the vehicles have made, and the metres that those add up to."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Floats, Ints
from taxi2.city.times import TravelTimes
from taxi2.city.times.lengths import path_lengths
from taxi2.routes.routes import Routes
from taxi2.routes.stops import LONG_AGO_S, MOVE
from taxi2.routes.timing import Timetable

LEG_FIELDS = (
    *("vehicle", "from_node", "to_node", "depart_s", "arrive_s"),
    *("onboard", "rebalancing", "planned_s"),
)
WAIT_FIELDS = ("vehicle", "node", "start_s", "end_s", "label")


class Logbook:
    def __init__(self, vehicles: int) -> None:
        # This is all that grows with most runs, so it takes 32 bits for as long as they will do.
        self._legs = array("i")
        self._waits = array("q")
        # The metres by vehicle, of so many of the numbers in `_legs`.
        self._measured = 0
        self._driven_m, self._since_wait_m = np.zeros(vehicles), np.zeros(vehicles)
        self._last_wait_s = np.full(vehicles, LONG_AGO_S)

    @property
    def legs(self) -> NDArray[Any]:
        """Of a finished run: a row of LEG_FIELDS for each drive, in the order of time."""
        return np.frombuffer(self._legs, self._legs.typecode).reshape(-1, len(LEG_FIELDS))

    @property
    def waits(self) -> Ints:
        """A row of WAIT_FIELDS for each wait, likewise."""
        return np.array(self._waits, np.int64).reshape(-1, len(WAIT_FIELDS))

    def add_legs(self, made: Timetable) -> None:
        rebalancing = (made.kind == MOVE) & (made.onboard == 0)
        places, times = (made.from_node, made.node), (made.depart_s, made.arrive_s)
        legs = np.array([made.route, *places, *times, made.onboard, rebalancing, made.planned_s])
        legs = legs.T[made.from_node != made.node]
        if (legs.astype(self._legs.typecode) != legs).any():
            self._legs = array("q", self._legs)
        self._legs.frombytes(legs.astype(self._legs.typecode).tobytes())

    def add_waits(self, made: Timetable) -> None:
        waits = np.array([made.route, made.node, made.start_s, made.end_s, made.label])
        self._waits.frombytes(waits.T.tobytes())
        self._since_wait_m[made.route] = 0
        np.maximum.at(self._last_wait_s, made.route, made.end_s)

    def metres(self, routes: Routes, now_s: int, timeline: TravelTimes) -> tuple[Floats, Floats]:
        """As in `Past`. Each leg is measured once, but for those that are under way."""
        rows = np.array(self._legs[self._measured :], np.int64).reshape(-1, len(LEG_FIELDS))
        new = dict(zip(LEG_FIELDS, rows.T.copy(), strict=True))
        metres = path_lengths(timeline, new["from_node"], new["to_node"], new["planned_s"])
        is_since = new["depart_s"] >= self._last_wait_s[new["vehicle"]]
        np.add.at(self._driven_m, new["vehicle"], metres)
        np.add.at(self._since_wait_m, new["vehicle"], metres * is_since)
        self._measured = len(self._legs)

        _, begun = routes.turns(np.ones(len(routes), np.bool_), now_s, timeline)
        metres = path_lengths(timeline, begun.from_node, begun.node, begun.planned_s)
        under_way_m = np.bincount(begun.route, metres, len(routes))
        return self._driven_m + under_way_m, self._since_wait_m + under_way_m
