"""Declare the bridge to MiniZinc: an .msc file, and the script that it names."""

import json
import shlex
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from taxi2.solvers.bridge.options import VARIABLE
from taxi2.version import __version__

PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}
# The bridge is started by a shell script.
RUNS_HERE = sys.platform != "win32"
FLAGS = ("-a", "-i", "-s", "-t")
_TITLES = {"highs": "HiGHS", "gurobi": "Gurobi", "scip": "SCIP"}


def script(
    backend: str,
    *,
    until_s: float | None = None,
    most_nodes: int | None = None,
    options: Mapping[str, str] | None = None,
) -> str:
    """A shell script that starts the bridge; it stops at `until_s` on the monotonic clock."""
    # Naming the few folders that it imports from spares Python its search of site-packages.
    specs = (find_spec(name) for name in (PACKAGES[backend], "numpy"))
    folders = [str(Path(spec.origin).parents[1]) for spec in specs if spec and spec.origin]
    folders = [*dict.fromkeys(folders), str(Path(__file__).resolve().parent)]
    code = f"import sys; sys.path += {folders!a}; from bridge.main import main; main()"
    lean = ["-I", "-S"] if backend == "highs" else ["-I"]
    command = [sys.executable, *lean, "-c", code, backend]
    if until_s is not None:
        command += ["--until", repr(until_s)]
    if most_nodes is not None:
        command += ["--nodes", str(most_nodes)]
    lines = shlex.quote("\n".join(map("=".join, (options or {}).items())))
    variables = f"OPENBLAS_NUM_THREADS=1 {VARIABLE}={lines}"
    return f'#!/bin/sh\n{variables} exec {shlex.join(command)} "$@"\n'


def declaration(backend: str) -> str:
    """The .msc for a script named `fzn-BACKEND` in the same folder."""
    return json.dumps(
        {
            "id": f"org.taxi2.{backend}_bridge",
            "name": f"{_TITLES[backend]} through taxi2",
            "version": __version__,
            "executable": f"./fzn-{backend}",
            "mznlib": "-Glinear",
            "tags": ["mip", "int", "float"],
            "stdFlags": FLAGS,
        },
        indent=2,
    )
