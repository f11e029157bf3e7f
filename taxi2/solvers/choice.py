"""Turn a `--solver` name into a solver that is known to work: being listed is not enough."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path

from taxi2.bundled import MODELS
from taxi2.errors import InputError, SolverError
from taxi2.solvers.base import Solver
from taxi2.solvers.driver import HOW_TO_INSTALL, driver_at, find_minizinc, minizinc
from taxi2.solvers.launcher import PACKAGES
from taxi2.solvers.model import Model, changed_model, described
from taxi2.solvers.through_minizinc import ThroughMiniZinc
from taxi2.window.dzn import read_dzn

DIRECT = "highs-direct"
_HOW_TO_GET = {
    "highs": "Reinstall it with `pip install --force-reinstall highspy`.",
    "gurobi": "Install it with `pip install gurobipy`; large windows need a full licence.",
}


def get_solver(name: str | None, *, model: Path | None = None) -> Solver:
    """With no name: `highs`, or `highs-direct` where MiniZinc is missing.

    `model` is a user's changed model, which needs MiniZinc and full windows.
    """
    executable = find_minizinc()
    if name == DIRECT or (name is None and executable is None and model is None):
        if model is not None:
            raise InputError(
                f"{DIRECT} does not use MiniZinc, so it cannot solve {model}. Use --solver highs."
            )
        from taxi2.solvers.direct import DirectHighs

        return DirectHighs()
    if executable is None:
        raise SolverError(f"{model or name} needs MiniZinc, which was not found. {HOW_TO_INSTALL}")
    solver = _working("highs" if name is None else name, executable)
    return solver if model is None else replace(solver, model=changed_model(model, executable))


@dataclass(frozen=True)
class Trial:
    """A solver's name, and either the solver or why it does not work and how to get it."""

    name: str
    solver: Solver | None = None
    problem: str = ""


def try_solvers() -> Iterator[Trial]:
    """Try ours, and each that MiniZinc lists, on the example window."""
    names = ["highs", DIRECT, "gurobi"]
    if executable := find_minizinc():
        try:
            listed = _listed(executable)
        except SolverError:
            listed = {}  # The trial of `highs` tells why.
        for found in {found.id: found for found in listed.values()}.values():
            short = found.id.rpartition(".")[2]
            if not found.isGUIApplication and short not in names:
                names.append(short if listed[short] is found else found.id)
    for name in names:
        try:
            yield Trial(name, get_solver(name))
        except SolverError as error:
            yield Trial(name, problem=str(error).removeprefix(f"{name} is not usable. "))


def _listed(executable: Path) -> dict[str, minizinc.Solver]:
    """MiniZinc's solvers by id and by its last part. A tag such as `mip` names no one solver."""
    try:
        by_tag = driver_at(executable).available_solvers()  # type: ignore[no-untyped-call]
    except minizinc.MiniZincError as error:
        raise SolverError(f"{executable} fails: {described(error)} {HOW_TO_INSTALL}") from error
    return {
        tag: found
        for tag, solvers in by_tag.items()
        for found in reversed(solvers)
        if tag in (found.id, found.id.rpartition(".")[2])
    }


@cache
def _working(name: str, executable: Path) -> ThroughMiniZinc:
    failure = None
    for solver in _routes(name, executable):
        try:
            example = MODELS / "example.dzn"
            if solver.solve(read_dzn(example), dzn=example, time_limit_s=60).status == "optimal":
                return solver
            failure = f"It did not solve {example.name} in a minute."
        except SolverError as error:
            cause = error.__cause__
            failure = str(error)
            if solver.listed and isinstance(cause, minizinc.MiniZincError):
                failure = described(cause)
    remedy = _HOW_TO_GET.get(name, "Install it as its maker describes, or use --solver highs.")
    if name in PACKAGES and _installed(PACKAGES[name]):
        raise SolverError(failure)
    raise SolverError(f"{name} is not usable. {failure or 'It is not installed.'} {remedy}")


def _routes(name: str, executable: Path) -> Iterator[ThroughMiniZinc]:
    """The ways to one solver, best first. For HiGHS the bridge is quicker than MiniZinc's own."""
    versions = {"minizinc": ".".join(map(str, driver_at(executable).parsed_version))}
    if name != "highs":
        listed = _listed(executable).get(name)
        if listed and not listed.isGUIApplication:
            route = f"MiniZinc's own interface, {listed.id}"
            known = {**versions, name: listed.version}
            yield ThroughMiniZinc(name, route, known, executable, Model(), listed)
        elif name not in PACKAGES:
            raise SolverError(
                f"There is no solver named {name!r} for windows. Use highs, {DIRECT}, gurobi, or "
                "another that `taxi2 solvers` lists."
            )
    if name in PACKAGES and (version := _installed(PACKAGES[name])):
        route = f"MiniZinc, then our FlatZinc bridge to {PACKAGES[name]}"
        if name == "gurobi":
            route += ", whose own licence takes 2,000 variables at most"
        yield ThroughMiniZinc(name, route, {**versions, name: version}, executable, Model())


def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
