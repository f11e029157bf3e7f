"""Was each wait ordered and made, with the vehicle off the road for all of it?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.record import Record, finding

_WAIT = "vehicle node start_s end_s"


def problems(record: Record) -> Iterator[str]:
    if len(record.waits):
        yield from _off_the_road(record)
    if record.plans is not None:
        yield from _ordered(record, record.plans)


def orders(record: Record) -> pl.DataFrame:
    """A row for each wait that a policy ordered. It gives a vehicle at most one at a tick."""
    return record.changes.filter(cause="waits").select("vehicle", "time_s").unique()


def _off_the_road(record: Record) -> Iterator[str]:
    start_s, end_s, waits = col("start_s"), col("end_s"), record.with_vehicles(record.waits)
    for fault, broken in (
        ("a wait takes no time", end_s <= start_s),
        ("a wait starts before the last one ends", start_s < end_s.shift().over("vehicle")),
        (
            "a wait is not within its shift",
            (start_s < col("shift_start_s")) | (end_s > col("shift_end_s")),
        ),
    ):
        yield from finding("waits", fault, waits.filter(broken), _WAIT)
    beside = waits.join(record.stops, on="vehicle", suffix="_of_stop", maintain_order="left")
    wrong = beside.filter(col("start_s_of_stop") < end_s, col("end_s_of_stop") > start_s)
    yield from finding("waits", "a rider boards or alights during a wait", wrong, _WAIT)


def _ordered(record: Record, plans: pl.DataFrame) -> Iterator[str]:
    is_wait = col("kind").eq_missing("wait")
    wrong = plans.filter((col("wait_s").is_not_null() != is_wait) | (col("wait_s") < 1))
    yield from finding("plans", "wait_s does not fit the kind of stop", wrong, "time_s vehicle")
    if "waits" not in record.own_parts:
        fault = "a wait is ordered in a run without that"
        yield from finding("plans", fault, orders(record).sort("time_s"), "time_s vehicle")

    key = ["vehicle", "node", "wait_s", "label"]
    asked = plans.filter(is_wait, col("own") | (col("cause") == "waits"))
    made = record.waits.with_columns(wait_s=col("end_s") - col("start_s"))
    first = asked.group_by(key).agg(pl.min("time_s"))
    wrong = made.join(first, on=key, how="left", maintain_order="left").filter(
        (col("start_s") < col("time_s")).fill_null(True)
    )
    yield from finding("waits", "nothing ordered a wait", wrong, _WAIT)
    if not record.own_plans:
        counts = pl.concat(
            rows.select("vehicle").with_columns(count=sign)
            for rows, sign in ((orders(record), 1), (made, -1))
        )
        wrong = counts.group_by("vehicle").sum().filter(col("count") != 0).sort("vehicle")
        yield from finding("waits", "a vehicle's waits are not those ordered", wrong, "vehicle")
