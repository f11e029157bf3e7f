"""Pricing: the search of all columns for those that dual prices make cheap."""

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


class Cheap(NamedTuple):
    """The columns under a threshold: the best for each trip and vehicle, and a list of them."""

    trip_best: Floats
    trip_vehicle: Ints
    vehicle_best: Floats
    vehicle_trip: Ints
    vehicle: Ints
    trip: Ints
    reduced: Floats
    # How many there are, listed or not.
    found: int = 0


def price(
    columns: Columns, prices: Prices, threshold: float, room: int = 0, allowed: Bools | None = None
) -> Cheap:
    """Visit the `allowed` trips' columns with a reduced cost under `threshold`; list `room`."""
    by_trip = _trip_terms(columns.first, columns.second, prices)
    if allowed is not None:
        by_trip[~allowed] = np.inf
    cheap = Cheap(
        trip_best=np.full(columns.trips, np.inf),
        trip_vehicle=np.full(columns.trips, -1),
        vehicle_best=np.full(columns.vehicles, np.inf),
        vehicle_trip=np.full(columns.vehicles, -1),
        vehicle=np.empty(room, np.int64),
        trip=np.empty(room, np.int64),
        reduced=np.empty(room),
    )
    for block in columns.below(by_trip, prices.vehicle, threshold):
        found = _collect(*block, columns.first, columns.second, prices, threshold, cheap)
        cheap = cheap._replace(found=found)
    listed = slice(cheap.found)
    return cheap._replace(
        vehicle=cheap.vehicle[listed], trip=cheap.trip[listed], reduced=cheap.reduced[listed]
    )


@compiled
def _price_of_bits(bits: np.uint64, word: int, cut_price: Floats) -> float:
    total, cut = 0.0, 64 * word
    while bits:
        if bits & np.uint64(255):
            if bits & np.uint64(1):
                total += cut_price[cut]
            bits, cut = bits >> np.uint64(1), cut + 1
        else:
            bits, cut = bits >> np.uint64(8), cut + 8
    return total


@compiled
def _trip_terms(first: Ints, second: Ints, prices: Prices) -> Floats:
    """What a trip's riders, and the cuts that hold both, add to its columns' reduced costs."""
    rider_price, _, cut_price, rider_cuts, _ = prices
    terms = np.empty(len(first))
    for t in range(len(first)):
        terms[t] = -rider_price[first[t]]
        if second[t] >= 0:
            terms[t] -= rider_price[second[t]]
            for word in range(rider_cuts.shape[1]):
                both = rider_cuts[first[t], word] & rider_cuts[second[t], word]
                if both:
                    terms[t] += _price_of_bits(both, word, cut_price)
    return terms


@compiled
def _collect(
    vehicle: Ints,
    trip: Ints,
    so_far: Floats,
    first: Ints,
    second: Ints,
    prices: Prices,
    threshold: float,
    cheap: Cheap,
) -> int:
    """Add the cuts that hold the vehicle and one rider, and note the columns that stay cheap."""
    _, _, cut_price, rider_cuts, vehicle_cuts = prices
    trip_best, trip_vehicle, vehicle_best, vehicle_trip, vehicles, trips, values, found = cheap
    for n in range(len(trip)):
        i, t, reduced = vehicle[n], trip[n], so_far[n]
        for word in range(rider_cuts.shape[1]):
            one = rider_cuts[first[t], word]
            if second[t] >= 0:
                one ^= rider_cuts[second[t], word]
            if one & vehicle_cuts[i, word]:
                reduced += _price_of_bits(one & vehicle_cuts[i, word], word, cut_price)
        if reduced >= threshold:
            continue
        if reduced < trip_best[t]:
            trip_best[t], trip_vehicle[t] = reduced, i
        if reduced < vehicle_best[i]:
            vehicle_best[i], vehicle_trip[i] = reduced, t
        if found < len(trips):
            vehicles[found], trips[found], values[found] = i, t, reduced
        found += 1
    return found
