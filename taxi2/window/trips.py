"""A trip is one rider alone, or the paper's ordered pair <k, l> in which k boards first."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.base.rows import Records, Row, Rows
from taxi2.city.times import TravelTimes
from taxi2.routes.limits import Leg, make_stop, position_at
from taxi2.routes.requests import Requests
from taxi2.routes.stops import DROP_OFF, FIRST_OFF_FIRST, LONG_AGO_S, PICK_UP


@dataclass(frozen=True, eq=False)
class Trips(Rows):
    """In a window, trip j is rider j alone, for each rider. The pairs follow, by first rider."""

    first: Ints
    second: Ints
    # The travel times w between the origins o and the destinations d of k and l. A rider alone
    # needs only the first, and a pair only the others.
    w_ok_dk: Ints
    w_ok_ol: Ints
    w_ol_dk: Ints
    w_dk_dl: Ints
    w_ol_dl: Ints
    w_dl_dk: Ints
    # The driving from the first pick-up on in each drop-off order; NEVER where it is not feasible.
    first_off_first_s: Ints
    second_off_first_s: Ints

    @classmethod
    def of(cls, first: Ints, second: Ints, requests: Requests, times: TravelTimes) -> "Trips":
        """These trips with their travel times. No order is feasible until Phase 1 finds it so."""
        origin, destination = requests.origin, requests.destination
        # A rider's limits follow from the direct time, so slower streets must not forbid that ride.
        direct_s = np.minimum(requests.direct_s, times.between(origin, destination))
        last = np.where(second == NOBODY, first, second)
        return cls(
            first,
            second,
            w_ok_dk=direct_s[first],
            w_ok_ol=times.between(origin[first], origin[last]),
            w_ol_dk=times.between(origin[last], destination[first]),
            w_dk_dl=times.between(destination[first], destination[last]),
            w_ol_dl=direct_s[last],
            w_dl_dk=times.between(destination[last], destination[first]),
            first_off_first_s=np.full(len(first), NEVER),
            second_off_first_s=np.full(len(first), NEVER),
        )

    @cached_property
    def riders(self) -> int:
        return int(np.count_nonzero(self.second == NOBODY))

    @property
    def pairs(self) -> int:
        return len(self) - self.riders

    @cached_property
    def cost(self) -> Ints:
        """The paper's cost_j and cost_<k,l>: the driving of the cheaper feasible order."""
        return np.minimum(self.first_off_first_s, self.second_off_first_s)

    def only(self, kept: Ints) -> "Trips":
        """These trips and no others. The other solo trips keep their place, as infeasible."""
        rows = np.union1d(np.arange(self.riders), kept)
        trips = self[rows]
        drive_s = np.where(np.isin(rows, kept), trips.first_off_first_s, NEVER)
        return replace(trips, first_off_first_s=drive_s)


class DrivenTrip(NamedTuple):
    """What came of a trip."""

    # The driving from the first pick-up on.
    drive_s: int
    # Each rider's arrival less the latest arrival, or -NEVER where there is no rider.
    first_late_s: int
    second_late_s: int
    # The limits that any stop breaks.
    broken: int


@compiled_inner
def drive_trip(trip: Row, order: int, requests: Records, vehicle: Row, reach_s: int) -> DrivenTrip:
    """Make the stops of a row of `Trips`, in an empty vehicle that reaches k's origin then."""
    first, at_door = requests[trip.first], position_at(reach_s, reach_s, 0)
    first_on = make_stop(at_door, vehicle, Leg(False, 0, LONG_AGO_S), PICK_UP, first, 0)
    first_on_s = first_on.position.serves_s
    if trip.second == NOBODY:
        ride = _leg(first.origin, first.destination, trip.w_ok_dk)
        off = make_stop(first_on.position, vehicle, ride, DROP_OFF, first, first_on_s)
        return DrivenTrip(ride.drive_s, off.late_s, -NEVER, first_on.broken | off.broken)

    second = requests[trip.second]
    fetch = _leg(first.origin, second.origin, trip.w_ok_ol)
    second_on = make_stop(first_on.position, vehicle, fetch, PICK_UP, second, 0)
    second_on_s = second_on.position.serves_s
    if order == FIRST_OFF_FIRST:
        shared = _leg(second.origin, first.destination, trip.w_ol_dk)
        last = _leg(first.destination, second.destination, trip.w_dk_dl)
        first_off = make_stop(second_on.position, vehicle, shared, DROP_OFF, first, first_on_s)
        second_off = make_stop(first_off.position, vehicle, last, DROP_OFF, second, second_on_s)
    else:
        shared = _leg(second.origin, second.destination, trip.w_ol_dl)
        last = _leg(second.destination, first.destination, trip.w_dl_dk)
        second_off = make_stop(second_on.position, vehicle, shared, DROP_OFF, second, second_on_s)
        first_off = make_stop(second_off.position, vehicle, last, DROP_OFF, first, first_on_s)
    drive_s = fetch.drive_s + shared.drive_s + last.drive_s
    broken = first_on.broken | second_on.broken | first_off.broken | second_off.broken
    return DrivenTrip(drive_s, first_off.late_s, second_off.late_s, broken)


@compiled
def feasible_drive_s(trip: Row, order: int) -> int:
    """What Phase 1 found for this drop-off order of a row of `Trips`."""
    return int(trip.first_off_first_s if order == FIRST_OFF_FIRST else trip.second_off_first_s)


@compiled
def _leg(from_node: int, to_node: int, drive_s: int) -> Leg:
    return Leg(from_node != to_node, drive_s, LONG_AGO_S)
