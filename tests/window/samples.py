"""Random windows, and their optimum by plain enumeration."""

import functools
import math
from fractions import Fraction
from itertools import permutations

import numpy as np

from taxi2.base.arrays import NEVER
from taxi2.base.budget import Budget
from taxi2.city.times import TravelTimes
from taxi2.inputs.generated import generate_demand, grid_network
from taxi2.optimise.columns import ListedColumns
from taxi2.routes.requests import Requests
from taxi2.routes.timing import Starts
from taxi2.settings import Settings
from taxi2.window.implied import ImpliedColumns
from taxi2.window.lateness import Lateness
from taxi2.window.pair_search import find_trips
from taxi2.window.window import Window

LATENESS = (Lateness(), Lateness(strict=True), Lateness(penalty=40, rate=0.3))


@functools.cache
def grid(side=6):
    return TravelTimes(grid_network(side, side, seed=1))


def random_requests(seed, riders, slack, times):
    demand = generate_demand(times.network, riders=riders, duration_s=40, seed=seed)
    return Requests.of(demand, times, Settings(slack=f"{slack}%"))


def random_columns(seed, riders, vehicles, *, side=6):
    """Slack is high, so that riders can pair in many ways and the LP is often fractional."""
    random, times = np.random.default_rng(seed), grid(side)
    requests = random_requests(seed, riders, int(random.choice([30, 100, 300])), times)
    empty = times.matrix_to(requests.origin, random.integers(side * side, size=vehicles))
    en_route = None
    if seed % 4 == 3:
        cost = random.integers(80, size=empty.shape)
        en_route = np.where(random.random(empty.shape) < 0.2, cost, NEVER).astype(np.int32)
        empty[:, ::3] = NEVER
    penalty = np.full(riders, random.choice([20_000, 20_000, 90]))
    alike = random.choice([1, 1, 1, 2], size=vehicles)
    starts = Starts.of(np.zeros(vehicles, int), random.integers(-20, 10, size=vehicles))
    return ImpliedColumns.of(
        find_trips(requests, times),
        requests,
        starts,
        empty_s=empty,
        penalty=penalty,
        alike=alike,
        lateness=LATENESS[seed % 3],
        turn_cost=en_route,
    )


def listed_columns(seed, riders, vehicles):
    """A sparse table that no streets could give: costs and penalties of either sign."""
    random = np.random.default_rng(seed)
    pairs = [pair for pair in permutations(range(riders), 2) if random.random() < 5 / riders]
    first, second = np.array([(k, -1) for k in range(riders)] + pairs).T.copy()
    trip, vehicle = np.nonzero(random.random((len(first), vehicles)) < 0.5)
    low = (-300, 0)[seed % 2]
    return ListedColumns(
        penalty=random.integers(low // 10, (200, 400, 9000)[seed % 3], size=riders),
        alike=random.choice([1, 1, 1, 2], size=vehicles),
        first=first,
        second=second,
        trip_cost=random.integers(100, size=len(first)),
        column_vehicle=vehicle,
        column_trip=trip,
        column_cost=random.integers(low, 300, size=len(trip)),
    )


def selected(columns, budget=None, *, pruned=True, **limits):
    """The selection and the program of a window with these columns."""
    ids = (
        tuple(f"{kind}{n}" for n in range(count))
        for kind, count in (("r", columns.riders), ("v", columns.vehicles))
    )
    return Window(-20, *ids, columns).select(budget or Budget(), pruned=pruned, **limits)


def late_cost(late, lateness):
    if late <= 0:
        return 0
    rate = Fraction(str(lateness.rate))
    return math.inf if lateness.strict else lateness.penalty + math.ceil(rate * late)


def plain_columns(window):
    """{(vehicle, trip): cost} for every column that is allowed."""
    if isinstance(window, ListedColumns):
        keys = zip(window.column_vehicle.tolist(), window.column_trip.tolist(), strict=True)
        return dict(zip(keys, window.column_cost.tolist(), strict=True))
    columns = {}
    ed, la = (
        window.requests.earliest_departure_s.tolist(),
        window.requests.latest_arrival_s.tolist(),
    )
    for t, trip in enumerate(window.offered.records):
        k, m = int(trip.first), int(trip.second)
        orders = [(trip.first_off_first_s, {k: trip.w_ol_dk, m: trip.w_ol_dk + trip.w_dk_dl})]
        orders += [(trip.second_off_first_s, {m: trip.w_ol_dl, k: trip.w_ol_dl + trip.w_dl_dk})]
        if m < 0:
            orders = [(trip.first_off_first_s, {k: trip.w_ok_dk})]
        for i in range(window.vehicles):
            empty, ways = int(window.empty_s[k, i]), [math.inf]
            all_aboard = max(int(window.starts.time_s[i]) + empty, ed[k])
            if m >= 0:
                all_aboard = max(all_aboard + int(trip.w_ok_ol), ed[m])
            for drive, rides in orders:
                lates = (all_aboard + int(ride) - la[rider] for rider, ride in rides.items())
                late = sum(late_cost(late, window.lateness) for late in lates)
                ways.append(empty + int(drive) + late)
            if window.turn_cost is not None and t < window.riders:
                ways.append(int(window.turn_cost[t, i]))
            if min(ways) < NEVER:
                columns[i, t] = min(ways)
    return columns


def optimum(riders, alike, columns, penalty):
    """The least value, and every column of every assignment that has it.

    `columns` is {key: (vehicle, riders, cost)}.
    """

    @functools.cache
    def best(left, free):
        if not left:
            return 0, frozenset()
        rider = min(left)
        value, used = best(left - {rider}, free)
        options = [(value + (penalty[rider] if np.ndim(penalty) else penalty), used)]
        for key, (i, carried, cost) in columns.items():
            if rider in carried and free[i] and left >= set(carried):
                value, used = best(left - set(carried), (*free[:i], free[i] - 1, *free[i + 1 :]))
                options.append((value + cost, used | {key}))
        least = min(value for value, _ in options)
        return least, frozenset().union(*(used for value, used in options if value == least))

    return best(frozenset(riders), tuple(alike))


def brute_force(window):
    first, second = window.first.tolist(), window.second.tolist()
    columns = {
        (i, t): (i, {first[t], second[t]} - {-1}, cost)
        for (i, t), cost in plain_columns(window).items()
    }
    return optimum(range(window.riders), window.alike.tolist(), columns, window.penalty)


def plain_orders(requests, w, k, m, start):
    """For k then m, leaving k's origin at `start`: each order's driving and two arrivals."""
    o, d, ed = requests.origin, requests.destination, requests.earliest_departure_s
    meet = max(start + w(o[k], o[m]), int(ed[m]))
    for early, last in ((k, m), (m, k)):
        one, two = w(o[m], d[early]), w(d[early], d[last])
        yield w(o[k], o[m]) + one + two, {early: meet + one, last: meet + one + two}


def lookup(times):
    nodes = np.arange(len(times.network))
    table = times.matrix(nodes, nodes).tolist()
    return lambda u, v: table[u][v]
