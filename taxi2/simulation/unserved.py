"""Why a rider went unserved. The last window that the rider waited for decides it."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from taxi2.base.arrays import NEVER, Bools, Ints
from taxi2.base.compiled import compiled
from taxi2.base.rows import Records
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.state import State
from taxi2.routes.limits import (
    LATE,
    LONG_RIDE,
    LONG_WAIT,
    OFF_DUTY,
    OVERFULL,
    Leg,
    make_stop,
    position_at,
)
from taxi2.routes.requests import Requests
from taxi2.routes.stops import DROP_OFF, LONG_AGO_S, MOVE, PICK_UP, solo_stops
from taxi2.routes.timing import Starts, time_routes
from taxi2.settings import Settings
from taxi2.window.lateness import Lateness, priced


class UnservedReason(IntEnum):
    """The record has the names, in small letters. docs/formats.md says what each means."""

    NO_WINDOW = 0
    PATIENCE = 1
    DEADLINE = 2
    PENALTY = 3
    LIMIT = 4
    POLICY = 5
    MAX_WAIT = 6
    MAX_DETOUR = 7
    PARTY = 8
    SHIFT = 9
    OWN_PLAN = 10
    DECLINED = 11
    CANCELLED = 12


def at_first(requests: Requests, fleet: Starts) -> Ints:
    """Each rider's reason before any window. Only those with NO_WINDOW can be served at all."""
    largest = Starts.of(fleet.node[:1], LONG_AGO_S, seats=int(fleet.seats.max()))
    on_time_s, moves = requests.earliest_departure_s[:, None].copy(), np.ones(len(requests), bool)
    broken = _broken_alone(requests.records, largest.records, on_time_s, requests.direct_s, moves)
    causes = {
        UnservedReason.PARTY: broken & OVERFULL,
        UnservedReason.MAX_DETOUR: broken & LONG_RIDE,
    }
    return np.select(
        [bit[:, 0] > 0 for bit in causes.values()], [*causes], UnservedReason.NO_WINDOW
    )


def without_vehicle(requests: Requests, settings: Settings) -> Ints:
    """Each rider's reason if no vehicle is left over: whichever runs out first."""
    strict = settings.deadlines == "strict"
    causes = {
        UnservedReason.DEADLINE: strict & (requests.gives_up_s == requests.last_on_time_s),
        UnservedReason.MAX_WAIT: requests.gives_up_s == requests.latest_pickup_s,
    }
    return np.select([*causes.values()], [*causes], UnservedReason.PATIENCE)


def nobody_on_duty(fleet: Starts, moment_s: Ints) -> Bools:
    """For each of these moments, whether it lies in no vehicle's shift."""
    begun = np.sort(fleet.time_s).searchsorted(moment_s, side="right")
    ended = np.sort(fleet.off_duty_s.clip(fleet.time_s)).searchsorted(moment_s, side="right")
    nobody: Bools = begun == ended
    return nobody


def beside_idle(
    state: State,
    decisions: Sequence[Decision],
    leaving: Ints,
    settings: Settings,
    *,
    own_costs: bool,
) -> Ints | None:
    """The reasons of the riders whom a tick leaves; None if it leaves no vehicle idle.

    `state` is that before the last of its decisions.
    """
    riders, idle, stops = state.requests[leaving], state.idle, decisions[-1].plan.stops
    idle[stops.route[stops.kind != MOVE]] = False
    for decision in decisions:
        idle[decision.assignments.vehicle] = False
    if not idle.any():
        return None

    # What each rider's direct ride would break in each idle vehicle.
    fleet = state.routes.ends[idle]
    fetch_s = state.times.matrix_to(riders.origin, fleet.node).astype(np.int64)
    ride_s = np.minimum(riders.direct_s, state.times.between(riders.origin, riders.destination))
    moves = riders.origin != riders.destination
    broken = _broken_alone(riders.records, fleet.records, state.now_s + fetch_s, ride_s, moves)
    is_large = broken & OVERFULL == 0
    is_able = broken & (OVERFULL | OFF_DUTY) == 0

    # The nearest of those that are able would have brought this about.
    nearest = np.where(is_able, fetch_s, NEVER).argmin(axis=1)
    broken = broken[np.arange(len(leaving)), nearest]
    starts = Starts.of(fleet.node[nearest], state.now_s)
    timed = time_routes(solo_stops(state.requests, leaving), starts, state.requests, state.times)
    arrival, lateness = timed[timed.last], Lateness.of(settings)
    windows = [decision.record for decision in decisions if decision.record is not None]
    delay_s = arrival.start_s - riders.earliest_departure_s - riders.direct_s
    time_cost = [priced(seconds, settings.time_price) for seconds in delay_s.tolist()]
    cost = arrival.driven_s + lateness.cost(arrival.late_s) + time_cost

    causes = {
        UnservedReason.PARTY: ~is_large.any(axis=1),
        UnservedReason.SHIFT: ~is_able.any(axis=1),
        UnservedReason.DEADLINE: lateness.strict & (broken & LATE > 0),
        UnservedReason.MAX_WAIT: broken & LONG_WAIT > 0,
        UnservedReason.PENALTY: (cost >= settings.penalty) & (bool(windows) and not own_costs),
    }
    # Greedy windows are never proven, so only a time limit can have cut one short.
    may_be_cut_short = settings.matching != "greedy" or settings.time_limit is not None
    cut_short = may_be_cut_short and not all(window.proven for window in windows)
    return np.select(
        [*causes.values()], [*causes], UnservedReason.LIMIT if cut_short else UnservedReason.POLICY
    )


@compiled
def _broken_alone(
    requests: Records, vehicles: Records, reach_s: Ints, ride_s: Ints, moves: Bools
) -> Ints:
    """[rider, vehicle]: the limits that a direct ride breaks, if the vehicle is there by then."""
    broken = np.empty(reach_s.shape, np.int64)
    for k, rider in enumerate(requests):
        for i, vehicle in enumerate(vehicles):
            at_door = position_at(reach_s[k, i], reach_s[k, i], 0)
            on = make_stop(at_door, vehicle, Leg(False, 0, LONG_AGO_S), PICK_UP, rider, 0)
            ride = Leg(moves[k], ride_s[k], LONG_AGO_S)
            off = make_stop(on.position, vehicle, ride, DROP_OFF, rider, on.position.serves_s)
            broken[k, i] = on.broken | off.broken
    return broken
