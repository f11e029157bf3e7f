"""Any column of a user's trips or fleet, typed, for models and policies."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import polars as pl

from taxi2.city.tables.numbers import parse_numbers
from taxi2.city.tables.small import listed
from taxi2.errors import InputError

# How programs write an empty cell.
NOTHING = r"(?i)^(nan?|nat|n/a|#n/a|null|none|-)$"
_TRUTH = dict.fromkeys(("yes", "y", "true", "t"), True) | dict.fromkeys(
    ("no", "n", "false", "f"), False
)


@dataclass(frozen=True, eq=False, repr=False)
class Cells(Mapping[str, pl.Series]):
    """A table's columns by name. `read` gets those that are not `held`, when they are asked for."""

    table: str = "table"
    names: tuple[str, ...] = ()
    read: Callable[[Sequence[str]], Mapping[str, pl.Series]] | None = None
    held: dict[str, pl.Series] = field(default_factory=dict)

    @classmethod
    def of(cls, table: str, **columns: pl.Series) -> Self:
        return cls(table, tuple(columns), None, {n: c.alias(n) for n, c in columns.items()})

    def __getitem__(self, name: str) -> pl.Series:
        if name not in self.names:
            raise KeyError(name)
        return self.holding([name]).held[name]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Cells({listed(self.names)})"

    def holding(self, names: Iterable[str]) -> Self:
        """Read these columns now, in one pass."""
        missing = [name for name in dict.fromkeys(names) if name not in self.held]
        if unknown := [name for name in missing if name not in self.names]:
            raise InputError(
                f"There is no column {unknown[0]!r} in the {self.table}. "
                f"The columns are: {listed(self.names)}."
            )
        if missing:
            assert self.read is not None
            self.held.update(self.read(missing))
        return self


def identifiers(columns: Sequence[str]) -> dict[str, int]:
    """The position of each named column, by a name that MiniZinc and Python both accept."""
    positions: dict[str, int] = {}
    for position, column in enumerate(columns):
        letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", column.casefold()))
        name = re.sub("[^a-z0-9]+", "_", letters).strip("_")
        if not name[:1].isalpha():
            name = f"column_{name or position + 1}"
        while name in positions:
            name += f"_{position + 1}"
        if column:
            positions[name] = position
    return positions


def typed(table: pl.DataFrame, column: str, name: str) -> pl.Series:
    """A text column as Int64, Float64 or Boolean, if all its cells allow. `table` has LINE."""
    text = table[column]
    given = text.set(text.str.contains(NOTHING).fill_null(False), None)
    if given.null_count() == len(given) and text.count():
        return text
    # A code such as 007 would lose its zeros as a number, and one of 20 digits its end.
    if given.str.contains(r"^(0\d|-?\d{19,}$)").any():
        return text
    whole = given.cast(pl.Int64, strict=False)
    truth = given.str.to_lowercase().replace_strict(
        _TRUTH | {"1": True, "0": False}, default=None, return_dtype=pl.Boolean
    )
    for values in (whole, truth):
        if values.count() == given.count():
            return values
    if given.str.contains(r"[^\d\s.,'\u2019eE+\u2212-]").any():
        return text
    values = parse_numbers(table.with_columns(given), column, name)
    if values.count() < given.count():
        return text
    is_whole = ((values == values.floor()) & (values.abs() < 2**53)).all()
    return values.cast(pl.Int64) if is_whole else values
