"""`taxi2 solve` and `taxi2 solvers`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from taxi2.cli.inputs import say, tell_fallback
from taxi2.cli.sweep import Params, Solver, SolverOptions

if TYPE_CHECKING:
    from taxi2.simulation.one_window import Solution


def solve(
    window: Annotated[Path, typer.Argument(metavar="WINDOW.dzn", help="A saved window.")],
    solver: Solver = None,
    solver_options: SolverOptions = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE.mzn", help="Your own model.")] = None,
    params: Params = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop with the best assignment so far.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Solve one saved window, as it is written."""
    from taxi2.simulation.one_window import solve_window

    solution = solve_window(
        window,
        solver=solver,
        model=model,
        time_limit=time_limit,
        solver_options=solver_options,
        params=params,
    )
    tell_fallback(solver, solution.solver)
    if as_json:
        typer.echo(_json(solution))
        return
    if solution.objective is not None:
        for vehicle, first, second, cost_s in solution.trips.rows():
            then = "alone" if second is None else f"then {_shown(second)}"
            typer.echo(f"vehicle {_shown(vehicle)} takes {_shown(first)} {then}: {cost_s} s")
        for rider in solution.unserved:
            typer.echo(f"rider {_shown(rider)} is unserved")
    verdict = _verdict(solution, limited=time_limit is not None and not solver_options)
    typer.echo(f"{verdict} ({solution.solver}, {solution.solve_ms:,} ms)")


def _json(solution: "Solution") -> str:
    names = ("status", "objective", "bound", "solver", "solve_ms")
    report = {name: getattr(solution, name) for name in names} | {"trips": None, "unserved": None}
    if solution.objective is not None:
        report["unserved"] = solution.unserved
        report["trips"] = [
            {"vehicle": vehicle, "riders": [r for r in riders if r is not None], "cost_s": cost_s}
            for vehicle, *riders, cost_s in solution.trips.rows()
        ]
    return json.dumps(report)


def _verdict(solution: "Solution", *, limited: bool) -> str:
    if solution.status == "optimal":
        return f"Objective {solution.objective}, proven optimal"
    ending = " within the time limit" if limited else ""
    if solution.bound is not None:
        ending += f"; the bound is {solution.bound:.10g}"
    if solution.status == "feasible":
        return f"Objective {solution.objective}, not proven{ending}"
    return f"No assignment was found{ending}"


def _shown(name: str) -> str:
    """An id that cannot act on the terminal."""
    return name if name.isprintable() and name else repr(name)


def solvers(
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Try only this one.")] = None,
    solver_options: SolverOptions = None,
) -> None:
    """Show which solvers work here, and how to get the others."""
    from taxi2.solvers.choice import try_solvers

    for trial in try_solvers(solver, solver_options):
        if trial.solver is None:
            say(f"{trial.name:<13} unusable  {trial.problem}")
        else:
            versions = ", ".join(" ".join(pair) for pair in trial.solver.versions.items())
            say(f"{trial.name:<13} works     {trial.solver.route} ({versions})")
            if trial.problem:
                say(f"{'':<23} {trial.problem}")
