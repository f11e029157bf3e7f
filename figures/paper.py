"""Table 1, and how it moves with the seed, the window, the notice and the fleet."""

import polars as pl

import taxi2
from figures.marks import Figures
from figures.text import change, mean, number, proven, rows_by, span, table_of
from figures.work import Work
from taxi2.base.files import EXPERIMENTS
from taxi2.report.sweep_figures import sweep_figure
from taxi2.studies.paper import TABLE_1

_QUARTER_S = 900


def table1(work: Work) -> Figures:
    """What `make table1` prints, with `make data` and without."""
    documented = work.sweep("table1", solver="highs")
    return {
        "documented": _beside_the_paper(documented),
        "generated": _beside_the_paper(generated_table1(work)),
    }


def generated_table1(work: Work) -> taxi2.Sweep:
    file = EXPERIMENTS / "table1.toml"
    return work.sweep("table1-generated", file, solver="highs", data=None, network="generated")


def _beside_the_paper(sweep: taxi2.Sweep) -> str:
    ours = rows_by(sweep.runs, "slack")
    rows = (
        [
            paper.slack,
            f"{number(ours[paper.slack]['service_pct'], 1)} ({paper.service_pct})",
            f"{ours[paper.slack]['delayed_pct']:.1f} ({paper.delayed_pct:.1f})",
            f"{ours[paper.slack]['delay_pct']:.2f} ({paper.delay_pct:.2f})",
            f"{ours[paper.slack]['vht_h']:,.0f} ({paper.vht_h:,})",
        ]
        for paper in TABLE_1
    )
    header = ("Slack", "Served (%)", "Delayed (%)", "Delay (%)", "Hours driven")
    return table_of(sweep.runs, header, rows)


def seeds(work: Work) -> Figures:
    sweep = work.sweep("seeds")
    work.draw("seeds", sweep_figure(sweep))
    ours = rows_by(sweep.means, "slack")
    rows = (
        [
            paper.slack,
            mean(row, "service_pct", 1),
            f"{mean(row, 'delayed_pct', 1)} ({paper.delayed_pct:.1f})",
            f"{mean(row, 'delay_pct', 1)} ({paper.delay_pct:.2f})",
            f"{mean(row, 'vht_h')} ({paper.vht_h:,})",
            *map(number, (row["empty_vht_h"], row["paired_pct"], row["worst_delay_s"] / 60)),
        ]
        for paper, row in ((paper, ours[paper.slack]) for paper in TABLE_1)
    )
    header = ("Slack", "Served (%)", "Delayed (%)", "Delay (%)", "VHT", "Of that, empty")
    riders = taxi2.open_run(sweep.folder / "slack20").riders
    late_s = (pl.col("arrival_s") - pl.col("latest_arrival_s")).clip(0)
    early = late_s.filter(pl.col("earliest_departure_s") < _QUARTER_S).sum() / late_s.sum()
    tightest, loosest = TABLE_1[0], TABLE_1[-1]
    return {
        "table": table_of(sweep.runs, (*header, "Paired (%)", "Worst delay (min)"), rows),
        "vht-tightest": change(ours[tightest.slack]["vht_h"], tightest.vht_h),
        "vht-loosest": change(ours[loosest.slack]["vht_h"], loosest.vht_h),
        "cold-start": f"{riders.select(early).item():.0%}",
        "worst": span(sweep.runs["worst_delay_s"] / 60),
    }


def timing(work: Work) -> Figures:
    sweep = work.sweep("timing")
    work.draw("timing", sweep_figure(sweep))
    means = rows_by(sweep.means, "notice", "window")
    notices, windows = (sweep.means[name].unique().sort() for name in ("notice", "window"))

    def cell(notice: int, window: int) -> str:
        row = means[notice, window]
        return f"{row['delayed_pct']:.0f}% late, {row['vht_h']:,.0f} h"

    rows = ([f"{notice} s", *(cell(notice, window) for window in windows)] for notice in notices)
    return {
        "table": table_of(sweep.runs, ("Notice", *(f"Window of {w} s" for w in windows)), rows),
        "least-served": f"{number(min(sweep.means['service_pct']), 1)}%",
    }


def fleet(work: Work) -> Figures:
    sweep = work.sweep("fleet")
    work.draw("fleet", sweep_figure(sweep))
    means = rows_by(sweep.means, "vehicles", "seats")
    shared, unshared = means[2500, 2], means[3000, 1]
    return {
        "proven": proven(sweep.runs),
        "late-shared": f"{shared['delayed_pct']:.1f}%",
        "late-unshared": f"{unshared['delayed_pct']:.1f}%",
        "driving": change(shared["vht_h"], unshared["vht_h"]),
        "served-shared": f"{number(means[2000, 2]['service_pct'], 1)}%",
        "served-unshared": f"{number(means[2000, 1]['service_pct'], 1)}%",
    }
