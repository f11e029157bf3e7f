"""A run on a machine that shares no disk with ours: it goes there and comes back in turns.

A turn takes the run's journal, solves windows for some seconds, and returns the new files. The
other machine keeps nothing, so any machine can take the next turn, or a lost one again.
"""

from dataclasses import dataclass
from pathlib import Path

from taxi2.base.files import PARTIAL_PREFIX, write_file, writing
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.runs.folder import stored_model
from taxi2.runs.lock import LOCK, locked
from taxi2.runs.run import JOURNAL, MANIFEST, MODEL_COPY, SUMMARY, WINDOWS
from taxi2.settings import Settings
from taxi2.simulation.runner import Progress
from taxi2.solvers.model_files import Files
from taxi2.solvers.project import write_project
from taxi2.studies.packed_policy import PackedPolicy
from taxi2.studies.worker import RunOrder, Workers


@dataclass(frozen=True)
class Turn:
    """What goes out: the settings, which carry a user's model, the run so far and any policy."""

    settings: Settings
    run_files: Files
    seconds: float
    policy: PackedPolicy | None = None


@dataclass(frozen=True)
class TurnResult:
    """What comes back. A turn that failed still brings the windows that it finished."""

    files: Files
    progress: Progress | None
    cause: str | None

    @property
    def finished(self) -> bool:
        return SUMMARY in self.files


def run_so_far(folder: Path) -> Files:
    """All that a run needs to go on."""
    names = [name for name in (MANIFEST, MODEL_COPY, JOURNAL) if (folder / name).exists()]
    with writing(folder):
        return {name: (folder / name).read_bytes() for name in names}


def take_turn(turn: Turn, city: City, workers: Workers, scratch: Path) -> TurnResult:
    """On the other machine: go on with the run in the empty folder `scratch`."""
    folder = scratch / "run"
    _spread(turn.run_files, folder)
    heard: list[Progress] = []
    order = RunOrder(city, turn.settings, folder, turn.seconds, turn.policy)
    cause = workers.run(order, heard.append)
    return TurnResult(_gathered(folder), heard[-1] if heard else None, cause)


def put_in_place(result: TurnResult, folder: Path) -> None:
    """Write a turn's files in a local run's order, so that a kill leaves a run that can go on.

    The journal follows the windows that it names, and summary.json, the mark of a whole run, is
    last.
    """
    files = dict(result.files)
    if MANIFEST not in files:
        return
    first = {name: files.pop(name) for name in (MANIFEST, MODEL_COPY) if name in files}
    last = {name: files.pop(name) for name in (JOURNAL, SUMMARY) if name in files}
    with locked(folder), writing(folder):
        for path in list(folder.rglob(f"{PARTIAL_PREFIX}*")):
            path.unlink()
        for name, content in first.items():
            if not (folder / name).exists() or (folder / name).read_bytes() != content:
                write_file(folder / name, content)
        _spread(files, folder)
        if result.finished:
            # The IDE project names this machine's Python and this folder.
            write_project(folder / WINDOWS, model=stored_model(folder))
        _spread(last, folder)
        if result.finished:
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
