"""What a user's functions see of a tick: frames under the user's ids, of known riders only."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from taxi2.base.arrays import FOREVER_S, Ints, Seconds
from taxi2.base.forks import refuse_broken_fork
from taxi2.city.cells import Cells
from taxi2.city.times.lengths import path_lengths
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.model_data import DATA_TYPES, ModelData
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.routes.stops import DROP_OFF, PICK_UP, WAIT
from taxi2.settings import nearest
from taxi2.simulation.own_plans import Names
from taxi2.simulation.record import named, requests_table

# A column's data has the names that it has in a model, less the prefix.
_COLUMN_DATA = [name.removeprefix("column_") for name in DATA_TYPES if name.startswith("column_")]
_IDS = ("vehicle", "first", "last")
# The rest needs every column's route to be timed, which takes far longer.
_UNTIMED = (*_IDS, "riders", "cost")
# These need a search for the path of every leg as well, so they come only when they are named.
_METRES = ("drive_m", "empty_m")
_USUAL = [name for name in _COLUMN_DATA if name not in _METRES]
_ODOMETERS = ("driven_m", "planned_m", "since_wait_m", "waits_ahead")


def vehicles_table(state: State) -> pl.DataFrame:
    """A row for each vehicle: where and when it can next change course, and when it is free."""
    routes = state.routes
    starts = routes.turns(np.ones(len(routes), np.bool_), state.now_s, state.timeline)[0]
    ends, stops = routes.ends, routes.stops
    return pl.DataFrame(
        {
            "vehicle": state.ids.vehicles,
            "node": named(state.ids.nodes, starts.node),
            "time_s": starts.time_s,
            "onboard": starts.onboard,
            "stops": np.bincount(stops.route, minlength=len(starts)),
            "free_node": named(state.ids.nodes, ends.node),
            "free_s": np.maximum(ends.time_s, state.now_s),
            "seats": starts.seats,
            "shift_end_s": pl.Series(starts.off_duty_s).replace(FOREVER_S, None),
        }
    )


def odometers_table(state: State) -> pl.DataFrame:
    """Each vehicle's metres up to where it can next change course, and those from there."""
    routes, stops, timeline = state.routes, state.routes.stops, state.timeline
    if timeline.network.length_m is None:
        raise InputError(
            "A vehicle has no metres, because this network.npz holds no lengths. Give the map "
            "that it was made from."
        )
    starts = routes.turns(np.ones(len(routes), np.bool_), state.now_s, timeline)[0]
    from_node = np.where(stops.first, starts.node[stops.route], stops.from_node)
    ahead_m = path_lengths(timeline, from_node, stops.node, stops.planned_s)
    driven_m, since_wait_m = state.past.metres()
    planned_m = np.bincount(stops.route, ahead_m, len(routes))
    waits_ahead = np.bincount(stops.route[stops.kind == WAIT], minlength=len(routes))
    columns = np.rint([driven_m, planned_m, since_wait_m, waits_ahead]).astype(np.int64)
    return pl.DataFrame(
        {"vehicle": state.ids.vehicles} | dict(zip(_ODOMETERS, columns, strict=True))
    )


def times_between(state: State, names: Names, *ends: Iterable[object]) -> Seconds:
    """The matrix of drives between two lists of node ids. One id stands for a list of one."""
    lists = ([nodes] if isinstance(nodes, str) else nodes for nodes in ends)
    start, end = (np.array([names.index("nodes", n) for n in nodes], np.int64) for nodes in lists)
    return state.times.matrix(start, end)


