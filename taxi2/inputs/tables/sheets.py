"""The table in a spreadsheet, with each cell as the text that a CSV file would hold."""

import csv
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import numpy as np
import polars as pl

from taxi2.base.arrays import Ints
from taxi2.errors import InputError
from taxi2.inputs.tables.delimited import HEADER_WITHIN_LINES
from taxi2.inputs.tables.header import find_header, plain_name
from taxi2.inputs.tables.outline import Outline, column_letters, outlines
from taxi2.inputs.tables.packing import PackedTable
from taxi2.inputs.tables.table import BATCH_ROWS, EXACT_BELOW, LINE, TOO_LONG, Table

SHEET_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FULL_SHEET_ROWS = (2**16, 2**20)
MAX_CELLS = 50_000_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    LookupError,
    ValueError,
    ParseError,
    ExpatError,
)
# Unix nanoseconds are long too, but lose nothing that matters.
_TIME_NAME = re.compile("time|date|stamp|edat$")


@dataclass(frozen=True)
class _Sheet:
    cells: pl.DataFrame
    # From `_rounded_rows`.
    rounded: dict[int, int]


class SheetTable(Table):
    """A workbook's only visible sheet with cells, or the only one with `known` column names."""

    def __init__(self, packed: PackedTable, known: Collection[str]) -> None:
        sheets = _read_sheets(packed)
        headers = {title: _header(sheet.cells, known) for title, sheet in sheets.items()}
        wanted = set(map(plain_name, known))
        fitting = [
            title
            for title, (_, names) in headers.items()
            if len(wanted.intersection(map(plain_name, names))) >= 2
        ] or list(sheets)
        if not fitting:
            raise InputError(f"{packed.name} is empty. Give a table with a header line and rows.")
        if len(fitting) > 1:
            raise InputError(
                f"{packed.name} has several sheets that could be meant: {_titles(fitting)}. "
                "Save the one that you mean as a file of its own, or hide the others."
            )
        (title,) = fitting
        sheet = sheets.pop(title)
        self._cells = sheet.cells
        self._rows = self._cells.height
        self._header_row, self.columns = headers[title]
        if not self.columns:
            raise InputError(
                f"{packed.name} has no header in its first {HEADER_WITHIN_LINES} rows. "
                "Move the table up."
            )
        self.name = f"{packed.name} (sheet {title!r})" if sheets else packed.name
        self.notes: list[str] = []
        file = Path(packed.name).name
        if sheets:
            self.notes.append(f"In {file}, sheet {title!r} was read, and not {_titles(sheets)}.")
        if self._rows in _FULL_SHEET_ROWS:
            self.notes.append(f"{file} fills its sheet to the last row, so it may be cut short.")
        # Known columns with such numbers hold ids, which must be exact if they are read.
        self._rounded_ids: dict[int, int] = {}
        for position, row in sheet.rounded.items():
            column = self.columns[position]
            if not column or _TIME_NAME.search(plain_name(column)):
                continue
            if plain_name(column) in wanted:
                self._rounded_ids[position] = row
            else:
                self.notes.append(f"In {file}, {column!r} has numbers too long to be exact.")

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        if rounded := [at for at in positions if at in self._rounded_ids]:
            raise InputError(
                f"{self.place(self._rounded_ids[rounded[0]])}: {self.columns[rounded[0]]} is a "
                "number too long for a spreadsheet to keep its last digits. Give such ids as text "
                "cells, or give the CSV file that they came from."
            )
        named = [at for at, name in enumerate(self.columns) if name]
        rows = (
            self._cells.with_columns(pl.int_range(1, pl.len() + 1).alias(LINE))
            .slice(self._header_row)
            .filter(
                pl.any_horizontal(pl.nth(named).is_not_null()),
                pl.any_horizontal(pl.nth(at).ne_missing(self.columns[at]) for at in named),
            )
            .select(
                *(_plain_dates(pl.nth(at)).alias(str(at)) for at in positions),
                LINE,
                # Cells cannot shift in a sheet, so what stands beside the table is a remark.
                pl.lit(False).alias(TOO_LONG),
            )
        )
        return rows.iter_slices(BATCH_ROWS)


def _read_sheets(packed: PackedTable) -> dict[str, _Sheet]:
    import fastexcel

    with packed.open() as stream:
        content = stream.read()
    try:
        shapes = outlines(content)
        for title, outline in shapes.items():
            _check_reach(packed.name, title, outline)
        book = fastexcel.read_excel(content)
        sheets = {t: _sheet(book, t, shapes.get(t, Outline())) for t in book.sheet_names}
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError, *_DAMAGE) as error:
        raise InputError(
            f"{packed.name} is not a spreadsheet that can be read: it may be damaged, or have a "
            "password. Save it again as .xlsx or CSV."
        ) from error
    return {title: it for title, it in sheets.items() if any(c.count() for c in it.cells)}


