"""The one function that times routes and says whether they keep their limits."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import NEVER, Ints
from taxi2.city.times import TravelTimes
from taxi2.compiled import compiled
from taxi2.routes.requests import Requests
from taxi2.routes.stops import DROP_OFF, PICK_UP, Stops
from taxi2.rows import Rows

# The limits that a stop can break, as bits.
LATE, OVERFULL = 1, 2


@dataclass(frozen=True, eq=False)
class Starts(Rows):
    """By route: where and when its vehicle can set off, with how many riders and seats."""

    node: Ints
    time_s: Ints
    onboard: Ints
    seats: Ints

    @classmethod
    def of(cls, node: Ints, time_s: Ints | int, *, onboard: int = 0, seats: int = 2) -> "Starts":
        return cls(node, *(np.full(len(node), value) for value in (time_s, onboard, seats)))


@dataclass(frozen=True, eq=False)
class Timetable(Stops):
    """Stops, each with the leg that leads to it."""

    from_node: Ints
    depart_s: Ints
    arrive_s: Ints
    # When the rider boards or alights: a vehicle that is early waits at the kerb.
    start_s: Ints
    # The riders carried on the leg, and after the stop.
    onboard: Ints
    onboard_after: Ints
    # The driving from the route's start to the stop.
    driven_s: Ints
    # A drop-off's time less the rider's latest arrival, and -NEVER at any other stop.
    late_s: Ints
    broken: Ints


def time_routes(stops: Stops, starts: Starts, requests: Requests, times: TravelTimes) -> Timetable:
    """Drive each route as early as it can be driven, on the quickest streets."""
    from_node = np.where(stops.first, starts.node[stops.route], np.roll(stops.node, 1))
    timed = _drive(
        *(stops.route, stops.kind, stops.rider, stops.leave_s),
        times.between(from_node, stops.node),
        (starts.time_s, starts.onboard, starts.seats),
        (requests.earliest_departure_s, requests.latest_arrival_s),
    )
    asked = stops.route, stops.kind, stops.rider, stops.node, stops.leave_s
    return Timetable(*asked, from_node, *timed)


@compiled
def _drive(
    route: Ints,
    kind: Ints,
    rider: Ints,
    leave_s: Ints,
    leg_s: Ints,
    starts: tuple[Ints, Ints, Ints],
    windows: tuple[Ints, Ints],
) -> Ints:
    (free_s, carried, seats), (earliest_s, latest_s) = starts, windows
    timed = np.empty((8, len(route)), np.int64)
    depart, arrive, start, before, after, driven, late, broken = timed
    clock = onboard = driving = 0
    for n in range(len(route)):
        if n == 0 or route[n] != route[n - 1]:
            clock, onboard, driving = free_s[route[n]], carried[route[n]], 0
        depart[n] = max(clock, leave_s[n])
        arrive[n] = clock = depart[n] + leg_s[n]
        before[n], late[n], driving = onboard, -NEVER, driving + leg_s[n]
        if kind[n] == PICK_UP:
            clock, onboard = max(clock, earliest_s[rider[n]]), onboard + 1
        elif kind[n] == DROP_OFF:
            late[n], onboard = clock - latest_s[rider[n]], onboard - 1
        start[n], after[n], driven[n] = clock, onboard, driving
        broken[n] = LATE * (late[n] > 0) + OVERFULL * (onboard > seats[route[n]])
    return timed
