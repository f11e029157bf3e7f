"""The values for the names that a user's model declares but does not define.

Each is a parameter, an array that taxi2 knows of a window, or a column of the trips or the fleet.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import polars as pl
from numpy.typing import NDArray

from taxi2.base.arrays import Ints
from taxi2.errors import InputError
from taxi2.settings import nearest
from taxi2.solvers.model import Model, Need
from taxi2.window.dzn import number_list, text_list
from taxi2.window.dzn_syntax import quoted

_INDEX = {"rider": "R", "vehicle": "D", "column": "C"}
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "string": "text",
}
_WHOLE = r"[+-]?\d{1,18}"


class ModelDataSource(Protocol):
    """What a model may ask to know of one window. `dispatch.model_data.ModelData` is this."""

    @property
    def riders(self) -> Ints:
        """The run's index of each rider of the window."""

    @property
    def vehicles(self) -> Ints:
        """The run's index of each vehicle of the window."""

    @property
    def node_ids(self) -> pl.Series:
        """The id of each node. An array whose name ends in `_node` holds indices into these."""

    def of(self, names: Collection[str], vehicle: Ints, trip: Ints) -> dict[str, NDArray[Any]]:
        """The arrays of these names, with the given columns as the window's."""


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """Where each of a model's undefined names gets its value."""

    # The value of each parameter, in MiniZinc's syntax.
    params: Mapping[str, str] = field(default_factory=dict)
    # Each column of the trips or the fleet likewise, for all riders or vehicles of the run.
    cells: Mapping[str, pl.Series] = field(default_factory=dict)
    # The names of the arrays that are worked out for each window.
    window_arrays: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        model: Model,
        params: Mapping[str, str],
        array_types: Mapping[str, str],
        columns: Mapping[str, pl.Series],
        column_names: Collection[str],
    ) -> "ModelInputs":
        """Match what the `model` needs with the `params`, our arrays and the user's `columns`."""
        given, cells, wanted = param_literals(model, params), {}, []
        for name, need in model.needs.items():
            if name in given:
                continue
            if name in array_types:
                _refuse_other_shape(model, name, need)
                held = array_types[name]
                if need.type != held and (held, need.type) != ("int", "float"):
                    raise _mistyped(model, name, held, f"holds values of type {held}")
                wanted.append(name)
            elif name in columns:
                _refuse_other_shape(model, name, need)
                cells[name] = _cell_literals(model, name, need, columns[name])
            elif need.dim and name.partition("_")[0] in _INDEX:
                known = ", ".join(n for n in (*array_types, *column_names) if n[:5] == name[:5])
                guess = nearest(name, [*array_types, *column_names])
                raise InputError(
                    f"{model.name} declares {name}, which is neither data of a window nor a "
                    f"column of the trips or the fleet. {guess * guess.startswith('Did')} "
                    f"The known names are: {known}.".replace("  ", " ")
                )
            elif need.dim or not need.optional:
                raise InputError(
                    f"{model.name} needs a value for {name}. Give it: --param {name}=VALUE."
                )
        return cls(given, cells, tuple(wanted))

    def for_window(self, source: ModelDataSource, vehicle: Ints, trip: Ints) -> dict[str, str]:
        """The value of each name, for a window with these columns."""
        data = dict(self.params)
        for name, cells in self.cells.items():
            rows = source.riders if name.startswith("rider_") else source.vehicles
            data[name] = text_list(cells.gather(rows).to_list())
        for name, values in source.of(self.window_arrays, vehicle, trip).items():
            if name.endswith("_node"):
                data[name] = text_list([*map(quoted, source.node_ids.gather(values))])
            elif values.dtype.kind == "f":
                data[name] = text_list([*map(repr, values.tolist())])
            else:
                data[name] = number_list(values)
        return data


def param_literals(model: Model, params: Mapping[str, str]) -> dict[str, str]:
    """Each value in MiniZinc's syntax for the declared type. No text of a user's becomes code."""
    literals = {}
    for name, text in params.items():
        if (need := model.needs.get(name)) is None:
            open_names = [
                n
                for n, need in model.needs.items()
                if not need.dim or n.split("_")[0] not in _INDEX
            ]
            raise InputError(
                f"{model.name} has no parameter {name}. {nearest(name, open_names)} A parameter is "
                f"declared with no value, as in `float: {name};`."
            )
        if need.dim > 1 or (need.is_set and need.dim) or need.type not in _EXPECTED:
            raise InputError(
                f"--param cannot set {name}: it takes a plain value, a list or a set. Give the "
                "value in the model."
            )
        several = need.is_set or need.dim
        parts = re.findall(r"[^,\s][^,]*", text.strip("[]{} ")) if several else [text]
        values = [_literal(part.strip() if several else part, need) for part in parts]
        if None in values:
            listed = ", for each of its members between commas" if several else ""
            raise InputError(
                f"--param {name} must be {_EXPECTED[need.type]}{listed}, not {text!r}."
            )
        joined = ", ".join(map(str, values))
        literals[name] = f"{{{joined}}}" if need.is_set else f"[{joined}]" if need.dim else joined
    return literals


def _literal(text: str, need: Need) -> str | None:
    if need.type == "string":
        return quoted(text)
    if need.type == "bool":
        return text.lower() if text.lower() in ("true", "false") else None
    if need.type == "int":
        if need.is_enum and re.fullmatch(r"[A-Za-z]\w*", text, re.ASCII):
            return text
        return str(int(float(text)) if "." in text else int(text)) if _is_whole(text) else None
    try:
        return repr(float(text)) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _is_whole(text: str) -> bool:
    return bool(re.fullmatch(rf"{_WHOLE}|[+-]?\d{{1,15}}\.0*", text, re.ASCII))


def _refuse_other_shape(model: Model, name: str, need: Need) -> None:
    if need.dim != 1 or need.is_set:
        raise _mistyped(model, name, need.type, "is a list of plain values")


def _mistyped(model: Model, name: str, right: str, cause: str) -> InputError:
    index = _INDEX[name.partition("_")[0]]
    return InputError(
        f"{name} {cause}. In {model.name}, declare `array[{index}] of {right}: {name};`."
    )


def _cell_literals(model: Model, name: str, need: Need, cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float():
        cells = cells.set(~cells.is_finite().fill_null(True), None)
    if need.type == "string":
        return pl.Series([quoted(text or "") for text in cells.cast(pl.String)], dtype=pl.String)
    if cells.null_count() and not need.optional:
        cause = f"has {cells.null_count():,} empty cells. Fill them, or let them be absent"
        raise _mistyped(model, name, f"opt {need.type}", cause)
    held = "float" if cells.dtype.is_float() else "int" if cells.dtype.is_integer() else "string"
    held = "bool" if cells.dtype == pl.Boolean or not cells.count() else held
    if held == "float" and ((cells % 1 == 0) & (cells.abs() < 2**53)).all():
        held, cells = "int", cells.cast(pl.Int64)
    if held == "int" and cells.is_between(0, 1).all():
        held = "bool"
    widening = ["bool", "int", "float"]
    if held not in widening or need.type not in widening[widening.index(held) :]:
        odd = cells.drop_nulls()
        odd = odd.filter(odd.cast(pl.Float64, strict=False).is_null()).append(odd)
        raise _mistyped(model, name, held, f"holds values of type {held}, such as {odd[0]!r}")
    kind = {"bool": pl.Boolean, "int": pl.Int64, "float": pl.Float64}[need.type]
    return (cells.cast(kind) if cells.count() else cells).cast(pl.String).fill_null("<>")
