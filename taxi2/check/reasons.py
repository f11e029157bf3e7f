"""Has each unserved rider the reason that the last window gives?"""

import math
from collections.abc import Iterator
from decimal import Decimal

import polars as pl
from polars import col

from taxi2.check.record import Record, finding


def problems(record: Record) -> Iterator[str]:
    settings, step = record.settings, record.settings.window
    last_chance = col("latest_arrival_s") - col("direct_s")
    no_time = pl.lit(settings.deadlines == "strict") & (col("gives_up_s") == last_chance)
    reason = pl.when(no_time).then(pl.lit("deadline")).otherwise(pl.lit("patience"))
    riders = record.riders.with_columns(last_s=col("gives_up_s") // step * step)
    if record.format_version >= 2:
        unseen = col("last_s") < col("earliest_departure_s") - settings.notice
        found = dict(_beside_idle(record, riders.filter(col("vehicle").is_null() & ~unseen)))
        beside_idle = pl.Series([found.get(name) for name in riders["request_id"]], dtype=pl.String)
        reason = (
            pl.when(unseen).then(pl.lit("no_window")).otherwise(pl.coalesce(beside_idle, reason))
        )
    riders = riders.with_columns(fitting=pl.when(col("vehicle").is_null()).then(reason))
    wrong = riders.filter(col("unserved_reason").ne_missing(col("fitting")))
    shown = "request_id unserved_reason fitting"
    yield from finding("riders", "unserved_reason does not fit", wrong, shown)


def _beside_idle(record: Record, unserved: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """The reason of each rider whose last window left a vehicle idle."""
    settings, proven = record.settings, dict(record.windows.select("time_s", "proven").rows())
    for (now_s,), leaving in unserved.group_by("last_s"):
        if not len(idle := _idle_nodes(record, now_s)):
            continue
        fetch = pl.Series(record.times.from_nearest(idle, leaving["origin"]))
        rows = leaving.select("request_id", col("direct_s") + fetch, "latest_arrival_s")
        for name, cost, due_s in rows.iter_rows():
            if (late_s := now_s + cost - due_s) > 0:
                cost += settings.late_penalty + math.ceil(Decimal(str(settings.late_rate)) * late_s)
            if late_s > 0 and settings.deadlines == "strict":
                yield name, "deadline"
            elif cost >= settings.penalty:
                yield name, "penalty"
            else:
                yield name, "policy" if proven.get(now_s) else "limit"


def _idle_nodes(record: Record, now_s: int) -> pl.Series:
    """Where the vehicles stand that had nothing to do at this decision, and were given no trip."""
    moving = col("rebalancing") & (col("depart_s") < now_s) & (col("arrive_s") > now_s)
    busy = pl.concat(
        [
            record.riders.filter(col("decided_s") <= now_s, col("arrival_s") > now_s)["vehicle"],
            record.assignments.filter(time_s=now_s)["vehicle"],
            record.legs.filter(moving)["vehicle"],
        ]
    )
    # A drive that rebalances from this moment on was ordered after the window's trips.
    before = (col("arrive_s") <= now_s) & ~(col("rebalancing") & (col("depart_s") == now_s))
    driven = record.legs.filter(before).select("vehicle", node="to_node")
    places = pl.concat([record.fleet, driven]).unique("vehicle", keep="last")
    return places.filter(~col("vehicle").is_in(busy.implode()))["node"].unique()
