"""Numbers and tables as the docs print them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from benchmarks.tables import markdown
from taxi2.studies.means import with_interval

# A row of a sweep's runs or means.
Row = Mapping[str, Any]


def rows_by(frame: pl.DataFrame, *keys: str) -> dict[Any, Row]:
    """Each row by its value in one column, or by a tuple of its values in several."""
    return {
        row[keys[0]] if len(keys) == 1 else tuple(row[key] for key in keys): row
        for row in frame.iter_rows(named=True)
    }


def number(value: float | None, decimals: int = 0) -> str:
    """Never rounded to 0 or to 100 if it has decimals and is neither. None is a dash."""
    return with_interval(value, None, decimals)


def mean(row: Row, figure: str, decimals: int = 0) -> str:
    """A mean over seeds, with its interval unless the seeds agree. It stays on one line."""
    text = with_interval(row[figure], row[f"{figure}_ci95"] or None, decimals)
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def change(value: float, against: float, decimals: int = 0) -> str:
    """Such as `25% less`. The word is measured too, so that a sentence cannot outlive its sign."""
    return (
        f"{abs(100 * (value / against - 1)):.{decimals}f}% {'less' if value < against else 'more'}"
    )


def span(values: Iterable[float], decimals: int = 0) -> str:
    """Such as `14 to 26`."""
    ordered = sorted(values)
    ends = (f"{value:,.{decimals}f}" for value in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends))


def proven(runs: pl.DataFrame) -> str:
    """A sentence that counts the proofs of these runs. A greedy window claims none."""
    windows = int((runs["windows"] - runs["windows_greedy"]).sum())
    optimal = int(runs["windows_proven"].sum())
    count = f"All {windows:,}" if optimal == windows else f"{optimal:,} of the {windows:,}"
    return f"{count} {'exact ' * bool(runs['windows_greedy'].sum())}windows are proven optimal."


def table_of(runs: pl.DataFrame, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table, and under it the count of the proofs of the `runs` behind it."""
    return f"{markdown(header, rows)}\n\n{proven(runs)}"
