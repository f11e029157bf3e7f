"""The figures of a sweep: means over seeds, with their 95% confidence intervals."""

import re
import textwrap
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from taxi2.base.arrays import Floats
from taxi2.base.declarations import options_of
from taxi2.base.files import user_path
from taxi2.base.text import figure_text
from taxi2.errors import InputError
from taxi2.report import style
from taxi2.report.paper import applicable_row
from taxi2.report.paths import pathless_sweep
from taxi2.report.settings import UNITS, with_unit
from taxi2.runs.run import Run
from taxi2.runs.summary import DEFINITIONS
from taxi2.settings import Settings, nearest
from taxi2.studies.folder import Sweep
from taxi2.studies.paper import PaperRow

COMPARED = ("service_pct", "delayed_pct", "delay_pct", "worst_delay_s", "vht_h", "paired_pct")
_WITHOUT_DELAY = ("service_pct", "mean_wait_s", "mean_ride_s", "occupancy", "vht_h", "paired_pct")
_MARKERS = "osD^vP<"
_MOST_KEYS = 24


def as_sweep(sweep: Sweep | str | Path) -> Sweep:
    """The sweep itself, or the one in the folder that `sweep` names."""
    return sweep if isinstance(sweep, Sweep) else Sweep(user_path(sweep))


def compared(source: Run | Sweep) -> tuple[str, ...]:
    """The six main figures of `source`. Those of delay need a latest arrival in every run."""
    if isinstance(source, Run):
        return _WITHOUT_DELAY if source.summary.delayed_pct is None else COMPARED
    delays = source.runs.filter(status="finished")["delayed_pct"]
    return _WITHOUT_DELAY if delays.has_nulls() else COMPARED


def plot_sweep(
    sweep: Sweep | str | Path,
    figure: str = "vht_h",
    ax: Axes | None = None,
    *,
    x: str | None = None,
) -> Axes:
    """Draw on `ax`, or a new figure, a `figure` of summary.json against a setting `x` of `sweep`.

    `x` defaults to the varied setting with the most values, and the others make the series.
    Numbers give lines, and names give bars. The sweep may be given by its folder.
    """
    sweep = as_sweep(sweep)
    if figure not in DEFINITIONS:
        raise InputError(f"There is no figure {figure!r}. {nearest(figure, DEFINITIONS)}")
    if x is not None and x not in sweep.varied:
        varied = ", ".join(sweep.varied) or "nothing"
        raise InputError(f"x must be a setting that the sweep varies ({varied}), not {x!r}.")
    ax = style.styled(ax, DEFINITIONS[figure][0], (5.2, 3.4))
    _draw(ax, pathless_sweep(sweep), figure, x or _main_setting(sweep), paper_rows(sweep))
    if 0 < len(ax.get_legend_handles_labels()[0]) <= _MOST_KEYS:
        ax.legend(frameon=False, fontsize=8)
    return ax


