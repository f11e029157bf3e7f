"""A user's own cost, filter and rebalancer: called on views, and their answers checked."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import CodeType
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.parts import OwnParts
from taxi2.dispatch.state import State
from taxi2.errors import InputError, Taxi2Error, Taxi2Warning
from taxi2.inputs.load import City
from taxi2.modelling.recosting import LARGEST_COST
from taxi2.routes.stops import Stops, moves
from taxi2.runs.own_data import drawn_columns
from taxi2.settings import Settings
from taxi2.simulation.fingerprint import fingerprint
from taxi2.simulation.own_plans import Names
from taxi2.simulation.views import FleetView, Tables, WindowView

OverColumns = pl.Expr | Callable[[WindowView], Any]
_PARTS = ("cost", "filter", "rebalancer")


class PolicyError(InputError):
    """A function of a `Policy` failed, or its answer cannot be used. The window is not decided."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Policy:
    """Your own parts of a policy. Whatever you leave out is as the settings have it.

    `cost` gives each column of a window a whole number, and `filter` says which columns may be
    chosen. Each is a Polars expression, or a function of the window that returns an expression, a
    series or an array. `rebalancer` is a function of the fleet that returns {vehicle: node}.

    A run's folder is resumed or reused only under the same `version`: change that whenever the
    functions could answer differently. The report shows the `name`.
    """

    cost: OverColumns | None = None
    filter: OverColumns | None = None
    rebalancer: Callable[[FleetView], Mapping[Any, Any] | pl.DataFrame] | None = None
    name: str | None = None
    version: str | int | None = None

    def __post_init__(self) -> None:
        for part, given in _given(self).items():
            over_columns = part != "rebalancer"
            if not (callable(given) or (over_columns and isinstance(given, pl.Expr))):
                wanted = "a function" + " or a Polars expression" * over_columns
                raise InputError(f"A policy's {part} must be {wanted}, not {_kind(given)}.")
        if not isinstance(self.name, str | None):
            raise InputError(f"A policy's name must be text, not {_kind(self.name)}.")
        if not isinstance(self.version, str | int | None):
            raise InputError(
                f"A policy's version must be text or a whole number, not {_kind(self.version)}."
            )


