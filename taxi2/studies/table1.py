"""The paper's Table 1 beside ours: the sweep of experiments/table1.toml, and two more files."""

from collections.abc import Callable, Sequence
from pathlib import Path

import polars as pl

from taxi2.base.files import EXPERIMENTS, write_csv, write_file
from taxi2.base.text import printable
from taxi2.inputs.data_folder import DOCUMENTED_AS, WORKLOAD
from taxi2.runs.run import Run
from taxi2.settings import SolverOptions
from taxi2.studies.folder import TABLE1_CSV, TABLE1_MD, Sweep, as_sweep
from taxi2.studies.means import with_interval
from taxi2.studies.paper import TABLE_1
from taxi2.studies.sweep import run_sweep
from taxi2.studies.worker import Update

# Each column of the paper, and our figures that stand beside it.
_BESIDE = {
    "delayed_pct": ("delayed_pct",),
    "delay_pct": ("delay_pct",),
    "service_pct": ("service_pct",),
    "solve_ms": ("solve_ms_mean", "solve_ms_total"),
    "vht_h": ("vht_h",),
}
_DECIMALS = {
    "delayed_pct": 1,
    "delay_pct": 2,
    "service_pct": 1,
    "solve_ms_total": 0,
    "solve_ms_mean": 0,
    "vht_h": 0,
}


def run_table1(
    *,
    out: str | Path = "runs/table1",
    data: str | Path | None = None,
    solver: str | None = None,
    solver_options: SolverOptions = None,
    seeds: int | Sequence[int] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[Update], object] | None = None,
    notify: Callable[[str], object] | None = None,
) -> Sweep:
    """Run the sweep, and write table1.md and table1.csv into `out`. Keywords are `run_sweep`'s."""
    sweep = run_sweep(EXPERIMENTS / "table1.toml", **locals())
    write_csv(sweep.folder / TABLE1_CSV, table1_frame(sweep))
    write_file(sweep.folder / TABLE1_MD, table1_text(sweep))
    return sweep


def table1_frame(sweep: Sweep | str | Path) -> pl.DataFrame:
    """A row a slack. The worst delay is the worst of all seeds, and windows are counted in all."""
    sweep = as_sweep(sweep)
    paper = pl.DataFrame(TABLE_1, strict=False).rename({n: f"paper_{n}" for n in _BESIDE})
    whole = sweep.runs.group_by("slack").agg(
        pl.col("worst_delay_s").max(),
        pl.col("windows", "windows_proven").sum(),
        pl.col("solver").first(),
    )
    columns = ["slack", "runs"]
    for theirs, ours in _BESIDE.items():
        columns += [f"{name}{end}" for name in ours for end in ("", "_ci95")] + [f"paper_{theirs}"]
    return (
        sweep.means.join(paper, on="slack", maintain_order="left")
        .select(columns)
        .join(whole, on="slack", maintain_order="left")
        .with_columns(data=pl.lit(sweep.runs["city"][0]))
    )


def table1_text(sweep: Sweep | str | Path) -> str:
    """Markdown that also reads well on a terminal."""
    sweep = as_sweep(sweep)
    frame, seeds = table1_frame(sweep), sweep.runs["seed"].n_unique()
    header = ["Slack", "", "Delayed (%)", "Delay (%)", "Service (%)", "Solve (ms)"]
    rows = [[*header, "Per window (ms)", "VHT", "Worst delay (s)", "Proven"]]
    for row in frame.iter_rows(named=True):
        ours = [with_interval(row[name], row[f"{name}_ci95"], d) for name, d in _DECIMALS.items()]
        ours.append(with_interval(row["worst_delay_s"], None, 0))
        ours.append(f"{row['windows_proven']}/{row['windows']}" if row["runs"] else "-")
        paper = [f"{row['paper_delayed_pct']:.1f}", f"{row['paper_delay_pct']:.2f}"]
        paper += [f"{row['paper_service_pct']:.0f}", f"{row['paper_solve_ms']:,}", ""]
        paper += [f"{row['paper_vht_h']:,}", "", ""]
        rows += [[row["slack"], "paper", *paper], ["", "ours", *ours]]

    notes = [
        "Solve: ours is the total over all windows, and the mean per window, with pruning and "
        "compiling. The paper does not say what its time is of.",
        "Proven: windows whose assignment is proven optimal, of all windows.",
        "The paper does not give its window, notice or Delay formula. Ours were chosen because "
        "they came nearest to its figures, so any agreement is partly calibration.",
    ]
    if seeds > 1:
        notes.append(
            f"Means of {seeds} seeds, ± half the width of the 95% confidence interval. The worst "
            "delay is the worst of any seed, and Proven counts the windows of all."
        )
    notes += [f"Failed, and left out: {f.run}. {_code(f.cause)}" for f in sweep.failures]
    parts = [[f"# {sweep.title}"], _origin(sweep), _aligned(rows), [f"- {note}" for note in notes]]
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _origin(sweep: Sweep) -> list[str]:
    city = sweep.runs["city"][0]
    lines = [f"- Data: {_code(city)}"]
    if sweep.generated:
        lines.append(
            "- The city is generated, so these figures are no reproduction. For real trips, give "
            "--data DIR or run `make data`."
        )
    else:
        if f"/, {DOCUMENTED_AS[WORKLOAD]}: " in city:
            lines.append(
                "- By their hashes, these are the map and trips behind the docs: 08:00 to 09:00 "
                "on 1 December 2015, padded from the next hour to the paper's volume."
            )
        else:
            lines.append("- These are not the data behind the docs, so the figures there differ.")
        lines.append("- The paper does not name its own day, and these are not its data.")
    versions = [Run(folder).manifest["versions"] for folder in sweep.run_folders]
    used = ", ".join(dict.fromkeys(f"{n} {v}" for each in versions for n, v in each.items()))
    for name, route in sweep.solvers.items():
        lines.append(f"- Solver: {name} ({route})" + (f"; {used}" if used else ""))
    return lines


def _code(text: str) -> str:
    """Within backticks, a user's file name cannot act as Markdown or HTML."""
    return "`" + printable(text).replace("`", "'") + "`"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[cell.rjust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    lines.insert(1, [":".rjust(width, "-") for width in widths])
    return [f"| {' | '.join(cells)} |" for cells in lines]
