"""One window by hand: build it from a city or a saved run, write it, and solve it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.arrays import NOBODY
from taxi2.budget import Budget
from taxi2.city.load import City
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.policy import Parts
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.files import write_file, writing
from taxi2.runs.folder import stored_model
from taxi2.runs.replay import replayed
from taxi2.runs.run import FORMAT_VERSION, MANIFEST, WINDOWS, Run, window_name
from taxi2.runs.starting import start_engine
from taxi2.settings import Settings, SolverOptions, python_value
from taxi2.solvers.choice import get_solver
from taxi2.solvers.project import write_project
from taxi2.window.dzn import read_dzn, write_dzn
from taxi2.window.program import Program, Status


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer. Its status is "optimal" only with the solver's proof."""

    status: Status
    objective: float | None
    bound: float | None
    # A row a chosen trip: vehicle, first, second (null for a rider alone) and cost_s.
    trips: pl.DataFrame
    unserved: tuple[str, ...]


def build_window(
    city: City, settings: Settings | None = None, *, time_s: int, full: bool = False
) -> Program:
    """The window at `time_s` if nothing was decided before it.

    All vehicles are idle where they start, and every rider who is known and has not given up waits.
    """
    settings = settings or Settings()
    engine = start_engine(city, settings)
    engine.visit(_whole("time_s", time_s))
    return program_of(engine.state, settings, full=full or settings.prune == "none")


def solve_window(
    window: Program | str | Path,
    *,
    solver: str | None = None,
    model: str | Path | None = None,
    time_limit: float | None = None,
    solver_options: SolverOptions = None,
) -> Solution:
    """Solve a window, or the .dzn at that path, as it stands."""
    asked = Settings(
        solver=solver, model=model, time_limit=time_limit, solver_options=solver_options
    )
    program = window if isinstance(window, Program) else read_dzn(Path(window))
    outcome = get_solver(asked.solver, model=asked.model, options=asked.solver_options).solve(
        program,
        dzn=None if isinstance(window, Program) else Path(window),
        time_limit_s=asked.time_limit,
    )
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
    return Solution(outcome.status, outcome.objective, outcome.bound, trips, unserved)


def export_window(run: Run, number: int, *, out: str | Path, full: bool = False) -> Path:
    """Put one window of a run into a folder with the model and an IDE project; return the .dzn.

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
    """The window that the settings' policy makes of this state."""
    parts, budget = (
        Parts.of(settings, FORMAT_VERSION),
        Budget(None if full else settings.time_limit),
    )
    offer = Offer.of(state, parts.trips(state, Budget())[0], parts, merge_alike=not full)
    return offer.window.select(budget, pruned=not full, most_splits=settings.search_limit)[1]