def checked(policy: object, settings: Settings) -> Policy | None:
    """The policy if it changes anything. Raises if it cannot go with the settings."""
    if not isinstance(policy, Policy | None):
        raise InputError(
            f"policy must be a taxi2.Policy, as in Policy(cost=...), not {_kind(policy)}. "
            "Our own policies are settings, as in Settings.preset('best')."
        )
    if policy is None or not _given(policy):
        return None
    if settings.matching == "greedy" and _judges(policy):
        raise InputError(
            "A policy's cost or filter cannot go with matching='greedy', which has no columns. "
            "Use matching='joint', or give only a rebalancer."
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
    return {"policy": {"name": name, "parts": list(parts), "version": version, "sha256": digest}}


def own_parts(policy: Policy | None, city: City, settings: Settings, names: Names) -> OwnParts:
    """The policy's costs go on top of the settings', and its rebalancer comes last."""
    if policy is None:
        return OwnParts()
    fleet = city.vehicle_columns_for(settings.vehicles, settings.seed)
    drawn = _Drawn(drawn_columns(city))
    drawn.hear(name for given in _given(policy).values() for name in _written_names(given))
    asking = _Asking(policy, Tables(names, city.rider_columns, fleet), drawn)
    return OwnParts(
        costs=asking.judge if _judges(policy) else None,
        rebalancer=None if policy.rebalancer is None else asking.rebalance,
    )


@dataclass(frozen=True)
class _Drawn:
    """Warns once of each made-up column that the policy names."""

    cautions: dict[str, str]

    def hear(self, names: Iterable[str]) -> None:
        # A frame has `ramp` and `wheelchair`, and a window's columns have them after a prefix.
        plain = {re.sub("^(vehicle|first|last)_", "", name) for name in names}
        for column in [column for column in self.cautions if column.partition("_")[2] in plain]:
            warnings.warn(self.cautions.pop(column), Taxi2Warning, stacklevel=1)


class _HeardWindow(WindowView):
    """Names that a policy puts together as it runs show only when it selects them."""

    drawn: _Drawn

    def select(self, *asked: str | pl.Expr) -> pl.DataFrame:
        self.drawn.hear(name for one in asked for name in _written_names(one))
        return super().select(*asked)


def _written_names(given: object) -> list[str]:
    """The columns of an expression, or the texts in a function's own code."""
    if isinstance(given, str):
        return [given]
    if isinstance(given, pl.Expr):
        return given.meta.root_names()
    parts: Iterable[object] = ()
    if isinstance(given, tuple):
        parts = given
    elif isinstance(given, CodeType):
        parts = *given.co_consts, *given.co_names
    elif isinstance(given, partial):
        parts = given.func, *given.args, *given.keywords.values()
    elif callable(given):
        parts = [getattr(each, "__code__", None) for each in (given, type(given).__call__)]
    return [name for part in parts for name in _written_names(part)]


@dataclass(frozen=True)
class _Asking:
    policy: Policy
    tables: Tables
    drawn: _Drawn

    def judge(self, offer: Offer, entry: Ints, trip: Ints) -> tuple[Bools, Ints]:
        window, policy = _HeardWindow(offer, entry, trip, self.tables), self.policy
        window.drawn = self.drawn
        allowed = np.ones(len(window), np.bool_)
        if policy.filter is not None and allowed.any():
            with _blaming("filter", window.time_s):
                allowed = _truths(_values(policy.filter, window), window)
        if policy.cost is None or not allowed.any():
            return allowed, offer.columns.cost(entry[allowed], trip[allowed])
        with _blaming("cost", window.time_s):
            return allowed, _costs(_values(policy.cost, window), allowed, window)

    def rebalance(self, state: State, chosen: Assignments) -> Stops:
        assert self.policy.rebalancer is not None
        idle = np.setdiff1d(np.flatnonzero(state.idle), chosen.vehicle)
        if not len(idle):
            return Stops.joined()
        with _blaming("rebalancer", state.now_s):
            answer = self.policy.rebalancer(FleetView(state, chosen, idle, self.tables))
            index = self.tables.names.index
            rows = sorted((index("vehicles", i), index("nodes", n)) for i, n in _pairs(answer))
            vehicle, node = np.array(rows, np.int64).reshape(-1, 2).T
            for i in vehicle[1:][vehicle[1:] == vehicle[:-1]].tolist():
                raise InputError(f"It moves vehicle {state.ids.vehicles[i]!r} twice.")
            for i in np.setdiff1d(vehicle, idle).tolist():
                raise InputError(f"It moves vehicle {state.ids.vehicles[i]!r}, which is not idle.")
        away = node != state.routes.ends.node[vehicle]
        return moves(vehicle[away], node[away])


@contextmanager
def _blaming(part: str, time_s: int) -> Iterator[None]:
    where = f"The policy's {part} failed at second {time_s}."
    try:
        yield
    except Taxi2Error as error:
        raise PolicyError(f"{where} {error}") from error
    except Exception as error:
        raise PolicyError(f"{where} It raised {type(error).__name__}: {error}") from error


def _values(given: OverColumns, window: WindowView) -> pl.Series:
    """One value for each column, in whichever form they came."""
    answer = given if isinstance(given, pl.Expr) else given(window)
    if isinstance(answer, pl.Expr):
        answer = window.select(answer)
    if isinstance(answer, pl.DataFrame) and answer.width == 1:
        answer = answer.to_series()
    if isinstance(answer, np.ma.MaskedArray):
        answer = answer.tolist()
    shape = answer.shape if isinstance(answer, pl.DataFrame | pl.Series) else np.shape(answer)
    if shape != (len(window),):
        found = f"{shape[0]:,} values" if len(shape) == 1 else _kind(answer)
        raise InputError(
            f"It gave {found}{f' of shape {shape}' * (len(shape) > 1)}, but must give one value "
            f"for each of the window's {len(window):,} columns, in their order."
        )
    if isinstance(answer, pl.Series):
        return answer
    values = np.asarray(answer)
    return pl.Series(values.tolist() if values.dtype.hasobject else values, strict=False)


def _truths(values: pl.Series, window: WindowView) -> Bools:
    _refuse(values.is_null().to_numpy(), values, window, "no answer", "Use fill_null.")
    if values.dtype != pl.Boolean:
        raise InputError(f"It gave values of type {values.dtype}, but must give true or false.")
    return values.to_numpy()


def _costs(values: pl.Series, allowed: Bools, window: WindowView) -> Ints:
    """Those of the allowed columns. The others may be anything."""
    if not (values.dtype.is_numeric() or values.dtype == pl.Null):
        raise InputError(f"It gave values of type {values.dtype}, but must give whole numbers.")
    cost = np.where(allowed, values.cast(pl.Float64).to_numpy(), 0)
    remedy = "To rule a column out, use the policy's filter."
    _refuse(~np.isfinite(cost), values, window, "no finite number", remedy)
    _refuse(abs(cost) > LARGEST_COST, values, window, f"a cost beyond ±{LARGEST_COST:,}", remedy)
    remedy = "The proof needs whole costs, so round them: .round()."
    _refuse(cost != cost.round(), values, window, "a fraction", remedy)
    return cost[allowed].astype(np.int64)


def _refuse(wrong: Bools, values: pl.Series, window: WindowView, fault: str, remedy: str) -> None:
    if wrong.any():
        at = int(wrong.argmax())
        vehicle, first, last = window.select("vehicle", "first", "last").row(at)
        trip = f"rider {first!r}" if first == last else f"riders {first!r} and {last!r}"
        raise InputError(
            f"It gave {fault} for {wrong.sum():,} of {len(wrong):,} columns, such as "
            f"{values[at]} for vehicle {vehicle!r} with {trip}. {remedy}"
        )


def _pairs(answer: object) -> list[tuple[Any, ...]]:
    if isinstance(answer, Mapping):
        return list(answer.items())
    if isinstance(answer, pl.DataFrame) and {"vehicle", "node"} <= {*answer.columns}:
        return answer.select("vehicle", "node").rows()
    raise InputError(
        f"It gave {_kind(answer)}, but must give a dict {{vehicle: node}}, which may be empty, or "
        "a Polars frame with the columns vehicle and node."
    )


def _given(policy: Policy) -> dict[str, object]:
    return {part: given for part in _PARTS if (given := getattr(policy, part)) is not None}


def _judges(policy: Policy) -> bool:
    return policy.cost is not None or policy.filter is not None


def _title(given: object) -> str:
    if isinstance(given, pl.Expr):
        return f"over {' and '.join(dict.fromkeys(given.meta.root_names())) or 'nothing'}"
    return str(getattr(getattr(given, "func", given), "__name__", type(given).__name__))


def _kind(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
