"""The paper's offer: each trip goes to each free vehicle. Vehicles that can turn may join them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints, Seconds
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import TripAssignments
from taxi2.dispatch.column_times import ColumnLegs, ColumnTimes
from taxi2.dispatch.en_route import Joinings, Turns, join, joinings
from taxi2.dispatch.offer import Offer, next_nodes_witness
from taxi2.dispatch.pairing import OfferedTrips
from taxi2.dispatch.state import State
from taxi2.routes.timing import Starts
from taxi2.window.implied import TURNS, ImpliedColumns
from taxi2.window.lateness import Lateness
from taxi2.window.size_limits import refuse_large_table


@dataclass(frozen=True, kw_only=True)
class OfferTrips:
    trips: Callable[[State, Budget], OfferedTrips]
    # A vehicle takes part if it finishes its route within this time. In the paper it is 0.
    lookahead_s: int
    # Which vehicles may turn for a second rider. In the paper none may.
    turns: Callable[[State], Turns] | None
    # What a late and an unserved rider cost.
    lateness: Lateness
    penalty: int
    # Whether interchangeable vehicles share one entry, which makes the window smaller.
    merge_alike: bool

    def __call__(self, state: State, budget: Budget, watch: Stopwatch) -> "TripOffer":
        trips, complete, pairing = self.trips(state, budget)
        witnesses = {} if pairing is None else {"pairing": pairing}
        watch.lap("pairs_ms")

        turns, joined = Turns.joined(), Joinings.joined()
        if self.turns is not None:
            turns = self.turns(state)
            witnesses |= next_nodes_witness(state, turns.vehicle, turns.node)
            joined = joinings(state, turns, self.lateness)

        ends, now_s = state.routes.ends, state.now_s
        is_free = (ends.time_s <= now_s + self.lookahead_s) & (now_s < ends.off_duty_s)
        can_turn = np.isin(np.arange(len(ends)), joined.vehicle)
        starts = ends.at(ends.node, ends.time_s.clip(now_s), ends.onboard)
        stands_apart = can_turn | (not self.merge_alike)
        vehicles, alike = _entries(np.flatnonzero(is_free | can_turn), starts, stands_apart)
        entry = vehicles[np.cumsum(alike) - alike]

        waiting = state.requests[state.waiting]
        refuse_large_table(len(waiting), len(entry))
        empty_s = state.times.matrix_to(waiting.origin, starts.node[entry])
        empty_s[:, ~is_free[entry]] = NEVER
        columns = ImpliedColumns.of(
            trips,
            waiting,
            starts[entry],
            empty_s=empty_s,
            penalty=np.full(len(waiting), self.penalty),
            alike=alike,
            lateness=self.lateness,
            turn_cost=None if self.turns is None else _turn_costs(state, joined, entry),
        )
        return TripOffer(state, columns, vehicles, complete, witnesses, turns)


def _entries(vehicles: Ints, starts: Starts, stands_apart: Bools) -> tuple[Ints, Ints]:
    """The vehicles, entry after entry, and how many each entry stands for.

    Those that are free on one node from one moment on, under the same limits, share an entry.
    """
    own_entry = np.where(stands_apart, np.arange(len(starts)), len(starts))
    keys = np.column_stack([own_entry, starts.time_s, starts.node, starts.limits])[vehicles]
    order = np.lexsort(keys.T[::-1])
    begins_entry = np.ones(len(vehicles), np.bool_)
    begins_entry[1:] = np.diff(keys[order], axis=0).any(axis=1)
    return vehicles[order], np.diff(np.flatnonzero(begins_entry), append=len(vehicles))


def _turn_costs(state: State, joined: Joinings, entry: Ints) -> Seconds:
    """[rider, entry]: what it adds to turn for the rider, or NEVER."""
    entry_of = np.full(len(state.routes), NOBODY)
    entry_of[entry] = np.arange(len(entry))
    cost = np.full((len(state.waiting), len(entry)), NEVER, np.int32)
    cost[joined.rider, entry_of[joined.vehicle]] = joined.cost
    return cost


@dataclass(frozen=True, eq=False)
class TripOffer(Offer):
    columns: ImpliedColumns
    turns: Turns

    @property
    def least_objective(self) -> float:
        """None of the paper's costs is negative."""
        return 0.0

    def assignments(self, entry: Ints, trip: Ints) -> TripAssignments:
        order = np.lexsort((trip, entry))
        entry, trip = entry[order], trip[order]
        # The trips of one entry go to its vehicles in turn.
        place = np.arange(len(entry)) - np.searchsorted(entry, entry)
        return self._assigned(self.vehicles[self.entry_starts[entry] + place], entry, trip)

    def set_off_s(self, riders: Ints) -> Ints:
        columns = self.columns
        due_s = columns.requests.earliest_departure_s[riders, None]
        set_off_s: Ints = np.maximum(columns.starts.time_s, due_s - columns.empty_s[riders])
        if columns.turn_cost is not None:
            set_off_s[columns.turn_cost[riders] < NEVER] = self.state.now_s
        return set_off_s

    def takes_more(self, committed: Ints) -> Bools:
        entry = np.arange(self.columns.vehicles).repeat(self.columns.alike)
        uncommitted = entry[~np.isin(self.vehicles, committed)]
        return np.isin(np.arange(self.columns.vehicles), uncommitted)

    def column_times(self, entry: Ints, trip: Ints) -> ColumnTimes:
        state, vehicle = self.state, self.vehicles[self.entry_starts[entry]]
        trips = self._assigned(vehicle, entry, trip)
        turning, old = trips.en_route == 1, state.routes.stops
        # A turn takes the place of what is left to drive of the vehicle's last leg.
        turns = trips[turning]
        last_legs = old[old.route.searchsorted(turns.vehicle, side="right") - 1]
        return ColumnTimes(
            state,
            vehicle,
            first=np.where(turning, trips.second, trips.first),
            second=np.where(turning, NOBODY, trips.second),
            timed=trips.timed(state, trips.node, trips.depart_s),
            spared=ColumnLegs.left_of(
                last_legs, np.flatnonzero(turning), turns.node, turns.depart_s
            ),
        )

    def _assigned(self, vehicle: Ints, entry: Ints, trip: Ints) -> TripAssignments:
        state, columns = self.state, self.columns
        riders = np.append(state.waiting, NOBODY)
        first, second = riders[columns.first[trip]], riders[columns.second[trip]]
        drop_order = columns.drop_order(entry, trip)
        node, depart_s = columns.starts.node[entry], columns.starts.time_s[entry]

        # In a turn, the rider on board comes first, and the column's rider second.
        turning = drop_order == TURNS
        if turning.any():
            turns = self.turns[self.turns.vehicle.searchsorted(vehicle[turning])]
            _, drop_order[turning] = join(state, turns, first[turning], columns.lateness)
            second[turning], first[turning] = first[turning], turns.rider
            node[turning], depart_s[turning] = turns.node, turns.time_s
        return TripAssignments(
            vehicle,
            first,
            second,
            drop_order,
            node,
            depart_s,
            final=np.ones_like(trip),
            en_route=turning.astype(np.int64),
            second_open=np.zeros_like(trip),
        )
