"""The paper's offer: each trip to each free vehicle, and perhaps to those that can turn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taxi2.arrays import FOREVER_S, NEVER, NOBODY, Bools, Ints
from taxi2.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.en_route import Turns, join, joinings
from taxi2.dispatch.offer import Offer, turning_at
from taxi2.dispatch.outlook import Outlook
from taxi2.dispatch.pairing import OfferedTrips
from taxi2.dispatch.state import State
from taxi2.window.implied import EN_ROUTE, ImpliedColumns
from taxi2.window.lateness import Lateness
from taxi2.window.limits import refuse_large_table


@dataclass(frozen=True)
class OfferTrips:
    """Made of parts, whose answers depend on the state alone."""

    trips: Callable[[State, Budget], OfferedTrips]
    # Which vehicles may take a trip after their route, and which may turn for a second rider.
    vehicles: Callable[[State], Bools]
    turns: Callable[[State], Turns] | None
    # What a late and an unserved rider cost.
    lateness: Lateness
    penalty: int

    def __call__(
        self, state: State, budget: Budget, watch: Stopwatch, *, merge_alike: bool
    ) -> "TripOffer":
        trips, complete, pairing = self.trips(state, budget)
        waiting = state.requests[state.waiting]
        witnesses = {} if pairing is None else {"pairing": pairing}
        watch.lap("pairs_ms")
        ends, free, now_s = state.routes.ends, self.vehicles(state), state.now_s
        turns = Turns.joined()
        if self.turns is not None:
            turns = self.turns(state)
            witnesses |= turning_at(state, turns.vehicle, turns.node)
            turn, joining, added = joinings(state, turns, self.lateness)
            useful, turn = np.unique(turn, return_inverse=True)
            turns = turns[useful]

        # Vehicles that are free on one node from one moment on, under the same limits, are
        # interchangeable.
        vehicles = np.union1d(np.flatnonzero(free), turns.vehicle)
        wait = np.maximum(ends.time_s[vehicles] - now_s, 0)
        own = np.isin(vehicles, turns.vehicle) | (not merge_alike)
        key = np.where(own, vehicles - 2**62, wait * len(state.times.network) + ends.node[vehicles])
        limits = np.stack([ends.seats, ends.off_duty_s], axis=1)
        if (limits != limits[0]).any():
            kinds, kind = np.unique(limits[vehicles], axis=0, return_inverse=True)
            key = np.where(own, key, key * len(kinds) + kind.ravel())
        _, start, alike = np.unique(np.sort(key), return_index=True, return_counts=True)
        vehicles = vehicles[np.argsort(key, kind="stable")]
        entry = vehicles[start]

        refuse_large_table(len(state.waiting), len(entry))
        empty = state.times.matrix_to(waiting.origin, ends.node[entry])
        if not free[entry].all():
            np.maximum(empty, np.where(free[entry], 0, NEVER).astype(np.int32), out=empty)
        ready_s, waits = (
            np.maximum(ends.time_s[entry], now_s),
            (waiting.latest_pickup_s < FOREVER_S).any(),
        )
        if waits:
            empty[ready_s + empty > waiting.latest_pickup_s[:, None]] = NEVER
        ruled = waits or waiting.stop_s.any() or (ends.off_duty_s < FOREVER_S).any()
        ruled = ruled or trips.limits[:, :, -1].max(initial=0) > ends.seats.min()
        # A rider's own deadline can be out of reach however early the vehicle comes.
        ruled = ruled or (trips.due_s[: trips.riders, 0, 0] < waiting.earliest_departure_s).any()
        en_route = None
        if self.turns is not None:
            en_route = np.full(empty.shape, NEVER, np.int32)
            en_route[joining, np.flatnonzero(np.isin(entry, turns.vehicle))[turn]] = added
            en_route[trips.cost[: trips.riders] == NEVER] = NEVER
        columns = ImpliedColumns(
            **trips.fields,
            penalty=np.full(len(state.waiting), self.penalty),
            alike=alike,
            ready_s=ready_s,
            empty_s=empty,
            en_route=en_route,
            lateness=self.lateness,
            rules=(trips.limits, limits[entry]) if ruled else None,
        )
        return TripOffer(state, columns, vehicles, complete, witnesses, turns)


@dataclass(frozen=True, eq=False)
class TripOffer(Offer):
    columns: ImpliedColumns
    turns: Turns

    def taken(self, entry: Ints, trip: Ints) -> Assignments:
        order = np.lexsort((trip, entry))
        entry, trip = entry[order], trip[order]
        place = np.arange(len(entry)) - np.searchsorted(entry, entry)
        return self._assigned(self.vehicles[self.entry_starts[entry] + place], entry, trip)

    def outlook(self, entry: Ints, trip: Ints) -> Outlook:
        state, vehicle = self.state, self.vehicles[self.entry_starts[entry]]
        trips = self._assigned(vehicle, entry, trip)
        turning, spared = trips.en_route == 1, np.zeros(len(state.routes), np.int64)
        spared[self.turns.vehicle] = self.turns.spared_s
        first = np.where(turning, trips.second, trips.first)
        second = np.where(turning, NOBODY, trips.second)
        timed = trips.timed(state, trips.node, trips.depart_s)
        return Outlook.of(vehicle, first, second, timed, (spared[vehicle] * turning, 0 * vehicle))

    def _assigned(self, vehicle: Ints, entry: Ints, trip: Ints) -> Assignments:
        state, columns = self.state, self.columns
        riders = np.append(state.waiting, NOBODY)
        first, second = riders[columns.first[trip]], riders[columns.second[trip]]
        way = columns.way(entry, trip)
        node, depart = state.routes.ends.node[vehicle], columns.ready_s[entry]

        turning = way == EN_ROUTE
        if turning.any():
            turns = self.turns[self.turns.vehicle.searchsorted(vehicle[turning])]
            way[turning] = join(state, turns, first[turning], columns.lateness)[1]
            second[turning], first[turning] = first[turning], turns.rider
            node[turning], depart[turning] = turns.node, turns.time_s
        trips = vehicle, first, second, way, turning.astype(np.int64), node, depart
        return Assignments(*trips, final=np.ones_like(trip), second_open=np.zeros_like(trip))
