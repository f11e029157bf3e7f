"""What fastexcel does not tell of a workbook: how far each sheet reaches, and its merged cells.

It holds a sheet as a full rectangle, and ends the process if that does not fit in memory. So the
reach must be known before it opens the sheet.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

# A cell of an .xlsx that has a look but no value closes its own tag, or does so at once.
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)"""
)
_MERGED_CELLS = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_ODS_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.\d*)?S)?")
# The record of an .xlsb sheet that holds its last row and column: its type and its length.
_XLSB_DIMENSION = b"\x94\x01\x10"
_BLOCK_BYTES, _OVERLAP_BYTES = 1 << 22, 1 << 10


class Span(NamedTuple):
    """Some rows of one column. All count from 0."""

    column: int
    row: int
    rows: int


@dataclass
class Outline:
    """One sheet. `rows` and `columns` reach from A1 to its last cell with a value."""

    rows: int = 0
    columns: int = 0
    # The first column of each range of merged cells.
    merged: list[Span] = field(default_factory=list)
    # The times of an .ods that are no time of day, such as 24:10, in seconds. fastexcel drops them.
    durations_s: dict[Span, int] = field(default_factory=dict)


def outlines(content: bytes) -> dict[str, Outline]:
    """Each sheet by its title. An .xls has none: it cannot be larger than memory allows."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {name.replace("\\", "/").lower(): name for name in book.namelist()}
        if "content.xml" in parts:
            with book.open(parts["content.xml"]) as stream:
                return _OpenDocument(stream).sheets
        if "xl/workbook.bin" in parts:
            sheets = (
                name for part, name in parts.items() if re.match(r"xl/worksheets/[^/]+$", part)
            )
            return {PurePosixPath(name).name: _binary_sheet(book.open(name)) for name in sheets}
        return {title: _xml_sheet(book.open(name)) for title, name in _sheet_parts(book, parts)}


def column_letters(number: int) -> str:
    """The name of a column that counts from 1."""
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_parts(book: zipfile.ZipFile, parts: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Each title of an .xlsx, with the member that holds the sheet."""
    links = ElementTree.fromstring(book.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    for sheet in ElementTree.fromstring(book.read(parts["xl/workbook.xml"])).iterfind(
        ".//{*}sheet"
    ):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        if part in parts:
            yield sheet.get("name", ""), parts[part]


def _xml_sheet(stream: IO[bytes]) -> Outline:
    """Patterns find the cells several times as fast as a parser that calls us for each."""
    outline, merged, block = Outline(), set(), b""
    with stream:
        while more := stream.read(_BLOCK_BYTES):
            block = block[-_OVERLAP_BYTES:] + more
            if cells := _FILLED_CELL.findall(block):
                letters, rows = map(set, zip(*cells, strict=True))
                outline.rows = max(outline.rows, *map(int, rows))
                outline.columns = max(outline.columns, *map(_column_number, letters))
            merged.update(_MERGED_CELLS.findall(block))
    for column, first, last in sorted(merged):
        span = Span(_column_number(column) - 1, int(first) - 1, int(last) - int(first) + 1)
        outline.merged.append(span)
    return outline


def _binary_sheet(stream: IO[bytes]) -> Outline:
    """The reach that an .xlsb states, which includes cells that only have a look."""
    with stream:
        dimension = stream.read(_OVERLAP_BYTES).partition(_XLSB_DIMENSION)[2][:16]
    _, last_row, _, last_column = struct.unpack("<4I", dimension.ljust(16, b"\0"))
    return Outline(last_row + 1, last_column + 1)


class _OpenDocument:
    """An .ods gives no cell's address, so rows and cells are counted with their repetitions."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.sheets: dict[str, Outline] = {}
        self._sheet = Outline()
        self._row = self._rows = self._column = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(stream)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self.sheets.setdefault(attributes.get("table:name", ""), Outline())
            self._row = self._rows = 0
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            first = self._column
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                self._filled(range(first, self._column), attributes)

    def _filled(self, columns: range, attributes: dict[str, str]) -> None:
        sheet = self._sheet
        sheet.rows, sheet.columns = self._row + self._rows, max(sheet.columns, columns.stop)
        if spanned := attributes.get("table:number-rows-spanned"):
            sheet.merged.append(Span(columns.start, self._row, int(spanned)))
        spelt = attributes.get("office:time-value", "")
        is_time_of_day = re.match(r"PT([01]\d|2[0-3])H\d\dM\d\d", spelt)
        if not is_time_of_day and (match := _ODS_DURATION.fullmatch(spelt)):
            days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
            total_s = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
            sheet.durations_s |= {Span(at, self._row, self._rows): total_s for at in columns}
