"""When each row of a table of speeds holds: by its start and end, on a date or a weekday."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from taxi2.base.arrays import NOT_GIVEN, Bools, Ints
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.run_clock import RunClock, Times, seconds_until, spell_times_of_day
from taxi2.inputs.tables.numbers import numbers
from taxi2.inputs.traffic.columns import SpeedTable

WEEK_S = 7 * DAY_S
MAX_PERIODS_AN_HOUR = 60
MAX_TIMES = 50_000_000
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_GROUPS = {"weekday": range(5), "workday": range(5), "weekend": range(5, 7)}


@dataclass(frozen=True)
class Periods:
    """Row `row[i]` of the table holds in period `period[i]`. A period may have no row."""

    # On the run's clock. Periods that repeat count local seconds from second 0, within one cycle.
    start_s: Ints
    cycle_s: int | None
    row: Ints
    period: Ints
    notes: tuple[str, ...] = ()


def read_periods(speeds: SpeedTable, clock: RunClock) -> tuple[SpeedTable, Periods]:
    """The table without the columns that could not take effect, and its periods."""
    if speeds.rows.is_empty():
        raise InputError(f"{speeds.table.name} has a header but no rows. Give at least one.")
    speeds = _one_start(speeds)
    free = [r for r in ("start", "end") if r in speeds and not _names_seconds(speeds.names[r])]
    rows, notes = spell_times_of_day(speeds.rows, free if "start" in speeds else [], "speeds")
    speeds = replace(speeds, rows=rows)
    start_s, of_day = _starts(speeds, clock)
    end_s = _ends(speeds, clock, start_s, of_day=of_day) if "end" in speeds else None
    speeds = _one_kind_of_day(speeds, clock, of_day=of_day)

    row, unlisted_s = np.arange(len(start_s)), start_s[:0]
    cycle_s = None if "date" in speeds or not of_day else WEEK_S if "weekday" in speeds else DAY_S
    if "date" in speeds or "weekday" in speeds:
        row, day = (row, _dates(speeds, clock)) if "date" in speeds else _weekdays(speeds, clock)
        start_s = start_s[row] + day * DAY_S
        end_s = None if end_s is None else end_s[row] + day * DAY_S
        unlisted_s = np.setdiff1d(day + 1 if cycle_s is None else (day + 1) % 7, day) * DAY_S
        if lacking := _days_without_rows(speeds, clock, day):
            notes.append(
                f"The speeds have no row for {lacking:,} of the riders' days, on which streets "
                "take the network's own times."
            )

    def placed(seconds: Ints) -> Ints:
        if cycle_s is not None:
            return (seconds - clock.day_second) % cycle_s
        return clock.to_run(seconds) if of_day else seconds

    begins_s, ends_s = placed(start_s), placed(unlisted_s if end_s is None else end_s)
    bounds_s = np.union1d(begins_s, ends_s)
    check_pace(bounds_s, speeds.table.name)
    first, count = np.searchsorted(bounds_s, begins_s), np.ones_like(row)
    if end_s is not None:
        count = np.searchsorted(bounds_s, ends_s) - first
        count = count.clip(0) if cycle_s is None else (count - 1) % len(bounds_s) + 1
    if count.sum() > MAX_TIMES:
        raise InputError(
            f"The rows of {speeds.table.name} give {count.sum():,} times over all periods, and the "
            f"limit is {MAX_TIMES:,}. Give fewer periods."
        )
    period = np.repeat(first - count.cumsum() + count, count) + np.arange(count.sum())
    row, period = np.repeat(row, count), period % len(bounds_s)
    return speeds, Periods(bounds_s, cycle_s, row, period, tuple(notes))


def check_pace(start_s: Ints, name: str) -> None:
    """Every period costs a table of travel times, in time and on disk."""
    in_an_hour = np.searchsorted(start_s, start_s + 3600) - np.arange(len(start_s))
    if in_an_hour.max() > MAX_PERIODS_AN_HOUR:
        raise InputError(
            f"{name} has {in_an_hour.max():,} periods within one hour, and the limit is "
            f"{MAX_PERIODS_AN_HOUR}: each needs its own table of travel times. Give longer "
            "periods. Plain numbers are seconds, so write times of day as 08:00."
        )


def on_run_clock(periods: Periods, clock: RunClock) -> tuple[Ints, bool]:
    """The starts for `Speeds`, and whether they repeat every 24 hours.

    A week, and days among which the clocks change, are written out in whole cycles that cover
    the riders, their last rides and the day before.
    """
    cycle_s, days = periods.cycle_s, clock.days()
    if cycle_s is None:
        return periods.start_s, False
    hours_s = np.r_[0, np.arange(clock.departure_s[0], clock.departure_s[-1] + DAY_S // 4, 3600)]
    steady = np.all(clock.to_local(hours_s) == hours_s + clock.day_second)
    if len(periods.start_s) == 1 or (cycle_s == DAY_S and steady):
        return periods.start_s % DAY_S, True
    cycles = np.arange((days.start - 2) * DAY_S // cycle_s - 1, days.stop * DAY_S // cycle_s + 1)
    local_s = (cycles[:, None] * cycle_s + periods.start_s).ravel() + clock.day_second
    # A period that starts in the hour that spring skips must not pass the next one.
    return np.minimum.accumulate(clock.to_run(local_s)[::-1])[::-1].copy(), False


def _names_seconds(name: str) -> bool:
    return name.endswith("_s") or name == "simulation_time"


def _one_start(speeds: SpeedTable) -> SpeedTable:
    if "start" in speeds and "hour" in speeds and speeds.names["start"] == "period":
        # Beside an hour, a period is a number or a label.
        return speeds.without("start")
    if "start" in speeds:
        return speeds.without("hour", "minute")
    if "hour" in speeds:
        return speeds
    if "date" in speeds and speeds.rows["date"].str.contains(":").any():
        names = {"start" if role == "date" else role: name for role, name in speeds.names.items()}
        speeds = replace(speeds, rows=speeds.rows.rename({"date": "start"}), names=names)
    return speeds.without("minute")


def _times(speeds: SpeedTable, role: str, clock: RunClock) -> Times:
    """A table repeats its few times for every street, so each spelling is read once."""
    spellings = speeds.rows.unique(role, keep="first", maintain_order=True)
    read = clock.read(spellings, role, speeds.table, are_dates=role == "date")
    at = speeds.rows[role].replace_strict(spellings[role], range(spellings.height)).to_numpy()
    speeds.refuse(read.seconds[at] == NOT_GIVEN, role, f"Give the period's {role}")
    return Times(read.seconds[at], read.of_day[at], read.plain[at])


def _starts(speeds: SpeedTable, clock: RunClock) -> tuple[Ints, bool]:
    """Each row's start, and whether these are times of day rather than seconds of the run."""
    if "hour" in speeds:
        start_s = _hours_s(speeds, "hour", clock)
        speeds.refuse((start_s < 0) | (start_s >= DAY_S), "hour", "Give 0 to 23")
        if "minute" in speeds:
            minute = numbers(speeds.rows, "minute", speeds.table.name)
            speeds.refuse((minute < 0) | (minute >= 60), "minute", "Give 0 to 59")
            start_s += np.rint(minute * 60).astype(np.int64)
        return start_s, True
    if "start" not in speeds:
        return np.zeros(speeds.rows.height, np.int64), True
    start, name = _times(speeds, "start", clock), speeds.names["start"]
    remedy = "Write all starts as times of day, or none"
    speeds.refuse(start.of_day != start.of_day[0], "start", remedy)
    if start.plain.all() and not _names_seconds(name):
        varied = np.ptp(start.seconds) > 0
        if varied and np.all((start.seconds >= 0) & (start.seconds <= 24)):
            raise InputError(
                f"{speeds.table.name}: {name} runs from {start.seconds.min()} to "
                f"{start.seconds.max()}, and plain numbers are seconds. Name the column hour if "
                "these are hours, or start_s if they are seconds."
            )
    return start.seconds - _fleetpy_lead_s(speeds, start.plain, clock), bool(start.of_day[0])


