"""Where in its route a vehicle makes a wait that a policy has ordered."""

from dataclasses import replace

import numpy as np

from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.routes.stops import PICK_UP, Plan, Stops


def with_waits(state: State, waits: Stops) -> Plan:
    """The plan that gives each of some vehicles one more wait, and makes no other stop later."""
    routes = (_with_wait(state, waits[waits.route == vehicle]) for vehicle in waits.route)
    return Plan(state.now_s, waits.route, Stops.joined(routes))


def _with_wait(state: State, wait: Stops) -> Stops:
    """It goes before the first booking that leaves time for it, or else behind all stops."""
    old = state.routes.stops[state.routes.stops.route == wait.route]
    alone = replace(state.routes, stops=old)
    is_booking = (old.kind == PICK_UP) & (state.requests.booking[old.rider] == 1)
    is_ahead = is_booking & (old.onboard == 0) & (old.depart_s >= state.now_s)
    for place in (*np.flatnonzero(is_ahead), len(old)):
        stops = Stops.joined([old[old.places < place], wait, old[old.places >= place]])
        plan = Plan(state.now_s, wait.route, stops)
        timed = alone.after(plan, state.requests, state.timeline)[0].stops
        others = timed[timed.places != place]
        is_worse = others.worse_than(old) | (others.start_s > old.start_s)
        if not (is_worse.any() or timed.broken[place]):
            return stops
    vehicle = state.ids.vehicles[int(wait.route[0])]
    raise InputError(f"Vehicle {vehicle!r} would wait past the end of its shift.")
