"""One window by hand: build it from a city or a saved run, write it, and solve it."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.base.arrays import NOBODY
from taxi2.base.budget import Budget, Stopwatch
from taxi2.base.declarations import accepting
from taxi2.base.files import user_path, write_file, writing
from taxi2.base.unpacking import refuse_oversized_zip
from taxi2.dispatch.model_data import ModelData
from taxi2.dispatch.parts import OwnParts, offer_part
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.modelling.model_inputs import param_literals
from taxi2.modelling.own_model import OwnModel
from taxi2.modelling.skeleton import open_names, refuse_unused_objective
from taxi2.run_formats import FORMAT_VERSION, RUN_FORMATS, RunFormat
from taxi2.runs.folder import stored_model
from taxi2.runs.own_data import supplied
from taxi2.runs.run import (
    MANIFEST,
    MODEL_COPY,
    WINDOW_PARTS,
    WINDOWS,
    Run,
    as_run,
    format_of,
    window_name,
)
from taxi2.settings import SETTING_OPTIONS, Settings, SolverOptions, option_texts, python_value
from taxi2.simulation.own_plans import Names
from taxi2.simulation.policy import Policy, checked, own_parts
from taxi2.simulation.replay import replayed
from taxi2.simulation.starting import effective, start_engine
from taxi2.solvers.base import Solver
from taxi2.solvers.choice import get_solver
from taxi2.solvers.model_files import PinnedModel, pinned
from taxi2.solvers.project import write_project
from taxi2.solvers.through_minizinc import ThroughMiniZinc
from taxi2.window.dzn import read_dzn, write_dzn
from taxi2.window.program import Program, Stamp, Status

# One window by hand may take less or more than a run's range allows.
_ABOVE_0 = accepting("a number of seconds above 0", lambda s: type(s) in (int, float) and s > 0)
TIME_LIMIT = replace(SETTING_OPTIONS["time_limit"], kind=_ABOVE_0)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer for one window.

    Attributes:
        status: "optimal" only with the solver's proof, else "feasible" or "unknown".
        objective: The value of the assignment, or None if there is none.
        bound: The best bound on the objective, or None if it is not known.
        trips: The chosen trips, as vehicle, first, second (null for a rider alone) and cost_s.
        unserved: The ids of the other riders.
        solver: The name of the solver.
        solve_ms: The wall-clock time.
    """

    status: Status
    objective: float | None
    bound: float | None
    trips: pl.DataFrame
    unserved: tuple[str, ...]
    solver: str = ""
    solve_ms: int = 0


def build_window(
    city: City,
    settings: Settings | None = None,
    *,
    time_s: int,
    full: bool = False,
    policy: Policy | None = None,
) -> Program:
    """The window of `city` under `settings` at `time_s`, if nothing was decided before it.

    All vehicles are idle where they start, and every rider who is known and has not given up waits.
    With `full` or a model of your own, it is the paper's whole ILP, with what the model asks for.
    A `policy` gives it your own costs, filter and penalties.
    """
    settings = settings or Settings()
    engine = start_engine(city, settings)
    engine.visit(as_whole("time_s", time_s))
    asks = settings.model is not None and open_names(pinned(settings.model).files)
    full = full or settings.prune == "none" or settings.model is not None
    own = effective(city, settings)[1] if asks else None
    parts = own_parts(checked(policy, settings), city, settings, Names(engine.ids))
    return program_of(engine.state, settings, full=full, own=own, parts=parts)


def solve_window(
    window: Program | str | Path,
    *,
    solver: str | None = None,
    model: str | Path | None = None,
    time_limit: float | None = None,
    solver_options: SolverOptions = None,
    params: SolverOptions = None,
) -> Solution:
    """Solve a `window`, or the .dzn at that path, as it stands.

    `solver`, `model` and `solver_options` are as in `Settings`, and `params` replace those in the
    window. After `time_limit` seconds, the best assignment so far is returned.
    """
    asked = Settings(solver=solver, model=model, solver_options=solver_options, params=params)
    time_limit = TIME_LIMIT.checked(time_limit)
    program = window if isinstance(window, Program) else read_dzn(user_path(window))
    dzn = None if isinstance(window, Program) else user_path(window)
    used = get_solver(asked.solver, model=asked.model, options=asked.solver_options)
    own = _own_data(program, used, option_texts(asked.params), dzn or "This window")
    if own != program.own:
        program, dzn = replace(program, own=own), None
    started = time.perf_counter()
    outcome = used.solve(program, dzn=dzn, time_limit_s=time_limit)
    if program.stamp and program.stamp.listing == "shortlist" and outcome.chosen is not None:
        outcome = replace(outcome, status="feasible", bound=None)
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


