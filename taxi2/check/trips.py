"""A window's columns as the paper has them, and those of vehicles that may turn for a rider."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.check.bounds import Block
from taxi2.check.driving import (
    DROP_OFF,
    NO_LIMIT_S,
    Errand,
    Moment,
    Place,
    Table,
    lateness_cost,
    place_of,
    ride_by_slack_s,
)
from taxi2.check.fleet import Replay
from taxi2.check.phase_1 import TripFinder, TripList, drive_on, drive_trip, from_the_door
from taxi2.check.record import require
from taxi2.check.routes import passing_times_s
from taxi2.check.streets import drive_s
from taxi2.check.tables import find, take, with_room, write_row

# At most so many columns are listed at once.
_COLUMNS_AT_ONCE = 2**22
# Beside the two drop-off orders, 0 and 1: the rider joins the one on board, in either order.
TURNS = 2


class _Window(NamedTuple):
    moment: Moment
    # The window's riders, and NOBODY after them.
    riders: Ints
    # Every vehicle, where and when it finishes its route.
    vehicles: Table
    largest: Table


class _LastLegs(NamedTuple):
    """The vehicles that may turn, their last stops, and where and when they can turn."""

    vehicle: Ints
    stop: Table
    node: Ints
    time_s: Ints


class PaperColumns:
    """Riders are counted among the window's, and vehicles within the fleet."""

    def __init__(self, fleet: Replay, riders: Ints, finder: TripFinder) -> None:
        moment, vehicles = fleet.moment, fleet.routes.vehicles.copy()
        horizon_s = moment.now_s + fleet.settings.lookahead
        self._window = _Window(moment, np.append(riders, NOBODY), vehicles, finder.largest)
        self.trips = finder.trips(moment, riders)
        # Whether only some of Phase 1's trips are on offer.
        self._restricted = False

        busy = np.flatnonzero(vehicles["stops"])
        last = fleet.routes.stops[busy, vehicles["stops"][busy] - 1]
        vehicles["node"][busy], vehicles["onboard"][busy] = last["node"], last["onboard"]
        vehicles["leaves_s"][busy] = last["end_s"]
        self._is_free = (vehicles["leaves_s"] <= horizon_s) & (
            moment.now_s < vehicles["shift_end_s"]
        )
        vehicles["serves_s"] = vehicles["leaves_s"] = vehicles["leaves_s"].clip(moment.now_s)

        # A vehicle may turn off a last leg that begins within the look-ahead and ends on time.
        turns = np.zeros((0, 4), np.int64)
        if fleet.settings.en_route:
            may = (last["kind"] == DROP_OFF) & (last["depart_s"] <= horizon_s)
            may &= last["start_s"] <= moment.riders["latest_arrival_s"][last["rider"]]
            turns = self._joining(busy[may], last[may], fleet.next_nodes[busy[may]])
        self._turn_costs = turns[:, 2:].T
        nobody = np.full(len(turns), NOBODY)
        self._turns = Block(turns[:, 0], turns[:, 1], nobody, self._turn_costs.min(axis=0))
        self.taking_part = np.union1d(np.flatnonzero(self._is_free), self._turns.vehicle)
        self.vehicles = len(self.taking_part)

    def _joining(self, vehicle: Ints, legs: Table, next_node: Ints) -> Ints:
        moment = self._window.moment
        node = np.where(next_node == NOBODY, legs["node"], next_node)
        node = np.where(legs["depart_s"] < moment.now_s, node, legs["from_node"])
        time_s = passing_times_s(moment, legs, node)
        on_way = (time_s < NO_LIMIT_S).all()
        require(on_way, "a vehicle turns on a node that is not the next on its way")
        return _turns(self._window, _LastLegs(vehicle, legs, node, time_s))

    @property
    def pairs(self) -> int:
        return int((self.trips.second != NOBODY).sum())

    def only(self, trips: Ints) -> None:
        """Offer no trips but these."""
        self.trips, self._restricted = take(self.trips, np.setdiff1d(trips, NOBODY)), True
        alone = np.isin(self._turns.first, self.trips.first[self.trips.second == NOBODY])
        self._turns, self._turn_costs = take(self._turns, alone), self._turn_costs[:, alone]

    def trip_of(self, first: Ints, second: Ints) -> Ints:
        """The number of each of these trips, or NOBODY if it is not on offer."""
        return find((first, second), self.trips[:2])

    def costs(self, vehicle: Ints, first: Ints, second: Ints) -> Ints:
        """[way, column]: the cost in each drop-off order, without and with a turn; or NEVER."""
        costs, offered = np.full((4, len(first)), NEVER), self._is_free[vehicle] & (first != second)
        if self._restricted:
            offered &= self.trip_of(first, second) != NOBODY
        columns = np.stack([vehicle, first, second], axis=1)
        costs[:TURNS, offered] = _costs(self._window, columns[offered])
        turn = find((vehicle, first, second), self._turns[:3])
        costs[TURNS:, turn != NOBODY] = self._turn_costs[:, turn[turn != NOBODY]]
        return costs

    def cheap(self, by_rider: Ints, by_vehicle: Ints) -> Iterator[Block]:
        """As `AssignmentProblem.columns`."""
        yield self._turns
        free = np.flatnonzero(self._is_free)
        step = max(1, _COLUMNS_AT_ONCE // max(1, len(free)))
        near = np.empty((len(free), 2), np.int64)
        found = np.empty((min(step, len(self.trips.first)) * len(free), 4), np.int64)
        for begin in range(0, len(self.trips.first), step):
            trips = take(self.trips, slice(begin, begin + step))
            room = by_rider[trips.first] + by_rider[trips.second] - trips.drive_s
            count = _cheap(self._window, trips, room, free, by_vehicle[free], near, found)
            yield Block(*found[:count].T.copy())


@compiled_inner
def _cost(window: _Window, i: int, k: int, m: int, order: int) -> int:
    """Phase 2: the driving from where the vehicle is free, and the lateness; or NEVER."""
    moment, vehicle = window.moment, window.vehicles[i]
    first, second = window.riders[k], window.riders[m]
    if from_the_door(moment, window.largest[0], first, second, order).drive_s == NEVER:
        return NEVER
    driven = drive_trip(moment, vehicle, place_of(vehicle), first, second, order)
    cost = driven.drive_s + lateness_cost(moment.rules, driven.first_late_s)
    return min(cost + lateness_cost(moment.rules, driven.second_late_s), NEVER)


@compiled
def _costs(window: _Window, columns: Ints) -> Ints:
    costs = np.empty((2, len(columns)), np.int64)
    for n, (i, k, m) in enumerate(columns):
        for order in range(2):
            costs[order, n] = _cost(window, i, k, m, order)
    return costs


@compiled_inner
def _cheap(
    window: _Window, trips: TripList, room: Ints, free: Ints, price: Ints, near: Ints, found: Ints
) -> int:
    """Write and count rows of vehicle, riders and cost, for columns cheaper than their prices.

    `room` is what each trip's riders' prices leave beyond its driving, and `price` each free
    vehicle's. A column also costs at least its empty drive and its first rider's lateness.
    """
    moment, count, end = window.moment, 0, 0
    while end < len(room):
        # The trips of one first rider, and the vehicles that are near enough for any of them.
        begin, k, most_room, ride_s, vehicles = end, trips.first[end], room[end], NEVER, 0
        while end < len(room) and trips.first[end] == k:
            most_room, ride_s = max(most_room, room[end]), min(ride_s, trips.ride_s[end])
            end += 1
        rider = moment.riders[window.riders[k]]
        for n, i in enumerate(free):
            vehicle = window.vehicles[i]
            empty_s = drive_s(moment.streets, moment.period, vehicle.node, rider.origin)
            if empty_s - price[n] < most_room:
                late_s = vehicle.leaves_s + empty_s + ride_s - rider.latest_arrival_s
                approach = empty_s - price[n] + lateness_cost(moment.rules, late_s)
                vehicles = write_row(near, vehicles, (i, approach))

        for trip in range(begin, end):
            for n in range(vehicles):
                if near[n, 1] < room[trip]:
                    i, m, cost = near[n, 0], trips.second[trip], NEVER
                    for order in range(2):
                        cost = min(cost, _cost(window, i, k, m, order))
                    if cost < NEVER:
                        count = write_row(found, count, (i, k, m, cost))
    return count


@compiled
def _turns(window: _Window, legs: _LastLegs) -> Ints:
    """Rows of vehicle, rider and the cost in each order, where a vehicle can turn for a rider."""
    found, count = np.empty((0, 4), np.int64), 0
    for k in range(len(window.riders) - 1):
        found = with_room(found, count + len(legs.vehicle))
        count += _turns_for(window, legs, k, found[count:])
    return found[:count]


@compiled_inner
def _turns_for(window: _Window, legs: _LastLegs, k: int, found: Ints) -> int:
    moment, rider, count = window.moment, window.riders[k], 0
    asked = moment.riders[rider]
    for n, leg in enumerate(legs.stop):
        carried, node, time_s = moment.riders[leg.rider], legs.node[n], legs.time_s[n]
        meet_s = time_s + drive_s(moment.streets, moment.period, node, asked.origin)
        if node == leg.node or meet_s > min(carried.latest_arrival_s, asked.latest_pickup_s):
            continue
        vehicle, spared_s = window.vehicles[legs.vehicle[n]], leg.depart_s + leg.leg_s - time_s
        start = Place(node, time_s, time_s, carried.party, NOBODY, False)
        off = Errand(DROP_OFF, leg.rider, leg.node, -NO_LIMIT_S, 0, leg.from_node, leg.leg_s, 0)
        costs = NEVER, NEVER
        for order in range(2):
            driven = drive_on(moment, vehicle, start, 0, off, leg.boarded_s, rider, order)
            fits = driven.drive_s < NEVER and driven.first_late_s <= 0
            if fits and driven.second_ride_s <= ride_by_slack_s(moment, rider):
                added_s = max(driven.drive_s - spared_s, 0)
                cost = min(added_s + lateness_cost(moment.rules, driven.second_late_s), NEVER)
                costs = (costs[0], cost) if order else (cost, costs[1])
        if min(costs) < NEVER:
            count = write_row(found, count, (legs.vehicle[n], k, costs[0], costs[1]))
    return count
