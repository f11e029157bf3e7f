"""Chosen insertions: the routes that they make, and when lazy dispatch makes them final."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.insertion.search import InsertedTrips
from taxi2.dispatch.state import State
from taxi2.routes.stops import FIRST_OFF_FIRST, Plan, Stops, trip_stops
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
        starts.serves_s[later], starts.onboard[later] = before.start_s, before.onboard_after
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
        final = self[self.final == 1]
        final = final[np.argsort(final.vehicle)]
        stops, _ = final._new_routes(state)
        return Plan(state.now_s, final.vehicle, replace(stops, route=final.vehicle[stops.route]))

    def changes(self, state: State) -> tuple[Timetable, Ints]:
        """Route n is insertion n's from its first new stop on, timed.

        Beside it stands each stop's row in the fleet's timetable, or NOBODY for a new one.
        """
        stops, old_row = self._new_routes(state)
        changed = stops.places >= self.first_on[stops.route]
        starts = state.routes.starts[self.vehicle].at(self.node, self.depart_s, self.onboard)
        starts = replace(starts, serves_s=self.serves_s)
        earlier = Earlier(state.routes.stops, old_row[changed])
        timed = time_routes(stops[changed], starts, state.requests, state.times, earlier)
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
        row[others] = old.route.searchsorted(self.vehicle)[route[others]] + rank
        stops = replace(Stops.joined([old, new])[row], route=route)
        return stops, np.where(row < len(old), row, NOBODY)


@dataclass(frozen=True)
class LazyInsertion:
    """An insertion is final once its vehicle must set off for it before the next window."""

    window_s: int

    def __call__(self, state: State, chosen: Assignments) -> Assignments:
        assert isinstance(chosen, Insertions)
        (timed, _), next_s = chosen.changes(state), state.now_s + self.window_s
        fetch = timed[timed.first]
        must_set_off = fetch.start_s - fetch.leg_s < next_s

        # A trip left open in a rider's last window would never be made.
        gives_up_s = state.requests.gives_up_s
        is_last_window = gives_up_s[chosen.first] < next_s
        is_last_window |= (chosen.second != NOBODY) & (gives_up_s[chosen.second] < next_s)
        return replace(chosen, final=(must_set_off | is_last_window).astype(np.int64))