def _own_data(
    program: Program, solver: Solver, params: dict[str, str], window: Path | str
) -> dict[str, str]:
    """The window's data for the solver's model, with the `params` in place."""
    model = solver.model if isinstance(solver, ThroughMiniZinc) else None
    files = model.changed.files if model and model.changed else {}
    own = dict(program.own)
    if program.stamp is not None:
        if program.pruned and not files:
            raise InputError(
                f"{window} is pruned for a run's own model. Give that as --model, or write the "
                "full window with `taxi2 export RUN --window N --full --out DIR`."
            )
        # What taxi2 wrote for the run's model may be unknown to this one.
        known = {word for file in files.values() for word in re.findall(rb"\w+", file)}
        own = {name: value for name, value in own.items() if name.encode() in known}
    if not (model and files):
        return own
    refuse_unused_objective(files, model.name)
    own |= param_literals(model, params)
    for name, need in model.needs.items():
        if name not in own and (need.dim or not need.optional):
            export = f"taxi2 export RUN --window N --full --model {model.name} --out DIR"
            remedy = f"Write it with `{export}`" if need.dim else f"Give --param {name}=VALUE"
            raise InputError(f"{window} has no {name}, which {model.name} needs. {remedy}.")
    return own


def export_window(
    run: Run | str | Path,
    number: int,
    *,
    out: str | Path,
    full: bool = False,
    model: str | Path | None = None,
    params: SolverOptions = None,
) -> Path:
    """Put window `number` of `run` into `out` with the model and an IDE project; return the .dzn.

    The run may be given by its folder. With `full`, it is the paper's whole ILP, built again from
    the run's record. Another `model`, or `params` in place of the run's, imply `full`.
    """
    run = as_run(run)
    count, number = run.summary.windows, as_whole("The window's number", number)
    if not 1 <= number <= count:
        raise InputError(f"{run.folder} has windows 1 to {count}, so no window {number}.")
    folder, name = user_path(out), window_name(number)
    if (folder.resolve().parent / MANIFEST).exists() and folder.resolve().name == WINDOWS:
        raise InputError(
            f"{folder} is part of a run, which must stay as it is. Give another --out."
        )
    saved = run.folder / WINDOWS
    settings = with_model(run, model, option_texts(params))
    files = None if settings.model is None else pinned(settings.model).files
    if full or model or params:
        rebuilt = rebuilder(run, settings)
        (state,) = replayed(run, [number])
        dzn = folder / name.replace(".dzn", "-full.dzn")
        write_dzn(rebuilt(state), dzn)
    else:
        if run.settings.matching == "greedy":
            raise InputError(f"{run.folder} was decided greedily, so it has no .dzn. Add --full.")
        read_dzn(saved / name)
        dzn = folder / name
        with writing(dzn):
            write_file(dzn, (saved / name).read_bytes())
    others = sorted(path.name for path in folder.glob("[!.]*.dzn") if path != dzn)
    write_project(
        folder, model=files, windows=[dzn.name, *others], keep_models=True, every_solver=True
    )
    return dzn


def rebuilder(run: Run, settings: Settings) -> Callable[[State], Program]:
    """What makes the full window of a replayed state of `run`, for the model of `settings`."""
    if run.policy and {*WINDOW_PARTS} & {*run.policy["parts"]}:
        raise InputError(
            f"{run.folder} had a penalty, cost or filter in Python, which it does not hold, so "
            "its windows cannot be built again. Leave out --full to get them as they were solved, "
            "or run the policy with prune='none', which saves full windows."
        )
    own = None
    if settings.model is not None and (settings.params or open_names(pinned(settings.model).files)):
        solver = get_solver("highs", model=settings.model)
        refuse_oversized_zip(run.folder / MODEL_COPY)
        own = supplied(solver, run.folder / MODEL_COPY, settings)
    return partial(program_of, settings=settings, full=True, own=own, rules=format_of(run.manifest))


def with_model(run: Run, model: str | Path | None, params: dict[str, str]) -> Settings:
    """The run's settings with this model and these parameters; by default, with the stored ones."""
    if model is not None:
        return replace(run.settings, model=pinned(model), params=params)
    files = stored_model(run.folder)
    stored = PinnedModel(next(iter(files))).with_files(dict(files)) if files else None
    return replace(run.settings, model=stored, params=option_texts(run.settings.params) | params)


def as_whole(name: str, value: object) -> int:
    number = python_value(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or number % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {number!r}.")
    return int(number)


def program_of(
    state: State,
    settings: Settings,
    *,
    full: bool,
    own: Solver | None = None,
    parts: OwnParts | None = None,
    rules: RunFormat = RUN_FORMATS[FORMAT_VERSION],
) -> Program:
    """The window that the policy of `settings` makes of `state`; with `full`, unpruned.

    A full one gets the data that the model of the `own` solver asks for.
    """
    make_offer = offer_part(settings, rules, parts or OwnParts(), pruned=not full)
    budget = Budget(None if full else settings.time_limit)
    offer = make_offer(state, Budget(), Stopwatch())
    program = offer.window.select(budget, pruned=not full, most_splits=settings.search_limit)[1]
    if not isinstance(own, OwnModel):
        return program
    data = own.inputs.for_window(ModelData(offer), program.vehicle, program.trip)
    return replace(program, own=data, stamp=Stamp("full", own.model.digest(data)))