@dataclass(frozen=True, eq=False)
class Tables:
    """A run's ids and the user's own columns. Where one has a name of ours, ours is shown."""

    names: Names
    rider_cells: Cells
    vehicle_cells: Cells

    def riders(self, state: State, which: Ints) -> pl.DataFrame:
        network, asked = state.times.network, state.requests[which]
        ours = requests_table(state.requests, which, state.ids).with_columns(
            origin_lon=network.lon[asked.origin],
            origin_lat=network.lat[asked.origin],
            destination_lon=network.lon[asked.destination],
            destination_lat=network.lat[asked.destination],
        )
        return _beside(ours, self.rider_cells, which)

    def offers(self, state: State, riders: Ints) -> pl.DataFrame:
        """These riders, in rising order, with the rides that the routes now have for them."""
        stops = state.routes.stops[np.isin(state.routes.stops.rider, riders)]
        stops = stops[np.argsort(stops.rider)]
        on, off = stops[stops.kind == PICK_UP], stops[stops.kind == DROP_OFF]
        return self.riders(state, riders).with_columns(
            offered_s=pl.lit(state.now_s, pl.Int64),
            vehicle=named(state.ids.vehicles, on.route),
            pickup_s=on.start_s,
            arrival_s=off.start_s,
            wait_s=on.start_s - state.requests.earliest_departure_s[riders],
        )

    def vehicles(self, state: State, which: Ints) -> pl.DataFrame:
        network, node = state.times.network, state.routes.ends.node
        ours = vehicles_table(state).with_columns(lon=network.lon[node], lat=network.lat[node])
        return _beside(ours[which], self.vehicle_cells, which)


def _beside(ours: pl.DataFrame, cells: Cells, rows: Ints) -> pl.DataFrame:
    names = [name for name in cells if name not in ours.columns]
    cells.holding(names)
    return ours.with_columns(cells[name].gather(rows).alias(name) for name in names)


class _View:
    def __init__(self, state: State, tables: Tables) -> None:
        self._state, self._tables = state, tables

    @property
    def time_s(self) -> int:
        """The tick, on the run's clock."""
        return self._state.now_s

    def travel_times(self, from_nodes: Iterable[object], to_nodes: Iterable[object]) -> Seconds:
        """Entry [i, j] is the drive from `from_nodes[i]` to `to_nodes[j]` now, in seconds."""
        return times_between(self._state, self._tables.names, from_nodes, to_nodes)


