"""The public `Policy`: a user's expressions and functions, as parts of dispatch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.parts import OwnParts
from taxi2.dispatch.state import State
from taxi2.dispatch.waits import with_waits
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.routes.stops import Plan, Stops, moves
from taxi2.runs.own_data import drawn_columns
from taxi2.runs.run import WINDOW_PARTS
from taxi2.settings import Settings
from taxi2.simulation.drawn_columns import DrawnColumns, WatchedWindow, written_names
from taxi2.simulation.fingerprint import fingerprint
from taxi2.simulation.own_plans import Names, Stop
from taxi2.simulation.policy_answers import (
    OverColumns,
    OverOffers,
    accepted,
    blaming,
    checked_costs,
    checked_filter,
    checked_moves,
    checked_penalties,
    checked_waits,
    column_values,
    kind_of,
    rider_values,
)
from taxi2.simulation.views import FleetView, Tables, WindowBeforeColumns

_PARTS = (*WINDOW_PARTS, "rebalancer", "accept", "waits")


@dataclass(frozen=True, kw_only=True, eq=False)
class Policy:
    """Your own parts of a policy. Whatever you leave out is as the settings have it.

    `cost` gives each column of a window a whole number, and `filter` says which columns may be
    chosen. Each is a Polars expression, or a function of the window that returns an expression, a
    series or an array. `penalty` likewise gives each of the window's riders the cost of going
    unserved. `rebalancer` is a function of the fleet that returns {vehicle: node}.

    `accept` says which riders take the ride that they are offered. It is an expression over the
    offers, or a function of that frame. `waits` is a function of the fleet that returns
    {vehicle: Stop.wait(...)}, for those that it takes off the road.

    A run's folder is resumed or reused only under the same `version`: change that whenever the
    functions could answer differently. The report shows the `name`.
    """

    cost: OverColumns | None = None
    filter: OverColumns | None = None
    penalty: OverColumns | None = None
    rebalancer: Callable[[FleetView], Mapping[Any, Any] | pl.DataFrame] | None = None
    accept: OverOffers | None = None
    waits: Callable[[FleetView], Mapping[Any, Stop]] | None = None
    name: str | None = None
    version: str | int | None = None

    def __post_init__(self) -> None:
        for part, given in _given(self).items():
            over_columns = part not in ("rebalancer", "waits")
            if not (callable(given) or (over_columns and isinstance(given, pl.Expr))):
                wanted = "a function" + " or a Polars expression" * over_columns
                raise InputError(f"A policy's {part} must be {wanted}, not {kind_of(given)}.")
        if not isinstance(self.name, str | None):
            raise InputError(f"A policy's name must be text, not {kind_of(self.name)}.")
        if not isinstance(self.version, str | int | None):
            raise InputError(
                f"A policy's version must be text or a whole number, not {kind_of(self.version)}."
            )


def checked(policy: object, settings: Settings) -> Policy | None:
    """The policy if it changes anything. Raises if it cannot go with the settings."""
    if not isinstance(policy, Policy | None):
        raise InputError(
            f"policy must be a taxi2.Policy, as in Policy(cost=...), not {kind_of(policy)}. "
            "Our own policies are settings, as in Settings.preset('best')."
        )
    if policy is None or not _given(policy):
        return None
    if settings.matching == "greedy" and (
        _has_cost_or_filter(policy) or policy.penalty is not None
    ):
        raise InputError(
            "A policy's penalty, cost or filter cannot go with matching='greedy', which has no "
            "columns. Use matching='joint', or give only a rebalancer, accept or waits."
        )
    return policy


def described(
    policy: Policy | None, city: City, settings: Settings, *, reusable: bool = True
) -> dict[str, Any]:
    """What run.json says of the policy. With no hash, its folder is never resumed or reused."""
    if policy is None:
        return {}
    parts, digest = _given(policy), None
    if reusable and policy.version is not None:
        cells = city.rider_columns, city.vehicle_columns_for(settings.vehicles, settings.seed)
        digest = fingerprint([parts, *(dict(table.holding(table)) for table in cells)])
    name = policy.name or ", ".join(f"{part} {_title(given)}" for part, given in parts.items())
    version = None if policy.version is None else str(policy.version)
    hashes = {"sha256": digest, "code_sha256": code_hash(policy)}
    return {"policy": {"name": name, "parts": list(parts), "version": version, **hashes}}


def code_hash(policy: Policy) -> str | None:
    """Of the cost, the filter and the penalty, if there are any. The check knows them by it."""
    parts = {part: given for part, given in _given(policy).items() if part in WINDOW_PARTS}
    try:
        return fingerprint(parts) if parts else None
    except RecursionError:
        # A value that is too deep to hash should not keep the policy from running.
        return None


def own_parts(policy: Policy | None, city: City, settings: Settings, names: Names) -> OwnParts:
    """The policy's costs go on top of the settings', and its rebalancer comes last."""
    if policy is None:
        return OwnParts()
    fleet = city.vehicle_columns_for(settings.vehicles, settings.seed)
    drawn = DrawnColumns(drawn_columns(city))
    drawn.warn_of(name for given in _given(policy).values() for name in written_names(given))
    caller = _PolicyCaller(policy, Tables(names, city.rider_columns, fleet), drawn)
    return OwnParts(
        costs=caller.filter_and_cost if _has_cost_or_filter(policy) else None,
        rebalancer=None if policy.rebalancer is None else caller.rebalance,
        penalties=None if policy.penalty is None else caller.penalties,
        waits=None if policy.waits is None else caller.waits,
        accept=None if policy.accept is None else caller.accept,
    )


@dataclass(frozen=True)
class _PolicyCaller:
    """Calls the policy's functions on views of the state, and checks their answers."""

    policy: Policy
    tables: Tables
    drawn: DrawnColumns

    def filter_and_cost(self, offer: Offer, entry: Ints, trip: Ints) -> tuple[Bools, Ints]:
        window, policy = WatchedWindow(offer, entry, trip, self.tables), self.policy
        window.drawn = self.drawn
        allowed = np.ones(len(window), np.bool_)
        if policy.filter is not None and allowed.any():
            with blaming("filter", window.time_s):
                allowed = checked_filter(column_values(policy.filter, window), window)
        if policy.cost is None or not allowed.any():
            return allowed, offer.columns.cost(entry[allowed], trip[allowed])
        with blaming("cost", window.time_s):
            return allowed, checked_costs(column_values(policy.cost, window), allowed, window)

    def penalties(self, offer: Offer) -> Ints:
        assert self.policy.penalty is not None
        window = WindowBeforeColumns(offer, self.tables)
        with blaming("penalty", window.time_s):
            return checked_penalties(rider_values(self.policy.penalty, window), window)

    def accept(self, state: State, riders: Ints) -> Bools:
        assert self.policy.accept is not None
        with blaming("accept", state.now_s):
            return accepted(self.policy.accept, self.tables.offers(state, riders))

    def waits(self, state: State) -> Plan:
        assert self.policy.waits is not None
        fleet = FleetView(state, Assignments.joined(), np.flatnonzero(state.spare), self.tables)
        with blaming("waits", state.now_s):
            asked = self.tables.names.plan(checked_waits(self.policy.waits(fleet)), state)
            return with_waits(state, asked.stops)

    def rebalance(self, state: State, chosen: Assignments) -> Stops:
        assert self.policy.rebalancer is not None
        idle = np.setdiff1d(np.flatnonzero(state.spare), chosen.vehicle)
        if not len(idle):
            return Stops.joined()
        with blaming("rebalancer", state.now_s):
            answer = self.policy.rebalancer(FleetView(state, chosen, idle, self.tables))
            index = self.tables.names.index
            rows = sorted(
                (index("vehicles", i), index("nodes", n)) for i, n in checked_moves(answer)
            )
            vehicle, node = np.array(rows, np.int64).reshape(-1, 2).T
            for i in vehicle[1:][vehicle[1:] == vehicle[:-1]].tolist():
                raise InputError(f"It moves vehicle {state.ids.vehicles[i]!r} twice.")
            for i in np.setdiff1d(vehicle, idle).tolist():
                raise InputError(f"It moves vehicle {state.ids.vehicles[i]!r}, which is not idle.")
        away = node != state.routes.starts.node[vehicle]
        return moves(vehicle[away], node[away])


def _given(policy: Policy) -> dict[str, object]:
    return {part: given for part in _PARTS if (given := getattr(policy, part)) is not None}


def _has_cost_or_filter(policy: Policy) -> bool:
    return policy.cost is not None or policy.filter is not None


def _title(given: object) -> str:
    if isinstance(given, pl.Expr):
        return f"over {' and '.join(dict.fromkeys(given.meta.root_names())) or 'nothing'}"
    return str(getattr(getattr(given, "func", given), "__name__", type(given).__name__))
