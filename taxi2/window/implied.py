"""What a column costs, and the search of all columns for those that prices make cheap.

A window has too many columns to list, so both work from the travel times. These loops share one
file because Numba's disk cache does not notice a change to a function in another.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.arrays import Floats, Ints, Seconds
from taxi2.compiled import compiled
from taxi2.window.trips import NEVER

# Beside the two drop-off orders: the rider joins the one already on board.
EN_ROUTE = 2


class Costs(NamedTuple):
    """All that decides the cost of giving a vehicle to a trip."""

    first: Ints
    second: Ints
    # The pairs whose first rider is k are the trips from pairs_from[k] to pairs_from[k + 1].
    pairs_from: Ints
    drive_s: Ints
    due_s: Ints
    ready_s: Ints
    empty_s: Seconds  # [rider, vehicle]
    en_route: Seconds  # [rider, vehicle], or no rows
    # [rider, vehicle]: no trip that starts with the rider costs less than this plus its driving.
    least_s: Seconds
    strict: bool
    late_penalty: int
    late_rate: float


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


class Scan(NamedTuple):
    """The columns under a threshold: the best for each trip and vehicle, and a list of them."""

    trip_best: Floats
    trip_vehicle: Ints
    vehicle_best: Floats
    vehicle_trip: Ints
    found: int
    vehicle: Ints
    trip: Ints
    reduced: Floats


@compiled
def lateness_cost(late_s: int, strict: bool, late_penalty: int, late_rate: float) -> int:
    """What one rider's lateness adds to a column."""
    if late_s <= 0:
        return 0
    return NEVER if strict else late_penalty + math.ceil(late_rate * late_s - 1e-9)


@compiled
def lateness_costs(late_s: Ints, strict: bool, late_penalty: int, late_rate: float) -> Ints:
    """`lateness_cost` for each of many riders."""
    cost = np.empty(len(late_s), np.int64)
    for n in range(len(late_s)):
        cost[n] = lateness_cost(late_s[n], strict, late_penalty, late_rate)
    return cost


@compiled
def _order_cost(
    drive: int, late: int, other_late: int, strict: bool, penalty: int, rate: float
) -> int:
    first = lateness_cost(late, strict, penalty, rate)
    return drive + first + lateness_cost(other_late, strict, penalty, rate)


@compiled
def column_costs(costs: Costs, vehicle: Ints, trip: Ints) -> tuple[Ints, Ints]:
    """Each column's cost (NEVER where it is not allowed), and the way that gives that cost."""
    first, second, _, drive, due, ready, empty, en_route, _, strict, penalty, rate = costs
    cost = np.full(len(trip), NEVER, np.int64)
    way = np.zeros(len(trip), np.int64)
    for n in range(len(trip)):
        i, t = vehicle[n], trip[n]
        approach = empty[first[t], i]
        reach = ready[i] + approach
        for order in range(2):
            late, other_late = reach - due[t, order, 0], reach - due[t, order, 1]
            value = approach + _order_cost(drive[t, order], late, other_late, strict, penalty, rate)
            if value < cost[n]:
                cost[n], way[n] = value, order
        if len(en_route) and second[t] < 0 and drive[t, 0] < NEVER and en_route[t, i] < cost[n]:
            cost[n], way[n] = en_route[t, i], EN_ROUTE
    return cost, way


@compiled
def trip_costs(costs: Costs, trips: Ints) -> Seconds:
    """[trip, vehicle]: the cost of every column of these trips."""
    first, second, _, drive, due, ready, empty, en_route, _, strict, penalty, rate = costs
    table = np.full((len(trips), len(ready)), NEVER, np.int32)
    for n, t in enumerate(trips):
        row, approach = table[n], empty[first[t]]
        for order in range(2):
            driven, by, other_by = drive[t, order], due[t, order, 0], due[t, order, 1]
            for i in range(len(ready) if driven < NEVER else 0):
                reach = ready[i] + approach[i]
                value = _order_cost(driven, reach - by, reach - other_by, strict, penalty, rate)
                row[i] = min(row[i], approach[i] + value)
        if len(en_route) and second[t] < 0 and drive[t, 0] < NEVER:
            row[:] = np.minimum(row, en_route[t])
    return table