class WindowView(_View):
    """What a cost, a filter or a penalty sees. Its length is the number of columns."""

    def __init__(self, offer: Offer, entry: Ints, trip: Ints, tables: Tables) -> None:
        super().__init__(offer.state, tables)
        self._offer, self._entry, self._trip = offer, entry, trip
        self._data: dict[str, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self._trip)

    def __repr__(self) -> str:
        return f"<The window at second {self.time_s}: its columns, riders and vehicles>"

    @cached_property
    def riders(self) -> pl.DataFrame:
        """A row for each rider who waits."""
        return self._tables.riders(self._state, self._state.waiting)

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        """A row for each vehicle that takes part."""
        return self._tables.vehicles(self._state, self._offer.vehicles)

    @cached_property
    def odometers(self) -> pl.DataFrame:
        """The metres that those vehicles have driven and have planned, in the same rows."""
        return odometers_table(self._state)[self._offer.vehicles]

    @property
    def columns(self) -> pl.DataFrame:
        """A row for each column, with its vehicle, trip and cost, and what it would bring about."""
        return self._frame(_USUAL)

    def select(self, *asked: str | pl.Expr) -> pl.DataFrame:
        """As `columns.select`, with the riders' `first_...` and `last_...`, and `vehicle_...` too.

        Only what is asked for is worked out, and there is always a row for each column.
        """
        refuse_broken_fork()
        expressions = [pl.col(one) if isinstance(one, str) else one for one in asked]
        names = ["cost", *(name for one in expressions for name in one.meta.root_names())]
        if any(one.meta.has_multiple_outputs() for one in expressions):
            names = [*_USUAL, *(name for name in names if not name.startswith(("^", "*")))]
        frame = self._frame(list(dict.fromkeys(names)))
        # Beside a whole column, a constant is repeated and any other length is an error.
        return frame.select(pl.col("cost").alias(""), *expressions).drop("")

    def _frame(self, names: list[str]) -> pl.DataFrame:
        wanted = [*_UNTIMED, *(name for name in names if name in _COLUMN_DATA)]
        if any(name not in _UNTIMED for name in wanted):
            # Once a route is timed, the rest costs little, and a second timing would cost much.
            wanted += _USUAL
        if missing := {f"column_{name}" for name in wanted if name not in self._data}:
            data = ModelData(self._offer).of(missing, self._entry, self._trip)
            self._data |= {name.removeprefix("column_"): values for name, values in data.items()}
        return pl.DataFrame([self._series(name) for name in names])

    def _series(self, name: str) -> pl.Series:
        if name == "end_node":
            return named(self._state.ids.nodes, self._data[name]).alias(name)
        if name in _IDS:
            return self._of(name, "vehicle" if name == "vehicle" else "request_id").alias(name)
        if name in _COLUMN_DATA:
            return pl.Series(name, self._data[name])
        whose, _, column = name.partition("_")
        if whose in _IDS and column in self._table(whose).columns:
            return self._of(whose, column).alias(name)
        if whose == "vehicle" and column in _ODOMETERS:
            return self.odometers[column].gather(self._data[whose] - 1).alias(name)
        known = [
            *_COLUMN_DATA,
            *(f"vehicle_{n}" for n in _ODOMETERS),
            *(f"{whose}_{n}" for whose in _IDS for n in self._table(whose).columns),
        ]
        raise InputError(f"A window's columns have no {name!r}. {nearest(name, known)}")

    def _table(self, whose: str) -> pl.DataFrame:
        return self.vehicles if whose == "vehicle" else self.riders

    def _of(self, whose: str, column: str) -> pl.Series:
        # A model counts riders and vehicles from 1.
        return self._table(whose)[column].gather(self._data[whose] - 1)


class WindowBeforeColumns(WindowView):
    """What a penalty sees. Listing the columns would take far longer than all else that it does."""

    def __init__(self, offer: Offer, tables: Tables) -> None:
        none = np.zeros(0, np.int64)
        super().__init__(offer, none, none, tables)

    def _frame(self, names: list[str]) -> pl.DataFrame:
        raise InputError("A penalty is a rider's, so it has no columns to read. Use window.riders.")


class FleetView(_View):
    """What `waits` sees before a tick's windows, and a rebalancer after them."""

    def __init__(self, state: State, chosen: Assignments, idle: Ints, tables: Tables) -> None:
        super().__init__(state, tables)
        self._chosen, self._idle = chosen, idle

    def __repr__(self) -> str:
        return f"<The fleet at second {self.time_s}: its idle vehicles, vehicles and riders>"

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        """A row for each vehicle of the fleet."""
        return self._tables.vehicles(self._state, np.arange(len(self._state.routes)))

    @cached_property
    def odometers(self) -> pl.DataFrame:
        """The metres that those have driven and have planned, in the same rows."""
        return odometers_table(self._state)

    @cached_property
    def idle(self) -> pl.DataFrame:
        """The rows of the vehicles that may be moved."""
        # One that has a booking much later is free for now, where it stands.
        network, node = self._state.times.network, self._state.routes.starts.node[self._idle]
        return self.vehicles[self._idle].with_columns(
            free_node="node", free_s="time_s", lon=network.lon[node], lat=network.lat[node]
        )

    @cached_property
    def riders(self) -> pl.DataFrame:
        """A row for every rider known so far. Those whom this window left are `waiting`."""
        state, chosen = self._state, self._chosen
        known = np.flatnonzero(state.requests.known_s <= state.now_s)
        left = np.setdiff1d(state.waiting, np.append(chosen.first, chosen.second))
        return self._tables.riders(state, known).with_columns(waiting=np.isin(known, left))
