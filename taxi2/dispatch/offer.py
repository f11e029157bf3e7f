"""From the state to a window's columns, and from the chosen columns back to the fleet."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import NEVER, NOBODY, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.en_route import Turns, join, joining_costs
from taxi2.dispatch.outlook import Outlook
from taxi2.dispatch.policy import Parts
from taxi2.dispatch.state import State
from taxi2.window.implied import EN_ROUTE, ImpliedColumns
from taxi2.window.limits import refuse_large_table
from taxi2.window.trips import Trips
from taxi2.window.window import Window


@dataclass(frozen=True, eq=False)
class Offer:
    """Trips on offer to some of the state's vehicles."""

    state: State
    columns: ImpliedColumns
    # The vehicles, entry after entry: entry e stands for the next `columns.alike[e]` of them.
    vehicles: Ints
    turns: Turns

    @classmethod
    def of(cls, state: State, trips: Trips, parts: Parts, *, merge_alike: bool) -> "Offer":
        ends, free, now_s = state.routes.ends, parts.vehicles(state), state.now_s
        turns, joining = Turns.joined(), None
        if parts.turns is not None:
            turns = parts.turns(state)
            joining = joining_costs(state, turns, parts.lateness)
            useful = np.flatnonzero((joining < NEVER).any(axis=0))
            turns, joining = turns[useful], joining[:, useful]

        # Vehicles that are free on one node from one moment on are interchangeable.
        vehicles = np.union1d(np.flatnonzero(free), turns.vehicle)
        wait = np.maximum(ends.time_s[vehicles] - now_s, 0)
        own = np.isin(vehicles, turns.vehicle) | (not merge_alike)
        key = np.where(own, vehicles - 2**62, wait * len(state.times.network) + ends.node[vehicles])
        _, start, alike = np.unique(np.sort(key), return_index=True, return_counts=True)
        vehicles = vehicles[np.argsort(key, kind="stable")]
        entry = vehicles[start]

        refuse_large_table(len(state.waiting), len(entry))
        empty = state.times.matrix_to(state.requests.origin[state.waiting], ends.node[entry])
        empty[:, ~free[entry]] = NEVER
        en_route = None
        if joining is not None:
            en_route = np.full(empty.shape, NEVER, np.int32)
            en_route[:, np.isin(entry, turns.vehicle)] = joining
        columns = ImpliedColumns(
            **trips.fields,
            penalty=np.full(len(state.waiting), parts.penalty),
            alike=alike,
            ready_s=np.maximum(ends.time_s[entry], now_s),
            empty_s=empty,
            en_route=en_route,
            lateness=parts.lateness,
        )
        return cls(state, columns, vehicles, turns)

    @property
    def window(self) -> Window:
        ids, entry = self.state.ids, self.vehicles[self._entry_starts]
        names = tuple(ids.riders.gather(self.state.waiting)), tuple(ids.vehicles.gather(entry))
        return Window(self.state.now_s, *names, self.columns)

    def taken(self, entry: Ints, trip: Ints) -> Assignments:
        """These columns as final assignments, for which each vehicle leaves as soon as it can."""
        order = np.lexsort((trip, entry))
        entry, trip = entry[order], trip[order]
        place = np.arange(len(entry)) - np.searchsorted(entry, entry)
        return self._assigned(self.vehicles[self._entry_starts[entry] + place], entry, trip)

    def outlook(self, entry: Ints, trip: Ints) -> Outlook:
        """What each of these columns would bring about, if its vehicle left as soon as it could."""
        state, vehicle = self.state, self.vehicles[self._entry_starts[entry]]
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

    @property
    def _entry_starts(self) -> Ints:
        return np.cumsum(self.columns.alike) - self.columns.alike
