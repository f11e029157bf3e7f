"""--reposition sends idle vehicles to where a rider has just been served badly, or not at all."""

from dataclasses import dataclass

import numpy as np

from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.rebalancing.matching import cheapest_matching
from taxi2.dispatch.state import State
from taxi2.routes.stops import PICK_UP, Stops, moves


@dataclass(frozen=True)
class TowardsShortage:
    """So many idle vehicles go for each such rider, until they are within `wait_s` of the origin.

    A rider counts once: if the first window gives no vehicle, or on being promised a longer wait.
    """

    vehicles_per_rider: int
    wait_s: int
    window_s: int

    def __call__(self, state: State, chosen: Assignments) -> Stops:
        requests, stops = state.requests, state.routes.stops
        left = np.setdiff1d(state.waiting, np.append(chosen.first, chosen.second))
        # A vehicle that went to a refused booking now would be far too early.
        left = left[(requests.booking[left] == 0)]
        left = left[requests.known_s[left] > state.now_s - self.window_s]
        new = stops[(stops.kind == PICK_UP) & np.isin(stops.rider, state.waiting)]
        slow = new.rider[new.start_s - requests.earliest_departure_s[new.rider] > self.wait_s]
        slow = slow[requests.booking[slow] == 0]
        origin = requests.origin[np.append(left, slow)].repeat(self.vehicles_per_rider)

        idle = np.setdiff1d(np.flatnonzero(state.spare), chosen.vehicle)
        node = state.routes.starts.node[idle]
        drive_s = state.times.matrix(node, origin)
        vehicle, target = cheapest_matching(drive_s)
        far = drive_s[vehicle, target] > self.wait_s
        goal = []
        for start, end in zip(
            node[vehicle[far]].tolist(), origin[target[far]].tolist(), strict=True
        ):
            path, driven_s = state.times.passing(start, end)
            goal.append(path[driven_s.searchsorted(driven_s[-1] - self.wait_s)])
        return moves(idle[vehicle[far]], np.array(goal, np.int64))
