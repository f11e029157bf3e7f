"""Pairing en route: a vehicle with one rider turns at its next node to fetch a second."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import NEVER, NOBODY, Ints, Seconds
from taxi2.routes.requests import Requests
from taxi2.routes.routes import Fleet
from taxi2.window.implied import Lateness


@dataclass(frozen=True, eq=False)
class Turns:
    """For some vehicles, the first node at which each can leave its last leg, and when."""

    vehicle: Ints
    node: Ints
    time_s: Ints

    def __getitem__(self, which: Ints) -> "Turns":
        return Turns(self.vehicle[which], self.node[which], self.time_s[which])


class Routes:
    """The streets of each vehicle's last leg, searched once a leg."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._known: dict[int, tuple[int, Ints, Ints]] = {}

    def turns(self, vehicle: Ints, now_s: int) -> Turns:
        """The first node of the last leg that each vehicle reaches at `now_s` or later."""
        fleet, legs = self._fleet, self._fleet.legs
        node, time_s = np.empty((2, len(vehicle)), np.int64)
        for n, (i, leg) in enumerate(np.stack([vehicle, fleet.last_leg[vehicle]], 1).tolist()):
            if i not in self._known or self._known[i][0] != leg:
                path = fleet.times.path(legs.from_node[leg], legs.to_node[leg])
                driven = fleet.times.between(path[0], path)
                self._known[i] = leg, path, legs.depart_s[leg] + driven
            _, path, passing = self._known[i]
            at = min(int(passing.searchsorted(now_s)), len(path) - 1)
            node[n], time_s[n] = path[at], passing[at]
        return Turns(vehicle, node, time_s)

    def able_to_turn(self, now_s: int, lookahead_s: int) -> Turns:
        """Vehicles that carry one rider who is on time, or will do so within the look-ahead."""
        fleet = self._fleet
        vehicle = np.flatnonzero((fleet.lone_rider != NOBODY) & (fleet.ready_s > now_s))
        begun = fleet.legs.depart_s[fleet.last_leg[vehicle]] <= now_s + lookahead_s
        due = fleet.requests.latest_arrival_s[fleet.lone_rider[vehicle]]
        turns = self.turns(vehicle[begun & (fleet.ready_s[vehicle] <= due)], now_s)
        return turns[np.flatnonzero(turns.node != fleet.node[turns.vehicle])]


def joining_costs(fleet: Fleet, turns: Turns, waiting: Requests, lateness: Lateness) -> Seconds:
    """[rider, turn]: what it adds to fetch the rider, or NEVER."""
    due = fleet.requests.latest_arrival_s[fleet.lone_rider[turns.vehicle]]
    fetch = fleet.times.matrix_to(waiting.origin, turns.node)
    meet = np.maximum(turns.time_s + fetch, waiting.earliest_departure_s[:, None])
    rider, turn = np.nonzero(meet <= due)
    cost = np.full(fetch.shape, NEVER, np.int32)
    cost[rider, turn] = join(fleet, turns[turn], waiting[rider], lateness)[0]
    return cost


def join(fleet: Fleet, turns: Turns, joining: Requests, lateness: Lateness) -> tuple[Ints, Ints]:
    """For each turn and its rider, the added cost and the drop-off order that gives it.

    The rider on board must arrive in time. The new one may be fetched late, as in any trip, but
    the ride itself must fit the time that the slack allows.
    """
    between = fleet.times.between
    carried = fleet.requests[fleet.lone_rider[turns.vehicle]]
    fetch = between(turns.node, joining.origin)
    meet = np.maximum(turns.time_s + fetch, joining.earliest_departure_s)
    first_off = between(joining.origin, carried.destination)
    rides = (
        (first_off, first_off + between(carried.destination, joining.destination)),
        (joining.direct_s + between(joining.destination, carried.destination), joining.direct_s),
    )
    spared = fleet.ready_s[turns.vehicle] - turns.time_s
    cost = np.empty((2, len(fetch)), np.int64)
    for order, (carried_ride, joining_ride) in enumerate(rides):
        allowed = (meet + carried_ride <= carried.latest_arrival_s) & (
            joining.earliest_departure_s + joining_ride <= joining.latest_arrival_s
        )
        late = meet + joining_ride - joining.latest_arrival_s
        price = lateness.cost(late)
        added = np.maximum(fetch + np.maximum(carried_ride, joining_ride) - spared, 0) + price
        cost[order] = np.where(allowed & (price < NEVER), added, NEVER)
    return cost.min(axis=0), cost.argmin(axis=0)
