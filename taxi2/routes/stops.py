"""A route is a list of stops. Many routes are held in one table, route after route."""

import hashlib
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.base.rows import Rows
from taxi2.routes.requests import Requests

# What a stop is for. Only the first two have a rider. A wait takes the vehicle off the road, and a
# pass is what is left of a withdrawn rider's stop, where the vehicle keeps its old way.
Kind = Literal["pick_up", "drop_off", "move", "wait", "pass"]
KINDS: tuple[Kind, ...] = get_args(Kind)
PICK_UP, DROP_OFF, MOVE, WAIT, PASS = range(len(KINDS))
NO_LABEL = 0
LONG_AGO_S = -(2**40)

# The two drop-off orders of a pair.
FIRST_OFF_FIRST, SECOND_OFF_FIRST = 0, 1


@dataclass(frozen=True, eq=False)
class Stops(Rows):
    """Sorted by `route`, which in a fleet is the vehicle, and then in the order of the route."""

    route: Ints
    kind: Ints
    rider: Ints
    node: Ints
    # The vehicle does not set off for the stop before this.
    leave_s: Ints
    # For a wait, how long it takes, and the code of its label. Else 0 and NO_LABEL.
    wait_s: Ints
    label: Ints

    @staticmethod
    def without_waits(route: Ints, kind: Ints, rider: Ints, node: Ints, leave_s: Ints) -> "Stops":
        return Stops(route, kind, rider, node, leave_s, np.zeros_like(node), np.zeros_like(node))

    @property
    def first(self) -> Bools:
        """Whether a stop begins its route."""
        first: Bools = self.route != previous(self.route)
        return first

    @property
    def places(self) -> Ints:
        """Each stop's place in its route, from 0."""
        return np.arange(len(self)) - self.route.searchsorted(self.route)

    @property
    def last(self) -> Bools:
        """Whether a stop ends its route."""
        last: Bools = self.route != previous(self.route[::-1])[::-1]
        return last


@dataclass(frozen=True, eq=False)
class Plan:
    """At `time_s`, these vehicles get these stops in place of those that they have yet to make."""

    time_s: int
    vehicle: Ints
    stops: Stops

    def then(self, later: "Plan") -> "Plan":
        """This plan, with the later one's word for each vehicle that both change."""
        kept = self.stops[~np.isin(self.stops.route, later.vehicle)]
        return Plan(
            self.time_s, np.union1d(self.vehicle, later.vehicle), in_order(kept, later.stops)
        )

    def sparing(self, vehicles: Ints) -> "Plan":
        """This plan, but for these vehicles."""
        kept = self.stops[~np.isin(self.stops.route, vehicles)]
        return Plan(self.time_s, np.setdiff1d(self.vehicle, vehicles), kept)


class Labels:
    """The texts of waits. A code depends on its text alone, so copies of a run can share these."""

    def __init__(self) -> None:
        self._texts: dict[int, str] = {}

    def code(self, text: str | None) -> int:
        if text is None:
            return NO_LABEL
        code = 1 + int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])
        self._texts[code] = text
        return code

    @property
    def texts(self) -> dict[int, str]:
        """By code. NO_LABEL has none."""
        return self._texts


def previous(values: Ints) -> Ints:
    """The entry before each, and NOBODY before the first."""
    shifted = np.empty_like(values)
    shifted[:1], shifted[1:] = NOBODY, values[:-1]
    return shifted


def in_order(*parts: Stops) -> Stops:
    """Each route's stops of the first part, then those of the next."""
    stops = Stops.joined(parts)
    return stops[np.argsort(stops.route, kind="stable")]


def moves(vehicle: Ints, node: Ints) -> Stops:
    kind, rider, leave_s = (np.full(len(node), value) for value in (MOVE, NOBODY, LONG_AGO_S))
    return Stops.without_waits(vehicle, kind, rider, node, leave_s)


def trip_stops(
    requests: Requests, first: Ints, second: Ints, order: Ints, *, boarded: Bools | bool = False
) -> Stops:
    """Route n makes trip n: both pick-ups, then both drop-offs in this order.

    `second` is NOBODY for a rider alone, and a first rider who has `boarded` needs no pick-up.
    """
    off_first, off_last = np.where(order == SECOND_OFF_FIRST, (second, first), (first, second))
    riders = np.stack([np.where(boarded, NOBODY, first), second, off_first, off_last], axis=1)
    route, place = np.nonzero(riders != NOBODY)
    rider, kind = riders[route, place], np.array([PICK_UP, PICK_UP, DROP_OFF, DROP_OFF])[place]
    node = np.where(kind == PICK_UP, requests.origin[rider], requests.destination[rider])
    return Stops.without_waits(route, kind, rider, node, np.full(len(route), LONG_AGO_S))


def solo_stops(requests: Requests, rider: Ints) -> Stops:
    """Route n takes the nth of these riders from door to door."""
    nobody, order = np.full((2, len(rider)), [[NOBODY], [FIRST_OFF_FIRST]])
    return trip_stops(requests, rider, nobody, order)