def sweep_figure(sweep: Sweep | str | Path, *, narrow: bool = False) -> Figure:
    """The six main figures of `sweep`: side by side or, if `narrow`, one below another."""
    sweep = pathless_sweep(as_sweep(sweep))
    x, rows = _main_setting(sweep), paper_rows(sweep)
    bars = x is None or _numbers(sweep.means[x]) is None
    height = min(max(2.7, 0.8 + 0.24 * len(sweep.means)), 12) if bars else 2.7
    down, across, width, letters = (6, 1, 4.2, 55) if narrow else (2, 3, 11, 140)
    whole = Figure(figsize=(width, down * height + 0.7), layout="constrained")
    whole.set_layout_engine("constrained", wspace=0.05, hspace=0.06)
    axes = list(whole.subplots(down, across, sharey=bars).flat)
    for ax, figure in zip(axes, compared(sweep), strict=True):
        _draw(style.styled(ax, DEFINITIONS[figure][0]), sweep, figure, x, rows)
    handles, labels = axes[0].get_legend_handles_labels()
    if 0 < len(labels) <= _MOST_KEYS:
        columns = max(1, min(len(labels), letters // (8 + max(map(len, labels)))))
        whole.legend(
            handles, labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=9
        )
    notes = [_seeds_note(sweep)]
    if len(labels) > _MOST_KEYS:
        notes.append(f"The {len(labels)} series are too many for a key; see the table of means.")
    if sweep.runs["warm_up_end_s"].count():
        notes.append("The warm-up is left out.")
    if sweep.generated:
        notes.append("A generated city, not real data.")
    whole.supxlabel(textwrap.fill(" ".join(notes), letters + 10), fontsize=8.5, color=style.MUTED)
    return whole


def paper_rows(sweep: Sweep) -> list[PaperRow]:
    """The paper's rows, if `sweep` varies nothing but the slack of the paper's experiment."""
    if sweep.varied != ("slack",):
        return []
    finished = sweep.runs.filter(status="finished").unique("slack", maintain_order=True)
    rows = (applicable_row(Run(sweep.folder / name)) for name in finished["run"])
    return [row for row in rows if row is not None]


def _seeds_note(sweep: Sweep) -> str:
    counts = sorted(set(sweep.means["runs"]) - {0})
    if counts in ([], [1]):
        return "One run each, so there are no confidence intervals."
    seeds = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    return f"Means of {seeds} seeds, with 95% confidence intervals."


def _unit(labels: pl.Series) -> str | None:
    """What follows the number in every label: nothing, % or s. None if they have no one scale."""
    if labels.has_nulls():
        return None
    if labels.dtype.is_numeric():
        return ""
    fitting = (u for u in "%s" if all(re.fullmatch(rf"\d+(\.\d+)?{u}", str(n)) for n in labels))
    return next(fitting, None)


def _numbers(labels: pl.Series) -> Floats | None:
    """The labels as places on an axis, if they have one scale."""
    if (unit := _unit(labels)) is None:
        return None
    return (labels.str.strip_suffix(unit) if unit else labels).cast(pl.Float64).to_numpy()


def _main_setting(sweep: Sweep) -> str | None:
    def merit(name: str) -> tuple[int, bool]:
        return sweep.means[name].n_unique(), _numbers(sweep.means[name]) is not None

    return max(sweep.varied, key=merit, default=None)


def _literal(label: object) -> str:
    """A user's label, which matplotlib must neither read as a formula nor hide for its _."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _series(sweep: Sweep, x: str | None) -> list[tuple[str, pl.DataFrame]]:
    others = [name for name in sweep.varied if name != x]
    if not others:
        return [("", sweep.means)]
    return [
        (_literal(", ".join(map(_named, others, labels))), rows)
        for labels, rows in sweep.means.group_by(others, maintain_order=True)
    ]


def _named(setting: str, label: object) -> str:
    return f"{setting} {_label(setting, label)}"


def _label(setting: str, label: object) -> str:
    # A path among the labels has been cut already, as far as still tells the runs apart.
    return label if isinstance(label, str) else with_unit(setting, label)


def _draw(ax: Axes, sweep: Sweep, figure: str, x: str | None, paper: list[PaperRow]) -> None:
    if x is not None and (places := _numbers(sweep.means[x])) is not None:
        _draw_lines(ax, sweep, figure, x, paper)
        ticks = np.unique(places)
        # The values themselves are marked, unless their labels would run into each other.
        if np.all(8.5 * np.diff(ticks) >= np.ptp(ticks)):
            ax.set_xticks(ticks)
        ax.xaxis.set_major_formatter(f"{{x:,.10g}}{_unit(sweep.means[x])}")
        ax.set_xlabel(f"{x} ({UNITS[x]})" if x in UNITS else x)
    else:
        _draw_bars(ax, sweep, figure, x)
        if x in options_of(Settings) and ax.yaxis.get_tick_params().get("labelleft"):
            ax.set_ylabel(x)


def _values(rows: pl.DataFrame, figure: str) -> tuple[Floats, Floats]:
    """Means and half-widths; NaN, which is not drawn, where there is none."""
    mean, ci95 = (rows[name].cast(pl.Float64).to_numpy() for name in (figure, f"{figure}_ci95"))
    return mean, ci95


def _draw_lines(ax: Axes, sweep: Sweep, figure: str, x: str, paper: list[PaperRow]) -> None:
    for number, (label, rows) in enumerate(_series(sweep, x)):
        rows = rows.with_columns(pl.Series(x, _numbers(rows[x]))).sort(x)
        mean, ci95 = _values(rows, figure)
        ax.errorbar(
            rows[x].to_numpy(),
            mean,
            yerr=None if np.isnan(ci95).all() else ci95,
            color=style.SERIES[number % len(style.SERIES)],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4.5,
            linewidth=1.5,
            elinewidth=1,
            capsize=3,
            label=label or ("this sweep" if paper else None),
        )
    if paper and hasattr(paper[0], figure):
        points = sorted((float(row.slack.rstrip("%")), getattr(row, figure)) for row in paper)
        label = "the paper, on other data"
        ax.plot(*np.array(points).T, "x:", color=style.MUTED, linewidth=1, label=label)
    low, high = ax.get_ylim()
    if figure == "service_pct" and high > 100:
        low = min(ax.dataLim.y0, 99)
        ax.set_ylim(low - (100 - low) / 20, 100 + (100 - low) / 20)
    elif low < 0:
        # No figure is negative, though a wide interval or the margin around all zeros can be.
        high = high if ax.dataLim.y1 > 0 else 1
        ax.set_ylim(-high / 20, high)


def _draw_bars(ax: Axes, sweep: Sweep, figure: str, x: str | None) -> None:
    def names(rows: pl.DataFrame) -> list[str]:
        return ["all runs"] if x is None else [_label(x, label) for label in rows[x]]

    order, series = list(dict.fromkeys(names(sweep.means))), _series(sweep, x)
    thickness = 0.74 / len(series)
    for number, (label, rows) in enumerate(series):
        mean, ci95 = _values(rows, figure)
        offset = (number - (len(series) - 1) / 2) * thickness
        place = np.array([order.index(name) for name in names(rows)]) + offset
        colour = style.SERIES[number % len(style.SERIES)]
        ax.barh(place, mean, 0.92 * thickness, color=colour, label=label or None)
        if not np.isnan(ci95).all():
            ax.errorbar(mean, place, xerr=ci95, fmt="none", ecolor=style.INK, lw=1, capsize=2)
        for at, value, end in zip(place, mean, mean + np.nan_to_num(ci95), strict=True):
            if not np.isnan(value):
                text = figure_text(value, 0 if np.nanmax(mean) >= 200 else 1)
                ax.annotate(
                    text, (end, at), (4, 0), textcoords="offset points", va="center", size=8
                )
    labels = [_literal(textwrap.fill(name, 30, max_lines=2, placeholder="…")) for name in order]
    ax.set_yticks(range(len(order)), labels)
    ax.set_ylim(len(order) - 0.5, -0.5)
    ax.set_xlim(0, 1.2 * max(ax.dataLim.x1, 0) or 1)
    if figure == "service_pct":
        ax.set_xticks(range(0, 101, 25))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.grid(axis="y", visible=False)
    ax.grid(axis="x", color=style.GRID, linewidth=0.8)
