"""A window's columns as the paper has them, and those of vehicles that may turn for a rider.

Riders are counted among those who wait, and vehicles within the fleet.
"""

from collections.abc import Iterator

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints
from taxi2.check.bounds import Block
from taxi2.check.fleet import Replay
from taxi2.check.record import require
from taxi2.check.routes import passing_times_s
from taxi2.check.tables import find, joined, slices, take
from taxi2.check.timetable import DROP_OFF, NO_LIMIT_S, PaperMoment, PaperRiders, Places, Visits

# So many cells of a table, or so many routes, are worked on at once.
_CELLS, _ROUTES = 2**20, 2**14
# Beside the two drop-off orders, 0 and 1: the rider joins the one on board, in either order.
TURNS = 2


class PaperColumns:
    def __init__(self, fleet: Replay, waiting: Ints) -> None:
        riders, vehicles, now_s = fleet.moment.riders, fleet.routes.vehicles, fleet.moment.now_s
        asked = PaperRiders(*(riders[name] for name in PaperRiders._fields))
        self._moment = moment = PaperMoment(
            now_s, fleet.record.times.at(now_s), fleet.settings, asked
        )
        self._ends, self._riders = moment.ends(waiting), take(moment.riders, waiting)
        self._horizon_s = moment.now_s + moment.settings.lookahead

        # A vehicle takes part from where and when it finishes its route.
        self._last = fleet.routes.stops[np.arange(len(vehicles)), vehicles["stops"] - 1]
        place = Places(*(vehicles[name] for name in Places._fields))
        after = place.after(Visits(*(self._last[name] for name in Visits._fields)))
        place = Places(*np.where(vehicles["stops"] > 0, after, place))
        self._is_free = (place.leaves_s <= self._horizon_s) & (moment.now_s < place.shift_end_s)
        ready_s = np.maximum(place.leaves_s, moment.now_s)
        self._free = place._replace(serves_s=ready_s, leaves_s=ready_s)
        self._phase_1(int(place.seats.max()))
        self._turns, self._turn_costs = self._joining(fleet)
        self.vehicles = len(np.union1d(np.flatnonzero(self._is_free), self._turns.vehicle))

    def _phase_1(self, seats: int) -> None:
        """Each rider alone, and each pair that could be on time from the first rider's door."""
        riders, each = self._riders, np.arange(len(self._riders.origin))
        ed, zero = riders.earliest_departure_s, 0 * each
        door = Places(riders.origin, ed, ed, zero, zero + seats, zero + NO_LIMIT_S)
        due_s = np.minimum(riders.latest_arrival_s, ed + riders.max_ride_s)
        first, second = self._within_reach(door, riders.destination, due_s, riders.latest_arrival_s)
        first, second = (
            np.append(each, first[first != second]),
            np.append(zero + NOBODY, second[first != second]),
        )
        # By rider, the least driving to the destination in any trip that the rider begins.
        drive_s, self._least_ride_s = np.full((2, len(first)), NEVER), zero + NEVER
        for order, some, stops in self._routes(first, second):
            timed, keeps = self._moment.follow(take(door, first[some]), stops)
            keeps &= (second[some] == NOBODY) | ~self._moment.late_s(timed).any(axis=0)
            drive_s[order, some[keeps]] = timed.leg_s.sum(axis=0)[keeps]
            ride_s = timed.leg_s[: 3 + order].sum(axis=0)
            np.minimum.at(self._least_ride_s, first[some[keeps]], ride_s[keeps])
        self._trips(first, second, drive_s, drive_s.min(axis=0) < NEVER)

    def _trips(self, first: Ints, second: Ints, drive_s: Ints, kept: Bools) -> None:
        self.first, self.second, self._drive_s = first[kept], second[kept], drive_s[:, kept]
        self.drive_s = self._drive_s.min(axis=0)
        self.pairs = int((self.second != NOBODY).sum())

    def only(self, trips: Ints) -> None:
        """Offer no trips but these."""
        kept = np.isin(np.arange(len(self.first)), trips)
        self._trips(self.first, self.second, self._drive_s, kept)
        alone = np.isin(self._turns.first, self.first[self.second == NOBODY])
        self._turns, self._turn_costs = take(self._turns, alone), self._turn_costs[:, alone]

    def trip_of(self, first: Ints, second: Ints) -> Ints:
        """The number of each of these trips, or NOBODY if it is not on offer."""
        return find((first, second), (self.first, self.second))

    def costs(self, vehicle: Ints, first: Ints, second: Ints) -> Ints:
        """[way, column]: the cost in each drop-off order, without and with a turn; or NEVER."""
        costs, trip = np.full((4, len(first)), NEVER), self.trip_of(first, second)
        offered = (trip != NOBODY) & self._is_free[vehicle]
        costs[:TURNS, offered] = self._phase_2(vehicle[offered], trip[offered])
        turn = find((vehicle, first, second), self._turns[:3])
        costs[TURNS:, turn != NOBODY] = self._turn_costs[:, turn[turn != NOBODY]]
        return costs

    def _phase_2(self, vehicle: Ints, trip: Ints) -> Ints:
        """[order, column]: the driving from where the vehicle is free, and the lateness."""
        moment, costs = self._moment, np.full((2, len(trip)), NEVER)
        for order, some, stops in self._routes(self.first[trip], self.second[trip]):
            timed, keeps = moment.follow(take(self._free, vehicle[some]), stops)
            keeps &= self._drive_s[order, trip[some]] < NEVER
            cost = (timed.leg_s + moment.lateness(moment.late_s(timed))).sum(axis=0)
            costs[order, some[keeps]] = np.minimum(cost, NEVER)[keeps]
        return costs

    def cheap(self, by_rider: Ints, by_vehicle: Ints) -> Iterator[Block]:
        """As `AssignmentProblem.columns`.

        A column costs at least its empty drive, its trip's driving and its first rider's lateness.
        """
        yield self._turns
        free, riders = np.flatnonzero(self._is_free), self._riders
        reach_by_s = riders.latest_arrival_s - self._least_ride_s
        room = by_rider[self.first] + by_rider[self.second] - self.drive_s
        for some in slices(len(riders.origin), _CELLS // max(1, len(free))):
            empty_s = self._moment.times.table(self._free.node[free], riders.origin[some])
            late_s = self._free.leaves_s[free] + empty_s - reach_by_s[some, None]
            approach = empty_s + self._moment.lateness(late_s) - by_vehicle[free]
            trips = np.flatnonzero((some[0] <= self.first) & (self.first <= some[-1]))
            nearest = approach.min(axis=1, initial=NO_LIMIT_S)
            trips = trips[nearest[self.first[trips] - some[0]] < room[trips]]
            for these in slices(len(trips), _CELLS // max(1, len(free))):
                trip = trips[these]
                row, at = np.nonzero(approach[self.first[trip] - some[0]] < room[trip, None])
                vehicle, trip = free[at], trip[row]
                cost = self._phase_2(vehicle, trip).min(axis=0)
                block = Block(vehicle, self.first[trip], self.second[trip], cost)
                yield take(block, block.cost < NEVER)

    def _routes(self, first: Ints, second: Ints) -> Iterator[tuple[int, Ints, Visits]]:
        """A drop-off order, some of these trips, and their stops in that order."""
        for order, route in ((0, [0, 1]), (0, [0, 2, 1, 3]), (1, [0, 2, 3, 1])):
            trips = np.flatnonzero((second == NOBODY) == (len(route) == 2))
            for some in (trips[these] for these in slices(len(trips), _ROUTES)):
                k, m = 2 * first[some], 2 * second[some]
                yield order, some, take(self._ends, np.stack([k, k + 1, m, m + 1])[route])

    def _within_reach(
        self, start: Places, goal: Ints, due_s: Ints, own_due_s: Ints
    ) -> tuple[Ints, Ints]:
        """Each start with the riders who could share its way, if stops took no time.

        The goal must be reached by `due_s`, and each rider's destination by `own_due_s`.
        """
        riders, times, found = self._riders, self._moment.times, [np.zeros((2, 0), np.int64)]
        ride_s = np.minimum(times.seconds(riders.origin, riders.destination), riders.direct_s)
        earliest_s, latest_s = (
            riders.earliest_departure_s,
            np.minimum(riders.latest_pickup_s, own_due_s),
        )
        for some in slices(len(goal), _CELLS // len(ride_s)):
            overlap = (earliest_s <= due_s[some].max()) & (start.serves_s[some].min() <= latest_s)
            near = np.flatnonzero(overlap)
            meet_s = start.serves_s[some] + times.table(start.node[some], riders.origin[near])
            meet_s = np.maximum(meet_s, earliest_s[near, None])
            rider, at = np.nonzero(meet_s <= np.minimum(due_s[some], latest_s[near, None]))
            meet_s, rider, at = meet_s[rider, at], near[rider], some[at]

            own, other = riders.destination[rider], goal[at]
            first_s, own_s = (
                meet_s + times.seconds(riders.origin[rider], other),
                meet_s + ride_s[rider],
            )
            last = (first_s <= due_s[at]) & (
                first_s + times.seconds(other, own) <= own_due_s[rider]
            )
            first = (own_s <= own_due_s[rider]) & (own_s + times.seconds(own, other) <= due_s[at])
            found.append(np.stack([at, rider])[:, last | first])
        at, rider = np.hstack(found)
        return at, rider

    def _joining(self, fleet: Replay) -> tuple[Block, Ints]:
        """The columns of turns, and their costs in each drop-off order.

        A vehicle may turn off a last leg that begins within the look-ahead and ends on time.
        """
        moment = self._moment
        vehicle = np.flatnonzero((fleet.routes.vehicles["stops"] > 0) & moment.settings.en_route)
        legs = Visits(*(self._last[name][vehicle] for name in Visits._fields))
        may = (
            (legs.kind == DROP_OFF)
            & (moment.late_s(legs) == 0)
            & (legs.depart_s <= self._horizon_s)
        )
        vehicle, legs = vehicle[may], take(legs, may)
        node = np.where(fleet.next_nodes[vehicle] == NOBODY, legs.node, fleet.next_nodes[vehicle])
        node = np.where(legs.depart_s < moment.now_s, node, legs.from_node)
        time_s = passing_times_s(fleet.moment, self._last[vehicle], node)
        require(
            (time_s < NO_LIMIT_S).all(), "a vehicle turns on a node that is not the next on its way"
        )
        carried = take(moment.riders, legs.rider)
        start = Places(node, time_s, time_s, carried.party, *take(self._free, vehicle)[-2:])
        due_s = np.minimum(carried.latest_arrival_s, legs.boarded_s + carried.max_ride_s)
        # The leg stays as it was planned if the new rider boards where it begins.
        due_s += np.maximum(moment.times.seconds(legs.from_node, legs.node) - legs.leg_s, 0)
        due_s[node == legs.node] = -NO_LIMIT_S
        any_time_s = np.full_like(self._riders.origin, NO_LIMIT_S)
        turn, rider = self._within_reach(start, legs.node, due_s, any_time_s)

        stops = joined(self._ends, legs._replace(leave_s=np.full_like(node, -NO_LIMIT_S)))
        on, off, old = 2 * rider, 2 * rider + 1, len(self._ends.node) + turn
        spared_s, costs = legs.depart_s + legs.leg_s - time_s, np.full((2, len(turn)), NEVER)
        for order, route in enumerate(([on, old, off], [on, off, old])):
            for some in slices(len(turn), _ROUTES):
                rows = np.stack([stop[some] for stop in route])
                timed, keeps = moment.follow(take(start, turn[some]), take(stops, rows))
                first, second = take(timed, 1 + order), take(timed, 2 - order)
                keeps &= (moment.late_s(first) == 0) & ~moment.rides_too_long(second)
                added_s = np.maximum(timed.leg_s.sum(axis=0) - spared_s[turn[some]], 0)
                cost = np.minimum(added_s + moment.lateness(moment.late_s(second)), NEVER)
                costs[order, some[keeps]] = cost[keeps]
        turns = Block(vehicle[turn], rider, np.full_like(rider, NOBODY), costs.min(axis=0))
        return take(turns, turns.cost < NEVER), costs[:, turns.cost < NEVER]
