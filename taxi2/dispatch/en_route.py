"""A vehicle that carries one rider may turn at its next node to pick up a second."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NEVER, Ints
from taxi2.base.rows import Rows
from taxi2.dispatch.assignments import TripAssignments
from taxi2.dispatch.state import State
from taxi2.routes.limits import HARD, LATE, RIDE_OVER_SLACK
from taxi2.routes.routes import next_nodes
from taxi2.routes.stops import DROP_OFF, FIRST_OFF_FIRST, SECOND_OFF_FIRST
from taxi2.window.lateness import Lateness
from taxi2.window.pair_filter import Carried, might_join
from taxi2.window.size_limits import refuse_large_table


@dataclass(frozen=True, eq=False)
class Turns(Rows):
    """For some vehicles, where and when each can leave its last leg, and whom that carries."""

    vehicle: Ints
    node: Ints
    time_s: Ints
    rider: Ints
    boarded_s: Ints
    # Where the leg began, and the driving that is left of it.
    from_node: Ints
    spared_s: Ints


@dataclass(frozen=True, eq=False)
class Joinings(Rows):
    """Vehicles, the waiting riders for whom they could turn, and the cost that each turn adds."""

    vehicle: Ints
    # Counted among those who wait.
    rider: Ints
    cost: Ints


@dataclass(frozen=True)
class EnRoute:
    """The vehicles that carry one rider who is on time, or will do so within the look-ahead."""

    lookahead_s: int

    def __call__(self, state: State) -> Turns:
        stops = state.routes.stops
        ends_on_time = stops.last & (stops.kind == DROP_OFF) & (stops.late_s <= 0)
        legs = stops[ends_on_time & (stops.depart_s <= state.now_s + self.lookahead_s)]
        node, time_s = next_nodes(legs, state.now_s, state.timeline)
        left = legs.rider, legs.boarded_s, legs.from_node, legs.arrive_s - time_s
        return Turns(legs.route, node, time_s, *left)[node != legs.node]


def joinings(state: State, turns: Turns, lateness: Lateness) -> Joinings:
    """Every turn and waiting rider that go together."""
    refuse_large_table(len(state.waiting), len(turns))
    waiting, riding = state.requests[state.waiting], state.requests[turns.rider]
    carried = Carried.of(riding, turns.node, turns.time_s, turns.boarded_s, turns.from_node)
    found = []
    for turn, rider in might_join(carried, waiting, state.times, may_be_late=True):
        cost, _ = join(state, turns[turn], state.waiting[rider], lateness)
        found.append(Joinings(turns.vehicle[turn], rider, cost)[cost < NEVER])
    return Joinings.joined(found)


def join(state: State, turns: Turns, joining: Ints, lateness: Lateness) -> tuple[Ints, Ints]:
    """For each turn and its new rider, the added cost and the drop-off order that gives it."""
    orders = FIRST_OFF_FIRST, SECOND_OFF_FIRST
    cost = np.stack([_added(state, turns, joining, order, lateness) for order in orders])
    return cost.min(axis=0), cost.argmin(axis=0)


def _added(state: State, turns: Turns, joining: Ints, order: int, lateness: Lateness) -> Ints:
    """What each turn adds in this drop-off order, or NEVER.

    The rider on board must arrive in time. The new one may be fetched late, as in any trip, but
    the ride itself must fit the time that the slack allows.
    """
    each = np.ones_like(joining)
    trips = TripAssignments(
        turns.vehicle,
        first=turns.rider,
        second=joining,
        drop_order=order * each,
        node=turns.node,
        depart_s=turns.time_s,
        final=each,
        en_route=each,
        second_open=0 * each,
    )
    timed = trips.timed(state, turns.node, turns.time_s)
    is_new = timed.rider == joining[timed.route]
    forbidden = np.where(is_new, HARD | RIDE_OVER_SLACK, HARD | LATE)

    added_s = np.maximum(timed.driven_s[timed.last] - turns.spared_s, 0)
    cost: Ints = added_s + lateness.cost(timed.late_s[is_new & (timed.kind == DROP_OFF)])
    cost[timed.route[timed.broken & forbidden != 0]] = NEVER
    return np.minimum(cost, NEVER)
