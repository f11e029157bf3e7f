"""The page that compares the runs of a sweep."""

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from urllib.parse import quote

from taxi2.report.markup import (
    PAGE,
    Content,
    Html,
    number,
    page,
    picture,
    plain,
    section,
    table,
    tag,
)
from taxi2.report.paper import NOT_THE_PAPERS_DATA
from taxi2.report.paths import pathless_sweep
from taxi2.report.sweep_figures import COMPARED, paper_rows, sweep_figure
from taxi2.runs.summary import DEFINITIONS
from taxi2.settings import Settings
from taxi2.studies.folder import Sweep

_SHOWN = (*COMPARED, "mean_wait_s", "solve_ms_mean")
_HEADS = [DEFINITIONS[name][0] for name in _SHOWN]


def sweep_page(sweep: Sweep, folder: Path) -> bytes:
    """The page, as it will stand in `folder`."""
    sweep = pathless_sweep(sweep)
    caption = f"The main figures against {' and '.join(sweep.varied) or 'the seeds'}."
    chart = picture(sweep_figure(sweep), "sweep", caption, narrow=sweep_figure(sweep, narrow=True))
    return page(
        sweep.title,
        _lead(sweep),
        tag("section", chart),
        _means(sweep),
        *_paper(sweep),
        _runs(sweep, folder.resolve()),
        tag("div", _definitions(), _settings(sweep), class_="halves"),
    )


def _lead(sweep: Sweep) -> Html:
    runs = sweep.runs
    done = f"{len(sweep.run_folders):,} of {len(runs):,} runs finished"
    proven, windows = (int(runs[name].sum()) for name in ("windows_proven", "windows"))
    cities = runs["city"].unique(maintain_order=True).to_list()
    more = f"; and {len(cities) - 3:,} more" if len(cities) > 3 else ""
    chips = [
        *(tag("li", f"{name}: {_values(sweep, name)}") for name in (*sweep.varied, "seed")),
        tag("li", done, class_="good" if len(sweep.run_folders) == len(runs) else "bad"),
        tag(
            "li",
            f"{proven:,} of {windows:,} windows proven optimal",
            class_="good" if proven == windows else "bad",
        ),
    ]
    return tag(
        "div",
        tag("p", "; ".join(cities[:3]) + more),
        tag("ul", *chips, class_="chips"),
        *(tag("p", f"{f.run} failed: {plain(f.cause)}", class_="warning") for f in sweep.failures),
    )


def _values(sweep: Sweep, setting: str) -> str:
    values = sweep.runs[setting].unique(maintain_order=True)
    return ", ".join(map(plain, values[:8])) + (", …" if len(values) > 8 else "")


def _mean(mean: float | None, ci95: float | None) -> Content:
    if mean is None:
        return "-"
    return tag("span", number(mean), "" if ci95 is None else tag("small", f" ± {number(ci95)}"))


def _means(sweep: Sweep) -> Html:
    rows = (
        [
            *(plain(row[name]) for name in sweep.varied),
            str(row["runs"]),
            *(_mean(row[name], row[f"{name}_ci95"]) for name in _SHOWN),
        ]
        for row in sweep.means.iter_rows(named=True)
    )
    return section(
        "Means",
        table([*sweep.varied, "Runs", *_HEADS], rows, kind="numbers"),
        tag("p", "± is Student's 95% interval for the mean over seeds.", class_="note"),
    )


def _paper(sweep: Sweep) -> Iterator[Html]:
    if rows := paper_rows(sweep):
        names = ("service_pct", "delayed_pct", "delay_pct", "vht_h")
        head = ["slack", *(DEFINITIONS[name][0] for name in names), "Solve (ms)"]
        cells = ([r.slack, *(f"{getattr(r, n):,}" for n in (*names, "solve_ms"))] for r in rows)
        note = tag("p", NOT_THE_PAPERS_DATA, class_="note", id="paper")
        yield section("The paper's Table 1", table(head, cells, kind="numbers"), note)


def _runs(sweep: Sweep, folder: Path) -> Html:
    def cells() -> Iterator[list[Content]]:
        for row in sweep.runs.iter_rows(named=True):
            name: Content = row["run"]
            own = sweep.folder.resolve() / row["run"] / PAGE
            # A link that climbed out of the folder would spell out where the sweep is.
            if own.is_file() and own.is_relative_to(folder):
                name = tag(
                    "a", name, href=f"./{quote(os.fsencode(own.relative_to(folder).as_posix()))}"
                )
            if row["status"] == "finished":
                proof = f"{row['windows_proven']:,} of {row['windows']:,}"
                yield [name, *(number(row[figure]) for figure in _SHOWN), proof]
            else:
                yield [name, *["-"] * len(_SHOWN), row["status"]]

    note = tag(
        "p",
        "For a run's own page and replay, give ",
        tag("code", "taxi2 report"),
        " its folder. This page links to those that were below its own folder when it was written.",
        class_="note",
    )
    return section("Runs", table(["Run", *_HEADS, "Proven"], cells(), kind="numbers"), note)


def _definitions() -> Html:
    return section("Definitions", table((), (DEFINITIONS[name] for name in _SHOWN), kind="terms"))


def _settings(sweep: Sweep) -> Html:
    def shown(name: str) -> Html:
        kind = "changed" * (sweep.runs[name].n_unique() > 1)
        return tag("div", tag("dt", name), tag("dd", _values(sweep, name)), class_=kind)

    pairs = (shown(field.name) for field in fields(Settings))
    note = tag("p", "Times and costs are in seconds. Bold differs between runs.", class_="note")
    return section("Settings", tag("dl", *pairs, class_="settings"), note)
