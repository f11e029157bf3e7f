"""The figures of a run, computed from its record and from nothing else."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import Ints
from taxi2.base.forks import refuse_broken_fork
from taxi2.errors import InputError
from taxi2.runs.summary import FIGURES, Summary
from taxi2.settings import Settings

_RIDERS_SORTED_AT_ONCE = 65_536
_UNSERVED = [name for name in FIGURES if name.startswith("unserved_")]
# The reasons for which a vehicle in the right place would have helped.
_FOR_WANT_OF_A_VEHICLE = ("patience", "deadline", "max_wait", "penalty", "limit", "policy")
_EVER_S = 2**62


def warm_up_span(departure_s: Ints, settings: Settings, *, dated: bool) -> tuple[int, int] | None:
    """Its start and end: from second 0 of a dated clock, and else from the first rider."""
    if not settings.warm_up:
        return None
    start_s = 0 if dated else int(departure_s.min())
    if (last_s := int(departure_s.max())) < start_s + settings.warm_up:
        raise InputError(
            f"--warm-up {settings.warm_up} leaves no rider: it begins at second {start_s}, and the "
            f"last rider departs at second {last_s}. Shorten it, or give trips that go on longer."
        )
    return start_s, start_s + settings.warm_up


def summarise(
    tables: Mapping[str, pl.DataFrame | pl.LazyFrame], settings: Settings, *, dated: bool
) -> Summary:
    """The figures that follow from the riders, legs and windows. A share of nothing is 0.

    Each reads only the columns that it needs, so the tables may stay on disk.
    """

    def column(frame: pl.LazyFrame, expression: pl.Expr) -> pl.Series:
        return frame.select(expression).collect(engine="streaming").to_series()

    def scalar(frame: pl.LazyFrame, expression: pl.Expr) -> Any:
        return column(frame, expression).item() or 0

    def share(part: float, total: float) -> float:
        return 100 * part / total if total else 0.0

    refuse_broken_fork()
    everyone, legs = tables["riders"].lazy(), tables["legs"].lazy()
    windows = tables["windows"].lazy()
    pickup, arrival = pl.col("pickup_s"), pl.col("arrival_s")
    earliest, latest = pl.col("earliest_departure_s"), pl.col("latest_arrival_s")
    driven, metres = pl.col("arrive_s") - pl.col("depart_s"), pl.col("length_m")
    span, counts = (
        warm_up_span(column(everyone, earliest).to_numpy(), settings, dated=dated),
        pl.lit(True),
    )
    if span is not None:
        counts = earliest >= span[1]
        whole, driven = driven, (pl.col("arrive_s") - pl.col("depart_s").clip(span[1])).clip(0)
        metres *= pl.when(pl.col("depart_s") >= span[1]).then(1).otherwise(driven / whole.clip(1))
    riders = everyone.filter(counts)
    served = riders.drop_nulls("arrival_s")
    timed, late = served.drop_nulls("latest_arrival_s"), (arrival - latest).clip(lower_bound=0)
    due, measured = (
        scalar(riders, latest.count()),
        not scalar(legs, pl.col("length_m").null_count()),
    )
    empty = pl.col("onboard") == 0
    reasons = "unserved_" + column(riders, pl.col("unserved_reason").drop_nulls())
    unproven = windows.filter(~pl.col("proven"))
    unanswered = unproven.filter(pl.col("bound").is_null(), columns_kept=0)
    gap = (pl.col("objective") - pl.col("bound")).abs() / pl.col("objective").abs().clip(1)
    requests, arrived, decided = (scalar(rows, pl.len()) for rows in (riders, served, windows))

    # In pick-up order, a ride is shared if it starts before an earlier one ends, or the reverse.
    shared = (pickup < arrival.cum_max().shift()) | (pickup.shift(-1) < arrival)
    paired, groups = 0, 1 + requests // _RIDERS_SORTED_AT_ONCE
    for group in range(groups):
        rides = everyone.drop_nulls("arrival_s").filter(pl.col("vehicle").hash() % groups == group)
        rides = rides.sort("vehicle", pickup, arrival)
        paired += scalar(rides, (shared.over("vehicle") & counts).sum())

    # Fractions are added up in one piece, or the last digit would depend on the table's slices.
    solve_ms = column(windows, pl.col("solve_ms")).rechunk().to_numpy()

    def kilometres(which: pl.Expr) -> float | None:
        each = column(legs, which).rechunk().to_frame()
        return (each.select(pl.all().sum()).item() or 0) / 1000 if measured else None

    is_booking = pl.lit(False)
    if "own_booked_s" in everyone.collect_schema():
        is_booking = (pl.col("own_booked_s") < earliest).fill_null(False)
    by_kind: dict[str, Any] = {}
    for kind, theirs in (
        ("booked", riders.filter(is_booking)),
        ("walk_up", riders.filter(~is_booking)),
    ):
        count, arrivals = scalar(theirs, pl.len()), scalar(theirs, arrival.count())
        by_kind[f"{kind}_service_pct"] = share(arrivals, count) if count else None
        by_kind[f"{kind}_mean_wait_s"] = (
            scalar(theirs, (pickup - earliest).sum()) / arrivals if arrivals else None
        )
    at_once = pl.col("accepted_s") < pl.col("known_s") + settings.window

    counts_from_s = span[1] if span else -_EVER_S
    waits = tables["waits"].lazy().filter(pl.col("end_s") > counts_from_s)
    off_road_s = pl.col("end_s") - pl.col("start_s").clip(counts_from_s)

    allowed_s, driven_s = scalar(timed, (latest - earliest).sum()), scalar(legs, driven.sum())
    return Summary(
        requests=requests,
        served=arrived,
        service_pct=share(arrived, requests),
        delayed_pct=share(scalar(timed, (late > 0).sum()), scalar(timed, pl.len()))
        if due
        else None,
        delay_pct=share(scalar(timed, late.sum()), allowed_s) if due else None,
        worst_delay_s=scalar(timed, late.max()) if due else None,
        mean_wait_s=float(scalar(served, (pickup - earliest).mean())),
        vht_h=driven_s / 3600,
        empty_vht_h=scalar(legs, driven.filter(empty).sum()) / 3600,
        rebalancing_vht_h=scalar(legs, driven.filter(pl.col("rebalancing")).sum()) / 3600,
        paired_pct=share(paired, arrived),
        solve_ms_mean=float(solve_ms.sum()) / (decided or 1),
        solve_ms_max=float(solve_ms.max(initial=0)),
        solve_ms_total=float(solve_ms.sum()),
        windows=decided,
        windows_proven=decided - scalar(unproven, pl.len()),
        windows_unanswered=scalar(unanswered, pl.len()) if settings.model else 0,
        worst_gap_pct=(
            None if scalar(unproven, gap.null_count()) else 100.0 * scalar(unproven, gap.max())
        ),
        passengers_served=scalar(served, pl.col("party").sum()),
        mean_ride_s=float(scalar(served, (arrival - pickup).mean())),
        occupancy=scalar(legs, (driven * pl.col("onboard")).sum()) / (driven_s or 1),
        vkt_km=kilometres(metres),
        empty_vkt_km=kilometres(metres.filter(empty)),
        windows_greedy=decided * (settings.matching == "greedy"),
        warm_up_riders=scalar(everyone, pl.len()) - requests,
        warm_up_start_s=span[0] if span else None,
        warm_up_end_s=span[1] if span else None,
        bookings=scalar(riders.filter(is_booking), pl.len()),
        bookings_accepted_at_once=scalar(riders.filter(is_booking), at_once.sum()),
        **by_kind,
        idle_beside_unserved_pct=_idle_pct(tables, riders, is_booking, settings),
        off_road_stops=scalar(waits, pl.len()),
        off_road_h=scalar(waits, off_road_s.sum()) / 3600,
        **{name: int((reasons == name).sum()) for name in _UNSERVED},
    )


def _idle_pct(
    tables: Mapping[str, pl.DataFrame | pl.LazyFrame],
    counted: pl.LazyFrame,
    is_booking: pl.Expr,
    settings: Settings,
) -> float | None:
    """The vehicles idle over those on duty, both added up over the moments when riders gave up."""
    lost = counted.filter(pl.col("unserved_reason").is_in(_FOR_WANT_OF_A_VEHICLE))
    moments_s = lost.select("gives_up_s").collect().to_series().to_numpy()
    if not len(moments_s):
        return None

    def holding(spans: pl.LazyFrame) -> int:
        begins_s, ends_s = spans.select(pl.col("begin", "end").sort()).collect()
        begun, ended = (np.searchsorted(edge, moments_s, "right") for edge in (begins_s, ends_s))
        return int((begun - ended).sum())

    # A vehicle is busy while it drives or is off the road, and from when it gets a rider or fetches
    # a booking.
    rides = (
        tables["riders"]
        .lazy()
        .drop_nulls("vehicle")
        .select(
            "vehicle",
            begin=pl.when(is_booking & settings.insert).then("pickup_s").otherwise("decided_s"),
            end=pl.col("arrival_s") + settings.stop_time,
        )
    )
    drives = tables["legs"].lazy().select("vehicle", begin="depart_s", end="arrive_s")
    waits = tables["waits"].lazy().select("vehicle", begin="start_s", end="end_s")
    walk_ups = tables["riders"].lazy().filter(~(is_booking & settings.insert))
    in_vain = (
        tables["withdrawals"]
        .lazy()
        .drop_nulls("vehicle")
        .join(walk_ups.select("request_id", "accepted_s"), on="request_id")
        .select("vehicle", begin="accepted_s", end="time_s")
    )
    spans = (
        pl.concat([rides, drives, waits, in_vain])
        .filter(pl.col("end") > moments_s.min())
        .sort("begin")
    )
    # Each span begins only where the vehicle's earlier ones end, so that none is counted twice.
    later = pl.max_horizontal("begin", pl.col("end").cum_max().shift().over("vehicle"))
    busy = holding(spans.with_columns(begin=later).filter(pl.col("begin") < pl.col("end")))
    shifts = (
        tables["fleet"]
        .lazy()
        .select(
            begin=pl.col("shift_start_s").fill_null(-_EVER_S),
            end=pl.col("shift_end_s").fill_null(_EVER_S),
        )
    )
    on_duty = holding(shifts)
    return 100 * max(on_duty - busy, 0) / on_duty if on_duty else None
