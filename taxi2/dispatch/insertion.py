"""Which vehicles and trips, under --insert: any vehicle takes one or two riders among its stops."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import NEVER, NOBODY, Ints, Seconds
from taxi2.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.inserting import Inserter
from taxi2.dispatch.offer import Offer, turning_at
from taxi2.dispatch.outlook import Outlook
from taxi2.dispatch.state import State
from taxi2.optimise.columns import ListedColumns
from taxi2.routes.stops import FIRST_OFF_FIRST, Plan, Stops, trip_stops
from taxi2.routes.timing import Starts, Timetable, time_routes
from taxi2.window.lateness import Lateness
from taxi2.window.limits import refuse_large_table, refuse_many_pairs

# Pairs are sought for so many vehicles between two looks at the clock.
_VEHICLES_AT_ONCE = 200


@dataclass(frozen=True)
class Insert:
    """Each rider is offered to the `candidates` vehicles to which the rider alone adds least."""

    candidates: int
    lookahead_s: int
    lateness: Lateness
    time_price: float
    penalty: int

    def on_duty(self, state: State) -> Ints:
        starts = state.routes.starts
        begun = (state.shift_start_s <= state.now_s + self.lookahead_s) & (
            state.now_s < starts.off_duty_s
        )
        return np.flatnonzero(begun)

    def inserter(self, state: State, vehicles: Ints, riders: Ints) -> Inserter:
        refuse_large_table(len(riders), len(vehicles))
        return Inserter.of(state, vehicles, riders, self.lateness, self.time_price)

    def __call__(
        self, state: State, budget: Budget, watch: Stopwatch, *, merge_alike: bool
    ) -> "InsertionOffer":
        vehicles, riders = self.on_duty(state), len(state.waiting)
        inserter = self.inserter(state, vehicles, state.waiting)
        vehicle, rider = self._offers(inserter.singles())
        refuse_many_pairs(riders, int((np.bincount(vehicle) ** 2).sum() // 2))
        edges = vehicle.searchsorted(np.arange(_VEHICLES_AT_ONCE, len(vehicles), _VEHICLES_AT_ONCE))
        blocks, complete = [], True
        for some in np.split(np.arange(len(vehicle)), edges):
            complete = complete and not budget.passed
            blocks.append(inserter.columns(vehicle[some], rider[some], pairs=complete))
        table = np.hstack(blocks)
        watch.lap("pairs_ms")

        paired, key = table[2] != NOBODY, table[1] * riders + table[2]
        pairs = np.unique(key[paired])
        trip = np.where(paired, riders + pairs.searchsorted(key), table[1])
        order = np.lexsort((table[0], trip))
        used, entry = np.unique(table[0, order], return_inverse=True)
        first, second = np.divmod(pairs, max(riders, 1))
        direct_s = state.requests.direct_s[state.waiting]
        columns = ListedColumns(
            penalty=np.full(riders, self.penalty),
            alike=np.ones(len(used), np.int64),
            first=np.append(np.arange(riders), first),
            second=np.append(np.full(riders, NOBODY), second),
            trip_cost=np.append(direct_s, direct_s[first] + direct_s[second]),
            column_vehicle=entry,
            column_trip=trip[order],
            column_cost=table[3, order],
        )
        witnesses = turning_at(state, vehicles, inserter.starts.node)
        offered = state, columns, vehicles[used], complete, witnesses
        return InsertionOffer(*offered, inserter, table[:, order])

    def _offers(self, cost: Seconds) -> tuple[Ints, Ints]:
        """Each rider with its candidates, sorted by vehicle. Ties go to the earlier vehicle."""
        if 0 < self.candidates < len(cost):
            dearest = np.partition(cost, self.candidates - 1, axis=0)[self.candidates - 1]
            cost = np.where(cost > dearest, NEVER, cost)
        vehicle, rider = np.nonzero(cost < NEVER)
        order = np.lexsort((cost[vehicle, rider], rider))
        rank = np.arange(len(order)) - rider[order].searchsorted(rider[order])
        kept = np.sort(order[rank < (self.candidates or NEVER)])
        return vehicle[kept], rider[kept]


@dataclass(frozen=True, eq=False)
class InsertionOffer(Offer):
    columns: ListedColumns
    inserter: Inserter
    # By column, as `Inserter.columns` gives them.
    table: Ints

    def taken(self, entry: Ints, trip: Ints) -> "Insertions":
        order = np.lexsort((trip, entry))
        table = self.table[:, self.columns.position(entry[order], trip[order])]
        return Insertions.of(self.inserter, table, self.vehicles[entry[order]], self.state.waiting)

    def outlook(self, entry: Ints, trip: Ints) -> Outlook:
        table = self.table[:, self.columns.position(entry, trip)]
        chosen = Insertions.of(self.inserter, table, self.vehicles[entry], self.state.waiting)
        timed, was = chosen.changes(self.state)
        old, kept = self.state.routes.stops, was != NOBODY
        route, was = timed.route[kept], was[kept]
        leg_s = (old.arrive_s[was] - np.maximum(old.depart_s[was], chosen.depart_s[route])).clip(0)
        driving, empty = (
            np.bincount(route, seconds, len(chosen)).astype(np.int64)
            for seconds in (leg_s, leg_s * (old.onboard[was] == 0))
        )
        return Outlook.of(chosen.vehicle, chosen.first, chosen.second, timed, (driving, empty))


@dataclass(frozen=True, eq=False)
class Insertions(Assignments):
    """`node` and `depart_s` are where and when the vehicle leaves its old route."""

    # From when it could serve a rider on that node, and with how many people.
    serves_s: Ints
    onboard: Ints
    # How many of its stops stay, and the new stops' places among all.
    old_stops: Ints
    first_on: Ints
    first_off: Ints
    second_on: Ints
    second_off: Ints

    @classmethod
    def of(cls, inserter: Inserter, table: Ints, vehicle: Ints, waiting: Ints) -> "Insertions":
        number, first, second, _, first_on, first_off, second_on, second_off = table
        riders, stops, starts = np.append(waiting, NOBODY), inserter.stops, inserter.starts[number]
        begin = stops.route.searchsorted(number)
        later = np.flatnonzero(first_on)
        before = stops[begin[later] + first_on[later] - 1]
        starts.node[later], starts.time_s[later] = before.node, before.end_s
        starts.serves_s[later], starts.onboard[later] = before.start_s, before.onboard_after
        return cls(
            vehicle=vehicle,
            first=riders[first],
            second=riders[second],
            drop_order=((second != NOBODY) & (second_off < first_off)).astype(np.int64),
            en_route=np.zeros_like(vehicle),
            node=starts.node,
            depart_s=starts.time_s,
            final=np.ones_like(vehicle),
            second_open=np.zeros_like(vehicle),
            serves_s=starts.serves_s,
            onboard=starts.onboard,
            old_stops=stops.route.searchsorted(number, "right") - begin,
            first_on=first_on,
            first_off=first_off,
            second_on=second_on,
            second_off=second_off,
        )

    def routes(self, state: State) -> tuple[Stops, Ints]:
        """Route n is the new one of assignment n; and each stop's row in the fleet's, or NOBODY."""
        old, paired = state.routes.stops, self.second != NOBODY
        size = self.old_stops + 2 + 2 * paired
        begin = np.cumsum(size) - size
        # With the first rider off first, a trip's stops are on, on, off, off.
        new = trip_stops(
            state.requests, self.first, self.second, np.full(len(self), FIRST_OFF_FIRST)
        )
        places = np.stack([self.first_on, self.second_on, self.first_off, self.second_off], axis=1)
        at = begin[new.route] + places[places != NOBODY]
        source, route = np.full(size.sum(), NOBODY), np.arange(len(self)).repeat(size)
        source[at] = len(old) + np.arange(len(new))
        stays = np.flatnonzero(source == NOBODY)
        skipped = (np.cumsum(self.old_stops) - self.old_stops)[route[stays]]
        source[stays] = (
            old.route.searchsorted(self.vehicle)[route[stays]] + np.arange(len(stays)) - skipped
        )
        stops = replace(Stops.joined([old, new])[source], route=route)
        return stops, np.where(source < len(old), source, NOBODY)

    def changes(self, state: State) -> tuple[Timetable, Ints]:
        """Each new route from its first new stop on, timed; and those stops' rows likewise."""
        stops, was = self.routes(state)
        changed, fleet = (
            stops.places >= self.first_on[stops.route],
            state.routes.starts[self.vehicle],
        )
        starts = Starts(
            self.node, self.depart_s, self.serves_s, self.onboard, fleet.seats, fleet.off_duty_s
        )
        earlier = state.routes.stops, was[changed]
        return time_routes(stops[changed], starts, state.requests, state.times, earlier), earlier[1]

    def plan(self, state: State) -> Plan:
        final = self[self.final == 1]
        final = final[np.argsort(final.vehicle)]
        stops = final.routes(state)[0]
        return Plan(state.now_s, final.vehicle, replace(stops, route=final.vehicle[stops.route]))


@dataclass(frozen=True)
class LazyInsertion:
    """When final: once the vehicle must set off for the first new stop before the next window."""

    window_s: int

    def __call__(self, state: State, chosen: Assignments) -> Assignments:
        assert isinstance(chosen, Insertions)
        timed, next_s = chosen.changes(state)[0], state.now_s + self.window_s
        fetch, gives_up_s = timed[timed.first], state.requests.gives_up_s
        last = (gives_up_s[chosen.first] < next_s) | (
            (chosen.second != NOBODY) & (gives_up_s[chosen.second] < next_s)
        )
        return replace(
            chosen, final=((fetch.start_s - fetch.driven_s < next_s) | last).astype(np.int64)
        )
