"""One time line for all trip files: time zones, the period, and second 0."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import polars as pl

from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.trips.dates import split_times
from taxi2.inputs.trips.options import DATE_ORDERS, TripOptions

_NAME_THE_ZONE = "Name the city's time zone, as in --timezone America/New_York."


@dataclass(frozen=True)
class Bound:
    """--start or --end. Without a day it is a time of day, or plain seconds."""

    flag: str
    day: int | None
    second: int
    offset: int | None = None
    plain: bool = False


class Clock:
    """Puts times on one line of seconds: UTC where a zone is known, else as they were written."""

    def __init__(self, options: TripOptions) -> None:
        self.start = parse_bound("--start", options.start, options.date_order)
        self.end = parse_bound("--end", options.end, options.date_order)
        self.zone = options.timezone
        self._zone_was_given = options.timezone is not None
        self.dated: bool | None = None
        # False for times of day, which like dates count from the first record's minute.
        self.in_seconds = False
        self.first: int | None = None
        self.last: int | None = None
        # A usual time, for examples: the first and the last may be strays.
        self._usual = 0
        self._offsets: set[int | None] = set()

    @property
    def is_zoned(self) -> bool:
        """Whether the line is UTC."""
        return self.zone is not None or not self._offsets <= {None}

    def adopt_zone(self, dtype: pl.DataType) -> None:
        """A typed column's own time zone stands in for --timezone."""
        if isinstance(dtype, pl.Datetime) and self.zone is None and not self._offsets:
            self.zone = dtype.time_zone

    def place(self, times: pl.DataFrame, name: str, *, in_seconds: bool) -> pl.Series:
        """The columns `wall`, `offset` and `dated` as seconds on the line. Null if unreadable."""
        readable = times.filter(pl.col("wall").is_not_null())
        if readable.is_empty():
            return times["wall"]
        kinds = {*readable["dated"].unique(), *([] if self.dated is None else [self.dated])}
        if len(kinds) > 1 or (self.dated is not None and in_seconds != self.in_seconds):
            raise InputError(
                f"{name}: some times have a date and others are seconds or times of day. "
                "Write them all the same way."
            )
        self.dated, self.in_seconds = kinds.pop(), in_seconds
        self._offsets.update(readable["offset"].unique())
        if None in self._offsets and len(self._offsets) > 1 and not self._zone_was_given:
            raise InputError(
                f"{name}: some times have a time zone and others have none. {_NAME_THE_ZONE}"
            )
        seconds = (times["wall"] - times["offset"]).fill_null(self.from_wall(times["wall"]))
        known = seconds.drop_nulls()
        if len(known):
            low, high = int(known.to_numpy().min()), int(known.to_numpy().max())
            if self.first is None:
                self._usual = int(known.sort()[len(known) // 2])
            self.first = low if self.first is None else min(self.first, low)
            self.last = high if self.last is None else max(self.last, high)
        return seconds

    def within(self, seconds: pl.Series, name: str) -> pl.Series:
        """Which times lie from --start up to, but not including, --end."""
        inside = seconds.is_not_null()
        if not inside.any():
            return inside
        start, end = self.period(name)
        if start is not None:
            inside &= seconds >= start
        if end is not None:
            inside &= seconds < end
        return inside

    def period(self, name: str) -> tuple[int | None, int | None]:
        start, end = (self._resolve(b, name) if b else None for b in (self.start, self.end))
        if start is not None and end is not None and end <= start:
            raise InputError(
                f"--end ({self.show(end)}) must be after --start ({self.show(start)})."
            )
        return start, end

    def zero(self, first_record: int, name: str) -> int:
        """The point of the line that is second 0 of the run."""
        if self.in_seconds:
            return 0
        start, _ = self.period(name)
        return first_record - first_record % 60 if start is None else start

    def moment(self, second: int) -> datetime:
        """The local date and time of a point on the line."""
        instant = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=second)
        offsets = [offset for offset in self._offsets if offset is not None]
        if self.zone is None and not offsets:
            return instant.replace(tzinfo=None)
        zone: tzinfo = timezone(timedelta(seconds=offsets[0])) if len(offsets) == 1 else UTC
        return instant.astimezone(ZoneInfo(self.zone) if self.zone else zone)

    def day_second(self, second: int) -> int:
        """The local time of day of a point on the line, in seconds."""
        moment = self.moment(second)
        return moment.hour * 3600 + moment.minute * 60 + moment.second if self.dated else second

    def show(self, second: int) -> str:
        if self.dated:
            return self.moment(second).isoformat(" ")
        if self.in_seconds:
            return f"{second} s"
        return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"

    def notes(self) -> list[str]:
        if not self.dated or self._zone_was_given or self._offsets <= {None}:
            return []
        assert self.first is not None
        zone = self.zone or self.moment(self.first).tzname()
        return [
            f"The trips' times carry a zone, and the clock shows {zone}; --timezone changes it."
        ]

    def from_wall(self, wall: pl.Series) -> pl.Series:
        """Local times on the line. The hour that autumn repeats counts as its first pass."""
        if self.zone is None or not self.dated:
            return wall
        local = (wall * 1000).cast(pl.Datetime("ms"))
        zoned = local.dt.replace_time_zone(self.zone, ambiguous="earliest", non_existent="null")
        return zoned.dt.epoch("s")

    def _resolve(self, bound: Bound, name: str) -> int:
        if not self.dated:
            if bound.day is not None:
                raise InputError(
                    f"{name} has no dates, so {bound.flag} must be seconds or a time of day, "
                    "such as 3600 or 08:00."
                )
            return bound.second
        assert self.first is not None
        assert self.last is not None
        day = bound.day
        if day is None and not bound.plain:
            day = next((b.day for b in (self.start, self.end) if b and b.day is not None), None)
            dates = {self.moment(second).date() for second in (self.first, self.last)}
            if day is None and len(dates) == 1:
                day = (dates.pop() - datetime(1970, 1, 1).date()).days
        if day is None:
            why = "has dates" if bound.plain else "covers more than one day"
            example = f"{self.moment(self._usual):%Y-%m-%d} 08:00"
            raise InputError(f'{name} {why}, so {bound.flag} needs a date, as in "{example}".')
        wall = day * DAY_S + bound.second
        if bound.offset is not None:
            if self.zone is None and None in self._offsets:
                raise InputError(
                    f"{bound.flag} has a time zone, but the times in {name} have none. "
                    f"{_NAME_THE_ZONE}"
                )
            return wall - bound.offset
        if self.zone is None:
            if len(self._offsets) > 1:
                raise InputError(
                    f"{name} has times in several zones, so {bound.flag} is unclear. "
                    f"{_NAME_THE_ZONE}"
                )
            return wall - (next(iter(self._offsets)) or 0)
        second: int | None = self.from_wall(pl.Series([wall])).item()
        if second is None:
            raise InputError(f"The clocks of {self.zone} skip the time of {bound.flag}. Move it.")
        return second


def parse_bound(flag: str, value: object, date_order: str | None) -> Bound | None:
    if value is None:
        return None
    text = value.isoformat(" ") if isinstance(value, datetime) else str(value).strip()
    if match := re.fullmatch(r"(-?[0-9]{1,10})(?:\.0*)? ?s?", text):
        return Bound(flag, None, int(match[1]), plain=True)
    parts = split_times(pl.Series([text.encode(errors="replace").decode()])).row(0, named=True)
    days = {parts[order] for order in ([date_order] if date_order else DATE_ORDERS)} - {None}
    if len(days) > 1:
        raise InputError(
            f"{flag} {text!r} does not tell day from month. Write it like 2015-12-01 08:00, "
            "or add --date-order dmy or mdy."
        )
    if parts["second"] is None or (parts["dated"] and not days):
        raise InputError(
            f'{flag} must be a time such as "2015-12-01 08:00", or seconds, not {text!r}.'
        )
    return Bound(flag, days.pop() if days else None, parts["second"], parts["offset"])
