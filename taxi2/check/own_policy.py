"""Ask a user's Python policy again, about the check's own windows.

The policy comes from the user, never from the folder. Of the simulator's code this takes only the
policy's hash, the layout of a view, and the reading of the policy's answers. No data comes from it.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import polars as pl

from taxi2.base.arrays import Ints, Seconds
from taxi2.check.full_window import ARRAYS, FullWindow
from taxi2.check.odometers import ODOMETERS, odometers
from taxi2.errors import InputError
from taxi2.runs.run import MANIFEST, Run, policy_columns
from taxi2.simulation.policy import Policy, code_hash
from taxi2.simulation.policy_answers import (
    blaming,
    checked_costs,
    checked_filter,
    checked_penalties,
    column_values,
    kind_of,
    rider_values,
)
from taxi2.simulation.views import WindowView

_ASKED = (
    *("request_id", "origin", "destination", "earliest_departure_s", "latest_arrival_s"),
    *("direct_s", "gives_up_s", "known_s", "latest_pickup_s", "max_ride_s", "party"),
)
_PLACES = "origin_lon", "origin_lat", "destination_lon", "destination_lat"


def is_policy_of(run: Run, policy: Policy) -> bool:
    """Whether its cost, filter and penalty have the hash in the run's record."""
    if not isinstance(policy, Policy):
        raise InputError(f"policy must be a taxi2.Policy, not {kind_of(policy)}.")
    return code_hash(policy) == (run.policy or {}).get("code_sha256")


class HandedPolicy:
    """A policy that is known to be the run's. Any other raises InputError."""

    def __init__(self, run: Run, policy: Policy) -> None:
        if not is_policy_of(run, policy):
            if (run.policy or {}).get("code_sha256") is None:
                raise InputError(
                    f"{run.folder / MANIFEST} has no hash of a cost, a filter or a penalty to "
                    "compare this policy with. Check the run without it."
                )
            raise InputError(
                f"This is not the policy of {run.folder}: the hash of its cost, filter and penalty "
                "differs. Give the same code, with the same parameters and values, under the same "
                "versions of Python and Polars."
            )
        self._policy = policy
        # A policy that is too deep to hash matches a run that has none, but proves nothing.
        self.is_known = code_hash(policy) is not None
        self._cells = {table: policy_columns(run, table) for table in ("riders", "fleet")}

    @property
    def changes_columns(self) -> bool:
        return self._policy.cost is not None or self._policy.filter is not None

    def penalties(self, full: FullWindow) -> Ints | None:
        """None if the policy leaves them to the settings."""
        if self._policy.penalty is None:
            return None
        view = _ViewBeforeColumns(full, self._cells)
        with blaming("penalty", view.time_s):
            return checked_penalties(rider_values(self._policy.penalty, view), view)

    def recost(self, full: FullWindow) -> None:
        """Leave the window only the columns that the filter allows, at the policy's costs."""
        policy, view = self._policy, _View(full, self._cells)
        allowed = np.ones(len(view), np.bool_)
        if policy.filter is not None and allowed.any():
            with blaming("filter", view.time_s):
                allowed = checked_filter(column_values(policy.filter, view), view)
        cost = full.cost[allowed]
        if policy.cost is not None and allowed.any():
            with blaming("cost", view.time_s):
                cost = checked_costs(column_values(policy.cost, view), allowed, view)
        full.recost(allowed, cost)


