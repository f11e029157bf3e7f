"""A quick, valid assignment: the start of the search, and what a time limit falls back on."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import Floats, Ints, Seconds
from taxi2.budget import Deadline
from taxi2.compiled import compiled
from taxi2.window.implied import Prices, column_costs, scan, trip_costs
from taxi2.window.program import NOBODY
from taxi2.window.window import Window


@dataclass(frozen=True, eq=False)
class Assignment:
    """Columns that can be chosen together, and their value in equation 1."""

    vehicle: Ints
    trip: Ints
    value: int

    @classmethod
    def of(cls, window: Window, vehicle: Ints, trip: Ints) -> "Assignment":
        unserved = window.riders - len(trip) - int((trip >= window.riders).sum())
        cost = column_costs(window.costs, vehicle, trip)[0]
        return cls(vehicle, trip, int(cost.sum()) + unserved * window.penalty)


def greedy(window: Window, deadline: Deadline) -> tuple[Assignment, Prices]:
    """Pair the riders by what they save, then give those trips their best vehicles.

    The prices are those of the last step, and a good first guess at the relaxation's.
    """
    riders, trips = window.riders, window.trips
    price = np.zeros(window.vehicles)
    alone = np.minimum(_least_alone(window, price), window.penalty)
    saving = -scan(window.costs, Prices.without_cuts(alone, price), 0.0, 0).trip_best
    worthwhile = riders + np.flatnonzero(saving[riders:] > 0)
    order = worthwhile[np.argsort(-saving[worthwhile], kind="stable")]
    chosen = disjoint(np.concatenate([order, np.arange(riders)]), trips.first, trips.second, riders)
    return with_vehicles(window, chosen, deadline)


def with_vehicles(window: Window, chosen: Ints, deadline: Deadline) -> tuple[Assignment, Prices]:
    """The best vehicles for trips that share no rider. Trips not reached in time get none."""
    trips = window.trips
    size = np.where(chosen < window.riders, 1, 2)
    cost = np.empty((len(chosen), window.vehicles), np.int32)
    vehicle = np.full(len(chosen), window.vehicles)
    paid = size * window.penalty
    price, free = np.zeros(window.vehicles + 1, np.int64), np.append(window.alike, len(chosen))
    for start in range(0, len(chosen), 256):
        end = min(start + 256, len(chosen))
        cost[start:end] = trip_costs(window.costs, chosen[start:end])
        _augment(cost, size * window.penalty, start, end, vehicle, price, free)
        if deadline.passed:
            break
    served = np.flatnonzero(vehicle < window.vehicles)
    paid[served] = cost[served, vehicle[served]] + price[vehicle[served]]

    # The two riders of a pair split its price in proportion to what each would pay alone.
    vehicle_price = price[:-1].astype(float)
    alone = np.clip(_least_alone(window, vehicle_price), 1, window.penalty)
    first, second = trips.first[chosen], trips.second[chosen]
    paired = second != NOBODY
    rider_price = alone.copy()
    part = paid[paired] / (alone[first[paired]] + alone[second[paired]])
    rider_price[first[paired]] *= part
    rider_price[second[paired]] *= part
    assignment = Assignment.of(window, vehicle[served], chosen[served])
    return assignment, Prices.without_cuts(rider_price, vehicle_price)


def _least_alone(window: Window, vehicle_price: Floats) -> Floats:
    free_riders = Prices.without_cuts(np.zeros(window.riders), vehicle_price)
    solo_only = window.costs._replace(pairs_from=np.full(window.riders + 1, window.riders))
    return scan(solo_only, free_riders, float(window.penalty), 0).trip_best[: window.riders]


@compiled
def disjoint(order: Ints, first: Ints, second: Ints, riders: int) -> Ints:
    """Go through the trips in `order`, and take each whose riders are still free."""
    taken = np.zeros(riders, np.bool_)
    chosen, count = np.empty(riders, np.int64), 0
    for trip in order:
        one, other = first[trip], second[trip] if second[trip] >= 0 else first[trip]
        if not taken[one] and not taken[other]:
            taken[one] = taken[other] = True
            chosen[count] = trip
            count += 1
    return chosen[:count]


@compiled
def _augment(
    cost: Seconds, unserved: Ints, start: int, end: int, vehicle: Ints, price: Ints, free: Ints
) -> None:
    """Add trips to an optimal assignment by shortest augmenting paths.

    SciPy's solver gives no prices and knows no capacities. The entry after the last vehicle
    stands for "unserved".
    """
    nobody = cost.shape[1]
    distance, via = np.empty(nobody + 1, np.int64), np.empty(nobody + 1, np.int64)
    for new in range(start, end):
        distance[:nobody], distance[nobody] = cost[new] + price[:nobody], unserved[new]
        via[:] = new
        done = np.zeros(nobody + 1, np.bool_)
        while True:
            at, least = nobody, distance[nobody]
            for j in range(nobody):
                if distance[j] <= least and not done[j] and (distance[j] < least or free[j] > 0):
                    at, least = j, distance[j]
            if free[at] > 0:
                break
            done[at] = True
            for trip in range(new):
                if vehicle[trip] != at:
                    continue
                base = least - cost[trip, at] - price[at]
                for j in range(nobody):
                    further = base + cost[trip, j] + price[j]
                    if further < distance[j] and not done[j]:
                        distance[j], via[j] = further, trip
                if base + unserved[trip] < distance[nobody]:
                    distance[nobody], via[nobody] = base + unserved[trip], trip
        for j in range(nobody):
            if done[j]:
                price[j] += least - distance[j]
        free[at] -= 1
        while True:
            trip = int(via[at])
            vehicle[trip], at = at, vehicle[trip]
            if trip == new:
                break
