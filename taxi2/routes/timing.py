"""Timetables: when a vehicle makes each stop of its route, and which limits that breaks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import FOREVER_S, NEVER, NOBODY, NOT_GIVEN, Bools, Ints
from taxi2.base.compiled import compiled
from taxi2.base.rows import Records, Rows
from taxi2.city.times import TravelTimes
from taxi2.routes.limits import HARD, position_at
from taxi2.routes.periods import LoadedPeriods, PeriodSlots, drive_to_stop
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

    @property
    def serves_s(self) -> Ints:
        """As in `Position`."""
        return self.start_s + self.wait_s

    def worse_than(self, old: "Timetable") -> Bools:
        """By stop, whether it breaks a limit, or is late and later than in these same stops."""
        return (self.broken & HARD > 0) | (self.late_s > old.late_s.clip(0))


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
    """Drive each route as early as it can be driven, but to a booking just in time.

    The `earlier` timetable tells when the riders on board got in. With `times` that change, each
    leg takes those of its start. Otherwise one that is still the same keeps its duration.
    """
    from_node = np.where(stops.first, starts.node[stops.route], previous(stops.node))
    timed = Timetable.blank_records(len(stops))
    for name in Stops.__dataclass_fields__:
        timed[name] = getattr(stops, name)
    timed["from_node"], timed["boarded_s"] = from_node, NOT_GIVEN
    if earlier is not None:
        known = earlier.row != NOBODY
        timed["boarded_s"][known] = earlier.stops.boarded_s[earlier.row[known]]

    loaded = LoadedPeriods(times)
    if not loaded.changing:
        leg_s, planned_s = _fixed_legs(stops, from_node, requests, times, earlier)
        _drive(timed, loaded.periods(), leg_s[None], starts.records, requests.records)
        return replace(Timetable.of_columns(timed), planned_s=planned_s)
    departures_s = requests.earliest_departure_s[stops.rider[stops.kind == PICK_UP]]
    loaded.include(np.append(starts.time_s[stops.route], departures_s) if len(stops) else [0])
    while True:
        periods, leg_s = loaded.periods(), loaded.tables(lambda w: w.between(from_node, stops.node))
        _drive(timed, periods, leg_s, starts.records, requests.records)
        if not loaded.load_missed(periods):
            return Timetable.of_columns(timed)


def _fixed_legs(
    stops: Stops, from_node: Ints, requests: Requests, times: TravelTimes, earlier: Earlier | None
) -> tuple[Ints, Ints]:
    """Each leg's duration and `planned_s`, where all new legs take the times of one moment."""
    leg_s, planned_s = times.between(from_node, stops.node), np.full(len(stops), NOT_GIVEN)
    # A rider's limits follow from the direct time, so slower streets must not forbid that ride.
    rider = stops.rider
    direct = np.flatnonzero(~stops.first & (stops.kind == DROP_OFF) & (rider == previous(rider)))
    direct = direct[requests.direct_s[rider[direct]] < leg_s[direct]]
    leg_s[direct] = requests.direct_s[rider[direct]]
    planned_s[direct] = requests.earliest_departure_s[rider[direct]]
    if earlier is not None:
        old, known = earlier.stops, np.flatnonzero(earlier.row != NOBODY)
        same = known[old.from_node[earlier.row[known]] == from_node[known]]
        leg_s[same] = old.leg_s[earlier.row[same]]
        planned_s[same] = old.planned_s[earlier.row[same]]
    return leg_s, planned_s


@compiled
def _drive(
    stops: Records, periods: PeriodSlots, leg_s: Ints, starts: Records, requests: Records
) -> None:
    """Fill in the times of these rows of a `Timetable`. `leg_s` is by slot and stop."""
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

        rider = requests[stop.rider]
        visit, drive_s, stop.planned_s = drive_to_stop(
            periods, leg_s[:, n], stop.from_node, stop, position, vehicle, rider, stop.boarded_s
        )
        driven_s += drive_s
        stop.depart_s, stop.arrive_s = visit.depart_s, visit.depart_s + drive_s
        stop.start_s, stop.end_s = visit.position.serves_s - stop.wait_s, visit.position.leaves_s
        stop.onboard, stop.onboard_after = position.onboard, visit.position.onboard
        stop.driven_s, stop.late_s, stop.broken = driven_s, visit.late_s, visit.broken
        position = visit.position
