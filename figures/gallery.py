"""The examples and the tutorial, run as a reader would run them."""

import re
import runpy
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path

import polars as pl

import taxi2
from benchmarks.tables import markdown
from figures.marks import Figures
from figures.text import change, mean, number, proven, rows_by, table_of
from figures.work import ROOT, Work


def examples(work: Work) -> Figures:
    gains = _example(work, "learnt_value")
    learnt = taxi2.open_sweep(work.folder / "learnt_value")
    pool = rows_by(learnt.means, "policy")["pool"]
    rows = (
        [row["policy"], *(mean(row, name, 1) for name in ("service_pct", "mean_wait_s", "vht_h"))]
        for row in gains.iter_rows(named=True)
    )
    header = ("Price of an expected rider", "Served (points)", "Mean wait (s)", "Hours driven")
    by_range = _example(work, "electric").group_by("range_km", maintain_order=True)
    return {
        "learnt-value": table_of(learnt.runs, header, rows),
        "pool-served": f"{pool['service_pct']:.1f}%",
        "pool-hours": f"{pool['vht_h']:.1f}",
        "fares": _table(
            _example(work, "fares"),
            fare="Fare",
            revenue="Revenue",
            served_pct="Served (%)",
            declined_pct="Declined (%)",
            cancelled_pct="Cancelled (%)",
        ),
        "electric": _table(
            by_range.agg(pl.exclude("left_km").mean(), pl.col("left_km").min()),
            range_km="Range (km)",
            service_pct="Served (%)",
            off_road_h="Hours at the plugs",
            left_km="Lowest battery of any seed (km)",
        ),
        "feeder": _table(
            _example(work, "feeder"),
            spacing_m="Metres between stops",
            in_time_pct="Brought to their train (%)",
            van_m_per_rider="Van metres for each",
            walk_s="Mean walk (s)",
        ),
    }


def _example(work: Work, name: str) -> pl.DataFrame:
    """What the example's `main` returns. Its picture goes into the docs."""
    main, out = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"], work.folder / name
    work.picture(out / f"{name}.png")
    return pl.DataFrame(work.once(name, lambda: main(out).to_dicts()))


def _table(means: pl.DataFrame, **headings: str) -> str:
    rows = ([varied, *(number(n, 1) for n in rest)] for varied, *rest in means[[*headings]].rows())
    table = markdown(list(headings.values()), rows)
    how_many = "Not every" if means["unproven"].sum() else "Every"
    return f"{table}\n\n{how_many} window is proven optimal."


def tutorial(work: Work) -> Figures:
    """Save each file that the tutorial shows, run its sweep, and draw with its script."""
    folder = (work.folder / "tutorial").resolve()
    folder.mkdir(exist_ok=True)
    for name, text in saved_files(ROOT / "docs/tutorial.md").items():
        (folder / name).write_text(text, encoding="utf-8")
    sweep = work.sweep("tutorial/runs/prices", folder / "waiting.toml", data=None, solver=None)
    with chdir(folder):
        runpy.run_path("figure.py")
    work.picture(folder / "runs/prices/waiting.png")
    means = rows_by(sweep.means, "wait_price")
    paired = rows_by(sweep.differences(wait_price=0), "wait_price")
    return {
        "proven": proven(sweep.runs),
        **{f"wait-{price}": number(means[price]["mean_wait_s"]) for price in (0, 1)},
        **{
            f"driving-{price}": change(means[price]["vht_h"], means[0]["vht_h"]) for price in (1, 8)
        },
        **{f"sharing-{price}": f"{means[price]['paired_pct']:.0f}%" for price in (0, 8)},
        "paired-hours": mean(paired[8], "vht_h", 1),
    }


def saved_files(page: Path) -> Mapping[str, str]:
    """Each block that follows the words "Save this as `NAME`", by that name."""
    text = page.read_text(encoding="utf-8")
    return dict(re.findall(r"ave this as\s+`(.+?)`.*?```\w+\n(.*?)```", text, re.DOTALL))
