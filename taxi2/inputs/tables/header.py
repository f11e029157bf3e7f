"""Finding the separator and the header line of a text table."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

SEPARATORS = ",;\t| "
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    cells: tuple[str, ...]


def plain_name(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_header(lines: Sequence[str], known: Collection[str]) -> Header | None:
    """The line that holds most of the `known` names, else the first that looks like a header."""
    wanted = {plain_name(name) for name in known}
    readings = [
        [
            Header(number, separator, cells)
            for number, line in enumerate(lines, 1)
            if (cells := _cells(line, separator))
        ]
        for separator in SEPARATORS
    ]

    def matches(row: Header) -> int:
        return len(wanted.intersection(map(plain_name, row.cells)))

    # Spaces separate only as a last resort: any title has them.
    for group in (readings[:-1], readings[-1:]):
        best = max((row for rows in group for row in rows), key=matches, default=None)
        if best is not None and matches(best) >= 2:
            return best
    for group in (readings[:-1], readings[-1:]):
        found = [header for rows in group if (header := _by_shape(rows))]
        if found:
            return max(found, key=lambda header: len(header.cells))
    # Without a header, a comma beside another separator is a decimal comma.
    even = (rows for rows in (*readings[1:-1], readings[0], readings[-1]) if _is_even(rows))
    return next((rows[0] for rows in (*even, *readings) if rows), None)


def _is_even(rows: list[Header]) -> bool:
    widths = {len(row.cells) for row in rows}
    return len(widths) == 1 and widths != {1}


def _by_shape(rows: list[Header]) -> Header | None:
    """The first line of words that is as wide as most lines."""
    widths = Counter(len(row.cells) for row in rows)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    if usual < 2:
        return None
    worded = [
        row
        for row in rows
        if sum(map(bool, row.cells)) >= 2 and not any(map(_NUMBER.fullmatch, row.cells))
    ]
    return next((row for row in worded if len(row.cells) >= usual), worded[0] if worded else None)


def _cells(line: str, separator: str) -> tuple[str, ...]:
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return ()
    cells = [cell.replace("\ufeff", "").strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)
