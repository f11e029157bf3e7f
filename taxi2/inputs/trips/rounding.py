"""Times that a publisher has rounded, as Chicago rounds its trips' to 15 minutes."""

import re

import numpy as np
import polars as pl

from taxi2.base.arrays import Ints
from taxi2.city.speeds import DAY_S
from taxi2.inputs.trips.dates import split_times

_COARSE_S = 300
_MANY_RIDERS = 100


def why_duration_wins(
    pickup: pl.Series, dropoff: pl.Series, duration: pl.Series, name: str
) -> str | None:
    """Why the column `name` tells the rides better than the two times do, if it does."""
    start_s, end_s, ride_s = map(_seconds, (pickup, dropoff, duration))
    if "min" in name.lower() and not duration.str.contains(":").any():
        ride_s = ride_s * 60
    if not ride_s.count():
        return None
    if 2 * end_s.count() < ride_s.count():
        return "most of its cells are empty"
    step_s = _step_s(pl.concat([start_s, end_s]))
    if step_s < 60 or step_s <= _step_s(ride_s) or 2 * ride_s.count() < end_s.count():
        return None
    # A name without a unit may hide minutes. Rounding leaves the total of the rides about right.
    if not re.search(r"sec|min|[\W_]s\W?$", name.lower()):
        by_times_s = (end_s - start_s) % DAY_S
        both = by_times_s.is_not_null() & ride_s.is_not_null()
        by_times_total, total = (float(s.filter(both).sum()) for s in (by_times_s, ride_s))
        if not total / 2 <= by_times_total <= 2 * total:
            return None
    return f"the times are rounded to {step_s / 60:g} min"


def rounding_notes(departure_s: Ints) -> list[str]:
    """Riders who set out in crowds share more, and wait longer, than real ones."""
    step_s = int(np.gcd.reduce(np.diff(departure_s)))
    if len(departure_s) < _MANY_RIDERS or step_s < _COARSE_S:
        return []
    return [
        f"All departures lie a multiple of {step_s / 60:g} min apart. If the times are rounded, "
        "riders set out in crowds that the real ones did not form."
    ]


def _seconds(cells: pl.Series) -> pl.Series:
    """A time's second of the day, or else the cell's number."""
    number = cells.str.replace(",", ".").cast(pl.Float64, strict=False).fill_nan(None)
    return split_times(cells)["second"].cast(pl.Float64).fill_null(number)


def _step_s(seconds: pl.Series) -> int:
    """The largest step of which all are multiples."""
    return int(np.gcd.reduce(seconds.round().cast(pl.Int64, strict=False).drop_nulls().to_numpy()))
