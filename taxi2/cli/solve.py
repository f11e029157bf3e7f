"""`taxi2 solve` and `taxi2 solvers`."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.cli.inputs import say
from taxi2.cli.sweep import SolverOptions
from taxi2.errors import InputError

if TYPE_CHECKING:
    from taxi2.window.program import Outcome, Program


def solve(
    window: Annotated[Path, typer.Argument(metavar="WINDOW.dzn", help="A saved window.")],
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="One that `taxi2 solvers` lists.")
    ] = None,
    solver_options: SolverOptions = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE.mzn", help="A changed model; needs a full window.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop with the best assignment so far.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Solve one saved window, as it is written."""
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit is {time_limit}. Give a number of seconds above 0.")

    from taxi2.solvers.choice import get_solver
    from taxi2.window.dzn import read_dzn

    program = read_dzn(window)
    chosen = get_solver(solver, model=model, options=solver_options)
    if solver is None and chosen.name != "highs":
        typer.echo(f"MiniZinc was not found, so this uses {chosen.name}.", err=True)
    started = time.perf_counter()
    outcome = chosen.solve(program, dzn=window, time_limit_s=time_limit)
    solve_ms = round(1000 * (time.perf_counter() - started))
    report = {
        "status": outcome.status,
        "objective": outcome.objective,
        "bound": outcome.bound,
        "solver": chosen.name,
        "solve_ms": solve_ms,
        **_assignment(program, outcome),
    }
    if as_json:
        typer.echo(json.dumps(report))
        return
    for trip in report["trips"] or ():
        riders = " then ".join(map(_shown, trip["riders"]))
        alone = " alone" if len(trip["riders"]) == 1 else ""
        typer.echo(f"vehicle {_shown(trip['vehicle'])} takes {riders}{alone}: {trip['cost_s']} s")
    for rider in report["unserved"] or ():
        typer.echo(f"rider {_shown(rider)} is unserved")
    verdict = _verdict(outcome, limited=time_limit is not None and not solver_options)
    typer.echo(f"{verdict} ({chosen.name}, {solve_ms:,} ms)")


def _assignment(program: "Program", outcome: "Outcome") -> dict[str, Any]:
    """The part of the JSON that names riders and vehicles."""
    if outcome.chosen is None:
        return {"trips": None, "unserved": None}
    ids = program.rider_ids
    trips = [
        {
            "vehicle": program.vehicle_ids[program.vehicle[at]],
            "riders": [ids[n] for n in (program.first[at], program.second[at]) if n >= 0],
            "cost_s": int(program.cost[at]),
        }
        for at in outcome.chosen
    ]
    counts = program.trips_by_rider(outcome.chosen)
    return {"trips": trips, "unserved": [ids[n] for n, count in enumerate(counts) if not count]}


def _verdict(outcome: "Outcome", *, limited: bool) -> str:
    if outcome.status == "optimal":
        return f"Objective {outcome.objective}, proven optimal"
    ending = " within the time limit" if limited else ""
    if outcome.bound is not None:
        ending += f"; the bound is {outcome.bound:.10g}"
    if outcome.status == "feasible":
        return f"Objective {outcome.objective}, not proven{ending}"
    return f"No assignment was found{ending}"


def _shown(name: str) -> str:
    """An id that cannot act on the terminal."""
    return name if name.isprintable() and name else repr(name)


def solvers(
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Try only this one.")] = None,
    solver_options: SolverOptions = None,
) -> None:
    """Try each solver on a tiny window: which work, by which route, and how to get the rest."""
    from taxi2.solvers.choice import try_solvers

    for trial in try_solvers(solver, solver_options):
        if trial.solver is None:
            say(f"{trial.name:<13} unusable  {trial.problem}")
        else:
            versions = ", ".join(" ".join(pair) for pair in trial.solver.versions.items())
            say(f"{trial.name:<13} works     {trial.solver.route} ({versions})")
            if trial.problem:
                say(f"{'':<23} {trial.problem}")
