"""Why a rider went unserved. The last window that the rider waited for decides it."""

import numpy as np

from taxi2.arrays import FOREVER_S, NEVER, NOBODY, Ints
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.state import State
from taxi2.routes.requests import Requests
from taxi2.routes.stops import MOVE, trip_stops
from taxi2.routes.timing import LONG_WAIT, Starts, time_routes
from taxi2.settings import Settings
from taxi2.window.lateness import Lateness, priced

REASONS = (
    *("no_window", "patience", "deadline", "penalty", "limit", "policy"),
    *("max_wait", "max_detour", "party", "shift"),
)
NO_WINDOW, PATIENCE, DEADLINE, PENALTY, LIMIT, POLICY, MAX_WAIT, MAX_DETOUR, PARTY, SHIFT = range(
    10
)


def at_first(requests: Requests, fleet: Starts) -> Ints:
    """Each rider's reason before any window. Only those with NO_WINDOW can be served at all."""
    return np.select(
        [requests.party > fleet.seats.max(), requests.ride_too_long], [PARTY, MAX_DETOUR], NO_WINDOW
    )


def without_vehicle(requests: Requests, settings: Settings) -> Ints:
    """Each rider's reason if no vehicle is left over: whichever runs out first."""
    last_chance_s = requests.latest_arrival_s - requests.direct_s - requests.stop_s
    no_time = (requests.gives_up_s == last_chance_s) & (settings.deadlines == "strict")
    return np.select(
        [no_time, requests.gives_up_s == requests.latest_pickup_s], [DEADLINE, MAX_WAIT], PATIENCE
    )


def reasons(
    state: State, decision: Decision, leaving: Ints, settings: Settings, *, own_costs: bool = False
) -> Ints:
    """The reasons of the riders whom this decision leaves, and whom no later one will see."""
    riders, idle, stops = state.requests[leaving], state.idle, decision.plan.stops
    idle[decision.assignments.vehicle] = idle[stops.route[stops.kind != MOVE]] = False
    if not idle.any():
        return without_vehicle(riders, settings)

    # The nearest idle vehicle that is large enough and would finish within its shift.
    fleet, alone = state.routes.ends[idle], np.full(len(leaving), NOBODY)
    trips = trip_stops(state.requests, leaving, alone, np.zeros_like(leaving))
    fetch = state.times.matrix_to(riders.origin, fleet.node)
    ride = time_routes(trips, Starts.of(riders.origin, FOREVER_S), state.requests, state.times)
    pickup_s = np.maximum(
        state.now_s + fetch.astype(np.int64), riders.earliest_departure_s[:, None]
    )
    large = riders.party[:, None] <= fleet.seats
    able = large & (pickup_s + ride.end_s[1::2, None] - FOREVER_S <= fleet.off_duty_s)
    nearest = fleet.node[np.where(able, fetch, NEVER).argmin(axis=1)]
    timed = time_routes(trips, Starts.of(nearest, state.now_s), state.requests, state.times)

    arrival, lateness, window = timed[timed.last], Lateness.of(settings), decision.record
    delay_s = arrival.start_s - riders.earliest_departure_s - riders.direct_s
    time_cost = [priced(seconds, settings.time_price) for seconds in delay_s.tolist()]
    cost = arrival.driven_s + lateness.cost(arrival.late_s) + time_cost
    cut_short = window is not None and not window.proven and settings.matching != "greedy"
    causes = {
        PARTY: ~large.any(axis=1),
        SHIFT: ~able.any(axis=1),
        DEADLINE: lateness.strict & (arrival.late_s > 0),
        MAX_WAIT: timed.broken[::2] & LONG_WAIT > 0,
        PENALTY: (cost >= settings.penalty) & (window is not None and not own_costs),
    }
    return np.select(list(causes.values()), list(causes), LIMIT if cut_short else POLICY)
