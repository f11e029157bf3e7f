"""Drive each column's route, for the times that a user's model or policy may ask about."""

import numpy as np
import polars as pl

from taxi2.base.arrays import NOBODY, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.check.driving import (
    DROP_OFF,
    PICK_UP,
    Moment,
    Place,
    Table,
    make_stop,
    new_errand,
    old_errand,
    row_type,
)
from taxi2.check.fleet import Replay
from taxi2.check.routes import FleetRoutes
from taxi2.check.streets import SECOND_NS, period_at, row_to
from taxi2.check.tables import write_row

# A column's route from its first new stop on: its riders, as rows of the record; where the vehicle
# leaves its old route, and the first old stop that follows; and the other new stops' places.
COURSE = row_type(
    "vehicle first second node serves_s leaves_s onboard gap first_off second_on second_off"
)
# What comes of it. The driving is what the column adds. For a rider alone, the last is the first.
TIMES = row_type(
    "first_boards_s last_boards_s first_arrives_s last_arrives_s drive_s empty_s end_node end_s"
)
# A leg is a row of its column, its two nodes, the moment whose speeds it takes, whether it is
# empty, and 1 if it is added or -1 if it is spared.
_LEG_FIELDS = 6
# Lengths that differ by less than this may be sums of the same streets in another order.
_SAME_M = 1e-6


def column_times(fleet: Replay, courses: Table) -> Table:
    return _driven(fleet, courses, 0)[0]


def column_metres(fleet: Replay, courses: Table) -> tuple[Ints, Ints, bool]:
    """The metres that each column adds, and the empty ones; and whether they could be others.

    They could if equally quick paths differ in length, or if a sum ends on half a metre.
    """
    old = fleet.routes.vehicles["stops"][courses["vehicle"]] - courses["gap"]
    _, legs = _driven(fleet, courses, 4 * len(courses) + 2 * int(old.sum()) + 1)
    column, start, end, planned_s, is_empty, sign = legs.T
    times, nodes = fleet.record.times, fleet.record.nodes
    drive = (times.period_of(planned_s) * len(nodes) + start) * len(nodes) + end
    _, some, which = np.unique(drive, return_index=True, return_inverse=True)
    ends = {"from_node": nodes.gather(start[some]), "to_node": nodes.gather(end[some])}
    drives = times.between(pl.DataFrame(ends | {"at": planned_s[some]}), "at", measured=True)
    metres = drives["least_m"].to_numpy()[which] * sign
    sums = np.array(
        [np.bincount(column, metres * counts, len(courses)) for counts in (1, is_empty)]
    )
    is_tied = (drives["most_m"] - drives["least_m"] > _SAME_M).any()
    added, empty = sums.round().astype(np.int64)
    return added, empty, bool(is_tied or (np.abs(sums % 1 - 0.5) < _SAME_M).any())


def _driven(fleet: Replay, courses: Table, most_legs: int) -> tuple[Table, Ints]:
    times, legs = np.zeros(len(courses), TIMES), np.empty((most_legs, _LEG_FIELDS), np.int64)
    boarded_s = np.zeros(len(fleet.moment.riders), np.int64)
    return times, legs[: _drive(fleet.moment, fleet.routes, courses, boarded_s, times, legs)]


@compiled_inner
def _drive(
    moment: Moment, routes: FleetRoutes, courses: Table, boarded_s: Ints, times: Table, legs: Ints
) -> int:
    """Fill in the `times`, and the `legs` if there is room for any. Return how many those are."""
    count = 0
    for column, course in enumerate(courses):
        vehicle, route = routes.vehicles[course.vehicle], routes.stops[course.vehicle]
        place = Place(course.node, course.serves_s, course.leaves_s, course.onboard, NOBODY, False)
        timed, n, was_empty = times[column], course.gap, int(course.onboard == 0)
        for at in range((2 if course.second == NOBODY else 4) + vehicle.stops - course.gap):
            is_first = at == 0 or at == course.first_off
            is_new = is_first or at == course.second_on or at == course.second_off
            if is_new:
                kind = PICK_UP if at == 0 or at == course.second_on else DROP_OFF
                errand = new_errand(moment, kind, course.first if is_first else course.second)
                since_s = boarded_s[errand.rider]
            else:
                old = route[n]
                errand, boards_anew = old_errand(old), n - old.boarded_before >= course.gap
                since_s = boarded_s[old.rider] if boards_anew else old.boarded_s
                # Of a leg that is under way, only the rest is spared.
                left_s = max(old.depart_s + old.leg_s - max(old.depart_s, course.leaves_s), 0)
                timed.drive_s -= left_s
                timed.empty_s -= left_s * was_empty
                if len(legs):
                    start = course.node if old.depart_s < course.leaves_s else old.from_node
                    spared = column, start, old.node, old.planned_s, was_empty, -1
                    count = write_row(legs, count, spared)
                n, was_empty = n + 1, int(old.onboard == 0)

            made, is_empty = make_stop(moment, vehicle, place, errand, since_s), place.onboard == 0
            timed.drive_s += made.leg_s
            timed.empty_s += made.leg_s * is_empty
            if len(legs):
                added = column, place.node, errand.node, made.planned_s, int(is_empty), 1
                count = write_row(legs, count, added)
            place = made.place
            if errand.kind == PICK_UP:
                boarded_s[errand.rider] = place.serves_s
            elif is_new:
                if is_first:
                    timed.first_boards_s, timed.first_arrives_s = since_s, place.serves_s
                if course.second == NOBODY or not is_first:
                    timed.last_boards_s, timed.last_arrives_s = since_s, place.serves_s
        timed.end_node, timed.end_s = place.node, place.leaves_s
    return count


@compiled
def some_next_nodes(moment: Moment, stops: Table) -> tuple[Ints, bool]:
    """The next node of each leg under way, on a quickest path; and whether there was a choice."""
    streets, nodes, is_tied = moment.streets, np.empty(len(stops), np.int64), False
    for n, stop in enumerate(stops):
        period, _ = period_at(streets, stop.planned_s)
        to_end_ns, node = streets.to_end_ns[row_to(streets, period, stop.node)], stop.from_node
        passed_ns = to_end_ns[node] - (moment.now_s - stop.depart_s - 1) * SECOND_NS
        # Edges of no time can form a ring, so the walk has a limit.
        for _ in range(len(to_end_ns)):
            if node == stop.node or to_end_ns[node] < passed_ns:
                break
            onward = NOBODY
            for edge in range(streets.first_out[node], streets.first_out[node + 1]):
                head = streets.head[edge]
                is_quickest = to_end_ns[node] == streets.time_ns[period, edge] + to_end_ns[head]
                if is_quickest and (head == stop.node or not streets.stop_only[head]):
                    is_tied |= onward != NOBODY and onward != head
                    onward = head
            node = stop.node if onward == NOBODY else onward
        nodes[n] = node
    return nodes, is_tied