def _check_reach(name: str, title: str, outline: Outline) -> None:
    if outline.rows * outline.columns > MAX_CELLS:
        raise InputError(
            f"{name}: sheet {title!r} reaches row {outline.rows:,} and column "
            f"{column_letters(outline.columns)}, and the limit is {MAX_CELLS:,} cells, empty ones "
            "included. Delete any stray cell (Ctrl+End finds it), or save the table as CSV."
        )


def _sheet(book: Any, title: str, outline: Outline) -> _Sheet:
    """Every row from the sheet's first, as text: guessing a column's type would turn 007 into 7."""
    load = partial(book.load_sheet, title, header_row=None, skip_rows=0)
    sheet = load(dtypes="string")
    if sheet.visible != "visible" or not sheet.width:
        return _Sheet(pl.DataFrame(), {})
    text: pl.DataFrame = sheet.to_polars().select(pl.all().str.strip_chars().replace("", None))
    spans = load(dtypes="duration").to_polars()
    # As text, a time with no date stands on the workbook's day zero, or in ODS is missing.
    text = text.with_columns(
        pl.when(pl.col(span.name).str.contains(r"^(?:1899-12|190[04]-01)-").fill_null(True))
        .then(_clock(pl.lit(span).dt.total_seconds()))
        .fill_null(pl.col(span.name))
        .alias(span.name)
        for span in spans
        if span.count()
    )
    if outline.merged or outline.durations_s:
        names = {column.absolute_index: column.name for column in sheet.available_columns()}
        text = _filled_down(_with_durations(text, outline, names), outline, names)
    return _Sheet(text, _rounded_rows(text, load))


def _with_durations(text: pl.DataFrame, outline: Outline, names: dict[int, str]) -> pl.DataFrame:
    found: dict[str, dict[int, int]] = defaultdict(dict)
    for (column, row, rows), seconds in outline.durations_s.items():
        found[names[column]] |= dict.fromkeys(range(row, row + rows), seconds)
    number = pl.int_range(pl.len())
    return text.with_columns(
        _clock(number.replace_strict(by_row, default=None)).fill_null(pl.col(name)).alias(name)
        for name, by_row in found.items()
    )


def _filled_down(text: pl.DataFrame, outline: Outline, names: dict[int, str]) -> pl.DataFrame:
    """A merged cell counts in each of its rows, unless the row has nothing of its own."""
    sources: dict[str, Ints] = defaultdict(lambda: np.arange(text.height))
    for column, row, rows in outline.merged:
        if column in names:
            sources[names[column]][row : row + rows] = row
    has_cells = pl.any_horizontal(pl.all().is_not_null())
    return text.with_columns(
        pl.col(name).fill_null(pl.when(has_cells).then(text[name].gather(rows)))
        for name, rows in sources.items()
    )


def _rounded_rows(text: pl.DataFrame, load: Callable[..., Any]) -> dict[int, int]:
    """By the position of each column with numbers too long for a float, the row of the first."""
    digits = pl.all().str.contains(r"^-?\d{16,}$")
    long = text.select(digits & (pl.all().cast(pl.Float64, strict=False).abs() >= EXACT_BELOW))
    if not any(column.any() for column in long):
        return {}
    # A number can be read as a boolean and text cannot, which is all that tells the two apart.
    numbers = load(dtypes="boolean").to_polars()
    rows = ((column & numbers[column.name].is_not_null()).arg_true() for column in long)
    return {position: found[0] + 1 for position, found in enumerate(rows) if len(found)}


def _clock(seconds: pl.Expr) -> pl.Expr:
    fields = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    return pl.concat_str([field.cast(pl.String).str.zfill(2) for field in fields], separator=":")


def _plain_dates(cells: pl.Expr) -> pl.Expr:
    """A column of dates comes with midnight on each, which is no time that anyone typed."""
    dated = cells.str.contains(r"^\d{4}-\d\d-\d\d \d\d:")
    all_midnight = (~dated | cells.str.ends_with(" 00:00:00")).all()
    return pl.when(dated & all_midnight).then(cells.str.head(10)).otherwise(cells)


def _header(cells: pl.DataFrame, known: Collection[str]) -> tuple[int, tuple[str, ...]]:
    """The header's row number and names, found as in a text table."""
    rows = [[cell or "" for cell in row] for row in cells.head(HEADER_WITHIN_LINES).iter_rows()]
    text = io.StringIO()
    csv.writer(text).writerows([" ".join(cell.split()) for cell in row] for row in rows)
    header = find_header(text.getvalue().splitlines(), known)
    return (0, ()) if header is None else (header.line, tuple(rows[header.line - 1]))


def _titles(titles: Collection[str]) -> str:
    return ", ".join(map(repr, titles))
