"""A MiniZinc IDE project beside saved windows, with HiGHS as its solver."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from taxi2.bundled import MODELS
from taxi2.errors import InputError
from taxi2.files import atomic, write_file
from taxi2.solvers import launcher

PROJECT = "taxi2.mzp"
_MODEL, _CHECKER, _CONFIGURATION = "taxi2.mzn", "taxi2.mzc.mzn", "highs.mpc"
_INCLUDE = re.compile(rb'\binclude\s*"([^"\\\x00]+)"')


def write_project(
    folder: Path,
    *,
    model: Path | None = None,
    windows: Sequence[str] = (),
    keep_models: bool = False,
) -> Path:
    """Write the project and return its .mzp.

    `windows` are file names within the folder; by default, every .dzn that is there. A changed
    `model` comes with the files that it includes, and with its own checker if it has one.
    The project names its solver by absolute path, so write it again if the folder moves. With
    `keep_models`, models that are there stay, since they may hold a user's changes.
    """
    sources = {name: MODELS / name for name in (_MODEL, _CHECKER)}
    if model is not None:
        # Our checker would refuse a changed model's data, and miscount its objective.
        sources = dict(_with_includes(model.parent, model.name, set()))
        checker = model.with_name(f"{model.stem}.mzc.mzn")
        if checker.is_file():
            sources[checker.name] = checker
    for name, source in sources.items():
        if not (keep_models and (folder / name).exists()):
            write_file(folder / name, _read(source))

    with atomic(folder / "fzn-highs") as script:
        script.write_text(launcher.script("highs"), errors="surrogateescape")
        script.chmod(0o755)
    write_file(folder / "highs.msc", launcher.declaration("highs"))
    # The IDE would look for a relative path in the folder that it was started from.
    configuration = {"solver": str(folder.resolve() / "highs.msc"), "intermediate-solutions": False}
    write_file(folder / _CONFIGURATION, json.dumps(configuration, indent=2, ensure_ascii=False))

    windows = windows or sorted(path.name for path in folder.glob("[!.]*.dzn"))
    project = {
        "version": 106,
        "projectFiles": [*sources, _CONFIGURATION, *windows],
        "openFiles": [model.name if model else _MODEL, *windows[:1]],
        # Run works from a window's tab. From the model's, the IDE asks for data only if the
        # solver is installed in MiniZinc itself.
        "openTab": len(windows[:1]),
        "selectedSolverConfigFile": _CONFIGURATION,
    }
    write_file(folder / PROJECT, json.dumps(project, indent=2))
    return folder / PROJECT


def _with_includes(root: Path, name: str, seen: set[str]) -> Iterator[tuple[str, Path]]:
    """A model, and what it includes from its own folder or below, by name within that folder."""
    seen.add(name)
    yield name, root / name
    for included in _INCLUDE.findall(_read(root / name)):
        path = Path(name).parent / included.decode(errors="replace")
        if str(path) in seen or path.is_absolute() or ".." in path.parts:
            continue
        if (root / path).is_file():
            yield from _with_includes(root, str(path), seen)
        elif path.name == _MODEL:
            yield str(path), MODELS / _MODEL


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give --model a MiniZinc model."
        ) from error
