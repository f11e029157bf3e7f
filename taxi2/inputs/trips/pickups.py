"""The pick-up times of one table, with its order of day and month settled."""

import polars as pl

from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.tables.numbers import parse_numbers, points_may_group
from taxi2.inputs.tables.table import LINE
from taxi2.inputs.trips.dates import split_times
from taxi2.inputs.trips.layouts import Layout
from taxi2.inputs.trips.options import DATE_ORDERS

MAX_SECONDS = 10**10
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Pickups:
    """Turns batches into the columns `wall` (seconds as written), `offset` and `dated`."""

    def __init__(self, layout: Layout, date_order: str | None) -> None:
        self._table, self._layout = layout.table, layout
        self._given = self.order = date_order
        self._has_time_of_day = self._has_date = self._rounded = False

    def read(self, batch: pl.DataFrame) -> pl.DataFrame:
        if "time_s" in batch.columns:
            return self._seconds(batch)
        parts = self._split(batch)
        if self.order is None and parts.select(_depends_on(DATE_ORDERS).any()).item():
            self.order = self._settle_order()
        order = self.order or "dmy"
        readable = pl.any_horizontal(pl.col(DATE_ORDERS).is_not_null())
        against = parts.select(pl.col(order).is_null() & readable).to_series()
        if against.any():
            remedy = "Check --date-order." if self._given else "Write all dates the same way."
            raise InputError(
                f"{self._cell(batch, against)} is not a date with the {ORDER_WORDS[order]}. "
                f"{remedy}"
            )
        self._has_time_of_day |= parts["timed"].any()
        self._has_date |= parts[order].is_not_null().any()
        day = pl.when("dated").then(order).otherwise(0)
        return parts.select("offset", "dated", wall=day * DAY_S + pl.col("second"))

    def finish(self) -> list[str]:
        """Notes on how the times were read, once the whole table has been seen."""
        if self._has_date and not self._has_time_of_day:
            raise InputError(
                f"{self._table.name} has dates with no time of day. Name the column that has it, "
                "as in --columns date=COLUMN,time=COLUMN."
            )
        notes = ["Fractions of a second were rounded down."] if self._rounded else []
        if self.order and not self._given:
            words = ORDER_WORDS[self.order]
            notes.append(f"Dates were read with the {words}, the only order that fits them all.")
        return notes

    def _seconds(self, batch: pl.DataFrame) -> pl.DataFrame:
        role = "time_s"
        if batch[role].dtype == pl.Duration:
            seconds = batch[role].dt.total_milliseconds() / 1000
        elif batch[role].dtype.is_temporal():
            column = self._layout.column(role)
            raise InputError(
                f"{self._table.name}: {column!r} holds times, not seconds. "
                f"Add --columns time={column}."
            )
        else:
            seconds = parse_numbers(batch, role, self._table.name)
            # Semicolons are the mark of countries that write a thousand as 1.000.
            if self._table.separator == ";":
                doubtful = points_may_group(batch[role]) & (seconds.abs() < 1000)
                if doubtful.any():
                    raise InputError(
                        f"{self._cell(batch, doubtful)} has a point that may mark decimals or "
                        "thousands. Write whole seconds without thousands marks."
                    )
        self._rounded |= (seconds != seconds.floor()).any()
        wall = pl.when(pl.col("s").abs() <= MAX_SECONDS).then(pl.col("s").floor())
        return seconds.to_frame("s").select(
            offset=pl.lit(None, pl.Int64), dated=False, wall=wall.cast(pl.Int64)
        )

    def _split(self, batch: pl.DataFrame) -> pl.DataFrame:
        parts = split_times(batch["time"])
        if "date" in batch.columns and not parts["dated"].all():
            days = split_times(batch["date"], are_dates=True)
            parts = parts.with_columns(
                *(pl.when("dated").then(o).otherwise(days[o]).alias(o) for o in DATE_ORDERS),
                dated=True,
            )
        return parts

    def _settle_order(self) -> str:
        """Read ahead until one order is left. `read` then holds every row to that order."""
        roles = [role for role in ("time", "date") if role in self._layout.positions]
        possible = list(DATE_ORDERS)
        doubts: dict[tuple[str, str], str] = {}
        for batch in self._layout.batches(roles):
            parts = self._split(batch)
            readable = parts.filter(pl.any_horizontal(pl.col(DATE_ORDERS).is_not_null()))
            fitting = [order for order in possible if not readable[order].has_nulls()]
            if len(fitting) <= 1:
                return min(fitting or possible, key=lambda order: readable[order].null_count())
            possible = fitting
            for pair in ((a, b) for a in possible for b in possible if a < b):
                if (differs := parts.select(_depends_on(pair)).to_series()).any():
                    doubts.setdefault(pair, self._cell(batch, differs))
        for pair, cell in doubts.items():
            if set(pair) <= set(possible):
                flags = " or ".join(f"--date-order {o} ({ORDER_WORDS[o]})" for o in possible)
                raise InputError(
                    f"{cell} does not tell day from month, nor do the other rows. Add {flags}."
                )
        return possible[0]

    def _cell(self, batch: pl.DataFrame, mask: pl.Series) -> str:
        row = batch.filter(mask).row(0, named=True)
        text = str(row.get("date") or row.get("time") or row["time_s"])[:60]
        return f"{self._table.place(row[LINE])}: {text!r}"


def _depends_on(orders: tuple[str, ...]) -> pl.Expr:
    return pl.any_horizontal(pl.col(order).ne_missing(pl.col(orders[0])) for order in orders[1:])