class _View(WindowView):
    """It has none of the simulator's state, so every value must come from here."""

    def __init__(self, full: FullWindow, cells: dict[str, pl.DataFrame]) -> None:
        self._full, self._record, self._cells = full, full.fleet.record, cells
        self._known: dict[str, pl.Series] = {}

    def __getattr__(self, name: str) -> Any:
        if name in ("_state", "_offer"):
            self._lacks("something of the window")
        raise AttributeError(name)

    def _lacks(self, what: str) -> NoReturn:
        self._full.doubt = f"your policy reads {what} that the check does not work out"
        raise InputError(f"It reads {what} that the check does not work out.")

    def __len__(self) -> int:
        return len(self._full.trip)

    @property
    def time_s(self) -> int:
        return self._full.fleet.moment.now_s

    def travel_times(self, from_nodes: Iterable[object], to_nodes: Iterable[object]) -> Seconds:
        lists = ([nodes] if isinstance(nodes, str) else nodes for nodes in (from_nodes, to_nodes))
        starts, ends = (pl.Series([*map(str, nodes)], dtype=pl.String) for nodes in lists)
        return self._record.times.table(self.time_s, starts, ends).T.astype(np.int32, order="C")

    @cached_property
    def riders(self) -> pl.DataFrame:
        full = self._full
        places = {name: ARRAYS[f"rider_{name}"](full) for name in _PLACES}
        ours = self._record.riders.select(_ASKED)[full.riders].with_columns(**places)
        return _beside(ours, self._cells["riders"], full.riders)

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        node, time_s = self._full.next_places()
        nodes = self._record.nodes.gather(node)
        return self._unplaced_vehicles.with_columns(node=nodes, time_s=time_s)

    @cached_property
    def odometers(self) -> pl.DataFrame:
        return odometers(self._full)

    @cached_property
    def _unplaced_vehicles(self) -> pl.DataFrame:
        """Where each is now takes a search, and may be in doubt, so it is left for `vehicles`."""
        full, fleet = self._full, self._record.fleet[self._full.vehicles]
        starts, end = full.fleet.routes.vehicles[full.vehicles], full.ends["node"].copy()
        ours = fleet.select(
            "vehicle",
            node=None,
            time_s=None,
            onboard=starts["onboard"].copy(),
            stops=starts["stops"].copy(),
            free_node=self._record.nodes.gather(end),
            free_s=full.ends["leaves_s"].copy(),
            seats="seats",
            shift_end_s="shift_end_s",
            lon=full.lon(end),
            lat=full.lat(end),
        )
        return _beside(ours, self._cells["fleet"], full.vehicles)

    def _frame(self, names: list[str]) -> pl.DataFrame:
        for name in names:
            if name not in self._known:
                self._known[name] = self._series(name).alias(name)
        return pl.DataFrame([self._known[name] for name in names])

    def _series(self, name: str) -> pl.Series:
        full, (whose, _, column) = self._full, name.partition("_")
        if name in ("vehicle", "first", "last"):
            column = "vehicle" if name == "vehicle" else "request_id"
        elif array := ARRAYS.get(f"column_{name}"):
            values = np.array(array(full))
            return self._record.nodes.gather(values) if name == "end_node" else pl.Series(values)
        if whose in ("first", "last") and column in self.riders.columns:
            return self.riders[column].gather(full.rider(whose))
        if whose == "vehicle" and column in ODOMETERS and column not in self._cells["fleet"]:
            return self.odometers[column].gather(full.entry)
        if whose != "vehicle" or column not in self._unplaced_vehicles.columns:
            self._lacks(f"a column, {name},")
        table = self.vehicles if column in ("node", "time_s") else self._unplaced_vehicles
        return table[column].gather(full.entry)


class _ViewBeforeColumns(_View):
    """What a penalty sees."""

    def __len__(self) -> int:
        return 0

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        if not self._record.settings.insert:
            # A run that merges vehicles lists those that are alike together.
            self._full.doubt = "your penalty reads the vehicles, which may come in another order"
        return super().vehicles

    def _frame(self, names: list[str]) -> pl.DataFrame:
        raise InputError("A penalty is a rider's, so it has no columns to read.")


def _beside(ours: pl.DataFrame, cells: pl.DataFrame, rows: Ints) -> pl.DataFrame:
    return ours.with_columns(each.gather(rows) for each in cells if each.name not in ours.columns)
