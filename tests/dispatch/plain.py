"""The rules of service and a window's choices, followed stop by stop in plain Python."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations

import numpy as np
import polars as pl

import taxi2
from taxi2.base.arrays import NOT_GIVEN
from taxi2.city.fleet import Fleet
from taxi2.city.speeds import Speeds
from taxi2.inputs.generated import generate_demand, grid_network
from tests.window.samples import lookup

ON, OFF = 0, 1


def ruled_town(seed, *, own=False, changing=False, riders=26):
    """Few nodes, so that riders often share one. `own` adds every optional column."""
    network, draw = grid_network(4, 4, seed=seed), np.random.default_rng(seed)
    network = replace(network, time_s=3 * network.time_s)
    demand = generate_demand(network, riders=riders, duration_s=420, seed=seed)
    fleet = Fleet(pl.Series(list("abcd")), draw.integers(len(network), size=4))

    def some(values):
        return np.where(draw.random(len(values)) < 0.5, values, NOT_GIVEN)

    departure = demand.earliest_departure_s
    demand = replace(demand, party=draw.choice([0, 1, 1, 1, 2, 3, 5], riders))
    if own:
        demand = replace(
            demand,
            booked_s=some(departure - draw.integers(-20, 200, riders)),
            latest_pickup_s=some(departure + draw.integers(30, 150, riders)),
            latest_arrival_s=some(departure + draw.integers(150, 400, riders)),
            # No quick filter knows of this rule, so these towns show that the filters need not.
            alone=(np.arange(riders) % 5 == 0).astype(int),
        )
        shifts = np.array([[NOT_GIVEN, 100, -50, NOT_GIVEN], [400, NOT_GIVEN, 520, NOT_GIVEN]])
        fleet = replace(
            fleet,
            seats=np.array([4, 1, NOT_GIVEN, 3]),
            shift_start_s=shifts[0],
            shift_end_s=shifts[1],
        )
    speeds = None
    if changing:
        times = network.time_s * draw.uniform(0.7, 1.5, (4, len(network.time_s)))
        speeds = Speeds(
            network=network,
            start_s=np.array([0, 100, 210, 330]),
            factor=np.array([1, 1.4, 0.8, 1.3]),
            time_s=times,
            daily=False,
        )
    return taxi2.City(network=network, riders=demand, fleet=fleet, speeds=speeds)


def price(seconds, rate):
    return math.ceil(Fraction(str(rate)) * int(seconds))


class Window:
    """Every choice that the docs give a window. A stop is (ON or OFF, rider)."""

    def __init__(self, state, settings):
        self.state, self.settings, self.r = state, settings, state.requests
        self.w, self.waiting = lookup(state.times), state.waiting.tolist()
        self.by_start = settings.insert and hasattr(state.timeline, "speeds")
        self.in_period = cache(lambda period: lookup(state.timeline.in_period(period)))

    def node(self, stop):
        return (self.r.origin, self.r.destination)[stop[0]][stop[1]]

    def leg_by_start(self, node, stop, ready, boarded):
        """The departure and the drive, where legs take the speeds of their start."""
        (kind, k), r, goal = stop, self.r, self.node(stop)
        due = r.earliest_departure_s[k]

        def drive(moment):
            return self.in_period(int(self.state.timeline.speeds.period_of(moment)))(node, goal)

        if kind == ON and r.booking[k]:
            ready = next((at for at in range(due, ready, -1) if at + drive(at) <= due), ready)
        leg = drive(ready)
        if kind == OFF and node == r.origin[k]:
            longest = min(r.max_ride_s[k], r.slack_ride_s[k])
            if ready + leg > min(r.latest_arrival_s[k], boarded + longest):
                leg = min(leg, r.direct_s[k])
        return ready, leg

    def follow(self, at, stops, *, seats=99, off_duty=math.inf, legs=(), boarded=()):
        """The driving and each stop's time, or None if a hard limit breaks.

        `at` is a node, from when a stop there can be shared, when the vehicle can go, its load.
        """
        r, (node, serves, leaves, load) = self.r, at
        times, driven, previous = {(ON, k): time for k, time in dict(boarded).items()}, 0, None
        aboard = {k for kind, k in stops if kind == OFF and (ON, k) not in stops}
        for kind, k in stops:
            aboard ^= {k}
            if kind == ON and len(aboard) > 1 and any(r.alone[m] for m in aboard):
                return None
            goal = self.node((kind, k))
            leg = self.w(node, goal)
            if previous == (ON, k):
                leg = min(leg, r.direct_s[k])
            leg = dict(legs).get((node, kind, k), leg)
            if self.by_start and goal != node:
                leaves, leg = self.leg_by_start(node, (kind, k), leaves, times.get((ON, k)))
            start = serves if goal == node else leaves + leg
            if kind == ON:
                start, load = max(start, r.earliest_departure_s[k]), load + r.party[k]
                if start > r.latest_pickup_s[k] or load > seats:
                    return None
            else:
                load -= r.party[k]
                if start - times[ON, k] > r.max_ride_s[k]:
                    return None
            times[kind, k], driven, previous = start, driven + leg, (kind, k)
            node, serves, leaves = goal, start, start + self.settings.stop_time
        return (driven, times) if leaves <= off_duty else None

    def lateness(self, k, times):
        late, settings = times[OFF, k] - self.r.latest_arrival_s[k], self.settings
        if late <= 0:
            return 0
        strict = settings.deadlines == "strict"
        return math.inf if strict else settings.late_penalty + price(late, settings.late_rate)

    def trip_columns(self):
        """The paper's: each vehicle that is free in time, with each trip in each feasible order."""
        ends, now, r = self.state.routes.ends, self.state.now_s, self.r
        trips = [[(ON, k), (OFF, k)] for k in self.waiting]
        for k, m in permutations(self.waiting, 2):
            for offs in permutations((k, m)):
                stops, ed = [(ON, k), (ON, m), *((OFF, n) for n in offs)], r.earliest_departure_s[k]
                ideal = self.follow((r.origin[k], ed, ed, 0), stops)
                if ideal and all(ideal[1][OFF, n] <= r.latest_arrival_s[n] for n in offs):
                    trips.append(stops)
        for i in np.flatnonzero(ends.time_s <= now + self.settings.lookahead):
            ready = max(now, ends.time_s[i])
            for stops in trips:
                limits = {"seats": ends.seats[i], "off_duty": ends.off_duty_s[i]}
                if made := self.follow((ends.node[i], ready, ready, 0), stops, **limits):
                    riders = {k for _, k in stops}
                    yield i, riders, made[0] + sum(self.lateness(k, made[1]) for k in riders)

    def inserted(self, i):
        """For vehicle i: its stops, and what a new list of stops adds, or infinity."""
        state, r, fleet, now = self.state, self.r, self.state.routes.starts, self.state.now_s
        old = state.routes.stops[state.routes.stops.route == i]
        at = fleet.node[i], max(now, fleet.serves_s[i]), max(now, fleet.time_s[i]), fleet.onboard[i]
        if len(old) and old.depart_s[0] < now:
            streets = state.timeline.at(int(old.planned_s[0]))
            path = streets.path(old.from_node[0], old.node[0])
            passing = [(n, old.depart_s[0] + int(streets.between(path[0], n))) for n in path]
            node, time = next((turn for turn in passing if turn[1] >= now), (path[-1], now))
            at = node, time, time, at[3]
        old = old[old.kind != 2]
        stops = list(zip(old.kind.tolist(), old.rider.tolist(), strict=True))
        legs = {
            (node, *stop): leg
            for node, stop, leg in zip(
                old.from_node, stops, old.arrive_s - old.depart_s, strict=True
            )
        }
        planned = dict(zip(stops, old.start_s, strict=True))
        boarded = dict(zip(old.rider, old.boarded_s, strict=True))
        limits = {
            "seats": fleet.seats[i],
            "off_duty": fleet.off_duty_s[i],
            "legs": legs,
            "boarded": boarded,
        }

        held = state.routes.stops[state.routes.stops.kind == OFF]
        promised = dict(zip(held.rider, held.start_s, strict=True))

        def worth(k, times):
            delay = times[OFF, k] - r.earliest_departure_s[k] - r.direct_s[k]
            return price(delay, self.settings.time_price) + self.lateness(k, times)

        def added(new):
            same = next(n for n, stop in enumerate(new) if stop not in planned)
            start, spared = at, (old.arrive_s - np.maximum(old.depart_s, at[2])).clip(0)
            if same:
                start = (
                    old.node[same - 1],
                    old.start_s[same - 1],
                    old.end_s[same - 1],
                    old.onboard_after[same - 1],
                )
            if not (made := self.follow(start, new[same:], **limits)):
                return math.inf
            cost, times = made[0] - spared[same:].sum(), made[1]
            for k in (k for kind, k in new[same:] if kind == OFF):
                due = r.latest_arrival_s[k]
                if (OFF, k) in planned:
                    broken, cost = (
                        times[OFF, k] > max(due, planned[OFF, k]),
                        cost - worth(k, planned),
                    )
                else:
                    allowed = max(
                        due - r.earliest_departure_s[k], r.direct_s[k] + self.settings.stop_time
                    )
                    broken = times[OFF, k] - times[ON, k] > allowed
                    broken |= times[OFF, k] > max(due, promised.get(k, math.inf))
                cost += math.inf if broken else worth(k, times)
            return cost

        return stops, added

    def on_duty(self, k):
        """The vehicles that may take rider k. Those that hold one of the window's take no part."""
        state, stops = self.state, self.state.routes.stops
        begun = state.shift_start_s <= state.now_s + self.settings.lookahead
        able = (begun | (self.r.booking[k] == 1)) & (state.now_s < state.routes.starts.off_duty_s)
        able[stops.route[np.isin(stops.rider, self.waiting)]] = False
        return np.flatnonzero(able).tolist()

    def insertion_columns(self):
        vehicles, alone = {i: self.inserted(i) for i in range(len(self.state.routes))}, {}
        for k in self.waiting:
            costs = sorted(
                (min(map(added, with_rider(stops, k))), i)
                for i, (stops, added) in vehicles.items()
                if i in self.on_duty(k)
            )
            alone |= {
                (i, k): cost
                for cost, i in costs[: self.settings.candidates or None]
                if cost < math.inf
            }
        yield from ((i, {k}, cost) for (i, k), cost in alone.items())
        for (i, k), (j, m) in combinations(alone, 2):
            if i == j:
                stops, added = vehicles[i]
                both = (
                    new
                    for first in with_rider(stops, k)
                    if added(first) < math.inf
                    for new in with_rider(first, m)
                    if added([stop for stop in new if stop[1] != k]) < math.inf
                )
                yield i, {k, m}, min(map(added, both), default=math.inf)


def with_rider(stops, k):
    for on in range(len(stops) + 1):
        for off in range(on, len(stops) + 1):
            yield [*stops[:on], (ON, k), *stops[on:off], (OFF, k), *stops[off:]]
