"""Turn the rebalancers' moves into a plan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.limits import HARD
from taxi2.routes.stops import Plan, Stops, in_order
from taxi2.routes.timing import time_routes

# From the state under the tick's plans, and the trips that it chose, to moves of spare vehicles.
Rebalancer = Callable[[State, Assignments], Stops]


@dataclass(frozen=True)
class MoveIdle:
    """Each rebalancer sees the moves of those before it."""

    rebalancers: tuple[Rebalancer, ...]

    def __call__(self, state: State, chosen: Assignments) -> Plan:
        first, *others = self.rebalancers
        plan = _harmless(state, first(state, chosen))
        for rebalancer in others:
            moved = state.after(plan)
            plan = plan.then(_harmless(moved, rebalancer(moved, chosen)))
        return plan


def _harmless(state: State, moves: Stops) -> Plan:
    """The plan of those moves that keep every limit, and make no booking's stop later."""
    old, starts = state.routes.stops, state.routes.starts
    old = old[np.isin(old.route, moves.route)]
    stops = in_order(moves, old)
    starts = starts.at(starts.node, starts.time_s.clip(state.now_s), starts.onboard)
    timed = time_routes(stops, starts, state.requests, state.leg_times)
    is_harmful = timed.broken & HARD > 0
    is_harmful[~timed.first] |= timed.start_s[~timed.first] > old.start_s
    stops = stops[~np.isin(stops.route, timed.route[is_harmful])]
    return Plan(state.now_s, stops.route[stops.first], stops)
