"""Decoupled matching, which the paper argues against: pair the riders, then assign vehicles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NEVER
from taxi2.base.budget import Budget
from taxi2.dispatch.pairing import OfferedTrips
from taxi2.dispatch.state import State
from taxi2.optimise.proof import Proof
from taxi2.optimise.search import Search
from taxi2.routes.requests import Requests
from taxi2.routes.stops import LONG_AGO_S
from taxi2.routes.timing import Starts
from taxi2.window.implied import ImpliedColumns
from taxi2.window.trips import Trips


@dataclass(frozen=True)
class PairFirst:
    """Of these trips, only those of the best pairing are on offer."""

    trips: Callable[[State, Budget], OfferedTrips]

    def __call__(self, state: State, budget: Budget) -> OfferedTrips:
        feasible = self.trips(state, budget)
        paired = pair_first(feasible.trips, state.requests[state.waiting], budget)
        return paired._replace(complete=feasible.complete and paired.complete)


def without_vehicles(trips: Trips, requests: Requests) -> ImpliedColumns:
    """Columns in which every trip has a vehicle at its door, so that only the pairing matters."""
    solo = trips.cost[: trips.riders]
    return ImpliedColumns.of(
        trips,
        requests,
        Starts.of(np.zeros(1, np.int64), LONG_AGO_S),
        penalty=np.full(trips.riders, solo[solo < NEVER].max(initial=0) + 1),
        alike=np.array([trips.riders]),
        empty_s=np.zeros((trips.riders, 1), np.int32),
    )


def pair_first(trips: Trips, requests: Requests, budget: Budget) -> OfferedTrips:
    """The trips that carry every rider with the least driving; complete if that is proven."""
    search = Search(without_vehicles(trips, requests), budget)
    search.run()
    pairs = search.best.trip[search.best.trip >= trips.riders]
    alone = np.setdiff1d(np.arange(trips.riders), [trips.first[pairs], trips.second[pairs]])
    pairing = Proof(search.columns, tuple(search.branches)).stored([np.zeros(1, np.int64)])
    pairing["pairs"] = np.stack([trips.first[pairs], trips.second[pairs]], axis=1).tolist()
    optimal = search.bound >= search.best.value
    return OfferedTrips(trips.only(np.append(alone, pairs)), optimal, pairing)
