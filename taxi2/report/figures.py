"""The figures of one run, which may be given by its folder.

Each returns its axes: `ax`, or without one those of a new figure.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from taxi2.base.arrays import Floats
from taxi2.base.text import figure_text
from taxi2.report import style
from taxi2.report.late_map import plot_late_map as plot_late_map
from taxi2.report.measures import counted, fleet_states, mean_count, span_s, waits_until
from taxi2.report.style import clock_axis, legend_above, say_instead, styled
from taxi2.runs.run import Run, as_run

_WIDE = (8.6, 2.9)
_BINS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600)
# Beyond this many points, a line goes into a vector file as a picture.
_MOST_POINTS = 3000


def plot_waiting(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` how long the served riders of `run` wait, from their earliest departure."""
    run = as_run(run)
    return _distribution(run, styled(ax, "Waiting"), "wait_s", "no wait", style.BLUE)


def plot_detour(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` how much longer the riders of `run` are on board than they would be alone."""
    run = as_run(run)
    return _distribution(run, styled(ax, "Detour"), "detour_s", "no detour", style.GREEN)


def plot_lateness(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` how long after their latest arrival the served riders of `run` arrive."""
    run = as_run(run)
    if run.summary.delayed_pct is None:
        return say_instead(styled(ax, "Lateness"), "no rider has a latest arrival")
    return _distribution(run, styled(ax, "Lateness"), "late_s", "on time", style.RED)


def _distribution(run: Run, ax: Axes, column: str, none: str, colour: str) -> Axes:
    """Riders at zero are counted in words, since their bar would flatten all others."""
    seconds = counted(run)[column].drop_nulls().to_numpy()
    some = seconds[seconds > 0]
    if not len(some):
        words = f"{none}: all served riders" if len(seconds) else "nobody was served"
        return say_instead(ax, words)
    worst = int(some.max())
    width = next((s for s in _BINS_S if worst <= 50 * s), -(-worst // 3000) * 60)
    counts = np.bincount((some - 1) // width)
    unit_s, unit = (60, "minutes") if worst > 240 else (1, "seconds")
    left = np.arange(len(counts)) * width / unit_s
    ax.bar(left, 100 * counts / len(seconds), 0.9 * width / unit_s, align="edge", color=colour)
    ax.set(xlabel=f"{unit} (bars of {width} s)", ylabel="% of served riders", xlim=(0, None))
    ax.set_ylim(0, 1.45 * 100 * counts.max() / len(seconds))
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    facts = (
        f"{none}: {figure_text(100 - 100 * len(some) / len(seconds), 1)}% (not drawn)\n"
        f"mean {figure_text(seconds.mean(), 1)} s, worst {worst:,} s\n"
        f"95% within {np.quantile(seconds, 0.95, method='inverted_cdf'):,.0f} s"
    )
    box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    ax.text(1, 1, facts, ha="right", va="top", size=8.5, bbox=box, transform=ax.transAxes)
    return ax


def _bins_s(run: Run) -> Floats:
    """Edges a whole number of windows apart, or the rhythm of decisions would show as noise."""
    (first, last), window = span_s(run), run.settings.window
    if (end_s := run.summary.warm_up_end_s) is not None:
        first, last = end_s, max(last, end_s + 1)
    step = window * max(1, (last - first) // window // 200)
    return np.arange(first, last + step, step, dtype=np.float64)


def plot_fleet(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` how many vehicles of `run` carry each load, stop, drive empty or stand."""
    run = as_run(run)
    ax, edges = styled(ax, "The fleet", _WIDE), _bins_s(run)
    states, below = fleet_states(run, edges), np.zeros(len(edges) - 1)
    for state, (label, colour) in style.states_of(run).items():
        above, alpha = below + states[state].to_numpy(), 0.35 if state == "standing" else 1
        ax.stairs(above, edges, baseline=below, fill=True, color=colour, alpha=alpha, label=label)
        below = above
    ax.set(ylabel="vehicles", ylim=(0, len(run.fleet)))
    clock_axis(ax, run, edges[0], edges[-1], ticks=11 if style.is_wide(ax) else 6)
    legend_above(ax)
    return ax


def plot_queue(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` how many riders of `run` stand at the kerb after their earliest departure."""
    run = as_run(run)
    ax, edges = styled(ax, "Riders at the kerb", _WIDE), _bins_s(run)
    spans = counted(run).select("earliest_departure_s", waits_until(run), "vehicle")
    served, below = pl.col("vehicle").is_not_null(), np.zeros(len(edges) - 1)
    for label, colour, rows in (
        ("Will be fetched", style.BLUE, spans.filter(served)),
        ("Will give up", style.RED, spans.filter(~served)),
    ):
        if len(rows):
            above = below + mean_count(rows.drop("vehicle"), edges)
            ax.stairs(above, edges, baseline=below, fill=True, color=colour, label=label)
            below = above
    ax.set(ylabel="riders", ylim=(0, max(1, 1.05 * below.max())))
    clock_axis(ax, run, edges[0], edges[-1], ticks=11 if style.is_wide(ax) else 6)
    legend_above(ax)
    return ax


def _over_windows(run: Run, ax: Axes, lines: list[tuple[str, str, pl.Expr]]) -> None:
    time_s = run.windows["time_s"].to_numpy()
    for label, colour, values in lines:
        ax.plot(
            time_s,
            run.windows.select(values).to_series().cast(pl.Float64).to_numpy(),
            color=colour,
            label=label,
            linewidth=1.3 if len(time_s) < 500 else 0.5,
            marker="." if len(time_s) < 30 else "",
            rasterized=len(time_s) > _MOST_POINTS,
        )
    half = run.settings.window / 2
    clock_axis(ax, run, time_s[0] - half, time_s[-1] + half)
    legend_above(ax)


def plot_window_sizes(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` the riders of each window of `run`, and its columns before and after pruning."""
    run = as_run(run)
    ax = styled(ax, "Size of each window")
    if run.windows.is_empty():
        return say_instead(ax, "no window")
    ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    lines = [
        ("Columns", style.MUTED, pl.col("columns_full")),
        ("Kept", style.BLUE, pl.col("columns_kept")),
        ("Vehicles", style.GREEN, pl.col("vehicles")),
        ("Riders", style.ORANGE, pl.col("riders")),
    ]
    _over_windows(run, ax, lines[2:] if run.summary.windows_greedy else lines)
    ax.set_ylim(0, None)
    return ax


def plot_window_times(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` how long each window of `run` took: in all, in pruning and in the solver."""
    run = as_run(run)
    ax = styled(ax, "Time of each window")
    if run.windows.is_empty():
        return say_instead(ax, "no window")
    lines = [
        ("Whole decision", style.INK, pl.col("solve_ms") / 1000),
        ("Pruning", style.BLUE, pl.col("prune_ms") / 1000),
        ("Solver", style.ORANGE, pl.col("solver_ms") / 1000),
    ]
    _over_windows(run, ax, lines[:1] if run.summary.windows_greedy else lines)
    ax.set(ylabel="seconds", ylim=(-0.03 * ax.get_ylim()[1], None))
    return ax


def plot_window_proofs(run: Run | str | Path, ax: Axes | None = None) -> Axes:
    """Draw on `ax` the gap of each window of `run` to its bound: zero where it is proven."""
    run = as_run(run)
    ax, windows = styled(ax, "Proof of each window"), run.windows
    if windows.is_empty():
        return say_instead(ax, "no window")
    if run.summary.windows_greedy:
        return say_instead(ax, "greedy insertion has no bound and no proof")
    objective, bound, proven = pl.col("objective"), pl.col("bound"), pl.col("proven")
    gap = (100 * (objective - bound).abs() / objective.abs().clip(1)).fill_null(100)
    windows = windows.with_columns(gap=gap)
    for label, colour, marker, rows in (
        ("Proven", style.GREEN, ".", windows.filter(proven)),
        ("Unproven", style.RED, "x", windows.filter(~proven & bound.is_not_null())),
        ("No bound", style.INK, "^", windows.filter(~proven & bound.is_null())),
    ):
        if len(rows):
            ax.plot(
                rows["time_s"].to_numpy(),
                rows["gap"].to_numpy(),
                marker,
                color=colour,
                markersize=4,
                label=f"{label}: {len(rows):,}",
                rasterized=len(rows) > 500,
            )
    top = 1.1 * float(windows["gap"].to_numpy().max()) or 1
    ax.set(ylabel="gap (% of the objective)", ylim=(-0.06 * top, top))
    _over_windows(run, ax, [])
    return ax


# By the name of its file.
FIGURES: dict[str, Callable[..., Axes]] = {
    "waiting": plot_waiting,
    "detour": plot_detour,
    "lateness": plot_lateness,
    "fleet": plot_fleet,
    "late_map": plot_late_map,
    "queue": plot_queue,
    "window_sizes": plot_window_sizes,
    "window_times": plot_window_times,
    "window_proofs": plot_window_proofs,
}


def has_figure(run: Run, name: str) -> bool:
    """Whether the figure of this `name` has anything to show under the rules of `run`."""
    if name == "lateness":
        return run.summary.delayed_pct is not None
    return not (name == "window_proofs" and run.summary.windows_greedy)
