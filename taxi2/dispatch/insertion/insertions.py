"""Chosen insertions: the routes that they make, and when lazy dispatch makes them final."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.insertion.search import InsertedTrips
from taxi2.dispatch.state import State
from taxi2.routes.stops import FIRST_OFF_FIRST, Plan, Stops, in_order, trip_stops
from taxi2.routes.timing import Earlier, Starts, Timetable, time_routes


@dataclass(frozen=True, eq=False)
class Insertions(Assignments):
    """`node` and `depart_s` are where and when the vehicle leaves its old route."""

    # From when it could serve a rider on that node, and with how many people.
    serves_s: Ints
    onboard: Ints
    # How many of its stops stay, and the new stops' places among all.
    old_stops: Ints
    first_on: Ints
    first_off: Ints
    second_on: Ints
    second_off: Ints

    @classmethod
    def of(
        cls, trips: InsertedTrips, vehicles: Ints, riders: Ints, starts: Starts, old: Timetable
    ) -> "Insertions":
        """The trips count among the `riders`, and the `vehicles` with these starts and stops."""
        riders, starts = np.append(riders, NOBODY), starts[trips.vehicle]
        begin = old.route.searchsorted(trips.vehicle)
        later = np.flatnonzero(trips.first_on)
        before = old[begin[later] + trips.first_on[later] - 1]
        starts.node[later], starts.time_s[later] = before.node, before.end_s
        starts.serves_s[later], starts.onboard[later] = before.serves_s, before.onboard_after
        second_off_first = (trips.second != NOBODY) & (trips.second_off < trips.first_off)
        return cls(
            vehicle=vehicles[trips.vehicle],
            first=riders[trips.first],
            second=riders[trips.second],
            drop_order=second_off_first.astype(np.int64),
            node=starts.node,
            depart_s=starts.time_s,
            final=np.ones(len(trips), np.int64),
            serves_s=starts.serves_s,
            onboard=starts.onboard,
            old_stops=old.route.searchsorted(trips.vehicle, side="right") - begin,
            first_on=trips.first_on,
            first_off=trips.first_off,
            second_on=trips.second_on,
            second_off=trips.second_off,
        )

    def plan(self, state: State) -> Plan:
        final, old = self[self.final == 1], state.routes.stops
        stops, _ = final._new_routes(state)
        # A vehicle goes on rebalancing if the new riders come after a booking that it has.
        later = final[final.first_on > 0]
        is_left_out = (
            np.bincount(old.route, minlength=len(state.routes))[later.vehicle] > later.old_stops
        )
        moves = old[old.route.searchsorted(later.vehicle[is_left_out])]
        routes = in_order(moves, replace(stops, route=final.vehicle[stops.route]))
        plan = Plan(state.now_s, np.sort(final.vehicle), routes)
        if not len(state.holding):
            return plan
        # A booking that moves leaves its old route.
        moved = np.append(final.first, final.second[final.second != NOBODY])
        return plan.then(state.routes.without(moved, state.now_s))

    def set_off_s(self, state: State) -> Ints:
        """The last moment at which each vehicle can set off for its first new stop at no loss."""
        timed, _ = self.changes(state)
        fetch = timed[timed.first]
        # In a later period the leg could be slower.
        return (fetch.start_s - fetch.leg_s).clip(max=state.leg_times.hold_until_s(fetch.depart_s))

    def changes(self, state: State) -> tuple[Timetable, Ints]:
        """Route n is insertion n's from its first new stop on, timed.

        Beside it stands each stop's row in the fleet's timetable, or NOBODY for a new one.
        """
        stops, old_row = self._new_routes(state)
        changed = stops.places >= self.first_on[stops.route]
        starts = state.routes.starts[self.vehicle].at(self.node, self.depart_s, self.onboard)
        starts = replace(starts, serves_s=self.serves_s)
        earlier = Earlier(state.routes.stops, old_row[changed])
        timed = time_routes(stops[changed], starts, state.requests, state.leg_times, earlier)
        return timed, earlier.row

    def _new_routes(self, state: State) -> tuple[Stops, Ints]:
        """As `changes`, but whole routes and untimed."""
        old, paired = state.routes.stops, self.second != NOBODY
        size = self.old_stops + 2 + 2 * paired
        route, route_begins = np.arange(len(self)).repeat(size), np.cumsum(size) - size

        # Every place of a new route takes a row of the old stops, or of the new ones after them.
        row = np.full(len(route), NOBODY)
        in_order = np.full(len(self), FIRST_OFF_FIRST)
        new = trip_stops(state.requests, self.first, self.second, in_order)
        places = np.stack([self.first_on, self.second_on, self.first_off, self.second_off], axis=1)
        row[route_begins[new.route] + places[places != NOBODY]] = len(old) + np.arange(len(new))

        # The old stops fill the other places, in their order.
        others = np.flatnonzero(row == NOBODY)
        rank = np.arange(len(others)) - route[others].searchsorted(route[others])
        first_kept = old.route.searchsorted(self.vehicle, side="right") - self.old_stops
        row[others] = first_kept[route[others]] + rank
        stops = replace(Stops.joined([old, new])[row], route=route)
        return stops, np.where(row < len(old), row, NOBODY)


@dataclass(frozen=True)
class LazyInsertion:
    """An insertion is final once its vehicle must set off for it before the next window.

    A booking's is final at once.
    """

    window_s: int

    def __call__(self, state: State, chosen: Assignments) -> Assignments:
        assert isinstance(chosen, Insertions)
        next_s = state.now_s + self.window_s
        # A trip left open in a rider's last window would never be made.
        cannot_wait = (state.requests.gives_up_s < next_s) | (state.requests.booking == 1)
        final = (chosen.set_off_s(state) < next_s) | cannot_wait[chosen.first]
        final |= (chosen.second != NOBODY) & cannot_wait[chosen.second]
        return replace(chosen, final=final.astype(np.int64))
