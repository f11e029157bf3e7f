"""Why a rider went unserved. The last window that the rider waited for decides it."""

import numpy as np

from taxi2.arrays import NOBODY, Ints
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.state import State
from taxi2.routes.requests import Requests
from taxi2.routes.stops import MOVE, trip_stops
from taxi2.routes.timing import Starts, time_routes
from taxi2.settings import Settings
from taxi2.window.implied import Lateness

REASONS = ("no_window", "patience", "deadline", "penalty", "limit", "policy")
NO_WINDOW, PATIENCE, DEADLINE, PENALTY, LIMIT, POLICY = range(len(REASONS))


def without_vehicle(requests: Requests, settings: Settings) -> Ints:
    """Each rider's reason if no vehicle is left over: whichever runs out first."""
    no_time = requests.gives_up_s == requests.latest_arrival_s - requests.direct_s
    return np.where(no_time & (settings.deadlines == "strict"), DEADLINE, PATIENCE)


def reasons(state: State, decision: Decision, leaving: Ints, settings: Settings) -> Ints:
    """The reasons of the riders whom this decision leaves, and whom no later one will see."""
    riders, ends, stops = state.requests[leaving], state.routes.ends, decision.plan.stops
    idle = ends.time_s <= state.now_s
    idle[decision.assignments.vehicle] = idle[stops.route[stops.kind != MOVE]] = False
    if not idle.any():
        return without_vehicle(riders, settings)

    nodes = ends.node[idle]
    nearest = nodes[state.times.matrix_to(riders.origin, nodes).argmin(axis=1)]
    alone = trip_stops(
        state.requests, leaving, np.full(len(leaving), NOBODY), np.zeros_like(leaving)
    )
    timed = time_routes(alone, Starts.of(nearest, state.now_s), state.requests, state.times)
    arrival, lateness, window = timed[timed.last], Lateness.of(settings), decision.record
    dear = arrival.driven_s + lateness.cost(arrival.late_s) >= settings.penalty
    return np.select(
        [lateness.strict & (arrival.late_s > 0), dear & (window is not None)],
        [DEADLINE, PENALTY],
        POLICY if window is None or window.proven else LIMIT,
    )
