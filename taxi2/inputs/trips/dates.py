"""The usual spellings of dates, times and time zones, read a whole column at a time."""

import polars as pl

from taxi2.city.speeds import DAY_S
from taxi2.inputs.trips.options import DATE_ORDERS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Names that mean one offset only. CST, IST and BST do not.
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"jst": 9, "kst": 9, "sgt": 8, "hkt": 8, "aest": 10, "aedt": 11},
}
_ZONE_S = {name: hours * 3600 for name, hours in _ZONE_HOURS.items()}
_FIELD = r"[0-9]{1,4}|[a-z]{3,9}"
_SPELLING = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* )?"
    rf"(?:(?P<a>{_FIELD})(?:st|nd|rd|th)?(?P<mark>[-/., ]+)(?P<b>{_FIELD})(?:st|nd|rd|th)?"
    r"[-/., ]+(?P<c>[0-9]{1,4})\.?(?:$|,? at |,? |t|_|:))?"
    r"(?:(?P<hour>[0-9]{1,2})(?:[:.h](?P<minute>[0-9]{2})"
    r"(?:[:.](?P<second>[0-9]{2})(?:[.,][0-9]+)?)?)? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
    r"(?: ?\[[a-z_/]+\]| \(?[a-z]{3,4}\)?| \([a-z ]+\))??)?$"
)
_REWRITES = (
    (r"\s+", " "),
    ("\u2212", "-"),
    # ISO's compact form, SAS's 01dec2015, and the C library's "tue dec 1 08:00:00 2015".
    (
        r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _]?(\d\d):?(\d\d):?(\d\d)?",
        "${1}-${2}-${3} ${4}:${5}:${6}",
    ),
    (r"(:\d\d):($|\D)", "${1}${2}"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)$", "${1}-${2}-${3}"),
    (r"^(\d\d?)([a-z]{3})(\d)", "${1} ${2} ${3}"),
    (r"^([a-z]{3} [a-z]{3} \d\d?) (\d\d:.*) (\d{4})$", "${1} ${3} ${2}"),
)


def split_times(values: pl.Series, *, are_dates: bool = False) -> pl.DataFrame:
    """Read what can be read without knowing the order of day and month.

    `dmy`, `mdy` and `ymd` hold the day since 1970 in each order, where that gives a date. `second`
    is the second of the day, `offset` the time zone's in seconds. `dated` tells whether the cell
    has a date, and `timed` whether it has a time of day. `are_dates` rules out plain seconds.
    """
    if isinstance(values.dtype, pl.Datetime):
        wall = values.dt.replace_time_zone(None).dt.epoch("s")
        return _from_wall(wall, wall - values.dt.epoch("s") if values.dtype.time_zone else None)
    if values.dtype == pl.Duration:
        # pandas holds a time of day as the time since midnight.
        since_midnight = values.dt.total_seconds()
        return _from_wall(since_midnight, None).with_columns(
            *(pl.lit(None, pl.Int64).alias(order) for order in DATE_ORDERS),
            second=pl.when("timed").then(since_midnight),
            dated=False,
        )
    text = values.cast(pl.String).alias("text")
    # Nearly all rows of nearly all files are spelt like this.
    quick = text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False, cache=False)
    if quick.null_count() == text.null_count() and (text.str.len_bytes() == 19).all():
        return _from_wall(quick.dt.epoch("s"), None)
    # A second is shared by several trips, so each spelling is read once.
    spellings = text.unique()
    parts = _from_text(spellings, are_dates).with_columns(spellings)
    joined = text.to_frame().join(parts, on="text", how="left", maintain_order="left")
    return joined.drop("text").with_columns(pl.col("dated", "timed").fill_null(False))


