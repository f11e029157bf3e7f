"""The page that compares the runs of a sweep: what assets/sweep.html is filled with."""

import os
from dataclasses import fields
from pathlib import Path
from urllib.parse import quote

import polars as pl
from markupsafe import Markup

from taxi2.errors import InputError
from taxi2.report.markup import PAGE, number, page
from taxi2.report.paths import pathless_sweep
from taxi2.report.settings import unused_settings, with_unit
from taxi2.report.sweep_figures import COMPARED, paper_rows, sweep_figure
from taxi2.runs.run import Run
from taxi2.runs.summary import DEFINITIONS
from taxi2.settings import Settings
from taxi2.studies.folder import Sweep
from taxi2.studies.means import baseline_of

_FIGURES = (*COMPARED, "vkt_km", "occupancy", "mean_wait_s", "mean_ride_s", "solve_ms_mean")
# A head, and rows.
_Table = tuple[list[str], list[list[str]]]


def sweep_page(sweep: Sweep, folder: Path) -> bytes:
    """The page of `sweep`, as it will stand in `folder`."""
    sweep = pathless_sweep(sweep)
    settings = {field.name: _values(sweep, field.name) for field in fields(Settings)}
    has_pairs = (sweep.means["runs"] > 1).any()
    firsts = baseline_of(sweep.runs, sweep.varied) if has_pairs else {}
    baseline = ", ".join(f"{name} = {with_unit(name, value)}" for name, value in firsts.items())
    return page(
        "sweep.html",
        title=sweep.title,
        sweep=sweep,
        cities=sweep.runs["city"].unique(maintain_order=True).to_list(),
        varied={name: _values(sweep, name) for name in (*sweep.varied, "seed")},
        charts=(sweep_figure(sweep), sweep_figure(sweep, narrow=True)),
        means=_figures(sweep, sweep.means, "Runs"),
        baseline=baseline,
        differences=_figures(sweep, sweep.differences(), "Pairs") if baseline else None,
        policies=sweep.runs.get_column("policy_name", default=pl.Series())
        .drop_nulls()
        .unique(maintain_order=True)
        .to_list(),
        paper=_paper(sweep),
        runs=_runs(sweep, folder.resolve()),
        shown=_shown(sweep),
        settings=settings,
        unused=_unused(sweep),
        differing=[name for name in settings if sweep.runs[name].n_unique() > 1],
    )


def _shown(sweep: Sweep) -> dict[str, str]:
    """The label of each figure of the tables: those that some run has."""
    return {name: DEFINITIONS[name][0] for name in _FIGURES if sweep.runs[name].count()}


def _values(sweep: Sweep, setting: str) -> str:
    values = sweep.runs[setting].unique(maintain_order=True)
    texts = [with_unit(setting, value) for value in values[:8]]
    return ", ".join(texts) + (", …" if len(values) > 8 else "")


def _unused(sweep: Sweep) -> dict[str, str]:
    try:
        return unused_settings(map(Run, sweep.run_folders))
    except InputError:
        # The rest of the page needs only the summaries, so a run's tables may have been deleted.
        return {}


def _mean(mean: float | None, ci95: float | None) -> str:
    if mean is None or ci95 is None:
        return "-" if mean is None else number(mean)
    return Markup("<span>{}<small> ± {}</small></span>").format(number(mean), number(ci95))


def _figures(sweep: Sweep, table: pl.DataFrame, counted: str) -> _Table:
    shown = _shown(sweep)
    return [*sweep.varied, counted, *shown.values()], [
        [
            *(with_unit(name, row[name]) for name in sweep.varied),
            str(row["runs"]),
            *(_mean(row[name], row[f"{name}_ci95"]) for name in shown),
        ]
        for row in table.iter_rows(named=True)
    ]


def _paper(sweep: Sweep) -> _Table:
    names = ("service_pct", "delayed_pct", "delay_pct", "vht_h")
    return ["slack", *(DEFINITIONS[name][0] for name in names), "Solve (ms)"], [
        [row.slack, *(f"{getattr(row, name):,}" for name in (*names, "solve_ms"))]
        for row in paper_rows(sweep)
    ]


def _runs(sweep: Sweep, folder: Path) -> _Table:
    rows, shown = [], _shown(sweep)
    for row in sweep.runs.iter_rows(named=True):
        name, own = row["run"], sweep.folder.resolve() / row["run"] / PAGE
        # A link that climbed out of the folder would spell out where the sweep is.
        if own.is_file() and own.is_relative_to(folder):
            address = quote(os.fsencode(own.relative_to(folder).as_posix()))
            name = Markup('<a href="./{}">{}</a>').format(address, name)
        if row["status"] == "finished":
            proof = f"{row['windows_proven']:,} of {row['windows']:,}"
            figures = (_mean(row[figure], None) for figure in shown)
            rows.append([name, *figures, "greedy" if row["windows_greedy"] else proof])
        else:
            rows.append([name, *["-"] * len(shown), row["status"]])
    return ["Run", *shown.values(), "Proven"], rows
