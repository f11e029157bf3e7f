"""Turn a `--solver` name into a solver that is known to work: being listed is not enough."""

import re
import subprocess
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path

from taxi2.base.files import MODELS
from taxi2.errors import InputError, SolverError
from taxi2.settings import SolverOptions, option_texts
from taxi2.solvers import launcher
from taxi2.solvers.base import Solver, scratch_folder
from taxi2.solvers.driver import HOW_TO_INSTALL, driver_at, find_minizinc, minizinc
from taxi2.solvers.launcher import PACKAGES
from taxi2.solvers.model import Model, changed_model, described
from taxi2.solvers.model_files import OURS, is_shipped, pinned
from taxi2.solvers.options import Options, refuse_unsafe
from taxi2.solvers.through_minizinc import ThroughMiniZinc
from taxi2.window.dzn import read_dzn

DIRECT = "highs-direct"
_HOW_TO_GET = {
    "highs": "Reinstall it with `pip install --force-reinstall highspy`.",
    "gurobi": "Install it with `pip install gurobipy`; large windows need a full licence.",
    "scip": "Install it with `pip install pyscipopt`, which is the extra taxi2[scip].",
}
_GUROBI_DLL = "MiniZinc 2.10 finds Gurobi up to 13 by itself, while pip installs 14."
_EXAMPLE = MODELS / "example.dzn"
_PIP_VARIABLES = 2000


def get_solver(
    name: str | None, *, model: str | Path | None = None, options: SolverOptions = None
) -> Solver:
    """With no name: `highs`, or `highs-direct` where MiniZinc is missing or cannot reach HiGHS.

    `model` is a user's changed model, which needs MiniZinc.
    """
    name, texts = name and name.lower(), option_texts(options)
    refuse_unsafe(texts)
    if model is None and not is_shipped(OURS.read_bytes()):
        raise InputError(
            f"{OURS} has been edited, and pruning is proven for the shipped model only. Give the "
            "file as --model, or undo the edit."
        )
    executable = find_minizinc()
    if name == DIRECT or (name is None and model is None and not _reaches_highs(executable)):
        if model is not None:
            raise InputError(
                f"{DIRECT} does not use MiniZinc, so it cannot solve {model}. Use --solver highs."
            )
        from taxi2.solvers.direct import DirectHighs

        direct = DirectHighs(texts)
        if texts:
            # A run may never call it, and must not pass over an option that it refuses.
            direct.solve(read_dzn(_EXAMPLE))
        return direct
    if executable is None:
        raise SolverError(f"{model or name} needs MiniZinc, which was not found. {HOW_TO_INSTALL}")
    solver = _working("highs" if name is None else name, executable, tuple(texts.items()))
    if model is None:
        return solver
    return replace(solver, model=changed_model(pinned(model), executable))


def _reaches_highs(executable: Path | None) -> bool:
    return executable is not None and (launcher.RUNS_HERE or "highs" in _listed(executable))


@dataclass(frozen=True)
class Trial:
    """A solver's name, the solver if it works, and the `problem` of each route that does not."""

    name: str
    solver: Solver | None = None
    problem: str = ""


def try_solvers(only: str | None = None, options: SolverOptions = None) -> Iterator[Trial]:
    """Try ours and each that MiniZinc lists, or `only` one, on the example window."""
    names = ["highs", DIRECT, "scip", "gurobi"] if only is None else [only.lower()]
    if only is None and (executable := find_minizinc()):
        try:
            listed = _listed(executable)
        except SolverError:
            listed = {}  # The trial of `highs` tells why.
        for found in {found.id: found for found in listed.values()}.values():
            short = found.id.rpartition(".")[2].lower()
            if not found.isGUIApplication and short not in names:
                names.append(short if listed[short] is found else found.id)
    for name in names:
        try:
            solver = get_solver(name, options=options)
            passed_over = solver.passed_over if isinstance(solver, ThroughMiniZinc) else ""
            yield Trial(name, solver, passed_over)
        except SolverError as error:
            yield Trial(name, problem=str(error).removeprefix(f"{name} is not usable. "))


def _listed(executable: Path) -> dict[str, minizinc.Solver]:
    """MiniZinc's solvers by id and by its last part. A tag such as `mip` names no one solver."""
    try:
        by_tag = driver_at(executable).available_solvers()  # type: ignore[no-untyped-call]
    except minizinc.MiniZincError as error:
        raise SolverError(f"{executable} fails: {described(error)} {HOW_TO_INSTALL}") from error
    return {
        tag.lower(): found
        for tag, solvers in by_tag.items()
        for found in reversed(solvers)
        if tag in (found.id, found.id.rpartition(".")[2])
    }


