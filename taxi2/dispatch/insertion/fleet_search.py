"""Insertions into the routes of a fleet: what the compiled search needs, and what it finds."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Ints, Seconds
from taxi2.dispatch.insertion.added_cost import InsertionProblem, Pricing
from taxi2.dispatch.insertion.insertions import Insertions
from taxi2.dispatch.insertion.search import InsertedTrips, inserted_trips, solo_costs
from taxi2.dispatch.state import State
from taxi2.routes.periods import LoadedPeriods
from taxi2.routes.stops import MOVE, PICK_UP

_Found = TypeVar("_Found")


class InsertionSearch:
    """Some vehicles and riders of the run. Its methods count both from 0."""

    def __init__(self, state: State, vehicles: Ints, riders: Ints, pricing: Pricing) -> None:
        self.vehicles, self.riders = vehicles, riders
        routes, number = state.routes, np.full(len(state.routes), NOBODY)
        number[vehicles] = np.arange(len(vehicles))
        # Where each vehicle can next change course, and the stops that it keeps.
        self.starts = routes.turns(number != NOBODY, state.now_s, state.timeline)[0][vehicles]
        self.stops = routes.stops[(number[routes.stops.route] != NOBODY) & ~_rebalancing(state)]
        self.stops.route[:] = number[self.stops.route]

        self._loaded = LoadedPeriods(state.leg_times)
        self._problem_of = partial(
            InsertionProblem.of, state, self.starts, self.stops, riders, pricing, self._loaded
        )
        self._problem = self._problem_of()

    def solo_costs(self) -> Seconds:
        return self._in_every_period(solo_costs)

    def trips(self, vehicle: Ints, rider: Ints, *, pairs: bool) -> InsertedTrips:
        return self._in_every_period(lambda of: inserted_trips(of, vehicle, rider, pairs=pairs))

    def _in_every_period(self, search: Callable[[InsertionProblem], _Found]) -> _Found:
        found = search(self._problem)
        while self._loaded.load_missed(self._problem.periods):
            self._problem = self._problem_of()
            found = search(self._problem)
        return found

    def insertions(self, trips: InsertedTrips) -> Insertions:
        return Insertions.of(trips, self.vehicles, self.riders, self.starts, self.stops)


def _rebalancing(state: State) -> Bools:
    """By stop, whether it is a move that its vehicle gives up for a rider who comes first.

    Those are the moves of a route with no other stop, and one that a route makes before a booking.
    """
    stops = state.routes.stops
    has_others = np.zeros(len(state.routes), np.bool_)
    has_others[stops.route[stops.kind != MOVE]] = True
    is_booking = (stops.kind == PICK_UP) & (state.requests.booking[stops.rider] == 1)
    is_leading = stops.first & ~stops.last & (stops.kind == MOVE) & (stops.onboard == 0)
    is_rebalancing: Bools = ~has_others[stops.route] | (is_leading & np.roll(is_booking, -1))
    return is_rebalancing
