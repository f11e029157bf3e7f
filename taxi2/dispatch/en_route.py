"""Which vehicles, too: one with a lone rider may turn at its next node to fetch a second."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import FOREVER_S, NEVER, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.routes import next_nodes
from taxi2.routes.stops import DROP_OFF
from taxi2.routes.timing import HARD
from taxi2.rows import Rows
from taxi2.window.lateness import Lateness
from taxi2.window.limits import refuse_large_table
from taxi2.window.sharing import Carried, might_join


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


@dataclass(frozen=True)
class EnRoute:
    """The vehicles that carry one rider who is on time, or will do so within the look-ahead."""

    lookahead_s: int

    def __call__(self, state: State) -> Turns:
        stops = state.routes.stops
        legs = stops[
            (stops.last & (stops.kind == DROP_OFF) & (stops.late_s <= 0))
            & (stops.depart_s <= state.now_s + self.lookahead_s)
        ]
        node, time_s = next_nodes(legs, state.now_s, state.timeline)
        left = legs.rider, legs.boarded_s, legs.from_node, legs.arrive_s - time_s
        return Turns(legs.route, node, time_s, *left)[node != legs.node]


def joinings(state: State, turns: Turns, lateness: Lateness) -> tuple[Ints, Ints, Ints]:
    """Each turn and waiting rider that go together, by their places, and the cost that it adds."""
    refuse_large_table(len(state.waiting), len(turns))
    waiting, riding = state.requests[state.waiting], state.requests[turns.rider]
    due_s = np.minimum(riding.latest_arrival_s, turns.boarded_s + riding.max_ride_s)
    carried = Carried(turns.node, turns.time_s, riding.destination, due_s, turns.from_node)
    fetched_late = replace(
        waiting,
        latest_arrival_s=np.full(len(waiting), FOREVER_S),
        max_ride_s=np.minimum(waiting.max_ride_s, waiting.allowed_s),
    )
    found = [np.zeros((3, 0), np.int64)]
    for turn, rider in might_join(carried, fetched_late, state.times):
        cost = join(state, turns[turn], state.waiting[rider], lateness)[0]
        found.append(np.stack([turn, rider, cost])[:, cost < NEVER])
    turn, rider, cost = np.concatenate(found, axis=1)
    return turn, rider, cost


def join(state: State, turns: Turns, joining: Ints, lateness: Lateness) -> tuple[Ints, Ints]:
    """For each turn and its new rider, the added cost and the drop-off order that gives it.

    The rider on board must arrive in time. The new one may be fetched late, as in any trip, but
    the ride itself must fit the time that the slack allows.
    """
    allowed_s, ones = state.requests[joining].allowed_s, np.ones_like(joining)
    cost = np.empty((2, len(joining)), np.int64)
    # The places of the two drop-offs among a route's three stops.
    for order, (carried_off, joining_off) in enumerate(((1, 2), (2, 1))):
        where = turns.node, turns.time_s
        trips = Assignments(
            turns.vehicle, turns.rider, joining, order * ones, ones, *where, ones, ones
        )
        timed = trips.timed(state, *where)
        keeps = (timed.broken & HARD).reshape(-1, 3).sum(axis=1) == 0
        ride_s = timed.start_s[joining_off::3] - timed.start_s[::3]
        price = lateness.cost(timed.late_s[joining_off::3])
        allowed = (
            keeps & (timed.late_s[carried_off::3] <= 0) & (ride_s <= allowed_s) & (price < NEVER)
        )
        added = np.maximum(timed.driven_s[2::3] - turns.spared_s, 0) + price
        cost[order] = np.where(allowed, added, NEVER)
    return cost.min(axis=0), cost.argmin(axis=0)