def _from_wall(wall: pl.Series, offset: pl.Series | None) -> pl.DataFrame:
    seconds = pl.when(pl.col("wall").is_between(-70 * 365 * DAY_S, 230 * 365 * DAY_S)).then("wall")
    return wall.to_frame("wall").select(
        *((seconds // DAY_S).alias(order) for order in DATE_ORDERS),
        second=seconds % DAY_S,
        offset=pl.lit(None, pl.Int64) if offset is None else offset,
        dated=seconds.is_not_null(),
        timed=seconds.is_not_null(),
    )


def _from_text(text: pl.Series, are_dates: bool) -> pl.DataFrame:
    text = text.str.to_lowercase().str.strip_chars(" '")
    for pattern, replacement in _REWRITES:
        text = text.str.replace_all(pattern, replacement)
    number = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    counted = _from_number(number, are_dates)
    # A bare 12.50 is a number, not ten to one.
    text = pl.select(pl.when(number.is_null()).then(text)).to_series()
    fields = text.str.extract_groups(_SPELLING).struct.unnest()
    dated, timed = pl.col("a").is_not_null(), pl.col("hour").is_not_null()
    offset = pl.coalesce(
        (_int("hours") * 3600 + _int("minutes").fill_null(0) * 60)
        * pl.when(pl.col("sign") == "-").then(-1).otherwise(1),
        pl.col("zone").replace_strict(_ZONE_S, default=None, return_dtype=pl.Int64),
    )
    zone_is_clear = (offset.abs() <= 14 * 3600).fill_null(pl.col("zone").is_null())
    spelt = fields.select(
        *_days(),
        second=pl.when(timed & zone_is_clear).then(_second(dated)).when(dated & ~timed).then(0),
        offset=offset,
        dated=dated,
        timed=timed,
    )
    return spelt.select(
        pl.when(counted["dated"]).then(counted[name]).otherwise(name).alias(name)
        for name in spelt.columns
    )


def _from_number(number: pl.Series, are_dates: bool) -> pl.DataFrame:
    """Unix time in seconds down to nanoseconds, and a spreadsheet's day number."""
    value = pl.col("number")
    unix = pl.coalesce(
        pl.when(value.is_between(5e8 * scale, 5e9 * scale)).then((value / scale).floor())
        for scale in (1.0, 1e3, 1e6, 1e9)
    )
    # Seconds of the day lie in the same range, but are whole or spread much wider.
    no_seconds = (value != value.floor()).any() & (value.max() - value.min() <= 366)
    is_serial = value.is_between(36_526, 55_000) & (no_seconds | are_dates)
    serial = pl.when(is_serial).then(((value - 25_569) * DAY_S).round())
    frame = number.to_frame("number").select(
        wall=pl.coalesce(unix, serial).cast(pl.Int64),
        offset=pl.when(unix.is_not_null()).then(pl.lit(0, pl.Int64)),
    )
    return _from_wall(frame["wall"], frame["offset"])


def _int(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _second(dated: pl.Expr) -> pl.Expr:
    hour, minute, second = _int("hour"), _int("minute"), _int("second").fill_null(0)
    half = pl.col("half")
    valid = (
        pl.when(half.is_not_null())
        .then(hour <= 12)
        # Timetables write the small hours of the next day as 24:10 or 25:30.
        .otherwise(
            minute.is_not_null()
            & ((hour < 24) | (~dated & (hour < 48)) | ((hour == 24) & (minute == 0)))
        )
    )
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    minute = minute.fill_null(0)
    return pl.when(valid & (minute < 60) & (second <= 60)).then(hour * 3600 + minute * 60 + second)


def _days() -> list[pl.Expr]:
    """The day in each order. A spelling that fixes the order gives one day for all three."""
    dmy, mdy, ymd = _day("c", "b", "a"), _day("c", "a", "b"), _day("a", "b", "c")
    year_first = pl.col("a").str.contains(r"^\d{4}$")
    # 15-12-01 and 01-12-15 are both in use, but a short year after slashes comes last.
    year_may_lead = (pl.col("c").str.len_chars() < 4) & (pl.col("mark") == "-")
    return [
        pl.when(year_first)
        .then(ymd)
        .when(_int("a").is_null())
        .then(mdy)
        .when(_int("b").is_null())
        .then(dmy)
        .otherwise(day)
        .alias(order)
        for order, day in (("dmy", dmy), ("mdy", mdy), ("ymd", pl.when(year_may_lead).then(ymd)))
    ]


def _day(year: str, month: str, day: str) -> pl.Expr:
    short = pl.col(year).str.len_chars() == 2
    full_year = pl.when(short).then((_int(year) + 30) % 100 + 1970).otherwise(_int(year))
    named = pl.col(month).str.head(3).replace_strict(_MONTHS, range(1, 13), default=None)
    text = pl.format("{}-{}-{}", full_year, pl.coalesce(_int(month), named), _int(day))
    date = text.str.to_date("%Y-%m-%d", strict=False)
    return pl.when(full_year.is_between(1900, 2199)).then(date.cast(pl.Int64))
