"""The policies side by side, on other hours, and at their hardest to prove."""

import numpy as np
import polars as pl

import taxi2
from figures.marks import Figures
from figures.text import change, mean, number, rows_by, table_of
from figures.work import Work
from taxi2.report.sweep_figures import sweep_figure

# The flags of each variant in the experiment files.
_FLAGS = {
    "paper": "The paper's",
    "decoupled": "`--matching decoupled`",
    "lazy": "`--dispatch lazy`",
    "look-ahead": "`--lookahead 60`",
    "en-route": "`--en-route`",
    "priced": "`--late-penalty 300 --late-rate 0.5`",
    "rebalancing": "`--rebalance`",
    "strict": "`--deadlines strict`",
    "best": "`--preset best`",
    "best-strict": "`best` with `--deadlines strict`",
    "best-no-notice": "`best` with `--notice 0`",
    "best-forecast": "`best` with `--no-rebalance --anticipate 3`",
}


def policies(work: Work) -> Figures:
    sweep = work.sweep("policies")
    work.draw("policies", sweep_figure(sweep))
    means = rows_by(sweep.means, "policy")
    rows = (
        [
            *(_FLAGS[name], mean(row, "service_pct", 2), mean(row, "delayed_pct", 2)),
            *(mean(row, "vht_h"), number(row["empty_vht_h"]), number(row["paired_pct"])),
        ]
        for name, row in means.items()
    )
    header = ("Policy", "Served (%)", "Delayed (%)", "VHT", "Of that, empty", "Paired (%)")
    eager, lazy = (taxi2.open_run(sweep.folder / name) for name in ("paper", "lazy"))
    ahead_s = (pl.col("earliest_departure_s") - pl.col("decided_s")).mean()

    def driving(policy: str, against: str = "paper", decimals: int = 0) -> str:
        return change(means[policy]["vht_h"], means[against]["vht_h"], decimals)

    return {
        "table": table_of(sweep.runs, header, rows),
        "best-driving": driving("best"),
        "best-late": f"{number(means['best']['delayed_pct'], 1)}%",
        "decoupled-driving": driving("decoupled", decimals=1),
        "lazy-driving": driving("lazy"),
        "forecast-driving": driving("best-forecast", "best"),
        "fixed-ahead": number(eager.riders.select(ahead_s).item()),
        "eager-window": _median_window(eager),
        "lazy-window": _median_window(lazy),
    }


def _median_window(run: taxi2.Run) -> str:
    pairs, vehicles = (np.median(run.windows[name]) for name in ("pairs", "vehicles"))
    return f"{pairs:,.0f} feasible pairs and {vehicles:,.0f} idle vehicles"


def held_out(work: Work) -> Figures:
    sweep = work.sweep("held-out")
    means = rows_by(sweep.means, "hour", "policy")

    def row(hour: str) -> list[str]:
        paper, best, strict = (means[hour, name] for name in ("paper", "best", "best-strict"))
        return [
            hour.replace("h", ":00"),
            *(number(each["service_pct"], 1) for each in (paper, best, strict)),
            *(number(paper["delayed_pct"], 1), mean(best, "delayed_pct", 2)),
            number(paper["vht_h"]),
            f"{number(best['vht_h'])} ({change(best['vht_h'], paper['vht_h'])})",
        ]

    served = (f"Served (%): {name}" for name in ("the paper's", "`best`", "`best`, strict"))
    others = (
        f"{of}: {name}" for of in ("Delayed (%)", "VHT") for name in ("the paper's", "`best`")
    )
    hours = sweep.means["hour"].unique(maintain_order=True)
    return {"table": table_of(sweep.runs, ("Hour", *served, *others), map(row, hours))}


def proofs(work: Work) -> Figures:
    # Runs that share the machine would slow each other's windows.
    sweep = work.sweep("proofs", jobs=1)
    runs = rows_by(sweep.runs, "slack", "policy")
    slacks, names = (sweep.runs[name].unique(maintain_order=True) for name in ("slack", "policy"))
    rows = (
        [slack, *(f"{runs[slack, name]['solve_ms_max'] / 1000:.1f} s" for name in names)]
        for slack in slacks
    )
    return {"table": table_of(sweep.runs, ("Slack", *(_FLAGS[name] for name in names)), rows)}
