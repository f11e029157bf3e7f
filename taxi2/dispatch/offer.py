"""From the fleet to a window, and from the window's answer back to orders for the fleet."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from taxi2.arrays import NEVER, NOBODY, Ints
from taxi2.dispatch.decision import Orders
from taxi2.dispatch.en_route import Routes, join, joining_costs
from taxi2.dispatch.lazy import put_off
from taxi2.routes.routes import Fleet
from taxi2.settings import Settings
from taxi2.window.implied import EN_ROUTE, ImpliedColumns, Lateness
from taxi2.window.limits import refuse_large_table
from taxi2.window.trips import Trips
from taxi2.window.window import Window


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A window, and which of the run's riders and vehicles it is about."""

    window: Window
    columns: ImpliedColumns
    riders: Ints
    # The vehicles, entry after entry: entry e stands for the next `columns.alike[e]` of them.
    vehicles: Ints


class Dispatcher:
    """The policies of a run, as far as they choose the candidates and when a trip is final."""

    def __init__(
        self,
        fleet: Fleet,
        rider_ids: pl.Series,
        vehicle_ids: pl.Series,
        settings: Settings,
        format_version: int,
    ) -> None:
        self.fleet, self.settings, self.format_version = fleet, settings, format_version
        self._rider_ids, self._vehicle_ids = rider_ids, vehicle_ids
        self._routes = Routes(fleet)
        self._lateness = Lateness(
            settings.deadlines == "strict", settings.late_penalty, settings.late_rate
        )

    def snapshot(self, riders: Ints, trips: Trips, now_s: int, *, merge_alike: bool) -> Snapshot:
        """Offer the trips to the vehicles that are idle, soon free, or able to take one more."""
        fleet, settings = self.fleet, self.settings
        waiting = fleet.requests[riders]
        free = np.flatnonzero(fleet.ready_s <= now_s + settings.lookahead)
        joinable, joining = np.zeros(0, np.int64), None
        if settings.en_route:
            turns = self._routes.able_to_turn(now_s, settings.lookahead)
            refuse_large_table(len(riders), len(turns.vehicle))
            joining = joining_costs(fleet, turns, waiting, self._lateness)
            useful = (joining < NEVER).any(axis=0)
            joinable, joining = turns.vehicle[useful], joining[:, useful]

        # Vehicles that are free on one node from one moment on are interchangeable.
        vehicles = np.union1d(free, joinable)
        wait = np.maximum(fleet.ready_s[vehicles] - now_s, 0)
        own = np.isin(vehicles, joinable) | (not merge_alike)
        key = np.where(
            own, vehicles - 2**62, wait * len(fleet.times.network) + fleet.node[vehicles]
        )
        _, start, alike = np.unique(np.sort(key), return_index=True, return_counts=True)
        vehicles = vehicles[np.argsort(key, kind="stable")]
        entry = vehicles[start]

        refuse_large_table(len(riders), len(entry))
        empty = fleet.times.matrix_to(waiting.origin, fleet.node[entry])
        empty[:, fleet.ready_s[entry] > now_s + settings.lookahead] = NEVER
        en_route = None
        if joining is not None:
            en_route = np.full(empty.shape, NEVER, np.int32)
            en_route[:, np.isin(entry, joinable)] = joining
        columns = ImpliedColumns(
            **trips.fields,
            penalty=np.full(len(riders), settings.penalty),
            alike=alike,
            ready_s=np.maximum(fleet.ready_s[entry], now_s),
            empty_s=empty,
            en_route=en_route,
            lateness=self._lateness,
        )
        ids = tuple(self._rider_ids.gather(riders)), tuple(self._vehicle_ids.gather(entry))
        return Snapshot(Window(now_s, *ids, columns), columns, riders, vehicles)

    def orders(self, snapshot: Snapshot, entry: Ints, trip: Ints) -> Orders:
        """Turn the chosen columns into orders, and say which are final."""
        fleet, window, columns = self.fleet, snapshot.window, snapshot.columns
        order = np.lexsort((trip, entry))
        entry, trip = entry[order], trip[order]
        place = np.arange(len(entry)) - np.searchsorted(entry, entry)
        vehicle = snapshot.vehicles[(np.cumsum(columns.alike) - columns.alike)[entry] + place]
        first = snapshot.riders[columns.first[trip]]
        second = columns.second[trip]
        second = np.where(second == NOBODY, NOBODY, snapshot.riders[second])
        drop_order = columns.way(entry, trip)
        node, depart = fleet.node[vehicle], columns.ready_s[entry]

        turning = drop_order == EN_ROUTE
        if turning.any():
            turns = self._routes.turns(vehicle[turning], window.time_s)
            joining = fleet.requests[first[turning]]
            drop_order[turning] = join(fleet, turns, joining, self._lateness)[1]
            second[turning], first[turning] = first[turning], fleet.lone_rider[turns.vehicle]
            node[turning], depart[turning] = turns.node, turns.time_s
        orders = Orders(
            *(vehicle, first, second, drop_order, turning.astype(np.int64), node, depart),
            final=np.ones_like(trip),
            second_open=np.zeros_like(trip),
        )
        if self.settings.dispatch == "eager":
            return orders
        due_s = columns.due_s[trip, drop_order].min(axis=1)
        return put_off(
            orders, due_s, window.time_s, fleet, self._routes, self.settings, self.format_version
        )
