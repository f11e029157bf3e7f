"""Reading a text table block by block, so that memory does not grow with the file."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from typing import IO

import polars as pl

from taxi2.errors import InputError
from taxi2.inputs.tables.header import find_header
from taxi2.inputs.tables.packing import PackedTable
from taxi2.inputs.tables.table import LINE, TOO_LONG, Table

BLOCK_CHARACTERS = 8_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 2000
HEADER_WITHIN_LINES = 60
_SPARE_COLUMNS = 3
_BLANK = " \t\u00a0\u202f\ufeff\x1a\0"


class TextTable(Table):
    """A CSV-like table. Every cell is trimmed text, and an empty one is null."""

    row_word = "line"

    def __init__(self, packed: PackedTable, known: Collection[str], encoding: str | None) -> None:
        self.name = packed.name
        self._packed, self._encoding = packed, encoding
        with packed.open_text(encoding) as text:
            lines = [self._line(text) for _ in range(HEADER_WITHIN_LINES)]
        if "".join(lines).lstrip().startswith(("<", "{", "[{", "[\n")):
            raise InputError(f"{self.name} holds HTML, XML or JSON. Give a CSV or Parquet table.")
        if lines[0].startswith("version https://git-lfs"):
            raise InputError(f"{self.name} is a Git LFS pointer, not the data. Run `git lfs pull`.")
        header = find_header(lines, known)
        if header is None:
            raise InputError(f"{self.name} is empty. Give a table with a header line and rows.")
        if len(header.cells) > MAX_COLUMNS:
            raise InputError(f"{self.name} has over {MAX_COLUMNS:,} columns. Keep those needed.")
        self._header = header
        self.columns, self.separator = header.cells, header.separator

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        width = len(self.columns)
        names = [str(position) for position in positions]
        spare = [str(width + extra) for extra in range(_SPARE_COLUMNS)]
        repeated_header = pl.all_horizontal(
            pl.col(str(position)).eq_missing(self.columns[position] or None)
            for position in positions
        )
        with self._packed.open_text(self._encoding) as text:
            for _ in range(self._header.line):
                self._line(text)
            line, unfinished = self._header.line + 1, ""
            while block := text.read(BLOCK_CHARACTERS):
                block = (unfinished + block + self._line(text)).removesuffix("\n")
                frame, unfinished = self._split_quickly(block, line, names + spare), ""
                if frame is None:
                    frame, unfinished = self._split_carefully(block, line, names + spare)
                line += block.count("\n") + 1 - unfinished.count("\n")
                if len(unfinished) > MAX_LINE_CHARACTERS:
                    break
                yield (
                    frame.with_columns(pl.col(pl.String).str.strip_chars(_BLANK).replace("", None))
                    .filter(~repeated_header)
                    .select(
                        *names, LINE, pl.any_horizontal(pl.col(spare).is_not_null()).alias(TOO_LONG)
                    )
                )
            if unfinished:
                raise self._open_quote(line)

    def share_read(self, line: int) -> float:
        return self._packed.share_read()

    def encoding_is_guessed(self) -> bool:
        return self._encoding is None and not self._packed.is_unicode()

    def _line(self, text: IO[str]) -> str:
        line = text.readline(MAX_LINE_CHARACTERS + 1)
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{self.name} has a line of over {MAX_LINE_CHARACTERS:,} characters. "
                "Give a table with one row a line."
            )
        return line

    def _split_quickly(self, block: str, line: int, names: list[str]) -> pl.DataFrame | None:
        """Polars' parser, for a block in which each line is one regularly quoted row."""
        separator = self.separator
        if separator == " ":
            return None
        lines = pl.Series([block]).str.split("\n").explode()
        if '"' in block:
            mark = re.escape(separator)
            cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
            if not lines.str.contains(f"^{cell}(?:{mark}{cell})*$").all():
                return None
        filled = lines.str.contains(f'[^"{re.escape(separator)}{_BLANK}]')
        if not filled.all():
            block = lines.filter(filled).str.join("\n").item()
        header = separator.join(map(str, range(len(self.columns) + _SPARE_COLUMNS)))
        frame = pl.read_csv(
            f"{header}\n{block}".encode(),
            separator=separator,
            columns=names,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        if frame.height != filled.sum():
            return None
        return frame.with_columns((filled.arg_true().cast(pl.Int64) + line).alias(LINE))

    def _split_carefully(self, block: str, line: int, names: list[str]) -> tuple[pl.DataFrame, str]:
        """Python's parser, for stray quotes and cells of several lines.

        Also returns the lines of a row whose quote is still open at the end of the block.
        """
        lines = [f"{text}\n" for text in block.split("\n")]
        # An open quote swallows the added empty line, which is how it shows.
        reader = csv.reader([*lines, "\n"], delimiter=self.separator, skipinitialspace=True)
        positions = [int(name) for name in names]
        rows, done, unfinished = [], 0, ""
        try:
            for cells in reader:
                if reader.line_num > len(lines):
                    unfinished = "".join(lines[done:])
                    break
                if reader.line_num > done + 1 and self._swallowed_rows(cells):
                    raise self._open_quote(line + done)
                if any(cell.strip(_BLANK) for cell in cells):
                    kept = [cells[at] if at < len(cells) else None for at in positions]
                    rows.append((*kept, line + done))
                done = reader.line_num
        except csv.Error as error:
            raise self._open_quote(line + done) from error
        schema = [*((name, pl.String()) for name in names), (LINE, pl.Int64())]
        return pl.DataFrame(rows, schema=schema, orient="row"), unfinished

    def _swallowed_rows(self, cells: list[str]) -> bool:
        """Whether a cell of several lines is really whole rows between two stray quotes."""
        row = max(len(self.columns) - 1, 2)
        return any("\n" in cell and cell.count(self.separator) >= row for cell in cells)

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f'{self.place(line)}: a quote (") opens here and is not closed. Close it or remove it.'
        )
