"""Pricing: search all columns for those with a low reduced cost at given dual prices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.base.compiled import compiled
from taxi2.optimise.columns import Columns


class Prices(NamedTuple):
    """The dual values, with the sign that makes a reduced cost `cost - rider + vehicle + cut`."""

    rider: Floats
    vehicle: Floats
    cut: Floats
    # Bit c of a row says whether that rider or vehicle is in cut c.
    rider_cuts: NDArray[np.uint64]
    vehicle_cuts: NDArray[np.uint64]

    @classmethod
    def without_cuts(cls, rider: Floats, vehicle: Floats) -> "Prices":
        no_bits = [np.zeros((len(prices), 0), np.uint64) for prices in (rider, vehicle)]
        return cls(rider, vehicle, np.zeros(0), *no_bits)


class PricingResult(NamedTuple):
    """The columns whose reduced cost is under a threshold."""

    # For each trip, its least reduced cost and the vehicle that gives it; else infinity and -1.
    least_by_trip: Floats
    best_vehicle: Ints
    # The same for each vehicle.
    least_by_vehicle: Floats
    best_trip: Ints
    # A list of as many of the columns as there was room for.
    vehicle: Ints
    trip: Ints
    reduced: Floats
    # How many there are, listed or not.
    found: int = 0


def price(
    columns: Columns, prices: Prices, threshold: float, room: int = 0, allowed: Bools | None = None
) -> PricingResult:
    """Find the `allowed` trips' columns with a reduced cost under `threshold`.

    At most `room` of them are listed.
    """
    by_trip = _trip_terms(columns.first, columns.second, prices)
    if allowed is not None:
        by_trip[~allowed] = np.inf
    result = PricingResult(
        least_by_trip=np.full(columns.trips, np.inf),
        best_vehicle=np.full(columns.trips, -1),
        least_by_vehicle=np.full(columns.vehicles, np.inf),
        best_trip=np.full(columns.vehicles, -1),
        vehicle=np.empty(room, np.int64),
        trip=np.empty(room, np.int64),
        reduced=np.empty(room),
    )
    for block in columns.below(by_trip, prices.vehicle, threshold):
        found = _record_columns(*block, columns.first, columns.second, prices, threshold, result)
        result = result._replace(found=found)
    listed = slice(result.found)
    return result._replace(
        vehicle=result.vehicle[listed], trip=result.trip[listed], reduced=result.reduced[listed]
    )


@compiled
def _price_of_cuts(bits: np.uint64, word: int, cut_price: Floats) -> float:
    """The total price of the cuts whose bits are set in one word of 64."""
    total, cut = 0.0, 64 * word
    while bits:
        if bits & np.uint64(255):
            if bits & np.uint64(1):
                total += cut_price[cut]
            bits, cut = bits >> np.uint64(1), cut + 1
        else:
            # Few bits are set, so eight empty ones are skipped at once.
            bits, cut = bits >> np.uint64(8), cut + 8
    return total


@compiled
def _trip_terms(first: Ints, second: Ints, prices: Prices) -> Floats:
    """What a trip's riders, and the cuts that hold both, add to its columns' reduced costs."""
    rider_price, cut_price, rider_cuts = prices.rider, prices.cut, prices.rider_cuts
    terms = np.empty(len(first))
    for t in range(len(first)):
        terms[t] = -rider_price[first[t]]
        if second[t] >= 0:
            terms[t] -= rider_price[second[t]]
            for word in range(rider_cuts.shape[1]):
                both = rider_cuts[first[t], word] & rider_cuts[second[t], word]
                if both:
                    terms[t] += _price_of_cuts(both, word, cut_price)
    return terms


@compiled
def _record_columns(
    vehicle: Ints,
    trip: Ints,
    so_far: Floats,
    first: Ints,
    second: Ints,
    prices: Prices,
    threshold: float,
    result: PricingResult,
) -> int:
    """Finish these columns' reduced costs, and record those that stay under the threshold.

    `so_far` lacks the cuts that hold the vehicle and exactly one rider. Returns the new `found`.
    """
    cut_price, rider_cuts, vehicle_cuts = prices.cut, prices.rider_cuts, prices.vehicle_cuts
    least_by_trip, best_vehicle = result.least_by_trip, result.best_vehicle
    least_by_vehicle, best_trip = result.least_by_vehicle, result.best_trip
    vehicles, trips, values, found = result.vehicle, result.trip, result.reduced, result.found
    for n in range(len(trip)):
        i, t, reduced = vehicle[n], trip[n], so_far[n]
        for word in range(rider_cuts.shape[1]):
            with_one_rider = rider_cuts[first[t], word]
            if second[t] >= 0:
                with_one_rider ^= rider_cuts[second[t], word]
            if with_one_rider & vehicle_cuts[i, word]:
                reduced += _price_of_cuts(with_one_rider & vehicle_cuts[i, word], word, cut_price)
        if reduced >= threshold:
            continue
        if reduced < least_by_trip[t]:
            least_by_trip[t], best_vehicle[t] = reduced, i
        if reduced < least_by_vehicle[i]:
            least_by_vehicle[i], best_trip[i] = reduced, t
        if found < len(trips):
            vehicles[found], trips[found], values[found] = i, t, reduced
        found += 1
    return found
