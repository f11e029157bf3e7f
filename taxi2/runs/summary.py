"""The figures of a run, computed from its record and from nothing else."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from taxi2.text import figure_text

# For each figure, its label and its definition.
DEFINITIONS = {
    "requests": ("Riders", "trip records that became riders"),
    "served": ("Served", "riders who arrived"),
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
        "a model or a pairing left a vehicle idle",
    ),
    "delayed_pct": ("Delayed (%)", "served riders who arrive after their latest arrival"),
    "delay_pct": ("Delay (%)", "total lateness over total allowed time, of all served riders"),
    "worst_delay_s": ("Worst delay (s)", "the lateness of the latest rider"),
    "mean_wait_s": ("Mean wait (s)", "from earliest departure to pick-up, of served riders"),
    "vht_h": ("VHT (h)", "hours driven, loaded and empty; waiting is not driving"),
    "empty_vht_h": ("Empty (h)", "hours driven with nobody on board, rebalancing included"),
    "rebalancing_vht_h": ("Rebalancing (h)", "hours driven towards expected demand"),
    "paired_pct": ("Paired (%)", "served riders who share some of their ride"),
    "solve_ms_mean": ("Solve, mean (ms)", "a window's whole decision, with pruning and compiling"),
    "solve_ms_max": ("Solve, slowest (ms)", "the longest decision of a window"),
    "solve_ms_total": ("Solve, total (ms)", "the decisions of all windows"),
    "windows": ("Windows", "decisions at which at least one rider waited"),
    "windows_proven": ("Proven", "windows whose assignment is proven optimal"),
    "windows_unanswered": ("Unanswered", "windows in which your model gave no answer in time"),
    "worst_gap_pct": ("Worst gap (%)", "objective less bound, over the objective, at its largest"),
}
_UNSERVED = [name for name in DEFINITIONS if name.startswith("unserved_")]


@dataclass(frozen=True)
class Summary:
    """The contents of summary.json; `DEFINITIONS` says what each figure means."""

    requests: int
    served: int
    service_pct: float
    delayed_pct: float
    delay_pct: float
    worst_delay_s: int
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
    # None where an unproven window has no bound, which only a changed model can cause.
    worst_gap_pct: float | None
    unserved_patience: int = 0
    unserved_deadline: int = 0
    unserved_no_window: int = 0
    unserved_penalty: int = 0
    unserved_limit: int = 0
    unserved_policy: int = 0
    windows_unanswered: int = 0

    def __str__(self) -> str:
        lines = [
            f"{label:<21}{_text(getattr(self, name)):>12}"
            for name, (label, _) in DEFINITIONS.items()
            if name not in (*_UNSERVED, "windows_unanswered") or getattr(self, name)
        ]
        if unproven := self.windows - self.windows_proven:
            lines.append(
                f"{unproven} of {self.windows} windows are not proven optimal: a limit or a "
                "solver option ended their search, or the model only satisfies. The best "
                "assignment known was used."
            )
        if self.windows_unanswered:
            lines.append(
                f"WARNING: in {self.windows_unanswered} of them the model gave no answer in time, "
                "so no rider got a vehicle. Raise --time-limit, or try --prune shortlist."
            )
        return "\n".join(lines)


def _text(figure: float | None) -> str:
    if figure is None:
        return "unknown"
    return f"{figure:,}" if isinstance(figure, int) else figure_text(figure, 2)


def unserved_counts(riders: pl.DataFrame) -> dict[str, int]:
    """How many riders have each reason, by the figure's name."""
    reasons = "unserved_" + riders["unserved_reason"]
    return {name: int((reasons == name).sum()) for name in _UNSERVED}


def summarise(riders: pl.DataFrame, legs: pl.DataFrame, windows: pl.DataFrame) -> Summary:
    """The figures that follow from these three tables. A share of nothing is 0."""
    pickup, arrival = pl.col("pickup_s"), pl.col("arrival_s")
    earliest, latest = pl.col("earliest_departure_s"), pl.col("latest_arrival_s")
    served = riders.filter(arrival.is_not_null()).sort("vehicle", "pickup_s", "arrival_s")
    late = (arrival - latest).clip(lower_bound=0)
    # In pick-up order, a ride is shared if it starts before an earlier one ends, or the reverse.
    shared = (pickup < arrival.cum_max().shift()) | (pickup.shift(-1) < arrival)
    driven = pl.col("arrive_s") - pl.col("depart_s")
    unproven = windows.filter(~pl.col("proven"))
    gap = (pl.col("objective") - pl.col("bound")).abs() / pl.col("objective").abs().clip(1)

    def figure(frame: pl.DataFrame, expression: pl.Expr) -> Any:
        return frame.select(expression).item() or 0

    def share(part: float, total: float) -> float:
        return 100 * part / total if total else 0.0

    return Summary(
        requests=len(riders),
        served=len(served),
        service_pct=share(len(served), len(riders)),
        delayed_pct=share(figure(served, (late > 0).sum()), len(served)),
        delay_pct=share(figure(served, late.sum()), figure(served, (latest - earliest).sum())),
        worst_delay_s=figure(served, late.max()),
        mean_wait_s=float(figure(served, (pickup - earliest).mean())),
        vht_h=figure(legs, driven.sum()) / 3600,
        empty_vht_h=figure(legs, driven.filter(pl.col("onboard") == 0).sum()) / 3600,
        rebalancing_vht_h=figure(legs, driven.filter(pl.col("rebalancing")).sum()) / 3600,
        paired_pct=share(figure(served, shared.over("vehicle").sum()), len(served)),
        solve_ms_mean=float(figure(windows, pl.col("solve_ms").mean())),
        solve_ms_max=float(figure(windows, pl.col("solve_ms").max())),
        solve_ms_total=float(figure(windows, pl.col("solve_ms").sum())),
        windows=len(windows),
        windows_proven=len(windows) - len(unproven),
        windows_unanswered=len(unproven.filter(pl.col("bound").is_null(), columns_kept=0)),
        worst_gap_pct=(
            None if figure(unproven, gap.null_count()) else 100.0 * figure(unproven, gap.max())
        ),
        **unserved_counts(riders),
    )