def _fleetpy_lead_s(speeds: SpeedTable, plain: Bools, clock: RunClock) -> Ints:
    """FleetPy's seconds count from midnight, as do those of trips in plain seconds."""
    return plain * (clock.day_second if speeds.names.get("start") == "simulation_time" else 0)


def _hours_s(speeds: SpeedTable, role: str, clock: RunClock) -> Ints:
    if speeds.rows[role].str.contains("[:mM]").any():
        times = _times(speeds, role, clock)
        speeds.refuse(~times.of_day, role, "Write all as hours, or all as times of day")
        return times.seconds
    hour = numbers(speeds.rows, role, speeds.table.name)
    speeds.refuse((hour < 0) | (hour > 24), role, "Give an hour of the day")
    return np.rint(hour * 3600).astype(np.int64)


def _ends(speeds: SpeedTable, clock: RunClock, start_s: Ints, *, of_day: bool) -> Ints:
    if "hour" in speeds or (of_day and "hour" in speeds.names["end"]):
        end_s = _hours_s(speeds, "end", clock)
    else:
        end = _times(speeds, "end", clock)
        speeds.refuse(end.of_day != of_day, "end", "Write it as the start is written")
        end_s = end.seconds - _fleetpy_lead_s(speeds, end.plain, clock)
    # An end such as 05:59 or 05:59:59 names the period's last minute or second.
    spelt = speeds.rows["end"]
    end_s += spelt.str.contains(r":59:59\b").to_numpy()
    end_s += 60 * spelt.str.contains(r"(^|[ T])\d\d?:59(:00)?($|[^:])").to_numpy()
    if of_day:
        return start_s + seconds_until(start_s, end_s)
    speeds.refuse(end_s <= start_s, "end", "Give an end after the start")
    return end_s


