"""The cost of one insertion: what some new stops add to a vehicle's route."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import FOREVER_S, NEVER, NOBODY, Ints, Seconds
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.base.rows import Records, Row, Rows
from taxi2.dispatch.state import State
from taxi2.routes.limits import HARD, RIDE_OVER_SLACK, Leg, make_stop, position_at
from taxi2.routes.periods import LoadedPeriods, PeriodSlots, drive_to_stop
from taxi2.routes.stops import DROP_OFF, PICK_UP, Stops, solo_stops
from taxi2.routes.timing import Starts, Timetable
from taxi2.window.lateness import Lateness, lateness_cost, priced

# Up to four new stops in their order, or their gaps.
Four = tuple[int, int, int, int]
# In place of a cost: a limit breaks before the last new stop, so no later gap for that can help.
BLOCKED = NEVER + 1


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
    # For the quick filter: no later start of an old stop keeps its rider's limits.
    latest_s: Ints


@dataclass(frozen=True, eq=False)
class _Routes(Rows):
    # Where the vehicle can next change course, likewise.
    point: Ints
    # The rows of its stops run from `begin` to before `end`.
    begin: Ints
    end: Ints


class Pricing(NamedTuple):
    """What riders' time costs, beside the driving."""

    lateness: Lateness
    time_price: float


