"""The offer under --insert: any vehicle on duty may take one or two riders among its stops."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import FOREVER_S, NEVER, NOBODY, Bools, Ints, Seconds
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.column_times import ColumnLegs, ColumnTimes
from taxi2.dispatch.insertion.added_cost import Pricing
from taxi2.dispatch.insertion.fleet_search import InsertionSearch
from taxi2.dispatch.insertion.insertions import Insertions
from taxi2.dispatch.insertion.search import InsertedTrips
from taxi2.dispatch.offer import Offer, next_nodes_witness
from taxi2.dispatch.state import State
from taxi2.optimise.columns import ListedColumns
from taxi2.settings import Settings
from taxi2.window.lateness import Lateness
from taxi2.window.size_limits import refuse_large_table, refuse_many_pairs

# Pairs are sought for so many vehicles between two looks at the clock.
_VEHICLES_AT_ONCE = 200


@dataclass(frozen=True, kw_only=True)
class OfferInsertions:
    """Each rider is offered to the `candidates` vehicles to which the rider alone adds least."""

    candidates: int
    # Whether a vehicle may take two riders at once.
    pairs: bool = True
    lookahead_s: int
    pricing: Pricing
    penalty: int

    @classmethod
    def of(cls, settings: Settings) -> "OfferInsertions":
        return cls(
            candidates=settings.candidates,
            lookahead_s=settings.lookahead,
            pricing=Pricing(Lateness.of(settings), settings.time_price),
            penalty=settings.penalty,
        )

    def __call__(self, state: State, budget: Budget, watch: Stopwatch) -> "InsertionOffer":
        search = self.search(state, self.on_duty(state), state.waiting)
        vehicle, rider = self._candidates(self.solo_costs(state, search))
        if self.pairs:
            refuse_many_pairs(len(state.waiting), int((np.bincount(vehicle) ** 2).sum() // 2))
        every_few = np.arange(_VEHICLES_AT_ONCE, len(search.vehicles), _VEHICLES_AT_ONCE)
        found, complete = [], True
        for some in np.split(np.arange(len(vehicle)), vehicle.searchsorted(every_few)):
            complete = complete and not budget.passed
            found.append(search.trips(vehicle[some], rider[some], pairs=self.pairs and complete))
        watch.lap("pairs_ms")
        return self._listed(state, search, InsertedTrips.joined(found), complete=complete)

    def on_duty(self, state: State) -> Ints:
        """The vehicles that take part. For a booking, a shift may begin at any later time."""
        takes_part = state.now_s < state.routes.starts.off_duty_s
        if not state.requests.booking[state.waiting].any():
            takes_part &= self._has_begun(state)
        # The cost of giving up a booking is worked out for a route that changes in nothing else.
        takes_part[state.holding] = False
        return np.flatnonzero(takes_part)

    def search(self, state: State, vehicles: Ints, riders: Ints) -> InsertionSearch:
        refuse_large_table(len(riders), len(vehicles))
        return InsertionSearch(state, vehicles, riders, self.pricing)

    def solo_costs(self, state: State, search: InsertionSearch) -> Seconds:
        """[vehicle, rider]: what the cheapest insertion of the rider alone adds, or NEVER."""
        cost, walks_up = search.solo_costs(), state.requests.booking[search.riders] == 0
        cost[np.ix_(~self._has_begun(state)[search.vehicles], walks_up)] = NEVER
        return cost

    def _has_begun(self, state: State) -> Bools:
        return state.shift_start_s <= state.now_s + self.lookahead_s

    def _candidates(self, cost: Seconds) -> tuple[Ints, Ints]:
        """Each rider with its candidates, sorted by vehicle. Ties go to the earlier vehicle."""
        is_offered = cost < NEVER
        if not 0 < self.candidates < len(cost):
            vehicle, rider = np.nonzero(is_offered)
            return vehicle.copy(), rider.copy()
        # Sorting is slow, so a rider whom many vehicles could take first loses the dear ones.
        many = np.flatnonzero(is_offered.sum(axis=0) > 10 * self.candidates)
        costs = cost[:, many].T.copy()
        dearest = np.partition(costs, self.candidates - 1)[:, self.candidates - 1]
        is_offered[:, many] = (costs <= dearest[:, None]).T
        vehicle, rider = np.divmod(np.flatnonzero(is_offered), cost.shape[1])
        order = np.lexsort((cost[vehicle, rider], rider))
        rank = np.arange(len(order)) - rider[order].searchsorted(rider[order])
        kept = np.sort(order[rank < self.candidates])
        return vehicle[kept], rider[kept]

    def _listed(
        self, state: State, search: InsertionSearch, found: InsertedTrips, *, complete: bool
    ) -> "InsertionOffer":
        """Number the trips as a window does: each rider alone, and then the pairs that occur."""
        riders, paired = len(search.riders), found.second != NOBODY
        pair_key = found.first * riders + found.second
        pair_keys = np.unique(pair_key[paired])
        first, second = np.divmod(pair_keys, max(riders, 1))
        trip = np.where(paired, riders + pair_keys.searchsorted(pair_key), found.first)
        order = np.lexsort((found.vehicle, trip))
        found = found[order]
        used, entry = np.unique(found.vehicle, return_inverse=True)

        direct_s = state.requests.direct_s[search.riders]
        columns = ListedColumns(
            penalty=np.full(riders, self.penalty),
            alike=np.ones(len(used), np.int64),
            first=np.append(np.arange(riders), first),
            second=np.append(np.full(riders, NOBODY), second),
            trip_cost=np.append(direct_s, direct_s[first] + direct_s[second]),
            column_vehicle=entry,
            column_trip=trip[order],
            column_cost=found.cost,
        )
        witnesses = next_nodes_witness(state, search.vehicles, search.starts.node)
        vehicles = search.vehicles[used]
        return InsertionOffer(state, columns, vehicles, complete, witnesses, search, found)


@dataclass(frozen=True, eq=False)
class InsertionOffer(Offer):
    columns: ListedColumns
    search: InsertionSearch
    # A row a column.
    trips: InsertedTrips

    def assignments(self, entry: Ints, trip: Ints) -> Insertions:
        order = np.lexsort((trip, entry))
        return self._insertions(entry[order], trip[order])

    def set_off_s(self, riders: Ints) -> Ints:
        listed = np.flatnonzero(np.isin(self.columns.column_trip, riders))
        entry, trip = self.columns.column_vehicle[listed], self.columns.column_trip[listed]
        set_off_s = np.full((len(riders), self.columns.vehicles), FOREVER_S)
        set_off_s[riders.searchsorted(trip), entry] = self._insertions(entry, trip).set_off_s(
            self.state
        )
        return set_off_s

    def takes_more(self, committed: Ints) -> Bools:
        return np.ones(self.columns.vehicles, np.bool_)

    def column_times(self, entry: Ints, trip: Ints) -> ColumnTimes:
        chosen = self._insertions(entry, trip)
        timed, old_row = chosen.changes(self.state)
        # The new legs take the place of what is left to drive of the old stops' legs.
        is_old = old_row != NOBODY
        route, old = timed.route[is_old], self.state.routes.stops[old_row[is_old]]
        spared = ColumnLegs.left_of(old, route, chosen.node[route], chosen.depart_s[route])
        return ColumnTimes(self.state, chosen.vehicle, chosen.first, chosen.second, timed, spared)

    def _insertions(self, entry: Ints, trip: Ints) -> Insertions:
        return self.search.insertions(self.trips[self.columns.position(entry, trip)])
