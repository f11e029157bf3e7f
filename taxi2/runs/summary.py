"""The figures of a run, computed from its record and from nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from taxi2.arrays import Ints
from taxi2.errors import InputError
from taxi2.forks import refuse_broken_fork
from taxi2.settings import Settings
from taxi2.text import figure_text

# For each figure, its label and its definition.
DEFINITIONS = {
    "requests": ("Riders", "trip records that became riders"),
    "served": ("Served", "riders who arrived"),
    "passengers_served": ("Passengers served", "the people of served riders' parties"),
    "service_pct": ("Service (%)", "riders served, of all riders"),
    "unserved_patience": ("Unserved: patience", "gave up while no vehicle was idle"),
    "unserved_deadline": ("Unserved: deadline", "could not be brought in on time"),
    "unserved_no_window": ("Unserved: no window", "came and went between two decisions"),
    "unserved_penalty": (
        "Unserved: penalty",
        "an idle vehicle cost the penalty or more",
    ),
    "unserved_limit": (
        "Unserved: limit",
        "an unproven window left a vehicle idle",
    ),
    "unserved_policy": (
        "Unserved: policy",
        "a model, a policy or a pairing left a vehicle idle",
    ),
    "unserved_max_wait": ("Unserved: max wait", "could not be fetched by the latest pick-up"),
    "unserved_max_detour": ("Unserved: max detour", "even the direct ride breaks the limit"),
    "unserved_party": ("Unserved: party", "no vehicle, or no idle one, had enough seats"),
    "unserved_shift": ("Unserved: shift", "no idle vehicle could finish within its shift"),
    "delayed_pct": ("Delayed (%)", "served riders who arrive after their latest arrival"),
    "delay_pct": ("Delay (%)", "total lateness over total allowed time, of served riders"),
    "worst_delay_s": ("Worst delay (s)", "the lateness of the latest rider"),
    "mean_wait_s": ("Mean wait (s)", "from earliest departure to pick-up, of served riders"),
    "mean_ride_s": ("Mean ride (s)", "from pick-up to arrival, of served riders"),
    "vht_h": ("VHT (h)", "hours driven, loaded and empty; waiting is not driving"),
    "empty_vht_h": ("Empty (h)", "hours driven with nobody on board, rebalancing included"),
    "rebalancing_vht_h": ("Rebalancing (h)", "hours driven towards expected demand"),
    "vkt_km": ("VKT (km)", "kilometres driven, loaded and empty"),
    "empty_vkt_km": ("Empty (km)", "kilometres driven with nobody on board, rebalancing included"),
    "occupancy": ("Occupancy", "people on board, on average over all hours driven, empty ones too"),
    "paired_pct": ("Paired (%)", "served riders who share some of their ride"),
    "solve_ms_mean": ("Solve, mean (ms)", "a window's whole decision, with pruning and compiling"),
    "solve_ms_max": ("Solve, slowest (ms)", "the longest decision of a window"),
    "solve_ms_total": ("Solve, total (ms)", "the decisions of all windows"),
    "windows": ("Windows", "decisions at which at least one rider waited"),
    "windows_proven": ("Proven", "windows whose assignment is proven optimal"),
    "windows_unanswered": ("Unanswered", "windows in which your model gave no answer in time"),
    "windows_greedy": ("Greedy", "windows decided by greedy insertion, which seeks no optimum"),
    "worst_gap_pct": ("Worst gap (%)", "objective less bound, over the objective, at its largest"),
    "warm_up_riders": ("Warm-up riders", "riders of the warm-up, who are in no other figure"),
    "warm_up_start_s": ("Warm-up start (s)", "the second at which the warm-up begins"),
    "warm_up_end_s": ("Warm-up end (s)", "the second from which riders and driving count"),
}
_UNSERVED = [name for name in DEFINITIONS if name.startswith("unserved_")]
_RIDERS_SORTED_AT_ONCE = 65_536
_DELAYS = ("delayed_pct", "delay_pct", "worst_delay_s")


@dataclass(frozen=True)
class Summary:
    """The contents of summary.json; `DEFINITIONS` says what each figure means."""

    requests: int
    served: int
    service_pct: float
    # These three count the riders who have a latest arrival, and are None if there are none.
    delayed_pct: float | None
    delay_pct: float | None
    worst_delay_s: int | None
    mean_wait_s: float
    vht_h: float
    empty_vht_h: float
    rebalancing_vht_h: float
    paired_pct: float
    solve_ms_mean: float
    solve_ms_max: float
    solve_ms_total: float
    windows: int
    windows_proven: int
    # None where an unproven window has no bound.
    worst_gap_pct: float | None
    unserved_patience: int = 0
    unserved_deadline: int = 0
    unserved_no_window: int = 0
    unserved_penalty: int = 0
    unserved_limit: int = 0
    unserved_policy: int = 0
    windows_unanswered: int = 0
    unserved_max_wait: int = 0
    unserved_max_detour: int = 0
    unserved_party: int = 0
    unserved_shift: int = 0
    passengers_served: int = 0
    mean_ride_s: float = 0.0
    occupancy: float = 0.0
    # None where the record has no lengths.
    vkt_km: float | None = None
    empty_vkt_km: float | None = None
    windows_greedy: int = 0
    warm_up_riders: int = 0
    # None without a warm-up.
    warm_up_start_s: int | None = None
    warm_up_end_s: int | None = None

    @property
    def applicable(self) -> list[str]:
        """The names of the figures that mean something for this run."""
        unused = [name for name in (*_UNSERVED, "windows_unanswered") if not getattr(self, name)]
        unused += [name for name in DEFINITIONS if name.startswith("warm_up_")]
        unused += ["windows_proven", "worst_gap_pct"] if self.windows_greedy else ["windows_greedy"]
        unused += _DELAYS if self.delayed_pct is None else ()
        return [name for name in DEFINITIONS if name not in unused]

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
        lines = (f"{DEFINITIONS[n][0]:<21}{_text(getattr(self, n)):>12}" for n in self.applicable)
        return "\n".join([*lines, *self.notes])


def _text(figure: float | None) -> str:
    if figure is None:
        return "unknown"
    return f"{figure:,}" if isinstance(figure, int) else figure_text(figure, 2)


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

    def figure(frame: pl.LazyFrame, expression: pl.Expr) -> Any:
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
        figure(riders, latest.count()),
        not figure(legs, pl.col("length_m").null_count()),
    )
    empty = pl.col("onboard") == 0
    reasons = "unserved_" + column(riders, pl.col("unserved_reason").drop_nulls())
    unproven = windows.filter(~pl.col("proven"))
    unanswered = unproven.filter(pl.col("bound").is_null(), columns_kept=0)
    gap = (pl.col("objective") - pl.col("bound")).abs() / pl.col("objective").abs().clip(1)
    requests, arrived, decided = (figure(rows, pl.len()) for rows in (riders, served, windows))

    # In pick-up order, a ride is shared if it starts before an earlier one ends, or the reverse.
    shared = (pickup < arrival.cum_max().shift()) | (pickup.shift(-1) < arrival)
    paired, groups = 0, 1 + requests // _RIDERS_SORTED_AT_ONCE
    for group in range(groups):
        rides = everyone.drop_nulls("arrival_s").filter(pl.col("vehicle").hash() % groups == group)
        rides = rides.sort("vehicle", pickup, arrival)
        paired += figure(rides, (shared.over("vehicle") & counts).sum())

    # Fractions are added up in one piece, or the last digit would depend on the table's slices.
    solve_ms = column(windows, pl.col("solve_ms")).rechunk().to_numpy()

    def kilometres(which: pl.Expr) -> float | None:
        each = column(legs, which).rechunk().to_frame()
        return (each.select(pl.all().sum()).item() or 0) / 1000 if measured else None

    allowed_s, driven_s = figure(timed, (latest - earliest).sum()), figure(legs, driven.sum())
    return Summary(
        requests=requests,
        served=arrived,
        service_pct=share(arrived, requests),
        delayed_pct=share(figure(timed, (late > 0).sum()), figure(timed, pl.len()))
        if due
        else None,
        delay_pct=share(figure(timed, late.sum()), allowed_s) if due else None,
        worst_delay_s=figure(timed, late.max()) if due else None,
        mean_wait_s=float(figure(served, (pickup - earliest).mean())),
        vht_h=driven_s / 3600,
        empty_vht_h=figure(legs, driven.filter(empty).sum()) / 3600,
        rebalancing_vht_h=figure(legs, driven.filter(pl.col("rebalancing")).sum()) / 3600,
        paired_pct=share(paired, arrived),
        solve_ms_mean=float(solve_ms.sum()) / (decided or 1),
        solve_ms_max=float(solve_ms.max(initial=0)),
        solve_ms_total=float(solve_ms.sum()),
        windows=decided,
        windows_proven=decided - figure(unproven, pl.len()),
        windows_unanswered=figure(unanswered, pl.len()) if settings.model else 0,
        worst_gap_pct=(
            None if figure(unproven, gap.null_count()) else 100.0 * figure(unproven, gap.max())
        ),
        passengers_served=figure(served, pl.col("party").sum()),
        mean_ride_s=float(figure(served, (arrival - pickup).mean())),
        occupancy=figure(legs, (driven * pl.col("onboard")).sum()) / (driven_s or 1),
        vkt_km=kilometres(metres),
        empty_vkt_km=kilometres(metres.filter(empty)),
        windows_greedy=decided * (settings.matching == "greedy"),
        warm_up_riders=figure(everyone, pl.len()) - requests,
        warm_up_start_s=span[0] if span else None,
        warm_up_end_s=span[1] if span else None,
        **{name: int((reasons == name).sum()) for name in _UNSERVED},
    )
