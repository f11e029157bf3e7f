"""A row's own party size and times: its booking, its limits, and how long its ride took."""

from collections import Counter

import numpy as np
import polars as pl

from taxi2.base.arrays import NOT_GIVEN, Ints
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.tables.cells import NOTHING, TRUTH
from taxi2.inputs.tables.numbers import parse_numbers
from taxi2.inputs.tables.table import LINE
from taxi2.inputs.tables.typed import as_text
from taxi2.inputs.trips.clock import Clock
from taxi2.inputs.trips.dates import split_times
from taxi2.inputs.trips.layouts import TERMS, Layout
from taxi2.inputs.trips.options import DATE_ORDERS

# The fields of Riders. While reading, a time is held as 32 bits of seconds after the departure.
FIELDS = {
    "party": "party",
    "booked": "booked_s",
    "latest_pickup": "latest_pickup_s",
    "latest_arrival": "latest_arrival_s",
    "max_ride": "max_ride_s",
    "alone": "alone",
    "cancel": "cancel_s",
    "dropoff_time": "duration_s",
    "duration": "duration_s",
}
# These roles hold a count, a duration or a truth. The others hold a moment.
_AMOUNTS = ("party", "max_ride", "alone", "duration")
EMPTY = -(2**31)
ONLY_WITH_PARTIES = "counts only with --parties. Without it, each row takes one seat."
# A time of day this far on the wrong side of the departure is a mistake; further, another day's.
_SAME_DAY_S = 2 * 3600
# These moments can lie before the departure, and as a time of day by so much.
_MAY_BE_EARLIER_S = {"booked": DAY_S - _SAME_DAY_S, "cancel": DAY_S // 2}
_FAULTS = {
    "party": "are not whole numbers from 0",
    "max_ride": "are not durations above 0",
    "alone": "are neither true nor false",
    "booked": "cannot be read or are after the departure",
    "cancel": "cannot be read",
}


class TermReader:
    """Reads the terms of one table. A senseless cell counts as empty: it never costs the rider."""

    def __init__(self, layout: Layout, clock: Clock) -> None:
        self._layout, self._clock = layout, clock
        self.roles = [role for role in TERMS if role in layout.positions]
        self._faults: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def read(self, batch: pl.DataFrame, date_order: str | None) -> list[pl.Series]:
        """`batch` has the departure as `second` on the clock's line, and as `wall` as written."""
        found = {}
        if "asked_s" in batch.columns:
            found["booked_s"] = batch["asked_s"].clip(EMPTY + 1)
        for role in self.roles:
            if role in _AMOUNTS:
                value = self._amounts(batch, role)
            else:
                value = self._after_departure(batch, role, date_order)
            least = EMPTY + 1 if role in _MAY_BE_EARLIER_S else 0
            most = 0 if role == "booked" else -EMPTY - 1
            value = value.set(~value.is_between(least, most).fill_null(False), None)
            found[FIELDS[role]] = value
            if FIELDS[role] != "duration_s" and value.has_nulls():
                # Zero is FleetPy's way to leave a time out.
                text = as_text(batch[role].filter(value.is_null()))
                given = ~text.str.contains(rf"{NOTHING}|^0([.,]0*)?$").fill_null(True)
                if given.any():
                    self._faults[role] += int(given.sum())
                    line = batch[LINE].filter(value.is_null()).filter(given)[0]
                    self._first.setdefault(role, self._layout.table.place(line, short=True))
        return [v.fill_null(EMPTY).cast(pl.Int32).alias(name) for name, v in found.items()]

    def notes(self) -> list[str]:
        notes = [
            f"In the trips, {count:,} cells of {self._layout.column(role)!r} "
            f"{_FAULTS.get(role, 'cannot be read or are before the departure')}, and count as "
            f"empty. The first is at {self._first[role]}."
            for role, count in self._faults.items()
        ]
        if "party" in self.roles:
            notes.append(f"In the trips, {self._layout.column('party')!r} {ONLY_WITH_PARTIES}")
        return notes

    def _amounts(self, batch: pl.DataFrame, role: str) -> pl.Series:
        if role == "alone":
            text = as_text(batch[role]).str.to_lowercase()
            return text.replace_strict(TRUTH, default=None, return_dtype=pl.Boolean).cast(pl.Int64)
        value = self._numbers(batch, role)
        if role == "party":
            return value.set((value != value.floor()).fill_null(False), None)
        if batch[role].dtype != pl.Duration and "min" in self._layout.column(role).lower():
            value *= 60
        if value.null_count() > batch[role].null_count():
            text = as_text(batch[role])
            spelt = text.set(~text.str.contains(r"^\d+:\d\d:\d\d").fill_null(False), None)
            value = value.fill_null(split_times(spelt)["second"])
        # As with the other limits, 0 stands for none.
        return value.round().replace(0, None) if role == "max_ride" else value.round()

    def _numbers(self, batch: pl.DataFrame, role: str) -> pl.Series:
        if batch[role].dtype == pl.Duration:
            return batch[role].dt.total_milliseconds() / 1000
        if not batch[role].dtype.is_numeric():
            batch = batch.with_columns(as_text(batch[role]))
        try:
            return parse_numbers(batch, role, self._layout.table.name)
        except InputError:  # Nothing tells whether 1,234 has decimals.
            return batch[role].cast(pl.Float64, strict=False).fill_nan(None)

    def _after_departure(self, batch: pl.DataFrame, role: str, order: str | None) -> pl.Series:
        if self._layout.time_role == "time_s":
            seconds = self._numbers(batch, role).floor()
            if role != "booked":
                seconds = seconds.set((seconds == 0).fill_null(False), None)
            return seconds - batch["second"]
        parts = split_times(batch[role]).with_columns(departure=batch["wall"])
        walls = [pl.col(o) * DAY_S + pl.col("second") for o in ([order] if order else DATE_ORDERS)]
        # Where the pick-up times leave the order of day and month open, the nearest date is meant.
        wall = walls[0]
        for other in walls[1:]:
            nearer = (other - pl.col("departure")).abs() < (wall - pl.col("departure")).abs()
            wall = pl.when(nearer | wall.is_null()).then(other).otherwise(wall)
        written = parts.select(wall=pl.when("timed").then(wall))["wall"]
        shift = _MAY_BE_EARLIER_S.get(role, _SAME_DAY_S)
        by_day = (parts["second"] - batch["wall"] + shift) % DAY_S - shift
        dated = written - batch["wall"]
        if self._clock.zone is not None:
            dated = self._clock.from_wall(written) - batch["second"]
        if self._clock.is_zoned:
            dated = (written - parts["offset"] - batch["second"]).fill_null(dated)
        return dated.zip_with(parts["dated"] & bool(self._clock.dated), by_day)


def term_fields(rows: pl.DataFrame, departure: Ints) -> dict[str, Ints]:
    """The kept terms as fields of Riders, with times on the run's clock."""
    fields = {}
    for name in set(FIELDS.values()).intersection(rows.columns):
        held = rows[name].to_numpy().astype(np.int64)
        value = held if name in (FIELDS[role] for role in _AMOUNTS) else held + departure
        fields[name] = np.where(held == EMPTY, NOT_GIVEN, value)
    return fields
