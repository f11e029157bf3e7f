"""A MiniZinc IDE project beside saved windows, with HiGHS as its solver."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from taxi2.bundled import MODELS
from taxi2.files import atomic, write_file
from taxi2.solvers import launcher
from taxi2.solvers.model_files import Files

PROJECT = "taxi2.mzp"
_MODEL, _CHECKER, _CONFIGURATION = "taxi2.mzn", "taxi2.mzc.mzn", "highs.mpc"


def write_project(
    folder: Path,
    *,
    model: Files | None = None,
    windows: Sequence[str] = (),
    keep_models: bool = False,
) -> Path:
    """Write the project and return its .mzp.

    `windows` are file names within the folder; by default, every .dzn that is there. A changed
    `model` is its files, with the one to solve first.
    The project names its solver by absolute path, so write it again if the folder moves. With
    `keep_models`, models that are there stay, since they may hold a user's changes.
    """
    # Our checker would refuse a changed model's data, and miscount its objective.
    sources = model or {name: (MODELS / name).read_bytes() for name in (_MODEL, _CHECKER)}
    for name, content in sources.items():
        if not (keep_models and (folder / name).exists()):
            write_file(folder / name, content)

    with atomic(folder / "fzn-highs") as script:
        script.write_bytes(os.fsencode(launcher.script("highs")))
        script.chmod(0o755)
    write_file(folder / "highs.msc", launcher.declaration("highs"))
    # The IDE would look for a relative path in the folder that it was started from.
    solver = str(folder.resolve() / "highs.msc") if launcher.RUNS_HERE else "highs"
    configuration = {"solver": solver, "intermediate-solutions": False}
    write_file(folder / _CONFIGURATION, json.dumps(configuration, indent=2, ensure_ascii=False))

    windows = windows or sorted(path.name for path in folder.glob("[!.]*.dzn"))
    project = {
        "version": 106,
        "projectFiles": [*sources, _CONFIGURATION, *windows],
        "openFiles": [next(iter(sources)), *windows[:1]],
        # Run works from a window's tab. From the model's, the IDE asks for data only if the
        # solver is installed in MiniZinc itself.
        "openTab": len(windows[:1]),
        "selectedSolverConfigFile": _CONFIGURATION,
    }
    write_file(folder / PROJECT, json.dumps(project, indent=2))
    return folder / PROJECT
