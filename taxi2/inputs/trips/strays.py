"""The few trips of a file whose time is far from the others', as an unset clock writes them."""

import polars as pl

from taxi2.city.speeds import DAY_S
from taxi2.inputs.tables.table import LINE
from taxi2.inputs.trips.clock import Clock

_APART_S = 30 * DAY_S
_AGES_APART_S = 20 * 365 * DAY_S
# Clocks that were never set count from 1900, 1904 or 1970.
_YEAR_1980_S = 3652 * DAY_S


def by_day(batch: pl.DataFrame) -> pl.DataFrame:
    """For each day its `rows`, its `first` and `last` second, and the LINE of the first."""
    second = pl.col("second")
    return batch.group_by(second // DAY_S).agg(
        pl.col(LINE).get(second.arg_min()), rows=pl.len(), first=second.min(), last=second.max()
    )


def spells(days: pl.DataFrame, clock: Clock) -> pl.DataFrame:
    """Join `by_day` rows into spells with no long gap, in order of time, and mark each `stray`.

    A spell with a fair share of the rows is none, so that a file may hold two distant days. Nor is
    one on a side of the period that --start or --end has set.
    """
    first, rows = pl.col("first"), pl.col("rows").cast(pl.Int64)
    begins = (first - pl.col("last").cum_max().shift() > _APART_S).fill_null(True)
    found = (
        days.sort("first")
        .group_by(begins.cum_sum().alias("spell"), maintain_order=True)
        .agg(pl.col(LINE).first(), rows.sum(), first.min(), pl.col("last").max())
        .with_columns(unset=(first < _YEAR_1980_S) & bool(clock.dated))
    )
    main = found.sort("unset", -rows, "first").row(0, named=True)
    few = (rows * 1000 <= main["rows"]) | ((rows <= 3) & (rows * 20 <= main["rows"]))
    ages = ((first - main["first"]).abs() > _AGES_APART_S) & (
        (rows < main["rows"]) | pl.col("unset")
    )
    open_side = (
        pl.when(first < main["first"]).then(clock.start is None).otherwise(clock.end is None)
    )
    return found.with_columns(stray=(few | ages) & open_side)
