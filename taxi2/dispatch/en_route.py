"""Which vehicles, too: one with a lone rider may turn at its next node to fetch a second."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import NEVER, Ints, Seconds
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.routes import next_nodes
from taxi2.routes.stops import DROP_OFF
from taxi2.routes.timing import HARD
from taxi2.rows import Rows
from taxi2.window.lateness import Lateness
from taxi2.window.limits import refuse_large_table
from taxi2.window.trips import no_short_cuts


@dataclass(frozen=True, eq=False)
class Turns(Rows):
    """For some vehicles, where and when each can leave its last leg, and whom that carries."""

    vehicle: Ints
    node: Ints
    time_s: Ints
    rider: Ints
    boarded_s: Ints
    # The driving that is left of the leg.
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
        return Turns(legs.route, node, time_s, legs.rider, legs.boarded_s, legs.arrive_s - time_s)[
            node != legs.node
        ]


def joining_costs(state: State, turns: Turns, lateness: Lateness) -> Seconds:
    """[waiting rider, turn]: what it adds to fetch the rider, or NEVER."""
    refuse_large_table(len(state.waiting), len(turns))
    waiting, carried = state.requests[state.waiting], state.requests[turns.rider]
    fetch = state.times.matrix_to(waiting.origin, turns.node)
    meet = np.maximum(turns.time_s + fetch, waiting.earliest_departure_s[:, None])
    possible = meet <= waiting.latest_pickup_s[:, None]
    if no_short_cuts(waiting, state.times):
        meet = meet + state.times.matrix(waiting.origin, carried.destination)
    due_s = np.minimum(carried.latest_arrival_s, turns.boarded_s + carried.max_ride_s)
    rider, turn = np.nonzero(possible & (meet <= due_s))
    cost = np.full(fetch.shape, NEVER, np.int32)
    cost[rider, turn] = join(state, turns[turn], state.waiting[rider], lateness)[0]
    return cost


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