def _one_kind_of_day(speeds: SpeedTable, clock: RunClock, *, of_day: bool) -> SpeedTable:
    """Dates and weekdays place times of day, beside trips with dates. Else they must not vary."""
    if of_day and clock.start is not None:
        return speeds.without("weekday") if "date" in speeds else speeds
    plain = "start" in speeds and not of_day and _times(speeds, "start", clock).plain.any()
    for role in ("date", "weekday"):
        if role in speeds and (of_day or plain) and speeds.rows[role].n_unique() > 1:
            why = "the trips have no dates" if of_day else "the starts are not times of day"
            raise InputError(
                f"{speeds.table.name} has several days in {speeds.names[role]!r}, but {why}. Keep "
                "the rows of one day, or remove the column."
            )
    return speeds.without("date", "weekday")


def _dates(speeds: SpeedTable, clock: RunClock) -> Ints:
    """Each row's day, where 0 is that of second 0."""
    dates = _times(speeds, "date", clock)
    speeds.refuse(dates.plain | dates.of_day, "date", "Give a date such as 2024-05-01")
    return clock.to_local(dates.seconds) // DAY_S


def _weekdays(speeds: SpeedTable, clock: RunClock) -> tuple[Ints, Ints]:
    """The rows, once for each of their days, and those days from 0 (that of second 0) to 6."""
    assert clock.start is not None
    cells = speeds.rows["weekday"].fill_null("")
    meant = {cell: _days_named(cell) for cell in cells.unique()}
    days = cells.replace_strict(meant, return_dtype=pl.List(pl.Int64))
    # Programs number Monday as 0, 1 or 2, so a number is no weekday.
    remedy = "Write a name such as Mon, Mon-Fri or weekend, or give a column date"
    speeds.refuse(days.list.len() == 0, "weekday", remedy)
    row = np.repeat(np.arange(len(days)), days.list.len().to_numpy())
    return row, (days.explode().to_numpy() - clock.start.weekday()) % 7


def _days_named(cell: str) -> list[int]:
    """The weekdays, from 0 for Monday, or none if the cell names none."""
    text = cell.lower().strip()
    if group := _DAY_GROUPS.get(text.removesuffix("s")):
        return list(group)
    name = rf"({'|'.join(_WEEKDAYS)})(?:s|r|rs|day|sday|nesday|rsday|urday)?\.?"
    if not (match := re.fullmatch(rf"{name}(?: ?(?:-|\u2013|to) ?{name})?", text)):
        return []
    first, last = (_WEEKDAYS.index(day or match[1]) for day in match.groups())
    return [(first + step) % 7 for step in range((last - first) % 7 + 1)]


def _days_without_rows(speeds: SpeedTable, clock: RunClock, day: Ints) -> int:
    """How many of the riders' days the table lacks. Dates that miss them all are a mistake."""
    riders_days = np.array(clock.days())
    listed = np.isin(riders_days if "date" in speeds else riders_days % 7, day)
    if "date" in speeds and not listed.any():
        raise InputError(
            f"No date in {speeds.names['date']!r} of {speeds.table.name} is a day of the trips. To "
            "use one day's speeds on another, keep that day's rows and remove the column."
        )
    return int((~listed).sum())
