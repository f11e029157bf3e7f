"""Load the compiled loops before the first window, so that no window pays for them."""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.base.arrays import NOBODY
from taxi2.base.budget import Budget
from taxi2.city.riders import Riders
from taxi2.dispatch.decoupled import without_vehicles
from taxi2.dispatch.insertion.offer import OfferInsertions
from taxi2.dispatch.rebalancing.matching import cheapest_matching
from taxi2.dispatch.state import State
from taxi2.optimise.pruning import prune
from taxi2.routes.requests import Requests
from taxi2.routes.stops import solo_stops
from taxi2.routes.timing import time_routes
from taxi2.settings import Settings
from taxi2.window.lateness import UNPRICED, Lateness
from taxi2.window.pair_search import find_trips
from taxi2.window.trips import Trips


def load_compiled(state: State, settings: Settings) -> None:
    """After an install this compiles them, which would use up any time limit."""
    one = np.zeros(1, np.int64)
    find_trips(state.requests[one], state.times)
    time_routes(solo_stops(state.requests, one), state.routes.starts, state.requests, state.times)
    if settings.en_route or settings.rebalance or settings.insert or settings.anticipate:
        state.times.passing(0, 0)
        UNPRICED.cost(one)
    if settings.insert:
        search = OfferInsertions.of(settings).search(state, one, one[:0])
        search.solo_costs()
        search.trips(one[:0], one[:0], pairs=True)
    if settings.rebalance or settings.reposition or settings.anticipate:
        cheapest_matching(np.zeros((1, 1), np.int32))

    # Three riders who can all pair need a cut, and so every step of the search.
    nowhere = one.repeat(3)
    riders = Riders(pl.Series(["a", "b", "c"]), nowhere, nowhere, nowhere)
    requests = Requests.of(riders, state.times, Settings())
    first, second = np.array([0, 1, 2, 0, 1, 2]), np.array([NOBODY] * 3 + [1, 2, 0])
    triangle = Trips.of(first, second, requests, state.times)
    columns = without_vehicles(replace(triangle, first_off_first_s=np.full(6, 10)), requests)
    prune(replace(columns, lateness=Lateness(penalty=1)), Budget())
