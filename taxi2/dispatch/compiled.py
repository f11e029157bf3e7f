"""Load the compiled loops before the first window, so that no window pays for them."""

from dataclasses import replace

import numpy as np

from taxi2.arrays import NEVER, NOBODY
from taxi2.budget import Budget
from taxi2.dispatch.decoupled import without_vehicles
from taxi2.dispatch.inserting import Inserter
from taxi2.dispatch.matching import cheapest_matching
from taxi2.dispatch.state import State
from taxi2.optimise.pruning import prune
from taxi2.settings import Settings
from taxi2.window.lateness import Lateness
from taxi2.window.trips import Trips, find_trips


def load_compiled(state: State, settings: Settings) -> None:
    """After an install this compiles them, which would use up any time limit."""
    node = np.zeros(1, np.int64)
    find_trips(state.requests[node], state.times)
    state.times.matrix_to(node, node)
    if settings.en_route or settings.rebalance or settings.insert:
        state.times.passing(0, 0)
        Lateness().cost(node)
    if settings.insert:
        inserter = Inserter.of(state, node, node[:0], Lateness(), 0.0)
        inserter.singles()
        inserter.columns(node[:0], node[:0], pairs=True)
    if settings.rebalance or settings.reposition:
        cheapest_matching(np.zeros((1, 1), np.int32))

    # Three riders who can all pair need a cut, and so every step of the search.
    first, second = np.array([0, 1, 2, 0, 1, 2]), np.array([NOBODY] * 3 + [1, 2, 0])
    triangle = Trips(
        3,
        first,
        second,
        np.full((6, 2), 10),
        np.full((6, 2, 2), NEVER),
        np.zeros((6, 2, 5), np.int64),
    )
    prune(replace(without_vehicles(triangle), lateness=Lateness(penalty=1)), Budget())
