"""Add the rebalancers' moves to a window's plan."""

from collections.abc import Callable
from dataclasses import dataclass

from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.stops import Plan, Stops
from taxi2.routes.timing import time_routes

# From the state under the window's plan, and the trips that it chose, to moves of idle vehicles.
Rebalancer = Callable[[State, Assignments], Stops]


@dataclass(frozen=True)
class MoveIdle:
    """Each rebalancer sees the moves of those before it."""

    rebalancers: tuple[Rebalancer, ...]

    def __call__(self, state: State, plan: Plan, chosen: Assignments) -> Plan:
        """The plan, with those moves that keep their vehicles' limits."""
        for rebalancer in self.rebalancers:
            planned = state.after(plan)
            moves = rebalancer(planned, chosen)
            ends = planned.routes.ends
            starts = ends.at(ends.node, ends.time_s.clip(state.now_s), ends.onboard)
            moves = moves[time_routes(moves, starts, state.requests, state.times).broken == 0]
            plan = plan.then(planned.routes.extended(moves, state.now_s))
        return plan
