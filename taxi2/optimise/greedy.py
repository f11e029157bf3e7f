"""A quick, valid assignment: the start of the search, and what a time limit falls back on."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NOBODY, Floats, Ints, Seconds
from taxi2.base.budget import Budget
from taxi2.base.compiled import compiled
from taxi2.optimise.columns import Columns
from taxi2.optimise.pricing import Prices, price

# Only this many trips are costed at once, which bounds the memory and any overrun of a time limit.
_TRIPS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Assignment:
    """Columns that can be chosen together. Their value is equation 1, plus the cost of any slacks.

    An assignment that would break a further constraint is empty, and has the columns' `no_value`.
    """

    vehicle: Ints
    trip: Ints
    value: int

    @classmethod
    def of(cls, columns: Columns, vehicle: Ints, trip: Ints) -> "Assignment":
        excess = columns.weights_of(vehicle, trip).sum(axis=0) - columns.limits
        if (slack_cost := columns.slacks.cost_of(excess)) is None:
            return cls(vehicle[:0], trip[:0], columns.no_value)
        unserved = columns.penalty.sum() - _penalties(columns, trip).sum()
        return cls(vehicle, trip, int(columns.cost(vehicle, trip).sum() + unserved) + slack_cost)


def greedy(
    columns: Columns, budget: Budget, *, first_come: bool = False
) -> tuple[Assignment, Prices]:
    """Pair the riders by what they save, then give those trips their best vehicles.

    The prices are those of the last step, and a good first guess at the relaxation's.
    """
    riders = columns.riders
    saving = _savings(columns)
    worthwhile = riders + np.flatnonzero(saving[riders:] > 0)
    order = worthwhile[np.argsort(-saving[worthwhile], kind="stable")]
    chosen = disjoint(np.append(order, np.arange(riders)), columns.first, columns.second, riders)
    return with_vehicles(columns, chosen, budget, first_come=first_come)


def _savings(columns: Columns) -> Floats:
    """What each trip saves with its best vehicle, compared with its riders travelling alone."""
    free, first = np.zeros(columns.vehicles), columns.first
    if not columns.vehicles:
        return np.zeros(columns.trips)
    alone = _least_alone(columns, free)
    vehicle = nearest_vehicles(columns, free)[first]
    cost = columns.cost(vehicle, np.arange(columns.trips))
    # Another vehicle can be better only if the nearest one costs more than its least approach.
    unsure = cost > columns.trip_cost + columns.least_approach[first, vehicle]
    scanned = price(columns, Prices.without_cuts(alone, free), 0.0, allowed=unsure).least_by_trip
    apart: Floats = alone[first] + np.append(alone, 0)[columns.second]
    return np.maximum(apart - cost, -scanned)


def with_vehicles(
    columns: Columns, chosen: Ints, budget: Budget, *, first_come: bool = False
) -> tuple[Assignment, Prices]:
    """The best vehicles for trips that share no rider. Trips not reached in time get none.

    With `first_come`, each trip in turn gets the best vehicle that is left. That is quicker, but
    not optimal.
    """
    cost = np.empty((len(chosen), columns.vehicles), np.int32)
    vehicle = np.full(len(chosen), columns.vehicles)
    paid = _penalties(columns, chosen)
    dual, free = np.zeros(columns.vehicles + 1, np.int64), np.append(columns.alike, len(chosen))
    for start in range(0, len(chosen), _TRIPS_AT_ONCE):
        end = min(start + _TRIPS_AT_ONCE, len(chosen))
        cost[start:end] = columns.table(chosen[start:end])
        _augment(cost, paid, start, end, vehicle, dual, free, first_come)
        if budget.passed:
            break
    served = np.flatnonzero(vehicle < columns.vehicles)
    paid[served] = cost[served, vehicle[served]] + dual[vehicle[served]]

    # The two riders of a pair split its price in proportion to what each would pay alone.
    alone = np.maximum(_least_alone(columns, dual[:-1].astype(float)), 1)
    first, second = columns.first[chosen], columns.second[chosen]
    paired = second != NOBODY
    rider_price = alone.copy()
    share = paid[paired] / (alone[first[paired]] + alone[second[paired]])
    rider_price[first[paired]] *= share
    rider_price[second[paired]] *= share
    assignment = Assignment.of(columns, vehicle[served], chosen[served])
    return assignment, Prices.without_cuts(rider_price, dual[:-1].astype(float))


def _penalties(columns: Columns, trip: Ints) -> Ints:
    """What leaving each trip's riders unserved costs."""
    penalty: Ints = np.append(columns.penalty, 0)
    return penalty[columns.first[trip]] + penalty[columns.second[trip]]


