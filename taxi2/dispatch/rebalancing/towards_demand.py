"""--rebalance moves idle vehicles a little way towards where riders lately appeared."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NEVER, Bools, Ints
from taxi2.city.network import Network
from taxi2.city.times import TravelTimes
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.rebalancing.matching import cheapest_matching
from taxi2.dispatch.state import State
from taxi2.routes.stops import Stops, moves
from taxi2.settings import Settings

HISTORY_S = 1200
STEP_S = 60
# Beyond this many places to cover, an equal share of places and of vehicles stands for all.
_MOST_MATCHED = 1200
# The width of the line that snakes over the map: about five of Manhattan's streets.
_BAND_DEGREES = 0.004
# A second that makes a vehicle move weighs so much more in the matching than one that does not.
_MOVING_WEIGHT = 20


@dataclass(frozen=True)
class TowardsDemand:
    """Match expected riders to the vehicles idle or soon free, and move those far from theirs."""

    settings: Settings

    def __call__(self, state: State, chosen: Assignments) -> Stops:
        settings, now_s, times = self.settings, state.now_s, state.times
        known_s = state.requests.known_s
        recent = np.flatnonzero((now_s - HISTORY_S < known_s) & (known_s <= now_s))
        seen_s = min(HISTORY_S, now_s - int(known_s.min()) + settings.window)
        needed = int(len(recent) * settings.rebalance_horizon * settings.rebalance_share / seen_s)
        vehicle, node, idle = _supply(state, chosen, now_s + settings.rebalance_horizon)
        if not needed or not idle.any():
            return Stops.joined()
        if needed > _MOST_MATCHED:
            kept = _spread(times.network, node, len(node) * _MOST_MATCHED // needed)
            vehicle, node, idle, needed = vehicle[kept], node[kept], idle[kept], _MOST_MATCHED

        origin = state.requests.origin[recent]
        origin = origin[_spread(times.network, origin, needed)]
        drive = times.matrix_to(origin, node)
        fits = drive.max(initial=0) < NEVER // _MOVING_WEIGHT
        cost = np.maximum(drive, settings.rebalance_beyond, dtype=np.int32 if fits else np.int64)
        cost -= settings.rebalance_beyond
        cost *= _MOVING_WEIGHT
        cost += drive
        target, matched = cheapest_matching(cost)
        far = idle[matched] & (drive[target, matched] > settings.rebalance_beyond)
        ends = zip(node[matched[far]].tolist(), origin[target[far]].tolist(), strict=True)
        return moves(
            vehicle[matched[far]], np.array([_along(times, *two) for two in ends], np.int64)
        )


def _supply(state: State, chosen: Assignments, until_s: int) -> tuple[Ints, Ints, Bools]:
    """The vehicles that are free by `until_s`, where they are then, and which can move now."""
    ends = state.routes.ends
    spare, node, free_s = state.spare, ends.node, ends.time_s
    node[spare], free_s[spare] = state.routes.starts.node[spare], state.now_s
    # A trip that is not final yet will most likely be made, and ends by its last rider's deadline.
    planned = chosen[chosen.final == 0]
    last = state.requests[planned.last_off]
    node[planned.vehicle] = last.destination
    free_s[planned.vehicle] = np.maximum(last.latest_arrival_s, state.now_s + 1)
    vehicle = np.flatnonzero((free_s <= until_s) & (state.now_s < ends.off_duty_s))
    return vehicle, node[vehicle], free_s[vehicle] <= state.now_s


def _spread(network: Network, node: Ints, count: int) -> Ints:
    """Pick `count` entries evenly along a line that snakes over the map.

    A random draw would differ from window to window, and vehicles would chase the difference.
    """
    band = np.floor(network.lat[node] / _BAND_DEGREES)
    order = np.lexsort((network.lon[node] * (1 - 2 * (band % 2)), band))
    return order[(2 * np.arange(count) + 1) * len(node) // (2 * max(count, 1))]


def _along(times: TravelTimes, node: int, goal: int) -> int:
    """The last node within a step on the way to the goal, or else the first."""
    path, driven_s = times.passing(node, goal)
    return int(path[max(1, int(driven_s.searchsorted(STEP_S, side="right")) - 1)])
