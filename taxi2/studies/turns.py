"""A run on a machine that shares no disk with ours: it goes there and comes back in turns.

A turn takes the run's journal, solves windows for some seconds, and returns the new files. The
other machine keeps nothing, so any machine can take the next turn, or a lost one again.
"""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from taxi2.city.load import City
from taxi2.errors import InputError
from taxi2.files import PARTIAL_PREFIX, write_file, writing
from taxi2.results.lock import LOCK, locked
from taxi2.results.run import JOURNAL, MANIFEST, SUMMARY, WINDOWS
from taxi2.results.runner import Progress
from taxi2.settings import Settings
from taxi2.solvers.project import write_project
from taxi2.studies.plan import try_solver
from taxi2.studies.worker import Job, Workers

# Contents by path within a folder.
Files = Mapping[str, bytes]


@dataclass(frozen=True)
class Turn:
    """What goes out: the settings, a user's model with what it includes, and the run so far."""

    settings: Settings
    model_files: Files
    run_files: Files
    seconds: float


@dataclass(frozen=True)
class Outcome:
    """What comes back. A turn that failed still brings the windows that it finished."""

    files: Files
    progress: Progress | None
    cause: str | None

    @property
    def finished(self) -> bool:
        return SUMMARY in self.files


def model_files(model: str | Path | None) -> Files:
    """A user's model, with the files that it includes from its own folder or below."""
    if model is None:
        return {}
    with tempfile.TemporaryDirectory(prefix="taxi2-") as scratch:
        write_project(Path(scratch), model=Path(model))
        return _gathered(Path(scratch))


def run_so_far(folder: Path) -> Files:
    """All that a run needs to go on."""
    names = [name for name in (MANIFEST, JOURNAL) if (folder / name).exists()]
    with writing(folder):
        return {name: (folder / name).read_bytes() for name in names}


def try_sent_solver(name: str | None, model: Path | None, files: Files) -> tuple[str, str]:
    """On the other machine: `try_solver`, with the model that was sent."""
    with tempfile.TemporaryDirectory(prefix="taxi2-") as scratch:
        _spread(files, Path(scratch))
        return try_solver(name, model and Path(scratch, model.name))


def take_turn(turn: Turn, city: City, workers: Workers, scratch: Path) -> Outcome:
    """On the other machine: go on with the run in the empty folder `scratch`."""
    folder, settings = scratch / "run", turn.settings
    _spread(turn.run_files, folder)
    if settings.model is not None:
        _spread(turn.model_files, scratch / "model")
        settings = replace(settings, model=scratch / "model" / Path(settings.model).name)
    heard: list[Progress] = []
    cause = workers.run(Job(city, settings, folder, turn.seconds), heard.append)
    return Outcome(_gathered(folder), heard[-1] if heard else None, cause)


def put_in_place(outcome: Outcome, folder: Path, settings: Settings) -> None:
    """Write a turn's files in a local run's order, so that a kill leaves a run that can go on.

    The journal follows the windows that it names, and summary.json, the mark of a whole run, is
    last.
    """
    files = dict(outcome.files)
    if MANIFEST not in files:
        return
    manifest = json.loads(files.pop(MANIFEST))
    manifest["settings"]["model"] = settings.model
    text = json.dumps(manifest, indent=2) + "\n"
    last = {name: files.pop(name) for name in (JOURNAL, SUMMARY) if name in files}
    with locked(folder), writing(folder):
        for path in list(folder.rglob(f"{PARTIAL_PREFIX}*")):
            path.unlink()
        if not (folder / MANIFEST).exists() or (folder / MANIFEST).read_text() != text:
            write_file(folder / MANIFEST, text)
        _spread(files, folder)
        if outcome.finished:
            # The IDE project names this machine's Python and this folder.
            model = None if settings.model is None else Path(settings.model)
            write_project(folder / WINDOWS, model=model)
        _spread(last, folder)
        if outcome.finished:
            (folder / JOURNAL).unlink(missing_ok=True)


def _gathered(folder: Path) -> Files:
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name != LOCK and not path.name.startswith(PARTIAL_PREFIX)
    }


def _spread(files: Files, folder: Path) -> None:
    for name, content in files.items():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"The cluster sent {name!r}, which is outside {folder}. Check it.")
        write_file(folder / name, content)
