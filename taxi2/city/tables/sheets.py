"""The table in a spreadsheet, with each cell as the text that a CSV file would hold."""

import csv
import io
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from taxi2.city.tables.delimited import HEADER_WITHIN_LINES
from taxi2.city.tables.header import find_header, plain_name
from taxi2.city.tables.packing import PackedTable
from taxi2.city.tables.table import BATCH_ROWS, LINE, TOO_LONG, Table
from taxi2.errors import InputError

SHEET_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FULL_SHEET_ROWS = (2**16, 2**20)


class SheetTable(Table):
    """A workbook's only visible sheet with cells, or the only one with `known` column names."""

    def __init__(self, packed: PackedTable, known: Collection[str]) -> None:
        sheets = _read_sheets(packed)
        headers = {title: _header(cells, known) for title, cells in sheets.items()}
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
        self._cells = sheets.pop(title)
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

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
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


def _read_sheets(packed: PackedTable) -> dict[str, pl.DataFrame]:
    import fastexcel

    with packed.open() as stream:
        content = stream.read()
    try:
        book = fastexcel.read_excel(content)
        sheets = {title: _cells(book, title) for title in book.sheet_names}
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{packed.name} is not a spreadsheet that can be read: it may be damaged, or have a "
            "password. Save it again as .xlsx or CSV."
        ) from error
    return {title: cells for title, cells in sheets.items() if any(c.count() for c in cells)}


def _cells(book: Any, title: str) -> pl.DataFrame:
    """Every row from the sheet's first, as text: guessing a column's type would turn 007 into 7."""
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    if sheet.visible != "visible" or not sheet.width:
        return pl.DataFrame()
    text: pl.DataFrame = sheet.to_polars().select(pl.all().str.strip_chars().replace("", None))
    spans = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="duration").to_polars()
    # As text, a time with no date stands on the workbook's day zero, or in ODS is missing.
    return text.with_columns(
        pl.when(pl.col(span.name).str.contains(r"^(?:1899-12|190[04]-01)-").fill_null(True))
        .then(_clock(pl.lit(span).dt.total_seconds()))
        .fill_null(pl.col(span.name))
        .alias(span.name)
        for span in spans
        if span.count()
    )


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
