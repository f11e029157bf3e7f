"""The run's clock, for the times in a fleet or in a table of speeds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from taxi2.base.arrays import NOT_GIVEN, Bools, Ints
from taxi2.city.riders import Riders
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.tables.cells import NOTHING
from taxi2.inputs.tables.numbers import parse_numbers
from taxi2.inputs.tables.table import LINE, Table
from taxi2.inputs.trips.dates import split_times
from taxi2.inputs.trips.options import DATE_ORDERS

_MAX_SECONDS = 10**10
# Spellings of a time of day that are numbers too: the form, and those of its cells that are times.
_CLOCK_NUMBERS = (
    (r"^\d+[.,]\d\d$", r"^([01]?\d|2[0-4])[.,]([0-5]\d)$"),
    (r"^\d+$", r"^([01]\d|2[0-4])([0-5]\d)$"),
)


@dataclass(frozen=True)
class Times:
    """A column of times. An empty cell is NOT_GIVEN, and of no kind."""

    # A time of day counts from midnight, and any other time from second 0.
    seconds: Ints
    of_day: Bools
    plain: Bools

    @property
    def dated(self) -> Bools:
        dated: Bools = (self.seconds != NOT_GIVEN) & ~self.of_day & ~self.plain
        return dated


@dataclass(frozen=True, eq=False)
class RunClock:
    """Second 0 as a local date and time, if it has one, and as a second of the day.

    Local seconds are what the city's clocks show, counted from the midnight before second 0. They
    skip or repeat an hour when the clocks change, and the run's seconds do not.
    """

    start: datetime | None = None
    day_second: int = 0
    date_order: str | None = None
    # The riders' departures in order, over which times of day repeat. Without riders, second 0.
    departure_s: Ints = field(default_factory=lambda: np.zeros(1, np.int64))

    @classmethod
    def of(cls, riders: Riders, date_order: str | None) -> Self:
        start = datetime.fromisoformat(riders.clock_start) if riders.clock_start else None
        if start is not None and riders.time_zone is not None:
            start = start.astimezone(ZoneInfo(riders.time_zone))
        clock = cls(start, riders.day_second, date_order)
        return replace(clock, departure_s=riders.earliest_departure_s) if len(riders) else clock

    def to_run(self, local_s: Ints) -> Ints:
        """Local seconds on the run's clock. An hour that autumn repeats is its first pass."""
        if self.start is None or self.start.tzinfo is None:
            return local_s - self.day_second
        distinct, at = np.unique(local_s - self.day_second, return_inverse=True)
        # Addition within one zone moves the hands of its clocks.
        stamps = [(self.start + timedelta(seconds=s)).timestamp() for s in distinct.tolist()]
        return (np.array(stamps, np.int64) - int(self.start.timestamp()))[at]

    def to_local(self, run_s: Ints) -> Ints:
        if self.start is None or self.start.tzinfo is None:
            return run_s + self.day_second
        distinct, at = np.unique(run_s, return_inverse=True)
        zero, zone = self.start.timestamp(), self.start.tzinfo
        shown = [datetime.fromtimestamp(zero + s, zone) - self.start for s in distinct.tolist()]
        return np.array([s.total_seconds() for s in shown], np.int64)[at] + self.day_second

    def days(self) -> range:
        """The days from the first departure to the last. Day 0 is that of second 0."""
        first, last = self.to_local(self.departure_s[[0, -1]]) // DAY_S
        return range(first, last + 1)

    def read(
        self, rows: pl.DataFrame, column: str, table: Table, *, are_dates: bool = False
    ) -> Times:
        """A text column of seconds, times of day, or dates and times."""
        text = rows[column].set(rows[column].str.contains(NOTHING).fill_null(False), None)
        number = parse_numbers(rows.with_columns(text), column, table.name).floor()
        parts = split_times(text, are_dates=are_dates)
        dated = parts["dated"] & (number.is_null() | (self.start is not None))
        of_day = (~parts["dated"] & parts["second"].is_not_null()).to_numpy()
        seconds = parts["second"].zip_with(pl.Series(of_day), number)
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
        plain = (number.is_not_null() & ~dated).to_numpy()
        return Times(seconds.fill_null(NOT_GIVEN).to_numpy().astype(np.int64), of_day, plain)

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


def seconds_until(local_s: Ints, time_of_day_s: Ints) -> Ints:
    """How far the clocks move from `local_s` until they next show that time of day."""
    seconds: Ints = (time_of_day_s - local_s - 1) % DAY_S + 1
    return seconds


def spell_times_of_day(
    rows: pl.DataFrame, columns: Sequence[str], table: str
) -> tuple[pl.DataFrame, list[str]]:
    """The rows with 06.00 and 0600 as 06:00, unless a cell of that form is no time; and notes."""
    notes = []
    for form, time in _CLOCK_NUMBERS if columns else ():
        cells = pl.concat(rows[column] for column in columns)
        cells = cells.filter(cells.str.contains(form))
        # Nobody writes seconds with a zero in front, but 1800 alone may well be seconds.
        telling = cells.filter(cells.str.contains(r"^0|[.,]") & cells.str.contains("[1-9]"))
        if len(telling) and cells.str.contains(time).all():
            rows = rows.with_columns(pl.col(columns).str.replace(time, "${1}:${2}"))
            meant = telling.str.replace(time, "${1}:${2}")[0]
            notes.append(f"In the {table}, {telling[0]!r} is read as the time of day {meant}.")
    return rows, notes
