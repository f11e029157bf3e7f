"""The trips that a window chose, and the plan that carries out the final ones."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.base.rows import Rows
from taxi2.dispatch.state import State
from taxi2.routes.stops import FIRST_OFF_FIRST, SECOND_OFF_FIRST, Plan, Stops, trip_stops
from taxi2.routes.timing import Earlier, Timetable, time_routes


@dataclass(frozen=True, eq=False)
class Assignments(Rows):
    """A trip for each of some vehicles. Vehicles, riders and nodes are the run's indices."""

    vehicle: Ints
    first: Ints
    second: Ints
    drop_order: Ints
    # Where and when the vehicle sets off for the first new rider.
    node: Ints
    depart_s: Ints
    # 0 where lazy dispatch leaves the choice to the next window.
    final: Ints

    @property
    def last_off(self) -> Ints:
        """The rider who alights last."""
        first_is_last = (self.second == NOBODY) | (self.drop_order == SECOND_OFF_FIRST)
        return np.where(first_is_last, self.first, self.second)

    def plan(self, state: State) -> Plan:
        """The routes that carry out the final trips. Trips that were only recorded have none."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class TripAssignments(Assignments):
    """The paper's: each trip follows its vehicle's route, unless the vehicle turns for it."""

    # 1 where `first` already has this vehicle, which turns at `node` to fetch `second`.
    en_route: Ints
    # 1 where only the first rider is final: the next window can still add the second en route.
    second_open: Ints

    def timed(self, state: State, node: Ints, time_s: Ints) -> Timetable:
        """Route n makes trip n, with its vehicle setting off from this node at this time."""
        old, stops = state.routes.stops, self._stops(state)
        onboard = self.en_route * state.requests.party[self.first]
        starts = state.routes.starts[self.vehicle].at(node, time_s, onboard)
        # A vehicle that turns has the rider of its last stop on board.
        is_carried = (self.en_route[stops.route] == 1) & (stops.rider == self.first[stops.route])
        last_stop = old.route.searchsorted(self.vehicle, side="right") - 1
        earlier = Earlier(old, np.where(is_carried, last_stop[stops.route], NOBODY))
        return time_routes(stops, starts, state.requests, state.times, earlier)

    def plan(self, state: State) -> Plan:
        """Add what is final to the vehicles' routes. A turn replaces the last drop-off."""
        first_only = self.second_open == 1
        final = replace(
            self,
            second=np.where(first_only, NOBODY, self.second),
            drop_order=np.where(first_only, FIRST_OFF_FIRST, self.drop_order),
        )[self.final == 1]
        stops = final._stops(state)
        leave_s = np.where(stops.first, final.depart_s[stops.route], stops.leave_s)
        added = replace(stops, route=final.vehicle[stops.route], leave_s=leave_s)
        turning = final.vehicle[final.en_route == 1]
        return state.routes.extended(added, state.now_s, without_last=turning)

    def _stops(self, state: State) -> Stops:
        trips = self.first, self.second, self.drop_order
        return trip_stops(state.requests, *trips, boarded=self.en_route == 1)
