"""The trips that a window chose, and the plan that carries out the final ones."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import NOBODY, Ints
from taxi2.dispatch.state import State
from taxi2.routes.requests import Requests
from taxi2.routes.stops import FIRST_OFF_FIRST, Plan, Stops, trip_stops
from taxi2.routes.timing import Timetable, time_routes
from taxi2.rows import Rows


@dataclass(frozen=True, eq=False)
class Assignments(Rows):
    """A trip for each of some vehicles. Vehicles, riders and nodes are the run's indices."""

    vehicle: Ints
    first: Ints
    second: Ints
    drop_order: Ints
    # 1 where `first` already has this vehicle, which turns at `node` to fetch `second`.
    en_route: Ints
    # Where and when the vehicle sets off.
    node: Ints
    depart_s: Ints
    # 0 where lazy dispatch leaves the choice to the next window.
    final: Ints
    # 1 where only the first rider is final: the next window can still add the second en route.
    second_open: Ints

    def stops(self, requests: Requests) -> Stops:
        """Route n makes assignment n."""
        trips = self.first, self.second, self.drop_order
        return trip_stops(requests, *trips, boarded=self.en_route == 1)

    def timed(self, state: State, node: Ints, time_s: Ints) -> Timetable:
        """Those routes, if each vehicle sets off from this node at this time."""
        old, stops = state.routes.stops, self.stops(state.requests)
        onboard = self.en_route * state.requests.party[self.first]
        starts = state.routes.starts[self.vehicle].at(node, time_s, onboard)
        # The rider on board of a vehicle that turns is that of its last stop.
        carried = (self.en_route[stops.route] == 1) & (stops.rider == self.first[stops.route])
        was = np.where(
            carried, old.route.searchsorted(self.vehicle, "right")[stops.route] - 1, NOBODY
        )
        return time_routes(stops, starts, state.requests, state.times, (old, was))

    def plan(self, state: State) -> Plan:
        """Add what is final to the vehicles' routes. A turn replaces the last drop-off."""
        alone = self.second_open == 1
        final = replace(
            self,
            second=np.where(alone, NOBODY, self.second),
            drop_order=np.where(alone, FIRST_OFF_FIRST, self.drop_order),
        )[self.final == 1]
        stops = final.stops(state.requests)
        leave_s = np.where(stops.first, final.depart_s[stops.route], stops.leave_s)
        added = replace(stops, route=final.vehicle[stops.route], leave_s=leave_s)
        turning = final.vehicle[final.en_route == 1]
        return state.routes.extended(added, state.now_s, without_last=turning)
