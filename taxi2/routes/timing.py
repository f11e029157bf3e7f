"""Timetables: when a vehicle makes each stop of its route, and which limits that breaks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import FOREVER_S, NEVER, NOBODY, NOT_GIVEN, Ints
from taxi2.base.compiled import compiled
from taxi2.base.rows import Records, Rows
from taxi2.city.times import TravelTimes
from taxi2.routes.limits import Leg, make_stop, position_at
from taxi2.routes.requests import Requests
from taxi2.routes.stops import DROP_OFF, PICK_UP, Stops, previous


@dataclass(frozen=True, eq=False)
class Starts(Rows):
    """By route: where and when its vehicle can set off, with how many people, and its limits."""

    node: Ints
    time_s: Ints
    # During a stop, another rider on that node can share it from this moment on.
    serves_s: Ints
    onboard: Ints
    # The vehicle's own limits. Of each, more allows more.
    seats: Ints
    off_duty_s: Ints

    @classmethod
    def of(cls, node: Ints, time_s: Ints | int, *, seats: int = NEVER) -> "Starts":
        """Empty vehicles whose shifts never end."""
        return cls(node, *(np.full(len(node), v) for v in (time_s, time_s, 0, seats, FOREVER_S)))

    def at(self, node: Ints, time_s: Ints, onboard: Ints) -> "Starts":
        """The same vehicles elsewhere, with no stop to share."""
        return replace(self, node=node, time_s=time_s, serves_s=time_s, onboard=onboard)

    @property
    def limits(self) -> Ints:
        """A row for each vehicle. Those with equal rows can make the same trips from one place."""
        whereabouts = ("node", "time_s", "serves_s", "onboard")
        return np.stack([v for name, v in self.columns.items() if name not in whereabouts], axis=1)


@dataclass(frozen=True, eq=False)
class Timetable(Stops):
    """Stops, each with the leg that leads to it."""

    from_node: Ints
    # The moment whose travel times the leg takes. NOT_GIVEN stands for the present.
    planned_s: Ints
    depart_s: Ints
    arrive_s: Ints
    # When the rider boards or alights, after any wait at the kerb, and when the vehicle can leave.
    start_s: Ints
    end_s: Ints
    # The people carried on the leg, and after the stop.
    onboard: Ints
    onboard_after: Ints
    # The driving from the route's start to the stop.
    driven_s: Ints
    # For a drop-off, when the rider boarded.
    boarded_s: Ints
    # As in `Visit`.
    late_s: Ints
    broken: Ints

    @property
    def leg_s(self) -> Ints:
        return self.arrive_s - self.depart_s


class Earlier(NamedTuple):
    """A timetable that is being changed, and for each new stop its row there, or NOBODY."""

    stops: Timetable
    row: Ints


def time_routes(
    stops: Stops,
    starts: Starts,
    requests: Requests,
    times: TravelTimes,
    earlier: Earlier | None = None,
) -> Timetable:
    """Drive each route as early as it can be driven, on the quickest streets.

    The `earlier` timetable tells when the riders on board got in. A leg that is still the same
    keeps the duration that it was planned with.
    """
    first, rider = stops.first, stops.rider
    from_node = np.where(first, starts.node[stops.route], previous(stops.node))
    leg_s = times.between(from_node, stops.node)
    planned_s, boarded_s = np.full((2, len(stops)), NOT_GIVEN)

    # A rider's limits follow from the direct time, so slower streets must not forbid that ride.
    direct = np.flatnonzero(~first & (stops.kind == DROP_OFF) & (rider == previous(rider)))
    direct = direct[requests.direct_s[rider[direct]] < leg_s[direct]]
    leg_s[direct] = requests.direct_s[rider[direct]]
    planned_s[direct] = requests.earliest_departure_s[rider[direct]]

    if earlier is not None:
        old, known = earlier.stops, np.flatnonzero(earlier.row != NOBODY)
        boarded_s[known] = old.boarded_s[earlier.row[known]]
        same = known[old.from_node[earlier.row[known]] == from_node[known]]
        leg_s[same] = old.leg_s[earlier.row[same]]
        planned_s[same] = old.planned_s[earlier.row[same]]

    timed = Timetable.blank_records(len(stops))
    for name in Stops.__dataclass_fields__:
        timed[name] = getattr(stops, name)
    timed["from_node"], timed["planned_s"], timed["boarded_s"] = from_node, planned_s, boarded_s
    _drive(timed, leg_s, starts.records, requests.records)
    return Timetable.of_columns(timed)


@compiled
def _drive(stops: Records, leg_s: Ints, starts: Records, requests: Records) -> None:
    """Fill in the times of these rows of a `Timetable`."""
    position, driven_s, route_begins = position_at(0, 0, 0), 0, 0
    for n in range(len(stops)):
        stop = stops[n]
        vehicle = starts[stop.route]
        if n == 0 or stop.route != stops[n - 1].route:
            position = position_at(vehicle.serves_s, vehicle.time_s, vehicle.onboard)
            driven_s, route_begins = 0, n
        for before in range(route_begins, n):
            if stops[before].rider == stop.rider and stops[before].kind == PICK_UP:
                stop.boarded_s = stops[before].start_s

        leg = Leg(stop.from_node != stop.node, leg_s[n], stop.leave_s)
        visit = make_stop(position, vehicle, leg, stop.kind, requests[stop.rider], stop.boarded_s)
        driven_s += leg.drive_s
        stop.depart_s, stop.arrive_s = visit.depart_s, visit.depart_s + leg.drive_s
        stop.start_s, stop.end_s = visit.position.serves_s, visit.position.leaves_s
        stop.onboard, stop.onboard_after = position.onboard, visit.position.onboard
        stop.driven_s, stop.late_s, stop.broken = driven_s, visit.late_s, visit.broken
        position = visit.position
