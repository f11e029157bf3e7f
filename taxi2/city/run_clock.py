"""The run's clock, for the times in a fleet or in a table of speeds."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from taxi2.arrays import NOT_GIVEN, Bools, Ints
from taxi2.city.riders import Riders
from taxi2.city.speeds import DAY_S
from taxi2.city.tables.cells import NOTHING
from taxi2.city.tables.numbers import parse_numbers
from taxi2.city.tables.table import LINE, Table
from taxi2.city.trips.dates import split_times
from taxi2.city.trips.options import DATE_ORDERS
from taxi2.errors import InputError

_MAX_SECONDS = 10**10


@dataclass(frozen=True)
class RunClock:
    """Second 0 as a local date and time, if it has one, and as a second of the day."""

    start: datetime | None = None
    day_second: int = 0
    date_order: str | None = None

    @classmethod
    def of(cls, riders: Riders, zone: str | None, date_order: str | None) -> Self:
        start = datetime.fromisoformat(riders.clock_start) if riders.clock_start else None
        if start is not None and zone is not None:
            start = start.astimezone(ZoneInfo(zone))
        return cls(start, riders.day_second, date_order)

    def read(self, rows: pl.DataFrame, column: str, table: Table) -> tuple[Ints, Bools]:
        """A text column as seconds of the run, or NOT_GIVEN; and which cells are times of day.

        Those are put on the day of second 0.
        """
        text = rows[column].set(rows[column].str.contains(NOTHING).fill_null(False), None)
        number = parse_numbers(rows.with_columns(text), column, table.name).floor()
        parts = split_times(text)
        dated = parts["dated"] & (number.is_null() | (self.start is not None))
        of_day = (~parts["dated"] & parts["second"].is_not_null()).to_numpy()
        seconds = (parts["second"] - self.day_second).zip_with(pl.Series(of_day), number)
        if dated.any():
            known = {row: self._dated(*row) for row in parts.filter(dated).unique().rows()}
            by_date = pl.Series([known.get(row) for row in parts.rows()], dtype=pl.Float64)
            seconds = by_date.zip_with(dated, seconds)
        bad = text.is_not_null() & ~(seconds.abs() <= _MAX_SECONDS).fill_null(False)
        if bad.any():
            line, cell = rows.filter(bad).select(LINE, column).row(0)
            dates = " The trips have no dates." if dated.any() and self.start is None else ""
            raise InputError(
                f"{table.place(line)}: {column} is {cell[:40]!r}, which is not a time of this "
                f"run.{dates} Give seconds, a time of day such as 08:00, or a date and time as the "
                "trips have them."
            )
        return seconds.fill_null(NOT_GIVEN).to_numpy().astype(np.int64), of_day

    def _dated(self, *row: int | None) -> int | None:
        """A row of `split_times`. Of the dates that it may be, the nearest to the run is meant."""
        *days, second, offset = row[:5]
        if self.start is None or second is None or (offset is not None and not self.start.tzinfo):
            return None
        zone = self.start.tzinfo if offset is None else timezone(timedelta(seconds=offset))
        found = []
        for order, day in zip(DATE_ORDERS, days, strict=True):
            if day is not None and self.date_order in (None, order):
                moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=day * DAY_S + second)
                # Subtraction within one zone would ignore a change of the clocks.
                apart = moment.timestamp() - self.start.timestamp() if zone else None
                found.append((moment - self.start).total_seconds() if apart is None else apart)
        return int(min(found, key=abs)) if found else None
