"""The figures of a run, computed from its record and from nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from taxi2.base.arrays import Ints
from taxi2.base.forks import refuse_broken_fork
from taxi2.base.text import figure_text
from taxi2.errors import InputError
from taxi2.runs.figures import figure, figures_of, never, unless_zero
from taxi2.settings import Settings

_RIDERS_SORTED_AT_ONCE = 65_536


def _with_latest_arrivals(summary: "Summary", value: float | None) -> bool:
    return summary.delayed_pct is not None


def _with_bookings(summary: "Summary", value: float | None) -> bool:
    return summary.bookings > 0 and value is not None


def _unless_greedy(summary: "Summary", value: float | None) -> bool:
    return not summary.windows_greedy


@dataclass(frozen=True)
class Summary:
    """The contents of summary.json. Each field declares a figure, and a new one goes last."""

    requests: int = figure("Riders", None, "trip records that became riders")
    served: int = figure("Served", None, "riders who arrived")
    service_pct: float = figure("Service", "%", "riders served, of all riders")
    # These three count the riders who have a latest arrival, and are None if there are none.
    delayed_pct: float | None = figure(
        "Delayed",
        "%",
        "served riders who arrive after their latest arrival",
        shown=_with_latest_arrivals,
    )
    delay_pct: float | None = figure(
        "Delay",
        "%",
        "total lateness over total allowed time, of served riders",
        shown=_with_latest_arrivals,
    )
    worst_delay_s: int | None = figure(
        "Worst delay", "s", "the lateness of the latest rider", shown=_with_latest_arrivals
    )
    mean_wait_s: float = figure(
        "Mean wait", "s", "from earliest departure to pick-up, of served riders"
    )
    vht_h: float = figure("VHT", "h", "hours driven, loaded and empty; waiting is not driving")
    empty_vht_h: float = figure(
        "Empty", "h", "hours driven with nobody on board, rebalancing included"
    )
    rebalancing_vht_h: float = figure("Rebalancing", "h", "hours driven towards expected demand")
    paired_pct: float = figure("Paired", "%", "served riders who share some of their ride")
    solve_ms_mean: float = figure(
        "Solve, mean", "ms", "a window's whole decision, with pruning and compiling"
    )
    solve_ms_max: float = figure("Solve, slowest", "ms", "the longest decision of a window")
    solve_ms_total: float = figure("Solve, total", "ms", "the decisions of all windows")
    windows: int = figure(
        "Windows", None, "decisions on riders who waited, or on bookings that might move"
    )
    windows_proven: int = figure(
        "Proven", None, "windows whose assignment is proven optimal", shown=_unless_greedy
    )
    # None where an unproven window has no bound.
    worst_gap_pct: float | None = figure(
        "Worst gap",
        "%",
        "objective less bound, over the objective, at its largest",
        shown=_unless_greedy,
    )
    unserved_patience: int = figure(
        "Unserved: patience",
        None,
        "gave up while no vehicle was idle",
        default=0,
        shown=unless_zero,
        after="service_pct",
    )
    unserved_deadline: int = figure(
        "Unserved: deadline", None, "could not be brought in on time", default=0, shown=unless_zero
    )
    unserved_no_window: int = figure(
        "Unserved: no window",
        None,
        "came and went between two decisions",
        default=0,
        shown=unless_zero,
    )
    unserved_penalty: int = figure(
        "Unserved: penalty",
        None,
        "an idle vehicle cost the penalty or more",
        default=0,
        shown=unless_zero,
    )
    unserved_limit: int = figure(
        "Unserved: limit",
        None,
        "an unproven window left a vehicle idle",
        default=0,
        shown=unless_zero,
    )
    unserved_policy: int = figure(
        "Unserved: policy",
        None,
        "a model, a policy or a pairing left a vehicle idle",
        default=0,
        shown=unless_zero,
    )
    windows_unanswered: int = figure(
        "Unanswered",
        None,
        "windows in which your model gave no answer in time",
        default=0,
        shown=unless_zero,
        after="windows_proven",
    )
    unserved_max_wait: int = figure(
        "Unserved: max wait",
        None,
        "could not be fetched by the latest pick-up",
        default=0,
        shown=unless_zero,
        after="unserved_policy",
    )
    unserved_max_detour: int = figure(
        "Unserved: max detour",
        None,
        "even the direct ride breaks the limit",
        default=0,
        shown=unless_zero,
    )
    unserved_party: int = figure(
        "Unserved: party",
        None,
        "no vehicle, or no idle one, had enough seats",
        default=0,
        shown=unless_zero,
    )
    unserved_shift: int = figure(
        "Unserved: shift",
        None,
        "no idle vehicle could finish within its shift",
        default=0,
        shown=unless_zero,
    )
    passengers_served: int = figure(
        "Passengers served", None, "the people of served riders' parties", default=0, after="served"
    )
    mean_ride_s: float = figure(
        "Mean ride",
        "s",
        "from pick-up to arrival, of served riders",
        default=0.0,
        after="mean_wait_s",
    )
    occupancy: float = figure(
        "Occupancy",
        None,
        "people on board, on average over all hours driven, empty ones too",
        default=0.0,
        after="rebalancing_vht_h",
    )
    # None where the record has no lengths.
    vkt_km: float | None = figure(
        "VKT", "km", "kilometres driven, loaded and empty", default=None, after="rebalancing_vht_h"
    )
    empty_vkt_km: float | None = figure(
        "Empty", "km", "kilometres driven with nobody on board, rebalancing included", default=None
    )
    windows_greedy: int = figure(
        "Greedy",
        None,
        "windows decided by greedy insertion, which seeks no optimum",
        default=0,
        shown=unless_zero,
        after="windows_unanswered",
    )
    # The notes tell of the warm-up, so its figures are not shown.
    warm_up_riders: int = figure(
        "Warm-up riders",
        None,
        "riders of the warm-up, who are in no other figure",
        default=0,
        shown=never,
        after="worst_gap_pct",
    )
    # These two are None without a warm-up.
    warm_up_start_s: int | None = figure(
        "Warm-up start", "s", "the second at which the warm-up begins", default=None, shown=never
    )
    warm_up_end_s: int | None = figure(
        "Warm-up end",
        "s",
        "the second from which riders and driving count",
        default=None,
        shown=never,
    )
    unserved_own_plan: int = figure(
        "Unserved: own plan",
        None,
        "had been accepted, and a plan of your own took the vehicle away",
        default=0,
        shown=unless_zero,
        after="unserved_shift",
    )
    bookings: int = figure(
        "Bookings",
        None,
        "riders who booked before their departure",
        default=0,
        shown=_with_bookings,
    )
    bookings_accepted_at_once: int = figure(
        "Accepted at once",
        None,
        "bookings that were promised a ride at their first tick",
        default=0,
        shown=_with_bookings,
    )
    # Each of these four is None if there is no such rider.
    booked_service_pct: float | None = figure(
        "Booked: service", "%", "bookings served, of all", default=None, shown=_with_bookings
    )
    booked_mean_wait_s: float | None = figure(
        "Booked: wait", "s", "the mean wait of served bookings", default=None, shown=_with_bookings
    )
    walk_up_service_pct: float | None = figure(
        "Walk-up: service",
        "%",
        "riders served, of all who did not book",
        default=None,
        shown=_with_bookings,
    )
    walk_up_mean_wait_s: float | None = figure(
        "Walk-up: wait",
        "s",
        "the mean wait of those who were served",
        default=None,
        shown=_with_bookings,
    )

    @property
    def applicable(self) -> list[str]:
        """The names of the figures that mean something for this run."""
        return [name for name, its in FIGURES.items() if its.shown(self, getattr(self, name))]

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures must know, one sentence or two each."""
        notes = []
        if self.warm_up_end_s is not None:
            notes.append(
                f"The warm-up, from second {self.warm_up_start_s} to {self.warm_up_end_s}, is left "
                f"out: its {self.warm_up_riders:,} riders, and all driving until its end. The "
                "figures of windows cover the whole run."
            )
        if self.delayed_pct is None:
            notes.append("No rider has a latest arrival, so there are no figures of delay.")
        if self.windows_greedy:
            notes.append("Greedy insertion solves no model, so no window has a bound or a proof.")
        elif unproven := self.windows - self.windows_proven:
            notes.append(
                f"{unproven} of {self.windows} windows are not proven optimal: a limit or a "
                "solver option ended their search, or the model only satisfies. The best "
                "assignment known was used."
            )
        if self.windows_unanswered:
            notes.append(
                f"WARNING: in {self.windows_unanswered} of them the model gave no answer in time, "
                "so no rider got a vehicle. Raise --time-limit, or try --prune shortlist."
            )
        return notes

    def __str__(self) -> str:
        lines = (f"{FIGURES[n].heading:<21}{_text(getattr(self, n)):>12}" for n in self.applicable)
        return "\n".join([*lines, *self.notes])


FIGURES = figures_of(Summary)
# For each figure, its heading and its definition.
DEFINITIONS = {name: (its.heading, its.meaning) for name, its in FIGURES.items()}
_UNSERVED = [name for name in FIGURES if name.startswith("unserved_")]


def _text(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,}" if isinstance(value, int) else figure_text(value, 2)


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
        **{name: int((reasons == name).sum()) for name in _UNSERVED},
    )
