"""Phase 1 (Section 2.1 of the paper): which pairs of riders are feasible, and at what cost.

This is the rule alone. `pair_search.py` decides which pairs it needs to be asked about.
"""

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.base.compiled import compiled
from taxi2.base.rows import Records, Row
from taxi2.city.times import TravelTimes
from taxi2.routes.limits import HARD, LATE
from taxi2.routes.requests import Requests
from taxi2.routes.stops import FIRST_OFF_FIRST, SECOND_OFF_FIRST
from taxi2.routes.timing import Starts
from taxi2.window.trips import Trips, drive_trip


def phase_1(first: Ints, second: Ints, requests: Requests, times: TravelTimes, seats: int) -> Trips:
    """Those of these pairs that are feasible in a vehicle of so many seats, and all solo trips."""
    trips = Trips.of(first, second, requests, times).records
    any_vehicle = Starts.of(np.zeros(1, np.int64), 0, seats=seats)
    feasible = Trips.of_columns(_with_costs(trips, requests.records, any_vehicle.records))
    return feasible[(feasible.cost < NEVER) | (second == NOBODY)]


@compiled
def _cost_if_feasible(trip: Row, order: int, requests: Records, vehicle: Row) -> int:
    """The driving of one drop-off order, or NEVER.

    The vehicle is at k's door at k's earliest departure, and waits for l if it is early. The order
    is feasible if both riders then arrive by their latest arrival, within every hard limit.
    """
    earliest_departure_s = requests[trip.first].earliest_departure_s
    driven = drive_trip(trip, order, requests, vehicle, earliest_departure_s)
    if driven.broken & HARD:
        return NEVER
    # Service is flexible, so a rider who is late even alone may still ride alone.
    if driven.broken & LATE and trip.second != NOBODY:
        return NEVER
    return driven.drive_s


@compiled
def _with_costs(trips: Records, requests: Records, vehicles: Records) -> Records:
    for trip in trips:
        trip.first_off_first_s = _cost_if_feasible(trip, FIRST_OFF_FIRST, requests, vehicles[0])
        if trip.second != NOBODY:
            cost = _cost_if_feasible(trip, SECOND_OFF_FIRST, requests, vehicles[0])
            trip.second_off_first_s = cost
    return trips
