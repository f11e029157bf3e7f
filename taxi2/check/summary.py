"""Every figure of summary.json, worked out again in plain arithmetic."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from taxi2.check.record import EVER, Record

_REASONS = (
    "patience deadline no_window penalty limit policy max_wait max_detour party shift own_plan "
    "declined cancelled"
)


def problems(record: Record, summary: object) -> Iterator[str]:
    """Compare the attributes of `summary` with what the record gives."""
    figures = dict(_figures(record))
    for name, stated in vars(summary).items():
        if name not in figures:
            yield f"summary.json: {name} is a figure that the check does not know."
        elif not _same(stated, figures[name]):
            yield f"summary.json: {name} is {stated!r}, and the record gives {figures[name]!r}."


def _same(stated: object, figure: float | None) -> bool:
    if figure is None or isinstance(stated, bool) or not isinstance(stated, int | float):
        return stated is None and figure is None
    return abs(stated) < 1e300 and math.isclose(stated, figure, rel_tol=1e-9, abs_tol=1e-9)


def _ratio(part: float, total: float) -> float:
    return part / total if total else 0.0


def _figures(record: Record) -> Iterator[tuple[str, float | None]]:
    departures, warm_up = record.riders["earliest_departure_s"].to_list(), record.settings.warm_up
    start_s = 0 if record.dated else min(departures, default=0)
    end_s = start_s + warm_up if warm_up else -EVER
    yield "warm_up_start_s", start_s if warm_up else None
    yield "warm_up_end_s", end_s if warm_up else None
    yield "warm_up_riders", sum(departure < end_s for departure in departures)
    yield from _of_riders(record, pl.col("earliest_departure_s") >= end_s)
    yield from _by_booking(record, record.riders.filter(pl.col("earliest_departure_s") >= end_s))
    yield "idle_beside_unserved_pct", _idle_pct(record, end_s)
    yield from _of_legs(record.legs, end_s)
    yield from _of_windows(record)
    waits = record.waits.select("start_s", "end_s").rows()
    off_road_s = [until_s - max(since_s, end_s) for since_s, until_s in waits if until_s > end_s]
    yield "off_road_stops", len(off_road_s)
    yield "off_road_h", sum(off_road_s) / 3600


def _of_riders(record: Record, counted: pl.Expr) -> Iterator[tuple[str, float | None]]:
    riders, served = record.riders.filter(counted), record.served.filter(counted)
    earliest, latest, pickup, arrival = (
        served[name].to_list()
        for name in ("earliest_departure_s", "latest_arrival_s", "pickup_s", "arrival_s")
    )
    yield "requests", len(riders)
    yield "served", len(served)
    yield "passengers_served", sum(served["party"])
    reasons = riders["unserved_reason"].to_list()
    for reason in _REASONS.split():
        yield f"unserved_{reason}", reasons.count(reason)
    yield "service_pct", 100 * _ratio(len(served), len(riders))
    yield "mean_wait_s", _ratio(sum(pickup) - sum(earliest), len(served))
    yield "mean_ride_s", _ratio(sum(arrival) - sum(pickup), len(served))
    sharing = _sharing(record.served).intersection(served["request_id"])
    yield "paired_pct", 100 * _ratio(len(sharing), len(served))

    timed = [ride for ride in zip(earliest, latest, arrival, strict=True) if ride[1] is not None]
    late = [came - due for _, due, came in timed if came > due]
    for name, figure in (
        ("delayed_pct", 100 * _ratio(len(late), len(timed))),
        ("delay_pct", 100 * _ratio(sum(late), sum(due - start for start, due, _ in timed))),
        ("worst_delay_s", max(late, default=0)),
    ):
        yield name, figure if riders["latest_arrival_s"].count() else None


def _by_booking(record: Record, riders: pl.DataFrame) -> Iterator[tuple[str, float | None]]:
    booked, step = riders.filter(record.is_booking), record.settings.window
    first_tick_s = (pl.col("known_s") + step - 1) // step * step
    yield "bookings", len(booked)
    yield "bookings_accepted_at_once", len(booked.filter(accepted_s=first_tick_s))
    for kind, theirs in (("booked", booked), ("walk_up", riders.filter(~record.is_booking))):
        waits = (theirs["pickup_s"] - theirs["earliest_departure_s"]).drop_nulls().to_list()
        yield f"{kind}_service_pct", 100 * len(waits) / len(theirs) if len(theirs) else None
        yield f"{kind}_mean_wait_s", sum(waits) / len(waits) if waits else None


def _idle_pct(record: Record, from_s: int) -> float | None:
    wanting = ["patience", "deadline", "max_wait", "penalty", "limit", "policy"]
    is_lost = pl.col("unserved_reason").is_in(wanting) & (pl.col("earliest_departure_s") >= from_s)
    moments = sorted(record.riders.filter(is_lost)["gives_up_s"])
    if not moments:
        return None

    def within(begin_s: int, end_s: int) -> int:
        return max(0, bisect_left(moments, end_s) - bisect_left(moments, begin_s))

    spans = record.legs.select("vehicle", "depart_s", "arrive_s").rows()
    spans += record.waits.select("vehicle", "start_s", "end_s").rows()
    walk_ups = record.riders.filter(~(record.is_booking & record.settings.insert)).drop("vehicle")
    in_vain = record.withdrawals.join(walk_ups, on="request_id")
    spans += in_vain.select("vehicle", "accepted_s", "time_s").drop_nulls().rows()
    columns = "vehicle own_booked_s earliest_departure_s decided_s pickup_s arrival_s"
    for vehicle, booked_s, due_s, decided_s, on_s, off_s in record.served[columns.split()].rows():
        is_promise = record.settings.insert and booked_s is not None and booked_s < due_s
        spans.append(
            (vehicle, on_s if is_promise else decided_s, off_s + record.settings.stop_time)
        )
    busy, until_s = 0, defaultdict[str, int](lambda: -EVER)
    for vehicle, begin_s, end_s in sorted(spans):
        busy += within(max(begin_s, until_s[vehicle]), end_s)
        until_s[vehicle] = max(until_s[vehicle], end_s)
    shifts = record.fleet.select(
        pl.col("shift_start_s").fill_null(-EVER), pl.col("shift_end_s").fill_null(EVER)
    )
    on_duty = sum(within(*shift) for shift in shifts.rows())
    return 100 * max(on_duty - busy, 0) / on_duty if on_duty else None


def _of_legs(legs: pl.DataFrame, from_s: int) -> Iterator[tuple[str, float | None]]:
    seconds, metres, carried_s = defaultdict[str, int](int), defaultdict[str, float](float), 0
    rows = legs.select("depart_s", "arrive_s", "length_m", "onboard", "rebalancing").iter_rows()
    for depart_s, arrive_s, length_m, onboard, rebalancing in rows:
        driven_s = arrive_s - max(depart_s, min(from_s, arrive_s))
        share = 1 if depart_s >= from_s else _ratio(driven_s, arrive_s - depart_s)
        carried_s += onboard * driven_s
        for kind in ("", *["empty_"] * (onboard == 0), *["rebalancing_"] * rebalancing):
            seconds[kind] += driven_s
            metres[kind] += share * (length_m or 0)
    for kind in ("", "empty_", "rebalancing_"):
        yield f"{kind}vht_h", seconds[kind] / 3600
        yield f"{kind}vkt_km", None if legs["length_m"].has_nulls() else metres[kind] / 1000
    yield "occupancy", _ratio(carried_s, seconds[""])


def _of_windows(record: Record) -> Iterator[tuple[str, float | None]]:
    windows = record.windows
    yield "windows_greedy", len(windows) if record.settings.matching == "greedy" else 0
    solve_ms = windows["solve_ms"].to_list()
    yield "solve_ms_mean", _ratio(sum(solve_ms), len(solve_ms))
    yield "solve_ms_max", max(solve_ms, default=0.0)
    yield "solve_ms_total", sum(solve_ms)
    yield "windows", len(windows)
    yield "windows_proven", sum(windows["proven"])
    unanswered = windows.select("columns_kept", "bound").rows().count((0, None))
    yield "windows_unanswered", unanswered if record.settings.model else 0

    unproven = windows.filter(proven=False).select("objective", "bound").rows()
    gaps = [
        100 * abs(value - bound) / max(abs(value), 1)
        for value, bound in unproven
        if bound is not None
    ]
    yield "worst_gap_pct", max(gaps, default=0.0) if len(gaps) == len(unproven) else None


def _sharing(served: pl.DataFrame) -> set[str]:
    """The riders who sit in a vehicle while another does."""
    sharing: set[str] = set()
    seated: dict[str, list[tuple[str, int]]] = defaultdict(list)
    rides = served.select("request_id", "vehicle", "pickup_s", "arrival_s")
    for rider, vehicle, pickup_s, arrival_s in rides.sort("pickup_s", "arrival_s").iter_rows():
        others = [(other, off_s) for other, off_s in seated[vehicle] if off_s > pickup_s]
        if others:
            sharing.update([rider, *(other for other, _ in others)])
        # All who stay are counted by now, and it takes only the last to leave to meet the next.
        seated[vehicle] = [max([*others, (rider, arrival_s)], key=lambda ride: ride[1])]
    return sharing
