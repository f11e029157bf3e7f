"""The one place that times routes and says whether they keep their limits.

`make_stop` has the rules. `time_routes` follows whole routes with it, and so does the compiled
search for insertions.
"""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import FOREVER_S, NEVER, NOBODY, NOT_GIVEN, Bools, Ints
from taxi2.city.times import TravelTimes
from taxi2.compiled import compiled
from taxi2.routes.requests import Requests
from taxi2.routes.stops import DROP_OFF, MOVE, PICK_UP, Stops, previous
from taxi2.rows import Rows

# The limits that a stop can break, as bits. Lateness is hard under strict deadlines only.
LATE, OVERFULL, LONG_WAIT, LONG_RIDE, OFF_DUTY = 1, 2, 4, 8, 16
HARD = OVERFULL | LONG_WAIT | LONG_RIDE | OFF_DUTY

# A vehicle: from when it can serve a rider where it is, from when it can leave, and its load.
Position = tuple[int, int, int]
# A rider: earliest departure, latest pick-up, latest arrival, longest ride, party and stop time.
RiderTerms = tuple[int, int, int, int, int, int]


@dataclass(frozen=True, eq=False)
class Starts(Rows):
    """By route: where and when its vehicle can set off, with how many people, and its limits."""

    node: Ints
    time_s: Ints
    # During a stop, another rider on that node can share it from this moment on.
    serves_s: Ints
    onboard: Ints
    seats: Ints
    off_duty_s: Ints

    @classmethod
    def of(cls, node: Ints, time_s: Ints | int, *, seats: int = NEVER) -> "Starts":
        """Empty vehicles whose shifts never end."""
        return cls(node, *(np.full(len(node), v) for v in (time_s, time_s, 0, seats, FOREVER_S)))

    def at(self, node: Ints, time_s: Ints, onboard: Ints) -> "Starts":
        """The same vehicles elsewhere, with no stop to share."""
        return Starts(node, time_s, time_s, onboard, self.seats, self.off_duty_s)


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
    # For a drop-off: when the rider boarded, and the time less the latest arrival (else -NEVER).
    boarded_s: Ints
    late_s: Ints
    broken: Ints


def time_routes(
    stops: Stops,
    starts: Starts,
    requests: Requests,
    times: TravelTimes,
    earlier: tuple[Timetable, Ints] | None = None,
) -> Timetable:
    """Drive each route as early as it can be driven, on the quickest streets.

    `earlier` is a timetable, and for each stop its row there or NOBODY. It tells when the riders
    on board got in, and a leg that is still the same keeps the duration that it was planned with.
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
        (old, was), known = earlier, np.flatnonzero(earlier[1] != NOBODY)
        boarded_s[known] = old.boarded_s[was[known]]
        same = known[old.from_node[was[known]] == from_node[known]]
        leg_s[same] = old.arrive_s[was[same]] - old.depart_s[was[same]]
        planned_s[same] = old.planned_s[was[same]]

    timed = _drive(
        (stops.route, stops.kind, rider, stops.leave_s, leg_s, boarded_s),
        from_node != stops.node,
        (starts.serves_s, starts.time_s, starts.onboard, starts.seats, starts.off_duty_s),
        terms_of(requests),
    )
    asked = stops.route, stops.kind, rider, stops.node, stops.leave_s
    return Timetable(*asked, from_node, planned_s, *timed)


def terms_of(requests: Requests) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]:
    """The columns of `RiderTerms`."""
    limits = requests.latest_pickup_s, requests.latest_arrival_s, requests.max_ride_s
    return requests.earliest_departure_s, *limits, requests.party, requests.stop_s


@compiled
def make_stop(
    position: Position,
    limits: tuple[int, int],
    leg: tuple[bool, int, int],
    kind: int,
    rider: RiderTerms,
    boarded_s: int,
) -> tuple[Position, int, int, int]:
    """The position after a stop, the departure for it, its lateness, and the limits it breaks.

    `limits` are the seats and the end of the shift. `leg` is whether the stop is on another node,
    the drive there, and the moment before which the vehicle does not set off.
    """
    (serves_s, leaves_s, onboard), (seats, off_duty_s), (moves, leg_s, leave_s) = (
        position,
        limits,
        leg,
    )
    earliest_s, latest_pickup_s, latest_arrival_s, max_ride_s, party, stop_s = rider
    depart_s = max(leaves_s if moves or kind == MOVE else serves_s, leave_s)
    start_s, late_s, broken = depart_s + leg_s, -NEVER, 0
    if kind == PICK_UP:
        start_s, onboard = max(start_s, earliest_s), onboard + party
        broken = LONG_WAIT * (start_s > latest_pickup_s) + OVERFULL * (onboard > seats)
    elif kind == DROP_OFF:
        late_s, onboard = start_s - latest_arrival_s, onboard - party
        broken = LATE * (late_s > 0) + LONG_RIDE * (start_s - boarded_s > max_ride_s)
    end_s = start_s if kind == MOVE else start_s + stop_s
    return (start_s, end_s, onboard), depart_s, late_s, broken + OFF_DUTY * (end_s > off_duty_s)


@compiled
def _drive(
    stops: tuple[Ints, ...], moves: Bools, starts: tuple[Ints, ...], terms: tuple[Ints, ...]
) -> Ints:
    route, kind, rider, leave_s, leg_s, boarded_before = stops
    serves_s, leaves_s, carried, seats, off_duty_s = starts
    earliest, pickup, arrival, ride, party, stop = terms
    timed = np.empty((10, len(route)), np.int64)
    depart, arrive, start, end, before, after, driven, boarded, late, broken = timed
    position, driving, begin = (0, 0, 0), 0, 0
    for n in range(len(route)):
        i, k = route[n], rider[n]
        if n == 0 or i != route[n - 1]:
            position, driving, begin = (serves_s[i], leaves_s[i], carried[i]), 0, n
        before[n], boarded[n], driving = position[2], boarded_before[n], driving + leg_s[n]
        for m in range(begin, n):
            if rider[m] == k and kind[m] == PICK_UP:
                boarded[n] = start[m]
        position, depart[n], late[n], broken[n] = make_stop(
            position,
            (seats[i], off_duty_s[i]),
            (moves[n], leg_s[n], leave_s[n]),
            kind[n],
            (earliest[k], pickup[k], arrival[k], ride[k], party[k], stop[k]),
            boarded[n],
        )
        start[n], end[n], after[n] = position
        arrive[n], driven[n] = depart[n] + leg_s[n], driving
    return timed
