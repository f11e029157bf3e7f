"""A MiniZinc IDE project beside saved windows, with HiGHS as its solver."""

import json
import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from taxi2.base.files import MODELS, atomic, write_file
from taxi2.solvers import launcher
from taxi2.solvers.model_files import Files

PROJECT = "taxi2.mzp"
_MODEL, _CHECKER = "taxi2.mzn", "taxi2.mzc.mzn"


def write_project(
    folder: Path,
    *,
    model: Files | None = None,
    windows: Sequence[str] = (),
    keep_models: bool = False,
    every_solver: bool = False,
) -> Path:
    """Write the project and return its .mzp.

    `windows` are file names within the folder; by default, every .dzn that is there. A changed
    `model` is its files, with the one to solve first.
    The project names its solver by absolute path, so write it again if the folder moves. With
    `keep_models`, models that are there stay, since they may hold a user's changes. With
    `every_solver`, the project also offers the bridge's other solvers that are installed.
    """
    # Our checker would refuse a changed model's data, and miscount its objective.
    sources = model or {name: (MODELS / name).read_bytes() for name in (_MODEL, _CHECKER)}
    for name, content in sources.items():
        if not (keep_models and (folder / name).exists()):
            write_file(folder / name, content)

    backends = ["highs"]
    if every_solver and launcher.RUNS_HERE:
        backends = [name for name, package in launcher.PACKAGES.items() if find_spec(package)]
    configurations = [_configuration(folder, backend) for backend in backends]

    windows = windows or sorted(path.name for path in folder.glob("[!.]*.dzn"))
    project = {
        "version": 106,
        "projectFiles": [*sources, *configurations, *windows],
        "openFiles": [next(iter(sources)), *windows[:1]],
        # Run works from a window's tab. From the model's, the IDE asks for data only if the
        # solver is installed in MiniZinc itself.
        "openTab": len(windows[:1]),
        "selectedSolverConfigFile": configurations[0],
    }
    write_file(folder / PROJECT, json.dumps(project, indent=2))
    return folder / PROJECT


def _configuration(folder: Path, backend: str) -> str:
    """Write what MiniZinc needs to reach a solver through the bridge, and name the .mpc."""
    with atomic(folder / f"fzn-{backend}") as script:
        script.write_bytes(os.fsencode(launcher.script(backend)))
        script.chmod(0o755)
    write_file(folder / f"{backend}.msc", launcher.declaration(backend))
    # The IDE would look for a relative path in the folder that it was started from.
    solver = str(folder.resolve() / f"{backend}.msc") if launcher.RUNS_HERE else backend
    configuration = {"solver": solver, "intermediate-solutions": False}
    write_file(folder / f"{backend}.mpc", json.dumps(configuration, indent=2, ensure_ascii=False))
    return f"{backend}.mpc"
