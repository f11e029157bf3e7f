"""The check's own rules for driving a route. Every time and cost follows from `make_stop`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import NEVER, NOBODY
from taxi2.base.compiled import compiled_inner
from taxi2.check.streets import StreetGraph, drive_s, period_at

# An array whose rows have named whole numbers, and one such row.
Table = NDArray[Any]
Row = Any
PICK_UP, DROP_OFF, MOVE, WAIT, PASS = range(5)
# Stands for no time limit. Sums of it cannot overflow.
NO_LIMIT_S = 2**40


def row_type(names: str) -> np.dtype[Any]:
    return np.dtype((np.record, [(name, np.int64) for name in names.split()]), align=True)


# As in riders.parquet. `booking` is 1 for a rider who is promised a ride and fetched just in time.
RIDER = row_type(
    "origin destination earliest_departure_s direct_s party latest_pickup_s latest_arrival_s "
    "max_ride_s own_alone booking"
)
# Where a vehicle's route begins, its limits, and how many stops it has yet to make.
VEHICLE = row_type("node serves_s leaves_s onboard seats shift_start_s shift_end_s stops")
# A stop as a plan has it, then the leg that leads to it, and then what comes of it. A drop-off has
# when its rider boarded, and how many places further up the route that is.
STOP = row_type(
    "kind rider node leave_s wait_s label from_node leg_s planned_s depart_s start_s end_s "
    "onboard boarded_s boarded_before"
)


class Rules(NamedTuple):
    """The settings that time and price a route. A rate is a numerator and a denominator."""

    stop_s: int
    # Whether a leg takes the speeds of its start, and not those of the decision.
    by_start: bool
    strict: bool
    late_penalty: int
    late_rate: tuple[int, int]
    time_price: tuple[int, int]


class Moment(NamedTuple):
    """What a decision goes by. The last of the `riders` is NOBODY, who has no limits."""

    now_s: int
    period: int
    streets: StreetGraph
    rules: Rules
    riders: Table


class Place(NamedTuple):
    """A vehicle on a node: from when it can serve a rider there, and when it can leave."""

    node: int
    serves_s: int
    leaves_s: int
    onboard: int
    # The rider of the last stop that was timed, and whether anybody has since joined another.
    rider: int
    shared: bool


class Errand(NamedTuple):
    """A stop to make. If it is in a route already, its leg there begins on `from_node`."""

    kind: int
    rider: int
    node: int
    leave_s: int
    wait_s: int
    from_node: int
    leg_s: int
    planned_s: int


class MadeStop(NamedTuple):
    place: Place
    leg_s: int
    planned_s: int
    depart_s: int
    # Whether the stop keeps every hard limit.
    keeps: bool


@compiled_inner
def place_of(vehicle: Row) -> Place:
    return Place(vehicle.node, vehicle.serves_s, vehicle.leaves_s, vehicle.onboard, NOBODY, False)


@compiled_inner
def place_after(stop: Row) -> Place:
    return Place(stop.node, stop.start_s + stop.wait_s, stop.end_s, stop.onboard, NOBODY, False)


@compiled_inner
def old_errand(stop: Row) -> Errand:
    return Errand(
        stop.kind,
        stop.rider,
        stop.node,
        stop.leave_s,
        stop.wait_s,
        stop.from_node,
        stop.leg_s,
        stop.planned_s,
    )


@compiled_inner
def new_errand(moment: Moment, kind: int, rider: int) -> Errand:
    asked = moment.riders[rider]
    node = asked.origin if kind == PICK_UP else asked.destination
    return Errand(kind, rider, node, -NO_LIMIT_S, 0, NOBODY, 0, 0)


@compiled_inner
def make_stop(
    moment: Moment, vehicle: Row, place: Place, errand: Errand, boarded_s: int
) -> MadeStop:
    """Drive to the stop and make it. `boarded_s` is for a drop-off."""
    rider, kind = moment.riders[errand.rider], errand.kind
    has_rider = (kind == PICK_UP) | (kind == DROP_OFF)
    if place.node == errand.node:
        # Riders on one node share a stop.
        ready_s = place.serves_s if has_rider else place.leaves_s
        if kind == PICK_UP and rider.booking:
            ready_s = max(ready_s, rider.earliest_departure_s)
        depart_s, leg_s, planned_s = max(ready_s, errand.leave_s), 0, moment.now_s
    elif moment.rules.by_start:
        depart_s, leg_s, planned_s = _leg_by_start(moment, place, errand, boarded_s)
    else:
        depart_s, leg_s, planned_s = _leg_by_decision(moment, place, errand)

    start_s, onboard, shared, keeps = depart_s + leg_s, place.onboard, place.shared, True
    if kind == PICK_UP:
        start_s = max(start_s, rider.earliest_departure_s)
        onboard, shared = onboard + rider.party, onboard > 0
        keeps = start_s <= rider.latest_pickup_s and onboard <= vehicle.seats
    elif kind == DROP_OFF:
        onboard -= rider.party
        keeps = start_s - boarded_s <= rider.max_ride_s and not (shared and rider.own_alone == 1)
    else:
        # Nobody is served until a wait is over.
        start_s += errand.wait_s
    end_s = start_s + moment.rules.stop_s if has_rider else start_s
    place = Place(errand.node, start_s, end_s, onboard, errand.rider, shared)
    return MadeStop(place, leg_s, planned_s, depart_s, keeps and end_s <= vehicle.shift_end_s)


@compiled_inner
def _leg_by_decision(moment: Moment, place: Place, errand: Errand) -> tuple[int, int, int]:
    """When the leg starts, how long it takes, and the moment whose speeds those are."""
    rider, leg_s, planned_s = moment.riders[errand.rider], errand.leg_s, errand.planned_s
    # A leg that was planned before keeps its time.
    if errand.from_node != place.node:
        leg_s = drive_s(moment.streets, moment.period, place.node, errand.node)
        planned_s = moment.now_s
        # A direct ride may take the speeds of its earliest departure.
        if errand.kind == DROP_OFF and errand.rider == place.rider and rider.direct_s < leg_s:
            leg_s, planned_s = rider.direct_s, rider.earliest_departure_s
    depart_s = max(place.leaves_s, errand.leave_s)
    if errand.kind == PICK_UP and rider.booking:
        depart_s = max(depart_s, rider.earliest_departure_s - leg_s)
    return depart_s, leg_s, planned_s


@compiled_inner
def _leg_by_start(
    moment: Moment, place: Place, errand: Errand, boarded_s: int
) -> tuple[int, int, int]:
    """The same, where a leg takes the speeds of its start."""
    rider, ready_s = moment.riders[errand.rider], max(place.leaves_s, errand.leave_s)
    # For a booking, go back in time to the last departure that arrives when it is due.
    due_s = rider.earliest_departure_s
    depart_s = max(due_s, ready_s) if errand.kind == PICK_UP and rider.booking else ready_s
    while True:
        period, began_s = period_at(moment.streets, depart_s)
        leg_s = drive_s(moment.streets, period, place.node, errand.node)
        if depart_s == ready_s or depart_s + leg_s <= due_s:
            break
        depart_s = max(due_s - leg_s, began_s - 1, ready_s)

    if errand.kind == DROP_OFF and place.node == rider.origin and rider.direct_s < leg_s:
        longest_s = min(rider.max_ride_s, ride_by_slack_s(moment, errand.rider))
        if depart_s + leg_s > min(rider.latest_arrival_s, boarded_s + longest_s):
            return depart_s, rider.direct_s, rider.earliest_departure_s
    return depart_s, leg_s, depart_s


@compiled_inner
def ride_by_slack_s(moment: Moment, rider: int) -> int:
    """A rider who joins a route may be fetched late, but the ride must fit this time."""
    asked = moment.riders[rider]
    allowed_s = asked.latest_arrival_s - asked.earliest_departure_s
    return int(max(allowed_s, asked.direct_s + moment.rules.stop_s))


@compiled_inner
def lateness_cost(rules: Rules, late_s: int) -> int:
    if late_s <= 0:
        return 0
    return NEVER if rules.strict else rules.late_penalty + _priced(late_s, rules.late_rate)


@compiled_inner
def arrival_cost(moment: Moment, rider: int, arrival_s: int) -> int:
    """The price of the rider's time and lateness."""
    asked, rules = moment.riders[rider], moment.rules
    delay_s = arrival_s - asked.earliest_departure_s - asked.direct_s
    late_s = arrival_s - asked.latest_arrival_s
    return _priced(delay_s, rules.time_price) + lateness_cost(rules, late_s)


@compiled_inner
def _priced(seconds: int, rate: tuple[int, int]) -> int:
    return -(-seconds * rate[0] // rate[1])