class InsertionProblem(NamedTuple):
    """Some vehicles and some new riders, each counted from 0, as compiled code takes them."""

    stops: Records
    old_stops: int
    routes: Records
    vehicles: Records
    # Of the whole run.
    requests: Records
    # [slot, point, new stop]: the drive from the point to the stop, and that back.
    periods: PeriodSlots
    to_new: Seconds
    from_new: Seconds
    # [slot, old stop]: the drive of the leg that it has now.
    old_leg_s: Seconds
    # For the quick filter: [point, rider] the quickest drive to the origin, and by when it is due.
    least_fetch_s: Seconds
    fetch_by_s: Ints
    pricing: Pricing

    @classmethod
    def of(
        cls,
        state: State,
        starts: Starts,
        old: Timetable,
        riders: Ints,
        pricing: Pricing,
        loaded: LoadedPeriods,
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
        stops["late_s"][len(old) :] = _late_at_most_s(state, new)
        asked = state.requests
        latest_s = asked.latest_pickup_s[old.rider]
        latest_s = np.where(old.kind == PICK_UP, latest_s, latest_s + asked.max_ride_s[old.rider])
        stops["latest_s"][: len(old)] = np.where(old.rider == NOBODY, FOREVER_S, latest_s)

        asked = asked[riders]
        fetch_by_s = asked.latest_pickup_s
        if loaded.changing:
            # The filter holds only if every period in which a vehicle could set off is loaded. For
            # a booking those could be a day's, so it is not filtered.
            fetch_by_s = np.where(asked.booking == 1, FOREVER_S, fetch_by_s)
            loaded.cover(state.now_s, fetch_by_s[fetch_by_s < FOREVER_S].max(initial=state.now_s))
            loaded.include(asked.earliest_departure_s[:, None] + asked.direct_s[:, None] * [0, 1])
        to_new = loaded.tables(lambda times: times.matrix(nodes, new.node))
        old_leg_s = old.leg_s[None]
        if loaded.changing:
            old_leg_s = loaded.tables(lambda times: times.between(old.from_node, old.node))

        edges = old.route.searchsorted(np.arange(len(starts) + 1))
        return cls(
            stops=stops,
            old_stops=len(old),
            routes=_Routes(point[len(every) :], edges[:-1], edges[1:]).records,
            vehicles=starts.records,
            requests=state.requests.records,
            periods=loaded.periods(),
            to_new=to_new,
            from_new=loaded.tables(lambda times: times.matrix_to(nodes, new.node)),
            old_leg_s=old_leg_s.astype(np.int32),
            least_fetch_s=np.ascontiguousarray(reduce(np.minimum, to_new[:, :, ::2])),
            fetch_by_s=fetch_by_s,
            pricing=pricing,
        )


def _late_at_most_s(state: State, new: Stops) -> Ints:
    """How late each new stop may be. A booking that moves may not become late, or later."""
    held = state.routes.stops
    late_s = np.full(len(state.requests), FOREVER_S)
    late_s[held.rider[held.kind == DROP_OFF]] = held.late_s[held.kind == DROP_OFF]
    return late_s[new.rider]


@compiled_inner
def pick_up_of(problem: InsertionProblem, k: int) -> int:
    """The row in `stops` of new rider k's pick-up."""
    return problem.old_stops + 2 * k


@compiled_inner
def drop_off_of(problem: InsertionProblem, k: int) -> int:
    return pick_up_of(problem, k) + 1


@compiled_inner
def added_cost(problem: InsertionProblem, i: int, count: int, new: Four, gaps: Four) -> int:
    """What the first `count` of the `new` stops add to route i in these gaps; or NEVER, or BLOCKED.

    That is the added driving, and the price of every rider's later arrival. No rider of the route
    may become late, or later, and no wait be put off. A new rider may be fetched late, if the ride
    itself fits the slack.
    """
    stops, old_stops, requests = problem.stops, problem.old_stops, problem.requests
    to_new, from_new, old_leg_s = problem.to_new, problem.from_new, problem.old_leg_s
    route, vehicle, periods = problem.routes[i], problem.vehicles[i], problem.periods

    # The stops before the first gap stay as they are.
    first_changed = next_old = route.begin + gaps[0]
    position = position_at(vehicle.serves_s, vehicle.time_s, vehicle.onboard)
    node, point = vehicle.node, route.point
    if gaps[0]:
        kept = stops[first_changed - 1]
        position = position_at(kept.start_s + kept.wait_s, kept.end_s, kept.onboard_after)
        node, point = kept.node, kept.point

    added, placed, previous = 0, 0, NOBODY
    while placed < count or next_old < route.end:
        is_new = placed < count and route.begin + gaps[placed] == next_old
        n = new[placed] if is_new else next_old
        stop = stops[n]
        rider = requests[stop.rider]
        placed, next_old = placed + is_new, next_old + (not is_new)
        boards_anew = stop.pick_up >= first_changed
        boarded_s = stops[stop.pick_up].tried_start_s if boards_anew else stop.boarded_s
        keeps_leg = not is_new and stop.from_node == node

        if len(periods.slot) > 1:
            if is_new:
                by_slot = to_new[:, point, n - old_stops]
            else:
                by_slot = (
                    old_leg_s[:, n] if keeps_leg else from_new[:, stop.point, previous - old_stops]
                )
            visit, leg_s, _ = drive_to_stop(
                periods, by_slot, node, stop, position, vehicle, rider, boarded_s
            )
        else:
            # With fixed times, setting off just in time changes no stop's time, so this is quicker.
            if is_new:
                leg_s = to_new[0, point, n - old_stops]
                # As in `time_routes`, slower streets do not forbid a rider's direct ride.
                if stop.kind == DROP_OFF and stop.pick_up == previous:
                    leg_s = min(leg_s, rider.direct_s)
            else:
                leg_s = (
                    old_leg_s[0, n] if keeps_leg else from_new[0, stop.point, previous - old_stops]
                )
            leg = Leg(stop.node != node, leg_s, stop.leave_s)
            visit = make_stop(position, vehicle, leg, stop.kind, rider, boarded_s, stop.wait_s)

        position = visit.position
        forbidden = HARD | RIDE_OVER_SLACK if is_new else HARD
        if visit.broken & forbidden or visit.late_s > max(stop.late_s, 0):
            return BLOCKED if placed < count else NEVER
        added += leg_s - stop.driving_s
        if stop.kind == DROP_OFF:
            added += _arrival_cost(rider, position.serves_s, problem.pricing)
            if not is_new:
                added -= _arrival_cost(rider, stop.start_s, problem.pricing)
        stop.tried_start_s, node, point, previous = position.serves_s, stop.node, stop.point, n

        # A vehicle that is empty and back on its old times makes the other stops as before.
        is_as_before = not is_new and position.serves_s == stop.start_s + stop.wait_s
        if is_as_before and placed == count and position.onboard == 0:
            break
    # Under strict deadlines, a new rider who is late has cost NEVER.
    return added if added < NEVER // 2 else NEVER


@compiled
def _arrival_cost(rider: Row, arrival_s: int, pricing: Pricing) -> int:
    delay_s = arrival_s - rider.earliest_departure_s - rider.direct_s
    late_s = arrival_s - rider.latest_arrival_s
    return priced(delay_s, pricing.time_price) + lateness_cost(late_s, pricing.lateness)


@compiled
def arrival_costs(riders: Records, arrival_s: Ints, pricing: Pricing) -> Ints:
    """What it costs that these riders arrive then."""
    cost = np.empty(len(riders), np.int64)
    for n in range(len(riders)):
        cost[n] = _arrival_cost(riders[n], arrival_s[n], pricing)
    return cost
