"""The paper's Phase 1: the trips that could be made on time from the first rider's door."""

from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.check.driving import (
    DROP_OFF,
    NO_LIMIT_S,
    PICK_UP,
    VEHICLE,
    Errand,
    Moment,
    Place,
    Row,
    Table,
    make_stop,
    new_errand,
)
from taxi2.check.streets import drive_s
from taxi2.check.tables import with_room, write_row


class TripList(NamedTuple):
    """`second` is NOBODY for a rider alone."""

    first: Ints
    second: Ints
    # The least driving in either drop-off order: in all, and until the first rider alights.
    drive_s: Ints
    ride_s: Ints


class Driven(NamedTuple):
    """What came of a trip. `drive_s` is NEVER if it broke a hard limit."""

    drive_s: int
    first_drive_s: int
    first_late_s: int
    second_late_s: int
    second_ride_s: int


class TripFinder:
    """A trip depends only on its riders and the speeds, so the last window's need no new search."""

    def __init__(self, seats: int) -> None:
        # Its one row is a vehicle as large as any, whose shift never ends.
        self.largest = np.zeros(1, VEHICLE)
        self.largest["seats"], self.largest["shift_end_s"] = seats, NO_LIMIT_S
        self._period, self._riders = NOBODY, np.zeros(0, np.int64)
        self._found = np.zeros((0, len(TripList._fields)), np.int64)

    def trips(self, moment: Moment, riders: Ints) -> TripList:
        """Sorted by their first riders. Riders are counted among these, which must be sorted."""
        is_new = ~np.isin(riders, self._riders) | (moment.period != self._period)
        stays = np.zeros(len(moment.riders), np.bool_)
        stays[riders[~is_new]] = stays[NOBODY] = True
        kept = self._found.compress(stays[self._found[:, 0]] & stays[self._found[:, 1]], axis=0)
        found = np.vstack([kept, _new_trips(moment, self.largest, riders, is_new)])
        self._found = found.take(np.argsort(found[:, 0], kind="stable"), axis=0)
        self._period, self._riders = moment.period, riders

        number = np.full(len(moment.riders), NOBODY)
        number[riders] = np.arange(len(riders))
        first, second, *seconds = self._found.T.copy()
        return TripList(number[first], number[second], *seconds)


@compiled
def _new_trips(moment: Moment, largest: Table, riders: Ints, is_new: Bools) -> Ints:
    """Rows as in `TripList`, of every trip with a new rider."""
    new, found, count = riders[is_new], np.empty((0, 4), np.int64), 0
    for m, rider in enumerate(riders):
        found = with_room(found, count + len(riders))
        count += _trips_with(moment, largest[0], riders if is_new[m] else new, rider, found[count:])
    return found[:count]


@compiled_inner
def _trips_with(moment: Moment, largest: Row, firsts: Ints, rider: int, found: Ints) -> int:
    """Write and count the trips in which the rider joins one of the `firsts`, or rides alone."""
    asked, count = moment.riders[rider], 0
    direct_s = drive_s(moment.streets, moment.period, asked.origin, asked.destination)
    direct_s = min(direct_s, asked.direct_s)
    for first in firsts:
        if first != rider and not _could_share(moment, moment.riders[first], asked, direct_s):
            continue
        second, least_s, ride_s = NOBODY if first == rider else rider, NEVER, NEVER
        for order in range(2):
            driven = from_the_door(moment, largest, first, second, order)
            least_s, ride_s = min(least_s, driven.drive_s), min(ride_s, driven.first_drive_s)
        if least_s < NEVER:
            count = write_row(found, count, (first, second, least_s, ride_s))
    return count


@compiled_inner
def _could_share(moment: Moment, first: Row, second: Row, direct_s: int) -> bool:
    """A quick test of whether both would be on time in some order, if stops took no time."""
    streets, period = moment.streets, moment.period
    meet_s = first.earliest_departure_s + drive_s(streets, period, first.origin, second.origin)
    meet_s = max(meet_s, second.earliest_departure_s)
    first_due_s = min(first.latest_arrival_s, first.earliest_departure_s + first.max_ride_s)
    if meet_s > min(first_due_s, second.latest_pickup_s):
        return False
    if meet_s + direct_s <= min(first_due_s, second.latest_arrival_s):
        back_s = drive_s(streets, period, second.destination, first.destination)
        if meet_s + direct_s + back_s <= first_due_s:
            return True
    onward_s = drive_s(streets, period, first.destination, second.destination)
    due_s = min(first_due_s, second.latest_arrival_s - onward_s)
    return bool(
        meet_s <= due_s
        and meet_s + drive_s(streets, period, second.origin, first.destination) <= due_s
    )


@compiled_inner
def from_the_door(moment: Moment, largest: Row, first: int, second: int, order: int) -> Driven:
    """The trip from its first rider's earliest departure. Neither of a pair may be late."""
    asked = moment.riders[first]
    start_s = asked.earliest_departure_s
    door = Place(asked.origin, start_s, start_s, 0, NOBODY, False)
    driven = drive_trip(moment, largest, door, first, second, order)
    if second == NOBODY or max(driven.first_late_s, driven.second_late_s) <= 0:
        return driven
    return Driven(NEVER, NEVER, 0, 0, 0)


@compiled_inner
def drive_trip(
    moment: Moment, vehicle: Row, start: Place, first: int, second: int, order: int
) -> Driven:
    """Fetch both riders and deliver them: in `order` 0 the first one first."""
    fetch = make_stop(moment, vehicle, start, new_errand(moment, PICK_UP, first), 0)
    if not fetch.keeps or (second == NOBODY and order):
        return Driven(NEVER, NEVER, 0, 0, 0)
    off, place = new_errand(moment, DROP_OFF, first), fetch.place
    return drive_on(moment, vehicle, place, fetch.leg_s, off, place.serves_s, second, order)


@compiled_inner
def drive_on(
    moment: Moment,
    vehicle: Row,
    place: Place,
    driven_s: int,
    first_off: Errand,
    boarded_s: int,
    second: int,
    order: int,
) -> Driven:
    """The rest of a trip, after `driven_s`, with its first rider on board since `boarded_s`."""
    first_drive_s = first_late_s = second_late_s = second_ride_s = second_boarded_s = 0
    for n in range(1 if second == NOBODY else 3):
        is_first = second == NOBODY or n == 1 + order
        errand = first_off if is_first else new_errand(moment, DROP_OFF if n else PICK_UP, second)
        made = make_stop(
            moment, vehicle, place, errand, boarded_s if is_first else second_boarded_s
        )
        if not made.keeps:
            return Driven(NEVER, NEVER, 0, 0, 0)
        place, driven_s = made.place, driven_s + made.leg_s
        late_s = place.serves_s - moment.riders[errand.rider].latest_arrival_s
        if is_first:
            first_drive_s, first_late_s = driven_s, late_s
        elif errand.kind == PICK_UP:
            second_boarded_s = place.serves_s
        else:
            second_late_s, second_ride_s = late_s, place.serves_s - second_boarded_s
    return Driven(min(driven_s, NEVER), first_drive_s, first_late_s, second_late_s, second_ride_s)
