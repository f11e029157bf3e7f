"""The paper's trips: every rider alone, and every pair that Phase 1 finds feasible."""

from typing import Any, NamedTuple

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.base.budget import Budget
from taxi2.city.times import TravelTimes
from taxi2.dispatch.state import State
from taxi2.routes.requests import Requests
from taxi2.window.pair_search import KnownTrips, find_trips
from taxi2.window.size_limits import refuse_many_pairs
from taxi2.window.trips import Trips


class OfferedTrips(NamedTuple):
    trips: Trips
    # Whether there was time to find exactly those that the policy asks for.
    complete: bool
    # If they were chosen among the feasible ones: the choice and its proof, as they are stored.
    pairing: dict[str, Any] | None = None


class _LastWindow(NamedTuple):
    requests: Requests
    times: TravelTimes
    waiting: Ints
    trips: Trips


class AllTrips:
    """The trips that the largest vehicle could take.

    A pair depends on its two riders and the travel times alone, so those of the last window are
    kept for riders who still wait. That changes no answer.
    """

    _last: _LastWindow | None = None

    def __call__(self, state: State, budget: Budget) -> OfferedTrips:
        complete, riders = True, len(state.waiting)

        def go_on(pairs: int) -> bool:
            nonlocal complete
            refuse_many_pairs(riders, pairs)
            complete = not budget.passed
            return complete

        waiting, seats = state.requests[state.waiting], int(state.routes.starts.seats.max())
        known = self._known(state)
        trips = find_trips(waiting, state.times, seats=seats, go_on=go_on, known=known)
        refuse_many_pairs(riders, trips.pairs)
        if complete:
            self._last = _LastWindow(state.requests, state.times, state.waiting, trips)
        return OfferedTrips(trips, complete)

    def _known(self, state: State) -> KnownTrips | None:
        if self._last is None:
            return None
        requests, times, waited, trips = self._last
        stays = np.isin(waited, state.waiting)
        if requests is not state.requests or times is not state.times or not stays.any():
            return None
        return KnownTrips(trips, np.where(stays, state.waiting.searchsorted(waited), NOBODY))
