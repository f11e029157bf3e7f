"""What a part of the benchmark measured, as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Table(NamedTuple):
    header: Sequence[str]
    rows: list[list[Any]]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """Print each row as soon as it is measured, and return them all."""
    print(f"\n## {title}\n\n{markdown(header, [])}", flush=True)
    table = Table(header, [])
    for row in rows:
        print(_line(row), flush=True)
        table.rows.append(list(row))
    return table


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join([_line(header), f"|{'---|' * len(header)}", *map(_line, rows)])


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _line(row: Sequence[object]) -> str:
    return f"| {' | '.join(map(cell, row))} |"
