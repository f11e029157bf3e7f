"""Check what the functions of a user's `Policy` return, and say what is wrong with it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.errors import InputError, Taxi2Error
from taxi2.modelling.whole_numbers import LARGEST_COST
from taxi2.settings import nearest
from taxi2.simulation.own_plans import Stop
from taxi2.simulation.views import WindowView

# A cost, a filter or a penalty. A function returns an expression, or the values themselves.
OverColumns = pl.Expr | Callable[[WindowView], pl.Expr | pl.Series | pl.DataFrame | ArrayLike]
# Who takes the ride, likewise. A function gets the frame of the offers.
OverOffers = pl.Expr | Callable[[pl.DataFrame], pl.Expr | pl.Series | pl.DataFrame | ArrayLike]
# As for --penalty.
_LARGEST_PENALTY = 1_000_000


class PolicyError(InputError):
    """A function of a `Policy` failed, or its answer cannot be used. The window is not decided."""


@contextmanager
def blaming(part: str, time_s: int) -> Iterator[None]:
    """Turn any error within the block into a `PolicyError` that names the part and the second."""
    where = f"The policy's {part} failed at second {time_s}."
    try:
        yield
    except Taxi2Error as error:
        raise PolicyError(f"{where} {error}") from error
    except Exception as error:
        raise PolicyError(f"{where} It raised {type(error).__name__}: {error}") from error


def column_values(given: OverColumns, window: WindowView) -> pl.Series:
    """One value for each column, in whichever form they came."""
    answer: Any = given if isinstance(given, pl.Expr) else given(window)
    if isinstance(answer, pl.Expr):
        answer = window.select(answer)
    return _one_each(answer, len(window), "columns")


def rider_values(given: OverColumns, window: WindowView) -> pl.Series:
    """One value for each of the window's riders, likewise."""
    answer = given if isinstance(given, pl.Expr) else given(window)
    return _by_rider(answer, window.riders, "riders")


def accepted(given: OverOffers, offers: pl.DataFrame) -> Bools:
    """For each of the offers, whether its rider takes it."""
    answer = given if isinstance(given, pl.Expr) else given(offers)
    values = _by_rider(answer, offers, "offers")
    if values.has_nulls():
        rider = offers["request_id"].filter(values.is_null())[0]
        raise InputError(f"It gave no answer for rider {rider!r}. Use fill_null.")
    return _truths(values)


def _by_rider(answer: Any, riders: pl.DataFrame, things: str) -> pl.Series:
    if isinstance(answer, pl.Expr):
        for name in answer.meta.root_names():
            if name not in riders.columns:
                hint = nearest(name, riders.columns)
                raise InputError(f"A window's {things} have no {name!r}. {hint}")
        # Beside a whole column, a constant is repeated.
        answer = riders.select(pl.col("request_id").alias(""), answer).drop("")
    return _one_each(answer, len(riders), things)


def _one_each(answer: Any, count: int, things: str) -> pl.Series:
    if isinstance(answer, pl.DataFrame) and answer.width == 1:
        answer = answer.to_series()
    if isinstance(answer, np.ma.MaskedArray):
        answer = answer.tolist()
    shape = answer.shape if isinstance(answer, pl.DataFrame | pl.Series) else np.shape(answer)
    if shape != (count,):
        found = f"{shape[0]:,} values" if len(shape) == 1 else kind_of(answer)
        raise InputError(
            f"It gave {found}{f' of shape {shape}' * (len(shape) > 1)}, but must give one value "
            f"for each of the window's {count:,} {things}, in their order."
        )
    if isinstance(answer, pl.Series):
        return answer
    values = np.asarray(answer)
    return pl.Series(values.tolist() if values.dtype.hasobject else values, strict=False)


def checked_filter(values: pl.Series, window: WindowView) -> Bools:
    _refuse(values.is_null().to_numpy(), values, window, "no answer", "Use fill_null.")
    return _truths(values)


def _truths(values: pl.Series) -> Bools:
    if values.dtype != pl.Boolean:
        raise InputError(f"It gave values of type {values.dtype}, but must give true or false.")
    return values.to_numpy()


def checked_costs(values: pl.Series, allowed: Bools, window: WindowView) -> Ints:
    """The costs of the allowed columns. Those of the others may be anything."""
    cost = np.where(allowed, _numbers(values), 0)
    remedy = "To rule a column out, use the policy's filter."
    _refuse(~np.isfinite(cost), values, window, "no finite number", remedy)
    _refuse(abs(cost) > LARGEST_COST, values, window, f"a cost beyond ±{LARGEST_COST:,}", remedy)
    remedy = "The proof needs whole costs, so round them: .round()."
    _refuse(cost != cost.round(), values, window, "a fraction", remedy)
    return cost[allowed].astype(np.int64)


def checked_penalties(values: pl.Series, window: WindowView) -> Ints:
    penalty = _numbers(values)
    wrong = ~((penalty >= 1) & (penalty <= _LARGEST_PENALTY) & (penalty == penalty.round()))
    if wrong.any():
        at = int(wrong.argmax())
        raise InputError(
            f"It gave {values[at]} for rider {window.riders['request_id'][at]!r}, but a penalty "
            f"is a whole number from 1 to {_LARGEST_PENALTY:,}."
        )
    return penalty.astype(np.int64)


def _numbers(values: pl.Series) -> Floats:
    if not (values.dtype.is_numeric() or values.dtype == pl.Null):
        raise InputError(f"It gave values of type {values.dtype}, but must give whole numbers.")
    return values.cast(pl.Float64).to_numpy()


def _refuse(wrong: Bools, values: pl.Series, window: WindowView, fault: str, remedy: str) -> None:
    if wrong.any():
        at = int(wrong.argmax())
        vehicle, first, last = window.select("vehicle", "first", "last").row(at)
        trip = f"rider {first!r}" if first == last else f"riders {first!r} and {last!r}"
        raise InputError(
            f"It gave {fault} for {wrong.sum():,} of {len(wrong):,} columns, such as "
            f"{values[at]} for vehicle {vehicle!r} with {trip}. {remedy}"
        )


def checked_moves(answer: object) -> list[tuple[Any, ...]]:
    if isinstance(answer, Mapping):
        return list(answer.items())
    if isinstance(answer, pl.DataFrame) and {"vehicle", "node"} <= {*answer.columns}:
        return answer.select("vehicle", "node").rows()
    raise InputError(
        f"It gave {kind_of(answer)}, but must give a dict {{vehicle: node}}, which may be empty, "
        "or a Polars frame with the columns vehicle and node."
    )


def checked_waits(answer: object) -> dict[Any, list[Stop]]:
    """Each wait as a route of its own."""
    wanted = "must give a dict {vehicle: Stop.wait(...)}, which may be empty."
    if not isinstance(answer, Mapping):
        raise InputError(f"It gave {kind_of(answer)}, but {wanted}")
    for vehicle, stop in answer.items():
        if not (isinstance(stop, Stop) and stop.kind == "wait"):
            raise InputError(f"It gave no wait for vehicle {vehicle!r}, but {wanted}")
    return {vehicle: [stop] for vehicle, stop in answer.items()}


def kind_of(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
