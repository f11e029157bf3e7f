"""Where idle vehicles go, too: to where a rider was just left without a vehicle."""

from dataclasses import dataclass

import numpy as np

from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.stops import Stops, moves


@dataclass(frozen=True)
class TowardsUnserved:
    """So many idle vehicles go to each rider whose first window gave no vehicle, if not there."""

    vehicles_per_rider: int
    window_s: int

    def __call__(self, state: State, chosen: Assignments) -> Stops:
        from scipy.optimize import linear_sum_assignment

        left = np.setdiff1d(state.waiting, np.append(chosen.first, chosen.second))
        left = left[state.requests.known_s[left] > state.now_s - self.window_s]
        origin, ends = (
            state.requests.origin[left].repeat(self.vehicles_per_rider),
            state.routes.ends,
        )
        idle = np.setdiff1d(np.flatnonzero(state.idle), chosen.vehicle)
        vehicle, target = linear_sum_assignment(state.times.matrix(ends.node[idle], origin))
        away = ends.node[idle[vehicle]] != origin[target]
        return moves(idle[vehicle[away]], origin[target[away]])
