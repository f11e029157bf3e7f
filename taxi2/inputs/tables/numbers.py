"""Numbers with a decimal point or comma, and with or without thousands marks."""

from pathlib import Path

import polars as pl

from taxi2.base.arrays import Floats
from taxi2.errors import InputError
from taxi2.inputs.tables.table import LINE

_WITH_POINT = r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?$"
_WITH_COMMA = r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$"


def numbers(
    table: pl.DataFrame,
    column: str,
    path: str | Path,
    *,
    allow_empty: bool = False,
    never_thousands: bool = False,
) -> Floats:
    """A column of `read_whole` as finite numbers, or an error that names the first bad line.

    With `allow_empty`, an empty cell becomes NaN.
    """
    values = parse_numbers(table, column, str(path), never_thousands=never_thousands)
    bad = values.is_null() & table[column].is_not_null() if allow_empty else values.is_null()
    if bad.any():
        line, text = table.filter(bad).select(LINE, column).row(0)
        found = "empty" if text is None else f"{text[:40]!r}, which is not a number"
        raise InputError(f"{path}, line {line}: {column} is {found}. Give a number there.")
    return values.to_numpy().copy()


def parse_numbers(
    table: pl.DataFrame, column: str, name: str, *, never_thousands: bool = False
) -> pl.Series:
    """A column as floats, null where a cell is not a finite number.

    Whether 1,234 has a decimal comma or a thousands mark is settled by the column's other cells,
    then by the other columns. `never_thousands` settles it for degrees.
    """
    text = table[column]
    values = text.cast(pl.Float64, strict=False)
    if text.dtype == pl.String and (
        values.null_count() > text.null_count()
        or (not never_thousands and points_may_group(text).any())
    ):
        text = _tidy(text)
        point, comma = text.str.contains(_WITH_POINT), text.str.contains(_WITH_COMMA)
        as_point = _floats(text.str.replace_all(",", ""))
        as_comma = _floats(text.str.replace_all(".", "", literal=True).str.replace(",", "."))
        unclear = point & comma & (as_point != as_comma)
        use_comma = comma & ~point
        if never_thousands:
            use_comma |= unclear & text.str.contains(",")
        elif unclear.any():
            mark = _decimal_mark([text]) or _decimal_mark(
                [_tidy(other) for other in table.select(pl.col(pl.String))]
            )
            if mark is None and (doubtful := unclear & text.str.contains(",")).any():
                line, cell = table.filter(doubtful).select(LINE, column).row(0)
                raise InputError(
                    f"{name}, line {line}: the comma in {cell!r} may mark decimals or thousands. "
                    "Save the file with decimal points and without thousands marks."
                )
            use_comma |= unclear & (mark == ",")
        values = pl.select(pl.when(use_comma).then(as_comma).when(point).then(as_point)).to_series()
    return pl.select(pl.when(values.is_finite()).then(values)).to_series().alias(column)


def points_may_group(text: pl.Series) -> pl.Series:
    """The cells like 1.234, unless another cell of the column shows that points mark decimals."""
    dotted = text.str.contains(".", literal=True).fill_null(False)
    return dotted & text.filter(dotted).str.contains(_WITH_COMMA).all()


def _tidy(text: pl.Series) -> pl.Series:
    """Plain digits and minus, no unit s or degree sign, no spaces or apostrophes in the number."""
    text = text.str.normalize("NFKC").str.replace("^[\u2212\u2013]", "-").str.replace(" ?[s°]$", "")
    grouped = text.str.contains("^[-+]?\\d{1,3}(?:[\\s'\u2019]\\d{3})+(?:[.,]\\d*)?$")
    joined = text.str.replace_all("[\\s'\u2019]", "")
    return pl.select(pl.when(grouped).then(joined).otherwise(text)).to_series()


def _floats(text: pl.Series) -> pl.Series:
    return text.cast(pl.Float64, strict=False)


def _decimal_mark(columns: list[pl.Series]) -> str | None:
    """The decimal mark that the cells prove, if they prove exactly one."""
    marks = set()
    for text in columns:
        point, comma = text.str.contains(_WITH_POINT), text.str.contains(_WITH_COMMA)
        if (point & ~comma).any():
            marks.add(".")
        if (comma & ~point).any():
            marks.add(",")
    return marks.pop() if len(marks) == 1 else None
