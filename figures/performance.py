"""The benchmark's measurements, without its targets."""

import os
import platform
import re
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import numpy as np

import taxi2
from benchmarks import against_ridepy, checks, loading, scale, table1, targets, variants
from benchmarks.tables import Table, markdown
from benchmarks.workload import SLACKS, Measured, Workload
from figures.marks import Figures
from figures.text import number, span
from figures.work import Work

_LOAD_MINUTES, _CAP_S = 60, 120


def performance(work: Work) -> Figures:
    (work.folder / "benchmark").mkdir(exist_ok=True)
    workload = Workload(work.data, work.folder / "benchmark")
    workload.prepare()

    def table(name: str, measure: Callable[[], Table | None], *columns: str) -> str:
        """That part of the benchmark, with only these `columns` if any are named."""

        def needed() -> Table:
            if (found := measure()) is None:
                raise taxi2.InputError(f"The docs need the benchmark's part {name}. See above.")
            return found

        header, rows = work.once(f"benchmark-{name}", needed)
        kept = [header.index(column) for column in columns] or range(len(header))
        return markdown([header[n] for n in kept], ([row[n] for n in kept] for row in rows))

    figures = {
        "hours": _hours(workload),
        "machine": work.once("machine", lambda: _machine(workload)),
        "times": table("times", lambda: loading.travel_times(workload)),
        "month": table("month", lambda: loading.month(workload)),
        "ridepy": table("ridepy", lambda: against_ridepy.ridepy(workload, minutes=5)),
        "solvers": table("solvers", lambda: table1.solvers(workload, cap_s=60)),
        "full": table("full", lambda: table1.full_windows(workload, per_slack=1, cap_s=_CAP_S)),
        "variants": table(
            "variants",
            lambda: variants.variants(workload),
            *("Model", "CPU ratio", "Slowest window (s)", "Proven"),
        ),
        "harder": _harder(workload),
        "check": table(
            "check",
            lambda: checks.checks(workload, street=None, load_minutes=_LOAD_MINUTES),
            *("Case", "Check (s)", "Ratio", "Proofs verified", "Report before it (s)"),
        ),
    }
    load = scale.tenfold(workload, _LOAD_MINUTES)
    tenfold = load.run.summary
    return figures | {
        "through-minizinc": span(workload.hour(slack, "highs").wall_s for slack in SLACKS),
        "direct": span(workload.hour(slack).wall_s for slack in SLACKS),
        "unproven": f"{tenfold.windows - tenfold.windows_proven} of {tenfold.windows}",
        "median-window": f"{load.median_window_ms / 1000:.1f}",
        "worst-gap": f"{number(tenfold.worst_gap_pct or 0, 2)}%",
    }


def _hours(workload: Workload) -> str:
    def row(solver: str, slack: str) -> list[object]:
        hour = workload.hour(slack, solver)
        whole, pruning, solving = (
            float(np.mean(hour.run.windows[f"{phase}_ms"].to_numpy()))
            for phase in ("solve", "prune", "solver")
        )
        window_ms = (whole, pruning, solving, whole - pruning - solving)
        return [
            f"`{solver}`",
            slack,
            *map(number, (hour.wall_s, hour.peak_mb, *window_ms)),
            hour.proven,
        ]

    header = ("Solver", "Slack", "Hour (s)", "Peak (MB)", "Mean window (ms)", "Of that, pruning")
    rows = (row(solver, slack) for solver in ("highs-direct", "highs") for slack in SLACKS)
    return markdown((*header, "Of that, the solver", "The rest", "Proven"), rows)


def _harder(workload: Workload) -> str:
    def row(case: str, measured: Measured) -> list[object]:
        summary = measured.run.summary
        return [
            *(case, summary.requests, measured.run.settings.vehicles),
            *(number(measured.wall_s), number(measured.peak_mb), measured.proven),
        ]

    six_hours, day = scale.of_day(workload, None, 6, 24)
    grid = scale.on_a_large_grid(workload)
    cases = {
        "The hour under `--preset best`": workload.hour(SLACKS[0], preset="best"),
        "The hour at 50% slack, strict": workload.hour(SLACKS[-1], deadlines="strict"),
        "A short fleet": targets.short_fleet(workload, None),
        "A morning under `--preset pool`": checks.pool(workload, None),
        "The day's first six hours": six_hours,
        "The whole day": day,
        f"A grid of {len(grid.run.network):,} nodes": grid,
        "Ten times the load": scale.tenfold(workload, _LOAD_MINUTES),
    }
    header = ("Case", "Riders", "Vehicles", "Run (s)", "Peak (MB)", "Proven")
    return markdown(header, (row(*case) for case in cases.items()))


def _machine(workload: Workload) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    ours = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = workload.hour(SLACKS[0], "highs").run.manifest["versions"]
    tools = [f"{name} {version}" for name, version in versions.items() if "taxi2" not in name]
    tools += [f"{name} {metadata.version(name)}" for name in ("pyscipopt", "gurobipy", "polars")]
    return (
        f"{ours} of the {os.cpu_count()} cores of a {platform.system()} machine "
        f"({named[1] if named else platform.machine()}), with {', '.join(tools)}"
    )
