"""Give the same windows of a run to several solvers, and hold their answers against each other."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from taxi2.base.files import MODELS, user_path, write_csv
from taxi2.errors import InputError, SolverError, Taxi2Warning
from taxi2.runs.run import Run, as_run
from taxi2.settings import SolverOptions, option_texts
from taxi2.simulation.one_window import TIME_LIMIT, with_model
from taxi2.solvers.base import Solver
from taxi2.solvers.choice import DIRECT, get_solver, try_solvers
from taxi2.solvers.driver import minizinc
from taxi2.solvers.options import refuse_unsafe
from taxi2.solvers.through_minizinc import ThroughMiniZinc, TimedOutcome, UnsatisfiableError
from taxi2.studies.folder import is_sweep
from taxi2.studies.sampling import Claim, Sampled, chosen_numbers, sampled
from taxi2.window.dzn import read_dzn

# The statuses of a solver that worked on a window until it finished or was stopped.
TIMED = ("optimal", "best_listed", "feasible", "unknown")
_SCHEMA = {
    **dict.fromkeys(("window", "riders", "columns"), pl.Int64),
    **dict.fromkeys(("solver", "status"), pl.String),
    **dict.fromkeys(("objective", "bound", "solve_ms", "search_ms"), pl.Float64),
    **dict.fromkeys(("run_objective", "run_bound"), pl.Float64),
    **dict.fromkeys(("disagreement", "note"), pl.String),
}


@dataclass(frozen=True)
class _Result:
    status: str
    objective: float | None = None
    bound: float | None = None
    solve_ms: float | None = None
    search_ms: float | None = None
    note: str | None = None


def compare_solvers(
    run: Run | str | Path,
    solvers: str | Sequence[str] = "highs,scip,gurobi",
    *,
    full: bool = False,
    sample: int | None = None,
    windows: str | Iterable[int] | None = None,
    time_limit: float | None = 60,
    solver_options: Mapping[str, SolverOptions] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> pl.DataFrame:
    """Solve a finished run's windows with each solver, and return a row for each window and solver.

    `disagreement` is null unless the row contradicts another solver or the run's record. A solver
    that is missing or fails raises nothing: that is its `status`, and `note` has the cause.

    Args:
        run: The run, or its folder, which stays as it is.
        solvers: Names that `taxi2 solvers` lists.
        full: Build the windows again, unpruned, in place of the stored ones.
        sample: Only so many windows, at even steps.
        windows: Only these: numbers from 1, or a text like "3,10-12".
        time_limit: Seconds for each solver on each window.
        solver_options: Each solver's own, by its name.
        out: A CSV file. It is written after each window, so an interruption loses nothing.
        overwrite: Replace `out`.
    """
    return Comparison(**locals()).measure()


class Comparison:
    """The arguments are those of `compare_solvers`. `table` has what is measured so far."""

    def __init__(
        self,
        run: Run | str | Path,
        solvers: str | Sequence[str],
        *,
        full: bool,
        sample: int | None,
        windows: str | Iterable[int] | None,
        time_limit: float | None,
        solver_options: Mapping[str, SolverOptions] | None,
        out: str | Path | None,
        overwrite: bool,
    ) -> None:
        if not isinstance(run, Run) and is_sweep(run):
            raise InputError(f"{run} is a sweep. Give the folder of one of the runs in it.")
        run = as_run(run)
        self._limit_s = TIME_LIMIT.checked(time_limit)
        self._out = None if out is None else _checked_out(user_path(out), run, overwrite)
        self.numbers = chosen_numbers(run, windows, sample)
        settings = with_model(run, None, {})
        self._windows = sampled(run, settings, self.numbers, full=full)
        self.solvers = _started(_options_by_name(solvers, solver_options or {}), settings.model)
        self.working = {
            n: each for n, each in self.solvers.items() if not isinstance(each, _Result)
        }
        models = (each.model for each in self.working.values() if isinstance(each, ThroughMiniZinc))
        self._sign = -1 if any(each.method == minizinc.Method.MAXIMIZE for each in models) else 1
        self.table = pl.DataFrame(schema=_SCHEMA)

    def measure(self, progress: Callable[[int, str], object] | None = None) -> pl.DataFrame:
        """`progress` hears the window and the solver before each solve."""
        for window in self._windows:
            results: dict[str, _Result] = {}
            try:
                for name, solver in self.solvers.items():
                    if progress:
                        progress(window.number, name)
                    results[name] = _solved(window, solver, self._limit_s)
            finally:
                if results:
                    rows = pl.DataFrame(list(_rows(window, results, self._sign)), schema=_SCHEMA)
                    self.table = pl.concat([self.table, rows], rechunk=True)
                    if self._out:
                        write_csv(self._out, self.table)
        return self.table


def _checked_out(out: Path, run: Run, overwrite: bool) -> Path:
    if out.resolve().is_relative_to(run.folder.resolve()):
        raise InputError(f"{out} is inside the run, which must stay as it is. Give another --out.")
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out must name a .csv file, not {out}.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Give another --out, or add --overwrite to replace it.")
    return out


def _options_by_name(
    solvers: str | Sequence[str], options: Mapping[str, SolverOptions]
) -> dict[str, dict[str, str]]:
    names = solvers.split(",") if isinstance(solvers, str) else solvers
    by_name: dict[str, dict[str, str]] = {n.strip().lower(): {} for n in names if n.strip()}
    if not by_name:
        raise InputError("--solvers names no solver. Write it like highs,scip,gurobi.")
    for name, given in options.items():
        if name.lower() not in by_name:
            raise InputError(
                f"An option is for {name!r}, which is not among --solvers. Name its solver first, "
                "as in --solver-option scip:limits/nodes=100."
            )
        by_name[name.lower()] = option_texts(given)
        refuse_unsafe(by_name[name.lower()])
    return by_name


def _started(
    options: dict[str, dict[str, str]], model: str | Path | None
) -> dict[str, Solver | _Result]:
    """Each solver, warmed up on the example, or the result that it will have in every window."""
    solvers: dict[str, Solver | _Result] = {}
    for name, given in options.items():
        try:
            solvers[name] = solver = get_solver(name, model=model, options=given)
            # `get_solver` has tried the others.
            if name == DIRECT:
                solver.solve(read_dzn(MODELS / "example.dzn"))
        except (SolverError, InputError) as error:
            if given and isinstance(error, SolverError) and next(try_solvers(name)).solver:
                raise  # The options are at fault.
            status = "missing" if isinstance(error, SolverError) else "refused"
            solvers[name] = _Result(status, note=str(error))
    notes = [str(each.note) for each in solvers.values() if isinstance(each, _Result)]
    if len(notes) == len(solvers):
        raise SolverError("\n".join(notes))
    for note in notes:
        warnings.warn(note, Taxi2Warning, stacklevel=4)
    return solvers


def _solved(window: Sampled, solver: Solver | _Result, limit_s: float | None) -> _Result:
    if isinstance(solver, _Result):
        return solver
    if window.program is None:
        return _Result("refused", note=window.refusal)
    started = time.perf_counter()
    try:
        outcome = solver.solve(window.program, dzn=window.dzn, time_limit_s=limit_s)
    except SolverError as error:
        status = "refused" if "licence refuses" in str(error) else "failed"
        note = str(error).replace(str(window.dzn), f"window {window.number}")
        return _Result("infeasible" if isinstance(error, UnsatisfiableError) else status, note=note)
    solve_ms = round(1000 * (time.perf_counter() - started), 1)
    search_s = outcome.search_s if isinstance(outcome, TimedOutcome) else None
    search_ms = None if search_s is None else round(1000 * search_s, 1)
    result = _Result(outcome.status, outcome.objective, outcome.bound, solve_ms, search_ms)
    if outcome.status == "optimal" and not window.keeps_optimum:
        return replace(result, status="best_listed")
    return result


def _rows(window: Sampled, results: dict[str, _Result], sign: int) -> Iterator[dict[str, object]]:
    claims = {name: Claim(result.objective, result.bound) for name, result in results.items()}
    claims["the run"] = window.recorded
    clashes = [
        ((finder, bounder), f"{finder} has {found.objective:.13g}, but {bounder} {denial}")
        for finder, found in claims.items()
        if found.objective is not None
        for bounder, other in claims.items()
        if (denial := _denial(found.objective, other.bound, results.get(bounder), sign))
    ]
    for name, result in results.items():
        yield vars(result) | {
            "window": window.number,
            "riders": window.riders,
            "columns": None if window.program is None else len(window.program.trip),
            "solver": name,
            "run_objective": window.recorded.objective,
            "run_bound": window.recorded.bound,
            "disagreement": "; ".join(text for names, text in clashes if name in names) or None,
        }


def _denial(objective: float, bound: float | None, result: _Result | None, sign: int) -> str:
    """How a claim rules out an assignment of this value. A proven optimum is its own bound."""
    if result and result.status == "infeasible":
        return "says that there is no optimum"
    # A solver's sums have noise, but whole seconds always count.
    noise = min(0.5, 1e-6 * abs(objective) + 1e-5 * min(1, abs(objective) or 1))
    if bound is not None and sign * (bound - objective) > noise:
        return f"says that none is better than {bound:.13g}"
    return ""
