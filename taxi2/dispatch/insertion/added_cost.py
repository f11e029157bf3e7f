"""The cost of one insertion: what some new stops add to a vehicle's route."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints, Seconds
from taxi2.base.compiled import compiled
from taxi2.base.rows import Records, Row, Rows
from taxi2.dispatch.state import State
from taxi2.routes.limits import HARD, RIDE_OVER_SLACK, Leg, make_stop, position_at
from taxi2.routes.stops import DROP_OFF, PICK_UP, Stops, solo_stops
from taxi2.routes.timing import Starts, Timetable
from taxi2.window.lateness import Lateness, lateness_cost, priced

# Up to four new stops in their order, or their gaps.
Four = tuple[int, int, int, int]


@dataclass(frozen=True, eq=False)
class _Stops(Timetable):
    """The old stops of all routes, then each new rider's pick-up and drop-off, untimed."""

    # The stop's node, as a row of the two tables of travel times.
    point: Ints
    # The row of its rider's pick-up, or NOBODY if the rider is on board.
    pick_up: Ints
    # What is still to be driven of an old stop's leg.
    driving_s: Ints
    # When the stop starts in the route that is being tried.
    tried_start_s: Ints


@dataclass(frozen=True, eq=False)
class _Routes(Rows):
    # Where the vehicle can next change course, likewise.
    point: Ints
    # The rows of its stops run from `begin` to before `end`.
    begin: Ints
    end: Ints


class InsertionProblem(NamedTuple):
    """Some vehicles and some new riders, each counted from 0, as compiled code takes them."""

    stops: Records
    old_stops: int
    routes: Records
    vehicles: Records
    # Of the whole run.
    requests: Records
    # [point, new stop]: the drive from the point to the stop, and that from the stop to the point.
    to_new: Seconds
    from_new: Seconds
    lateness: Lateness
    time_price: float

    @classmethod
    def of(
        cls,
        state: State,
        starts: Starts,
        old: Timetable,
        riders: Ints,
        lateness: Lateness,
        time_price: float,
    ) -> "InsertionProblem":
        """The vehicles have the `old` stops, and can next change course at their `starts`."""
        new = solo_stops(state.requests, riders)
        every = Stops.joined([old, new])
        nodes, point = np.unique(np.append(every.node, starts.node), return_inverse=True)
        pick_up = np.full(len(state.requests) + 1, NOBODY)
        pick_up[every.rider[every.kind == PICK_UP]] = np.flatnonzero(every.kind == PICK_UP)
        goes_on_s = np.where(old.first, starts.time_s[old.route].clip(old.depart_s), old.depart_s)

        stops = _Stops.blank_records(len(every))
        stops.view(np.int64).fill(0)
        for rows in (old, every):
            for name, values in rows.columns.items():
                stops[name][: len(rows)] = values
        stops["point"], stops["pick_up"] = point[: len(every)], pick_up[every.rider]
        stops["driving_s"][: len(old)] = (old.arrive_s - goes_on_s).clip(0)

        edges = old.route.searchsorted(np.arange(len(starts) + 1))
        return cls(
            stops=stops,
            old_stops=len(old),
            routes=_Routes(point[len(every) :], edges[:-1], edges[1:]).records,
            vehicles=starts.records,
            requests=state.requests.records,
            to_new=state.times.matrix(nodes, new.node),
            from_new=state.times.matrix_to(nodes, new.node),
            lateness=lateness,
            time_price=time_price,
        )


@compiled
def pick_up_of(problem: InsertionProblem, k: int) -> int:
    """The row in `stops` of new rider k's pick-up."""
    return problem.old_stops + 2 * k


@compiled
def drop_off_of(problem: InsertionProblem, k: int) -> int:
    return pick_up_of(problem, k) + 1


@compiled
def added_cost(problem: InsertionProblem, i: int, count: int, new: Four, gaps: Four) -> int:
    """What the first `count` of the `new` stops add to route i in these gaps, or NEVER.

    That is the added driving, and the price of every rider's later arrival. No rider of the route
    may become late, or later. A new one may be fetched late, if the ride itself fits the slack.
    """
    stops, old_stops, routes, vehicles, requests, to_new, from_new, lateness, time_price = problem
    route, vehicle = routes[i], vehicles[i]

    # The stops before the first gap stay as they are.
    first_changed = next_old = route.begin + gaps[0]
    position = position_at(vehicle.serves_s, vehicle.time_s, vehicle.onboard)
    node, point = vehicle.node, route.point
    if gaps[0]:
        kept = stops[first_changed - 1]
        position = position_at(kept.start_s, kept.end_s, kept.onboard_after)
        node, point = kept.node, kept.point

    added, placed, previous = 0, 0, NOBODY
    while placed < count or next_old < route.end:
        is_new = placed < count and route.begin + gaps[placed] == next_old
        n = new[placed] if is_new else next_old
        stop = stops[n]
        rider = requests[stop.rider]
        if is_new:
            placed, leg_s = placed + 1, to_new[point, n - old_stops]
            # As in `time_routes`, slower streets do not forbid a rider's direct ride.
            if stop.kind == DROP_OFF and stop.pick_up == previous:
                leg_s = min(leg_s, rider.direct_s)
        else:
            next_old, leg_s = next_old + 1, stop.arrive_s - stop.depart_s
            if stop.from_node != node:
                leg_s = from_new[stop.point, previous - old_stops]

        boards_anew = stop.pick_up >= first_changed
        boarded_s = stops[stop.pick_up].tried_start_s if boards_anew else stop.boarded_s
        leg = Leg(stop.node != node, leg_s, stop.leave_s)
        visit = make_stop(position, vehicle, leg, stop.kind, rider, boarded_s)
        position = visit.position
        if visit.broken & (HARD | RIDE_OVER_SLACK if is_new else HARD):
            return NEVER
        if not is_new and visit.late_s > max(stop.late_s, 0):
            return NEVER

        added += leg_s - stop.driving_s
        if stop.kind == DROP_OFF:
            added += _arrival_cost(rider, position.serves_s, lateness, time_price)
            if not is_new:
                added -= _arrival_cost(rider, stop.start_s, lateness, time_price)
        stop.tried_start_s, node, point, previous = position.serves_s, stop.node, stop.point, n
    # Under strict deadlines, a new rider who is late has cost NEVER.
    return added if added < NEVER // 2 else NEVER


@compiled
def _arrival_cost(rider: Row, arrival_s: int, lateness: Lateness, time_price: float) -> int:
    delay_s = arrival_s - rider.earliest_departure_s - rider.direct_s
    return priced(delay_s, time_price) + lateness_cost(arrival_s - rider.latest_arrival_s, lateness)
