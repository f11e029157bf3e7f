"""The hours of Table 1, and their windows against the paper's full ILP."""

import time
from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.tables import Table, print_table
from benchmarks.workload import SLACKS, Workload
from taxi2.errors import SolverError
from taxi2.simulation.one_window import program_of
from taxi2.simulation.replay import replayed
from taxi2.solvers.choice import get_solver
from taxi2.studies.comparison import TIMED, compare_solvers

_SOLVERS = ("highs-direct", "highs")
_PHASES = ("pairs", "candidates", "prune", "write", "solver", "dispatch", "proof")


def hours(workload: Workload) -> Table:
    def rows() -> Iterator[list[object]]:
        for solver in _SOLVERS:
            for slack in SLACKS:
                measured = workload.hour(slack, solver)
                windows, summary = measured.run.windows, measured.run.summary
                yield [
                    *(solver, slack, measured.wall_s, measured.peak_mb, summary.solve_ms_mean),
                    *(windows[f"{phase}_ms"].mean() for phase in _PHASES),
                    summary.solve_ms_max / measured.median_window_ms,
                    measured.proven,
                ]

    header = ("Solver", "Slack", "Hour (s)", "Peak (MB)", "Window (ms)", *_PHASES)
    return print_table("A whole hour", (*header, "Slowest / median", "Proven"), rows())


def full_windows(workload: Workload, *, per_slack: int, cap_s: float) -> Table:
    """Windows at even steps through the hour, staggered from slack to slack."""
    seconds: list[list[float]] = []
    capped: list[list[bool]] = []

    def rows() -> Iterator[list[object]]:
        for n, slack in enumerate(SLACKS):
            run, through = (workload.hour(slack, solver).run for solver in _SOLVERS)
            steps = (np.arange(per_slack) + (n + 0.5) / len(SLACKS)) / per_slack
            count = min(run.summary.windows, through.summary.windows)
            numbers = sorted({1 + int(step * count) for step in steps})
            for number, state in zip(numbers, replayed(run, numbers), strict=True):
                program = program_of(state, run.settings, full=True)
                ours = run.windows.row(number - 1, named=True)
                seconds.append([ours["solve_ms"] / 1000, through.summary.solve_ms_mean / 1000])
                capped.append([])
                for solver in map(get_solver, reversed(_SOLVERS)):
                    started = time.perf_counter()
                    outcome = solver.solve(program, time_limit_s=cap_s)
                    seconds[-1].append(time.perf_counter() - started)
                    capped[-1].append(outcome.status != "optimal")
                    if not capped[-1][-1] and outcome.objective != ours["objective"]:
                        raise SolverError(f"Window {number} at {slack} has two optima: a fault.")
                yield [slack, number, len(program.trip), *_against(seconds[-1], capped[-1])]
        yield ["All", "", "", *_against(np.sum(seconds, 0).tolist(), np.any(capped, 0).tolist())]

    table = print_table(
        f"Windows against the full ILP, which gets at most {cap_s:g} s",
        (
            *("Slack", "Window", "Full columns", "highs-direct (ms)"),
            *("Full, MiniZinc (s)", "Ratio", "Full, HiGHS alone (s)", "Ratio"),
        ),
        rows(),
    )
    total = np.sum(seconds, axis=0)
    ratio = _ratio(total[2] / total[1], any(stopped[0] for stopped in capped))
    print(f"\nThrough MiniZinc, the mean pruned window is {ratio} times faster than the full one.")
    return table


def solvers(workload: Workload, *, cap_s: float) -> Table:
    """Each solver on the same windows, as they are stored and in full."""
    run, names = workload.hour(SLACKS[0]).run, (*_SOLVERS, "scip", "gurobi")
    stored = compare_solvers(run, names, sample=12, time_limit=cap_s)
    full = compare_solvers(run, names, sample=3, time_limit=cap_s, full=True)
    if stored["disagreement"].count() or full["disagreement"].count():
        raise SolverError("Two solvers disagree on a window: a fault. See `taxi2 compare`.")

    def median_s(times: pl.DataFrame, solver: str) -> str:
        its = times.filter(solver=solver)
        timed = its.filter(pl.col("status").is_in(TIMED))["solve_ms"].to_numpy()
        others = Counter(status for status in its["status"] if status != "optimal")
        parts = [f"{np.median(timed) / 1000:.2g}"] if len(timed) else []
        return "; ".join(parts + [f"{count} {status}" for status, count in others.items()])

    def heading(times: pl.DataFrame, kind: str) -> str:
        columns = np.median(times["columns"])
        return f"{times['window'].n_unique()} {kind} windows (median: {columns:,.0f} columns)"

    header = heading(stored, "stored"), heading(full, "full")
    rows = ([f"`{name}`", median_s(stored, name), median_s(full, name)] for name in names)
    return print_table("The median seconds for a window, by solver", ("Solver", *header), rows)


def _against(seconds: list[float], capped: list[bool]) -> Iterator[object]:
    yield 1000 * seconds[0]
    for full_s, stopped in zip(seconds[2:], capped, strict=True):
        yield f"{'over ' * stopped}{full_s:.1f}"
        yield _ratio(full_s / seconds[0], stopped)


def _ratio(value: float, capped: bool) -> str:
    return f"{'at least ' * capped}{int(value):,}"
