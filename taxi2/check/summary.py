"""Every figure of summary.json, worked out again in plain arithmetic."""

import math
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from taxi2.check.record import Record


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
    served, legs, windows = record.served, record.legs, record.windows
    earliest, latest, pickup, arrival = (
        served[name].to_list()
        for name in ("earliest_departure_s", "latest_arrival_s", "pickup_s", "arrival_s")
    )
    timed = [ride for ride in zip(earliest, latest, arrival, strict=True) if ride[1] is not None]
    late = [came - due for _, due, came in timed if came > due]
    yield "requests", len(record.riders)
    yield "served", len(served)
    reasons = record.riders["unserved_reason"].to_list()
    for reason in ("patience", "deadline", "no_window", "penalty", "limit", "policy"):
        yield f"unserved_{reason}", reasons.count(reason)
    yield "service_pct", 100 * _ratio(len(served), len(record.riders))
    yield "delayed_pct", 100 * _ratio(len(late), len(served))
    yield "delay_pct", 100 * _ratio(sum(late), sum(due - start for start, due, _ in timed))
    yield "worst_delay_s", max(late, default=0)
    yield "mean_wait_s", _ratio(sum(pickup) - sum(earliest), len(served))
    yield "paired_pct", 100 * _ratio(_sharing(served), len(served))

    for name, some in (
        ("vht_h", legs),
        ("empty_vht_h", legs.filter(onboard=0)),
        ("rebalancing_vht_h", legs.filter(rebalancing=True)),
    ):
        yield name, (sum(some["arrive_s"]) - sum(some["depart_s"])) / 3600

    solve_ms = windows["solve_ms"].to_list()
    yield "solve_ms_mean", _ratio(sum(solve_ms), len(solve_ms))
    yield "solve_ms_max", max(solve_ms, default=0.0)
    yield "solve_ms_total", sum(solve_ms)
    yield "windows", len(windows)
    yield "windows_proven", sum(windows["proven"])
    yield "windows_unanswered", windows.select("columns_kept", "bound").rows().count((0, None))

    unproven = windows.filter(proven=False).select("objective", "bound").rows()
    gaps = [
        100 * abs(value - bound) / max(abs(value), 1)
        for value, bound in unproven
        if bound is not None
    ]
    yield "worst_gap_pct", max(gaps, default=0.0) if len(gaps) == len(unproven) else None


def _sharing(served: pl.DataFrame) -> int:
    """How many riders sit in a vehicle while another does."""
    sharing: set[int] = set()
    seated: dict[str, list[tuple[int, int]]] = defaultdict(list)
    rides = served.sort("pickup_s", "arrival_s").select("vehicle", "pickup_s", "arrival_s")
    for rider, (vehicle, pickup_s, arrival_s) in enumerate(rides.iter_rows()):
        others = [(other, off_s) for other, off_s in seated[vehicle] if off_s > pickup_s]
        if others:
            sharing.update([rider, *(other for other, _ in others)])
        # All who stay are counted by now, and it takes only the last to leave to meet the next.
        seated[vehicle] = [max([*others, (rider, arrival_s)], key=lambda ride: ride[1])]
    return len(sharing)
