"""The shifts in a fleet's table. One between two times of day repeats daily.

The simulation knows one shift a vehicle, so each repetition becomes a vehicle of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from taxi2.base.arrays import NOT_GIVEN, Ints
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.run_clock import RunClock, Times, seconds_until, spell_times_of_day
from taxi2.inputs.tables.table import LINE, Table

MAX_VEHICLES = 1_000_000
START, END = "shift_start", "shift_end"
# Hours, minutes and times such as 1430 all make a shift this short when they are read as seconds.
_IMPLAUSIBLE_S = 2400


@dataclass(frozen=True)
class Shifts:
    """Each shift's row of the table, and its times on the run's clock or NOT_GIVEN."""

    row: Ints
    start_s: Ints
    end_s: Ints


def with_shifts(
    rows: pl.DataFrame, table: Table, names: Mapping[str, str], clock: RunClock
) -> tuple[pl.DataFrame, list[str]]:
    """A row for each shift, with its times as seconds; and notes. `names` are the table's own."""
    given = [column for column in (START, END) if column in names]
    if not given:
        return rows, []
    in_seconds = [column for column in given if names[column].endswith("_s")]
    rows, notes = spell_times_of_day(rows, [c for c in given if c not in in_seconds], "fleet")
    rows = rows.with_columns(pl.lit(None, pl.String).alias(c) for c in {START, END} - {*given})
    start, end = (clock.read(rows, column, table) for column in (START, END))
    daily = start.of_day & end.of_day
    once = _once(np.flatnonzero(~daily), start, end, clock)
    if len(bad := once.row[(once.end_s != NOT_GIVEN) & (once.end_s < once.start_s)]):
        line, first, last = rows.select(LINE, START, END).row(int(bad[0]))
        raise InputError(
            f"{table.place(line)}: the shift ends at {last[:40]!r}, before it starts at "
            f"{first[:40]!r}. Correct one of them, or write both as times of day, such as 22:00."
        )
    if not in_seconds:
        notes += _unit_notes(rows, table, start, end, clock)
    lone = int((start.of_day ^ end.of_day)[~start.dated].sum())
    if lone and len(clock.days()) > 1:
        notes.append(
            f"{lone:,} shifts have a time of day at one end only. It is that of the first day, "
            "and does not repeat."
        )
    parts = [once, *_daily(np.flatnonzero(daily), start, end, clock, table.name)]
    shifts = pl.concat(
        rows[part.row].with_columns(shift_start=part.start_s, shift_end=part.end_s)
        for part in parts
    )
    if shifts.height > rows.height:
        shifts = _numbered(shifts, table)
        notes.append(
            f"Shifts repeat daily, so the fleet's {rows.height:,} vehicles work {shifts.height:,} "
            "shifts. The run counts each shift as a vehicle, such as "
            f"{shifts['vehicle'][-1][:60]!r}, which starts at its node in the fleet; no drive back "
            "there is counted."
        )
    return shifts.drop({START, END} - {*given}), notes


def _once(row: Ints, start: Times, end: Times, clock: RunClock) -> Shifts:
    """A lone time of day is on the day of second 0, or else the next after a dated start."""
    start_s, end_s = start.seconds[row], end.seconds[row]
    follows = (start.dated & end.of_day)[row]
    local_s = clock.to_local(start_s[follows])
    end_s[follows] = local_s + seconds_until(local_s, end_s[follows])
    for seconds, of_day in ((start_s, start.of_day[row]), (end_s, end.of_day[row])):
        seconds[of_day] = clock.to_run(seconds[of_day])
    return Shifts(row, start_s, end_s)


def _daily(row: Ints, start: Times, end: Times, clock: RunClock, name: str) -> list[Shifts]:
    """The shifts of each day: those that are the first to end after some rider's departure.

    One that starts after the last departure counts only if its vehicle has no other.
    """
    local_end_s = end.seconds[row] % DAY_S
    length_s = seconds_until(start.seconds[row], local_end_s)
    departure_s, days = clock.departure_s, clock.days()
    found, count = [], len(start.seconds) - len(row)
    has_worked, riders_before = np.zeros(len(row), np.bool_), np.zeros(len(row), np.int64)
    for day in range(days.start, days.stop + 1):
        end_s = clock.to_run(local_end_s + day * DAY_S)
        # A start in the hour that spring skips could pass its end.
        start_s = np.minimum(clock.to_run(local_end_s + day * DAY_S - length_s), end_s)
        riders = np.searchsorted(departure_s, end_s)
        works = (riders > riders_before) & (~has_worked | (start_s <= departure_s[-1]))
        # A shift of 24 hours runs into the next, so its vehicle stays until the last one ends.
        endless = length_s == DAY_S
        works &= ~(endless & has_worked)
        if (endless := endless & works).any():
            last_local_s = clock.to_local(departure_s[-1:])
            last_end_s = last_local_s + seconds_until(last_local_s, local_end_s[endless])
            end_s[endless] = clock.to_run(last_end_s)
        found.append(Shifts(row[works], start_s[works], end_s[works]))
        has_worked, riders_before = has_worked | works, riders
        if (count := count + int(works.sum())) > MAX_VEHICLES:
            raise InputError(
                f"{name} has over {MAX_VEHICLES:,} shifts in the riders' {len(days):,} days, which "
                "is the limit. Choose a shorter period with --start and --end."
            )
    return found


def _numbered(shifts: pl.DataFrame, table: Table) -> pl.DataFrame:
    """A vehicle's first shift keeps its id, and the later ones get #2, #3 and so on."""
    number = pl.int_range(1, pl.len() + 1).over(LINE)
    ids = pl.when(number > 1).then(pl.format("{}#{}", "vehicle", number)).otherwise("vehicle")
    shifts = shifts.with_columns(vehicle=ids)
    if (taken := shifts.filter(pl.col("vehicle").is_duplicated())).height:
        raise InputError(
            f"{table.name}: {taken['vehicle'][0][:60]!r} is the id of a vehicle, and of another "
            "vehicle's later shift. Rename the vehicle."
        )
    return shifts


def _unit_notes(
    rows: pl.DataFrame, table: Table, start: Times, end: Times, clock: RunClock
) -> list[str]:
    """Plain numbers are seconds. Say so where they do not look it."""
    start_s = np.where(start.plain, start.seconds, 0)
    short = end.plain & (start.plain | (start.seconds == NOT_GIVEN))
    short &= end.seconds - start_s <= _IMPLAUSIBLE_S
    hours = start.plain & ~end.plain & (start_s > 0) & (start_s <= 24)
    late = start_s > clock.departure_s[-1] + DAY_S
    notes = []
    for doubtful, finding in (
        (short, f"last {_IMPLAUSIBLE_S // 60} minutes or less"),
        (hours, "start in the run's first 24 seconds"),
        (late, "start over a day after the last rider"),
    ):
        if doubtful.any():
            place = table.place(rows[LINE][int(doubtful.argmax())], short=True)
            notes.append(
                f"{doubtful.sum():,} shifts {finding}, because plain numbers are seconds of the "
                f"run. The first is at {place}. Write times of day as 06:00; if seconds are meant, "
                "name the columns shift_start_s and shift_end_s."
            )
    return notes