@compiled
def least_approach(costs: Costs) -> Seconds:
    """The `least_s` of these costs: the empty drive and the first rider's least lateness."""
    first, _, _, drive, due, ready, empty, en_route, _, strict, penalty, rate = costs
    latest = np.full(len(empty), -NEVER * NEVER)
    for t in range(len(first)):
        for order in range(2):
            if drive[t, order] < NEVER:
                latest[first[t]] = max(latest[first[t]], due[t, order, 0])
    least = np.full(empty.shape, NEVER, np.int32)
    for k in range(len(empty)):
        for i in range(len(ready) if latest[k] > -NEVER * NEVER else 0):
            late = lateness_cost(ready[i] + empty[k, i] - latest[k], strict, penalty, rate)
            least[k, i] = min(empty[k, i] + late, NEVER)
            if len(en_route) and en_route[k, i] < NEVER and drive[k, 0] < NEVER:
                least[k, i] = min(least[k, i], en_route[k, i] - drive[k, 0])
    return least


@compiled
def _price_of_bits(bits: np.uint64, word: int, price: Floats) -> float:
    total, cut = 0.0, 64 * word
    while bits:
        if bits & np.uint64(255):
            if bits & np.uint64(1):
                total += price[cut]
            bits, cut = bits >> np.uint64(1), cut + 1
        else:
            bits, cut = bits >> np.uint64(8), cut + 8
    return total


@compiled
def scan(costs: Costs, prices: Prices, threshold: float, room: int) -> Scan:
    """Visit every column with a reduced cost under `threshold`, and list the first `room`."""
    first, second, pairs_from, drive, due, ready, empty, en_route, least_s = costs[:9]
    strict, penalty, rate = costs.strict, costs.late_penalty, costs.late_rate
    rider_price, vehicle_price, cut_price, rider_cuts, vehicle_cuts = prices
    riders, vehicles = empty.shape
    words = rider_cuts.shape[1]
    trip_best, trip_vehicle = np.full(len(first), np.inf), np.full(len(first), -1)
    vehicle_best, vehicle_trip = np.full(vehicles, np.inf), np.full(vehicles, -1)
    out_vehicle, out_trip = np.empty(room, np.int64), np.empty(room, np.int64)
    out_reduced = np.empty(room)
    found = 0

    share = np.empty(len(first))
    near, near_cost = np.empty(vehicles, np.int64), np.empty(vehicles)
    for k in range(riders):
        # A reduced cost is at least a part for the trip plus a part for the vehicle, so one pass
        # over the vehicles serves all the trips that start with this rider.
        least = np.inf
        for n in range(pairs_from[k] - 1, pairs_from[k + 1]):
            t = n if n >= pairs_from[k] else k
            share[t] = -rider_price[k]
            if t != k:
                share[t] -= rider_price[second[t]]
                for word in range(words):
                    both = rider_cuts[k, word] & rider_cuts[second[t], word]
                    if both:
                        share[t] += _price_of_bits(both, word, cut_price)
            least = min(least, share[t] + min(drive[t, 0], drive[t, 1]))
        count, nearest = 0, np.inf
        for i in range(vehicles):
            approach = least_s[k, i] + vehicle_price[i]
            if approach + least < threshold:
                near[count], near_cost[count] = i, approach
                count, nearest = count + 1, min(nearest, approach)

        for n in range(pairs_from[k] - 1, pairs_from[k + 1]):
            t = n if n >= pairs_from[k] else k
            shortest = min(drive[t, 0], drive[t, 1])
            within = threshold - share[t] - shortest
            if shortest >= NEVER or nearest >= within:
                continue
            for m in range(count):
                if near_cost[m] >= within:
                    continue
                i = near[m]
                reach = ready[i] + empty[k, i]
                cost = NEVER
                for order in range(2):
                    late, other_late = reach - due[t, order, 0], reach - due[t, order, 1]
                    value = _order_cost(drive[t, order], late, other_late, strict, penalty, rate)
                    cost = min(cost, empty[k, i] + value)
                if t == k and len(en_route):
                    cost = min(cost, en_route[k, i])
                reduced = cost + share[t] + vehicle_price[i]
                if cost >= NEVER or reduced >= threshold:
                    continue
                for word in range(words):
                    one = rider_cuts[k, word]
                    if t != k:
                        one ^= rider_cuts[second[t], word]
                    if one & vehicle_cuts[i, word]:
                        reduced += _price_of_bits(one & vehicle_cuts[i, word], word, cut_price)
                if reduced >= threshold:
                    continue
                if reduced < trip_best[t]:
                    trip_best[t], trip_vehicle[t] = reduced, i
                if reduced < vehicle_best[i]:
                    vehicle_best[i], vehicle_trip[i] = reduced, t
                if found < room:
                    out_vehicle[found], out_trip[found], out_reduced[found] = i, t, reduced
                found += 1

    listed = min(found, room)
    return Scan(
        trip_best,
        trip_vehicle,
        vehicle_best,
        vehicle_trip,
        found,
        out_vehicle[:listed],
        out_trip[:listed],
        out_reduced[:listed],
    )