def nearest_vehicles(columns: Columns, vehicle_price: Floats) -> Ints:
    """For each rider, the vehicle whose approach and price add up to the least."""
    return _nearest(columns.least_approach, vehicle_price)


def _least_alone(columns: Columns, vehicle_price: Floats) -> Floats:
    """What each rider would pay for the nearest vehicle, or for none."""
    if not columns.vehicles:
        return columns.penalty.astype(float)
    vehicle = nearest_vehicles(columns, vehicle_price)
    paid = columns.cost(vehicle, np.arange(columns.riders)) + vehicle_price[vehicle]
    return np.minimum(paid, columns.penalty)


@compiled
def _nearest(approach: Seconds, vehicle_price: Floats) -> Ints:
    nearest = np.zeros(len(approach), np.int64)
    for k in range(len(approach)):
        least = np.inf
        for i in range(len(vehicle_price)):
            if approach[k, i] + vehicle_price[i] < least:
                nearest[k], least = i, approach[k, i] + vehicle_price[i]
    return nearest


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
    cost: Seconds,
    unserved: Ints,
    start: int,
    end: int,
    vehicle: Ints,
    dual: Ints,
    free: Ints,
    first_come: bool,
) -> None:
    """Add the trips from `start` to `end` to an optimal assignment, by shortest augmenting paths.

    This is the Hungarian method. SciPy's version gives no prices and knows no capacities. This
    updates each trip's `vehicle`, each vehicle's price in `dual`, and how many of each entry are
    `free`. The entry after the last vehicle stands for leaving the trip unserved.
    """
    nobody = cost.shape[1]
    distance, via = np.empty(nobody + 1, np.int64), np.empty(nobody + 1, np.int64)
    visited = np.empty(nobody, np.int64)
    # Each vehicle's trips form a linked list: its `last` trip, the one `before` that, and so on.
    last, before = np.full(nobody + 1, -1), np.full(end, -1)
    for trip in range(start):
        before[trip], last[vehicle[trip]] = last[vehicle[trip]], trip
    # The vehicle of least rank is visited next. A rank is twice the distance, plus 1 if the vehicle
    # is taken, so a free vehicle wins a tie. A vehicle of rank `passed` is not visited again.
    rank, passed = np.empty(nobody, np.int64), 2**62
    for new in range(start, end):
        for j in range(nobody):
            distance[j], via[j] = cost[new, j] + dual[j], new
            rank[j] = passed if first_come and free[j] == 0 else 2 * distance[j] + (free[j] == 0)
        distance[nobody], via[nobody], visits = unserved[new], new, 0
        # Dijkstra's search, which ends at a free vehicle or at leaving a trip unserved.
        while True:
            least = passed
            for j in range(nobody):
                least = min(least, rank[j])
            if least > 2 * distance[nobody]:
                at = nobody
                break
            at = 0
            while rank[at] != least:
                at += 1
            if free[at] > 0:
                break
            visited[visits], rank[at], trip = at, passed, last[at]
            visits += 1
            while trip >= 0:
                base, row = distance[at] - cost[trip, at] - dual[at], cost[trip]
                for j in range(nobody):
                    if base + row[j] + dual[j] < distance[j]:
                        distance[j], via[j] = base + row[j] + dual[j], trip
                        rank[j] = 2 * distance[j] + (free[j] == 0)
                if base + unserved[trip] < distance[nobody]:
                    distance[nobody], via[nobody] = base + unserved[trip], trip
                trip = before[trip]
        for n in range(visits):
            dual[visited[n]] += distance[at] - distance[visited[n]]
        free[at] -= 1
        # Walk the path back, and move each trip on it to its new vehicle.
        while True:
            trip = int(via[at])
            left = vehicle[trip]
            if trip != new and last[left] == trip:
                last[left] = before[trip]
            elif trip != new:
                after = last[left]
                while before[after] != trip:
                    after = before[after]
                before[after] = before[trip]
            vehicle[trip], before[trip], last[at] = at, last[at], trip
            if trip == new:
                break
            at = left
