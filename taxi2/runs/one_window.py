"""One window by hand: build it from a city or a saved run, write it, and solve it."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.arrays import NOBODY
from taxi2.budget import Budget
from taxi2.city.load import City
from taxi2.declarations import accepting
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.policy import Parts
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.files import write_file, writing
from taxi2.runs.folder import stored_model
from taxi2.runs.replay import replayed
from taxi2.runs.run import FORMAT_VERSION, MANIFEST, WINDOWS, Run, window_name
from taxi2.runs.starting import start_engine
from taxi2.settings import SETTING_OPTIONS, Settings, SolverOptions, python_value
from taxi2.solvers.choice import get_solver
from taxi2.solvers.project import write_project
from taxi2.window.dzn import read_dzn, write_dzn
from taxi2.window.program import Program, Status

# One window by hand may take less or more than a run's range allows.
_ABOVE_0 = accepting("a number of seconds above 0", lambda s: type(s) in (int, float) and s > 0)
_TIME_LIMIT = replace(SETTING_OPTIONS["time_limit"], kind=_ABOVE_0)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer. Its status is "optimal" only with the solver's proof."""

    status: Status
    objective: float | None
    bound: float | None
    # A row a chosen trip: vehicle, first, second (null for a rider alone) and cost_s.
    trips: pl.DataFrame
    unserved: tuple[str, ...]
    solver: str = ""
    solve_ms: int = 0


def build_window(
    city: City, settings: Settings | None = None, *, time_s: int, full: bool = False
) -> Program:
    """The window of `city` under `settings` at `time_s`, if nothing was decided before it.

    All vehicles are idle where they start, and every rider who is known and has not given up waits.
    With `full`, it is the paper's whole ILP.
    """
    settings = settings or Settings()
    engine = start_engine(city, settings)
    engine.visit(_whole("time_s", time_s))
    return program_of(
        engine.state, settings, full=full or settings.prune == "none" or settings.model is not None
    )


def solve_window(
    window: Program | str | Path,
    *,
    solver: str | None = None,
    model: str | Path | None = None,
    time_limit: float | None = None,
    solver_options: SolverOptions = None,
) -> Solution:
    """Solve a `window`, or the .dzn at that path, as it stands.

    `solver`, `model` and `solver_options` are as in `Settings`. After `time_limit` seconds, the
    best assignment so far is returned.
    """
    asked = Settings(solver=solver, model=model, solver_options=solver_options)
    time_limit = _TIME_LIMIT.checked(time_limit)
    program = window if isinstance(window, Program) else read_dzn(Path(window))
    dzn = None if isinstance(window, Program) else Path(window)
    used = get_solver(asked.solver, model=asked.model, options=asked.solver_options)
    started = time.perf_counter()
    outcome = used.solve(program, dzn=dzn, time_limit_s=time_limit)
    solve_ms = round(1000 * (time.perf_counter() - started))
    chosen = np.zeros(0, np.int64) if outcome.chosen is None else outcome.chosen
    riders = program.rider_ids
    trips = pl.DataFrame(
        {
            "vehicle": [program.vehicle_ids[i] for i in program.vehicle[chosen]],
            "first": [riders[k] for k in program.first[chosen]],
            "second": [None if k == NOBODY else riders[k] for k in program.second[chosen]],
            "cost_s": program.cost[chosen],
        },
        schema={"vehicle": pl.String, "first": pl.String, "second": pl.String, "cost_s": pl.Int64},
    )
    unserved = tuple(riders[k] for k in np.flatnonzero(program.trips_by_rider(chosen) == 0))
    return Solution(
        outcome.status, outcome.objective, outcome.bound, trips, unserved, used.name, solve_ms
    )


def export_window(run: Run, number: int, *, out: str | Path, full: bool = False) -> Path:
    """Put window `number` of `run` into `out` with the model and an IDE project; return the .dzn.

    With `full`, it is the paper's whole ILP, built again from the run's record.
    """
    count, number = run.summary.windows, _whole("The window's number", number)
    if not 1 <= number <= count:
        raise InputError(f"{run.folder} has windows 1 to {count}, so no window {number}.")
    folder, name = Path(out), window_name(number)
    if (folder.resolve().parent / MANIFEST).exists() and folder.resolve().name == WINDOWS:
        raise InputError(
            f"{folder} is part of a run, which must stay as it is. Give another --out."
        )
    saved = run.folder / WINDOWS
    if full:
        (state,) = replayed(run, [number])
        dzn = folder / name.replace(".dzn", "-full.dzn")
        write_dzn(program_of(state, run.settings, full=True), dzn)
    else:
        read_dzn(saved / name)
        dzn = folder / name
        with writing(dzn):
            write_file(dzn, (saved / name).read_bytes())
    model = stored_model(run.folder)
    others = sorted(path.name for path in folder.glob("[!.]*.dzn") if path != dzn)
    write_project(folder, model=model, windows=[dzn.name, *others], keep_models=True)
    return dzn


def _whole(name: str, value: object) -> int:
    number = python_value(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or number % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {number!r}.")
    return int(number)


def program_of(state: State, settings: Settings, *, full: bool) -> Program:
    """The window that the policy of `settings` makes of `state`; with `full`, unpruned."""
    parts, budget = (
        Parts.of(settings, FORMAT_VERSION),
        Budget(None if full else settings.time_limit),
    )
    offer = Offer.of(state, parts.trips(state, Budget())[0], parts, merge_alike=not full)
    return offer.window.select(budget, pruned=not full, most_splits=settings.search_limit)[1]
