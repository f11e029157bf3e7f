"""Has each unserved rider the reason that the last window gives?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from polars import col

from taxi2.check.record import EVER, Record, finding
from taxi2.check.waits import orders


def problems(record: Record) -> Iterator[str]:
    settings, step = record.settings, record.settings.window
    last_chance = col("latest_arrival_s") - col("direct_s") - settings.stop_time
    no_time = pl.lit(settings.deadlines == "strict") & (col("gives_up_s") == last_chance)
    no_vehicle = (
        pl.when(no_time)
        .then(pl.lit("deadline"))
        .when(col("gives_up_s") == col("latest_pickup_s"))
        .then(pl.lit("max_wait"))
        .otherwise(pl.lit("patience"))
    )
    reasons, riders = [no_vehicle], record.rides
    if record.format.has_all_reasons:
        riders = riders.with_columns(last_s=col("gives_up_s") // step * step)
        unseen = pl.when(col("last_s") < col("known_s")).then(pl.lit("no_window"))
        # Which of its two reasons a withdrawal has is checked with the withdrawals.
        withdrew = pl.when(col("withdrawn_s").is_not_null()).then("unserved_reason")
        at_first = pl.coalesce(record.barred, withdrew, unseen)
        seen = riders.filter(col("vehicle").is_null(), at_first.is_null())
        found = dict(_beside_idle(record, seen))
        beside_idle = pl.Series([found.get(name) for name in riders["request_id"]], dtype=pl.String)
        off_duty = _off_duty(record, riders["earliest_departure_s"])
        off_duty |= _off_duty(record, riders["last_s"])
        shift = pl.when(pl.lit(off_duty) & record.format.blames_shifts).then(pl.lit("shift"))
        reasons = [at_first, pl.lit(beside_idle), shift, no_vehicle]
    fitting = pl.when(col("vehicle").is_null()).then(pl.coalesce(reasons))
    wrong = riders.with_columns(fitting=fitting).filter(col("unserved_reason").ne_missing(fitting))
    shown = "request_id unserved_reason fitting"
    yield from finding("riders", "unserved_reason does not fit", wrong, shown)


def _off_duty(record: Record, moment_s: pl.Series) -> pl.Series:
    """Whether every shift that has begun by each of these moments has ended by then."""
    shifts = record.fleet.select(
        start=col("shift_start_s").fill_null(-EVER), end=col("shift_end_s").fill_null(EVER)
    ).sort("start")
    latest_end_s = pl.Series([-EVER]).append(shifts["end"].cum_max())
    return latest_end_s.gather(shifts["start"].search_sorted(moment_s, side="right")) <= moment_s


def _beside_idle(record: Record, unserved: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """The reason of each rider whose last window left a vehicle idle."""
    settings, unproven = record.settings, set(record.windows.filter(proven=False)["time_s"])
    unserved = record.times.between(unserved, "last_s").sort("last_s")
    for (now_s,), leaving in unserved.group_by("last_s", maintain_order=True):
        if len(idle := _idle(record, now_s)):
            cut_short = now_s in unproven and (settings.matching != "greedy" or settings.time_limit)
            fetches = record.times.table(now_s, idle["node"], leaving["origin"])
            for rider, fetch_s in zip(leaving.iter_rows(named=True), fetches, strict=True):
                reason = _obstacle(record, rider, idle.with_columns(fetch_s=fetch_s))
                yield rider["request_id"], reason or ("limit" if cut_short else "policy")


def _obstacle(record: Record, rider: dict[str, Any], idle: pl.DataFrame) -> str | None:
    """What keeps the nearest idle vehicle that is fit for the ride from taking this rider."""
    settings, fetch_s = record.settings, idle["fetch_s"].to_numpy()
    drive_s = min(rider["direct_s"], rider["shortest_s"])
    ride_s = drive_s + settings.stop_time * (rider["origin"] != rider["destination"])
    pickup_s = np.maximum(rider["last_s"] + fetch_s, rider["earliest_departure_s"])
    if not (large := idle["seats"].to_numpy() >= rider["party"]).any():
        return "party"
    able = large & (pickup_s + ride_s + settings.stop_time <= idle["shift_end_s"].to_numpy())
    if not able.any():
        return "shift"
    boards_s = int(pickup_s[able].min())
    arrival_s, due_s = boards_s + ride_s, rider["latest_arrival_s"]
    if settings.deadlines == "strict" and due_s is not None and arrival_s > due_s:
        return "deadline"
    if rider["latest_pickup_s"] is not None and boards_s > rider["latest_pickup_s"]:
        return "max_wait"
    cost = int(fetch_s[able].min()) + drive_s + record.price(rider | {"arrival_s": arrival_s})
    own_costs = {"cost", "penalty"} & {*record.own_parts}
    return "penalty" if cost >= settings.penalty and not own_costs else None


def _idle(record: Record, now_s: int) -> pl.DataFrame:
    """The vehicles on duty that had nothing to do at this decision, and were given no trip."""
    moving = (col("depart_s") < now_s) & (col("arrive_s") > now_s)
    # A booking that moves keeps its old vehicle busy if that happens in the tick's last window.
    last_window = record.windows.filter(col("time_s") <= now_s)["window"].max() or 0
    held = (col("time_s") <= now_s) & (col("moved_in") >= last_window)
    alighted_s = col("arrival_s") + record.settings.stop_time
    busy = pl.concat(
        [
            record.riders.filter(col("decided_s") <= now_s, alighted_s > now_s)["vehicle"],
            record.assignments.filter(time_s=now_s)["vehicle"],
            record.offers.filter(held)["vehicle"],
            record.legs.filter(moving)["vehicle"],
            *_otherwise_busy(record, now_s),
        ]
    )
    # A drive that rebalances from this moment on was ordered after the window's trips.
    before = (col("arrive_s") <= now_s) & ~(col("rebalancing") & (col("depart_s") == now_s))
    driven = record.legs.filter(before).select("vehicle", node="to_node")
    places = pl.concat([record.fleet.select(driven.columns), driven]).unique("vehicle", keep="last")
    return (
        record.with_vehicles(places.filter(~col("vehicle").is_in(busy.implode())))
        .with_columns(col("shift_end_s").fill_null(EVER))
        .filter(col("shift_start_s").fill_null(-EVER) <= now_s, col("shift_end_s") > now_s)
    )


def _otherwise_busy(record: Record, now_s: int) -> Iterator[pl.Series]:
    """The vehicles that have a rider who is yet to withdraw, or a wait that is not over."""
    if len(record.withdrawals):
        later = record.withdrawals.filter(col("time_s") > now_s)
        given = record.last_offers.filter(col("time_s") <= now_s)
        yield given.join(later, on="request_id", how="semi")["vehicle"]
    if len(record.waits):
        ordered = orders(record).filter(col("time_s") <= now_s).group_by("vehicle").len("ordered")
        over = record.waits.filter(col("end_s") <= now_s).group_by("vehicle").len("over")
        counts = ordered.join(over, on="vehicle", how="left")
        yield counts.filter(col("ordered") > col("over").fill_null(0))["vehicle"]
