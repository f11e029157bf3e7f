"""A name and a type for any column of a user's trips or fleet."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from taxi2.city.cells import Cells
from taxi2.inputs.tables.numbers import parse_numbers

# How programs write an empty cell.
NOTHING = r"(?i)^(nan?|nat|n/a|#n/a|null|none|-)$"
TRUTH = {
    **dict.fromkeys(("yes", "y", "true", "t", "1"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0"), False),
}


@dataclass(frozen=True, eq=False, repr=False)
class TableCells(Cells):
    """The columns of a table that the user gave."""

    # Those that say something which a run's record does not.
    extra: tuple[str, ...] = ()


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
    truth = given.str.to_lowercase().replace_strict(TRUTH, default=None, return_dtype=pl.Boolean)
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