@cache
def _working(name: str, executable: Path, options: tuple[tuple[str, str], ...]) -> ThroughMiniZinc:
    refusals: list[str] = []
    for solver in _routes(name, executable, dict(options)):
        if (refusal := _refusal(solver)) is None:
            route = solver.route
            if name == "gurobi" and not solver.listed and _has_small_licence(solver.options):
                route += f", under pip's licence for {_PIP_VARIABLES:,} variables at most"
            if refusals and name == "gurobi":  # Only there may the routes differ in licence.
                route += "; MiniZinc's own interface was refused, as `taxi2 solvers` explains"
            return replace(solver, route=route, passed_over=" ".join(refusals))
        refusals.append(refusal)
    if name in PACKAGES and not launcher.RUNS_HERE:
        refusals.append(
            "Our bridge needs a POSIX shell, so on Windows MiniZinc must have the solver itself. "
            f"Install a current MiniZinc IDE, or use --solver {DIRECT}."
        )
    elif not (name in PACKAGES and _installed(PACKAGES[name])):
        remedy = _HOW_TO_GET.get(name, "Install it as its maker describes, or use --solver highs.")
        refusals = refusals or ["It is not installed."]
        if name in PACKAGES or not options:
            refusals.append(remedy)
    raise SolverError(f"{name} is not usable. {' '.join(refusals)}")


def _refusal(solver: ThroughMiniZinc) -> str | None:
    """Why a route does not solve the example. A user's options may stop it short of the proof."""
    try:
        outcome = solver.solve(read_dzn(_EXAMPLE), dzn=_EXAMPLE, time_limit_s=60)
    except SolverError as error:
        if not solver.listed:
            return str(error).replace(str(_EXAMPLE), _EXAMPLE.name)
        cause = error.__cause__
        reason = described(cause) if isinstance(cause, minizinc.MiniZincError) else str(error)
        # MiniZinc's advice names flags that reach it as our solver options.
        reason = re.sub(r"--(\w+-(?:dll|root))\b", r"--solver-option \1=PATH", reason)
        if solver.listed.id.endswith(".gurobi") and "dll" in reason and not solver.options:
            reason += f" {_GUROBI_DLL}"
        if "single-use" in reason.lower():
            reason += " Such a licence allows one solve at a time."
        return f"MiniZinc's own interface was refused: {reason}"
    if outcome.chosen is None and not solver.options:
        return f"It did not solve {_EXAMPLE.name} in a minute."
    return None


def _has_small_licence(options: Options) -> bool:
    """Whether Gurobi refuses a model that is just too large for the licence that pip brings."""
    variables = "".join(f"var 0..1: v{n};\n" for n in range(_PIP_VARIABLES + 1))
    with scratch_folder() as scratch:
        file = scratch / "large.fzn"
        file.write_text(f"{variables}solve satisfy;\n")
        command = ["/bin/sh", "-c", launcher.script("gurobi", options=options), "taxi2", str(file)]
        said = subprocess.run(command, capture_output=True, check=False)
    return b"licence refuses a model" in said.stderr


def _routes(name: str, executable: Path, options: Options) -> Iterator[ThroughMiniZinc]:
    """The ways to one solver, best first. For HiGHS the bridge is quicker than MiniZinc's own."""
    versions = {"minizinc": ".".join(map(str, driver_at(executable).parsed_version))}
    if name != "highs" or not launcher.RUNS_HERE:
        listed = _listed(executable).get(name)
        if listed and not listed.isGUIApplication:
            route = f"MiniZinc's own interface, {listed.id}"
            known = {**versions, name: listed.version}
            if listed.requiredFlags:
                # Its version is unknown until an option names its library, so none is asked for.
                # The bindings have no public way to name a solver by its id alone.
                listed = copy(listed)
                listed._identifier = listed.id
            yield ThroughMiniZinc(name, route, known, executable, Model(), listed, options)
        elif name not in PACKAGES:
            raise SolverError(
                f"There is no solver named {name!r} for windows. Use highs, {DIRECT}, scip, "
                "gurobi, or another that `taxi2 solvers` lists."
            )
    if name in PACKAGES and launcher.RUNS_HERE and (version := _installed(PACKAGES[name])):
        route = f"MiniZinc, then our FlatZinc bridge to {PACKAGES[name]}"
        # PySCIPOpt's version is not SCIP's.
        known = {**versions, PACKAGES[name] if name == "scip" else name: version}
        yield ThroughMiniZinc(name, route, known, executable, Model(), options=options)


def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
