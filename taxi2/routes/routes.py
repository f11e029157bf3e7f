"""The vehicles: where each one finishes, and the record of their drives and riders."""

import copy
from typing import NamedTuple

import numpy as np

from taxi2.arrays import NOBODY, Ints
from taxi2.city.times import TravelTimes
from taxi2.dispatch.decision import Moves, Orders
from taxi2.routes.requests import Requests

_LONG_AGO = -(2**40)


class Legs(NamedTuple):
    """Drives between two stops."""

    vehicle: Ints
    from_node: Ints
    to_node: Ints
    depart_s: Ints
    arrive_s: Ints
    onboard: Ints
    rebalancing: Ints


class Fleet:
    """A final order is driven to its end at once, on paper; the clock only catches up with it."""

    def __init__(self, start_node: Ints, requests: Requests, times: TravelTimes) -> None:
        self.requests, self.times = requests, times
        self.start_node = start_node
        # Where and when each vehicle finishes what it has been given.
        self.node = start_node.copy()
        self.ready_s = np.full(len(start_node), _LONG_AGO)
        # The rider who is alone on the vehicle's last leg, and that leg.
        self.lone_rider = np.full(len(start_node), NOBODY)
        self.last_leg = np.zeros(len(start_node), np.int64)

        self.vehicle_of = np.full(len(requests), NOBODY)
        self.decided_s, self.pickup_s, self.arrival_s = np.zeros((3, len(requests)), np.int64)
        self._legs = np.zeros((len(Legs._fields), 1024), np.int64)
        self._count = 0

    @property
    def legs(self) -> Legs:
        """Every leg so far. One that a turn cancelled before it began ends where it starts."""
        return Legs(*self._legs[:, : self._count])

    def after(self, orders: Orders, now_s: int) -> "Fleet":
        """A copy that has carried out these orders."""
        fleet = copy.deepcopy(self, {id(shared): shared for shared in (self.requests, self.times)})
        fleet.carry_out(orders, now_s)
        return fleet

    def carry_out(self, orders: Orders, now_s: int) -> None:
        """Drive the final orders: to the first rider, to the second, and to both drop-offs."""
        orders = orders.fixed()
        requests, vehicle, first = self.requests, orders.vehicle, orders.first
        turning, paired = orders.en_route == 1, orders.second != NOBODY
        cut, legs = self.last_leg[vehicle[turning]], self.legs
        legs.to_node[cut], legs.arrive_s[cut] = orders.node[turning], orders.depart_s[turning]
        self.node[vehicle], self.ready_s[vehicle] = orders.node, orders.depart_s

        for rider, boards, onboard in ((first, ~turning, 0), (orders.second, paired, 1)):
            who, by = rider[boards], vehicle[boards]
            self._drive(by, requests.origin[who], onboard)
            self.ready_s[by] = np.maximum(self.ready_s[by], requests.earliest_departure_s[who])
            self.vehicle_of[who], self.decided_s[who] = by, now_s
            self.pickup_s[who] = self.ready_s[by]

        last = orders.last_off
        early = np.where(last == first, orders.second, first)
        for who, by, onboard in ((early[paired], vehicle[paired], 2), (last, vehicle, 1)):
            self._drive(by, requests.destination[who], onboard)
            self.arrival_s[who] = self.ready_s[by]
        alone = self.legs.onboard[self.last_leg[vehicle]] == 1
        self.lone_rider[vehicle] = np.where(alone, last, NOBODY)

    def move(self, moves: Moves, now_s: int) -> None:
        """Send idle vehicles elsewhere, empty."""
        self.ready_s[moves.vehicle], self.lone_rider[moves.vehicle] = now_s, NOBODY
        self._drive(moves.vehicle, moves.to_node, 0, rebalancing=True)

    def _drive(
        self, vehicle: Ints, to_node: Ints, onboard: int, *, rebalancing: bool = False
    ) -> None:
        elsewhere = self.node[vehicle] != to_node
        vehicle, to_node = vehicle[elsewhere], to_node[elsewhere]
        start, end = self._count, self._count + len(vehicle)
        if end > self._legs.shape[1]:
            self._legs = np.pad(self._legs, ((0, 0), (0, end)))
        from_node, depart = self.node[vehicle], self.ready_s[vehicle]
        arrive = depart + self.times.between(from_node, to_node)
        self._legs[:, start:end] = np.broadcast_arrays(
            vehicle, from_node, to_node, depart, arrive, onboard, rebalancing
        )
        self._count = end
        self.node[vehicle], self.ready_s[vehicle] = to_node, arrive
        self.last_leg[vehicle] = np.arange(start, end)
