"""Claiming a sweep's folder: start it, go on with it, or say why it belongs to another sweep."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from taxi2.base.files import PARTIAL_PREFIX, writing
from taxi2.errors import InputError
from taxi2.runs import run as run_format
from taxi2.runs.folder import clear, differences, manifest_of, refuse_other_run, with_pool_of
from taxi2.runs.lock import LOCK, locked
from taxi2.solvers.direct import DirectHighs
from taxi2.studies.folder import (
    MANIFEST,
    MEANS,
    RUNS,
    TABLE1_CSV,
    TABLE1_MD,
    DamagedError,
    Manifest,
    is_sweep,
)
from taxi2.studies.plan import SweepPlan

# Made from the runs, and so out of date as soon as one more is started.
_DERIVED = (RUNS, MEANS, TABLE1_MD, TABLE1_CSV, "report.html")
_PROJECT_FILES = ("taxi2.mz*", "highs.m[sp]c", "fzn-highs")
_REMEDY = "Nothing was changed. Choose another --out, or add --overwrite to replace it."


def as_begun(folder: Path, plan: SweepPlan) -> SweepPlan:
    """The plan under which the folder's sweep goes on, so that all its runs have one `pool`."""
    begun = (folder / run.name for run in plan.runs)
    saved = [run_format.read_manifest(run) for run in begun if (run / run_format.MANIFEST).exists()]
    if not saved:
        return plan
    oldest = min(saved, key=lambda manifest: run_format.format_of(manifest).version)
    runs = (replace(run, settings=with_pool_of(oldest, run.settings)) for run in plan.runs)
    return replace(plan, runs=tuple(runs))


def refuse_other_sweep(folder: Path, plan: SweepPlan, *, overwrite: bool) -> None:
    """Raise if the plan would spoil something in the folder. Adding runs does not."""
    if (folder / run_format.MANIFEST).exists():
        raise InputError(f"{folder} holds a single run, not a sweep. Choose another --out.")
    saved = _saved(folder, overwrite)
    for run in plan.runs:
        if (folder / run.name).is_file():
            raise InputError(f"{folder / run.name} is a file, where a run must go. Move it away.")
    if overwrite:
        return

    ours = False
    for run in plan.runs:
        # The solver's route and version are no part of what is compared.
        wanted, there = manifest_of(run.city, run.settings, DirectHighs()), folder / run.name
        wanted |= run.policy.description if run.policy else {}
        if not (there / run_format.MANIFEST).exists():
            refuse_other_run(there, wanted)
        elif differing := differences(there, wanted):
            raise InputError(
                f"{folder} holds another sweep: its run {run.name} differs in "
                f"{', '.join(differing)}. {_REMEDY}"
            )
        else:
            ours = True
    if saved is not None:
        _refuse_dropped_runs(folder, saved, plan)
    elif not ours and (taken := [name for name in _DERIVED if (folder / name).exists()]):
        raise InputError(
            f"{folder / taken[0]} exists, and {folder} has no {MANIFEST} to explain it. {_REMEDY}"
        )


def _saved(folder: Path, overwrite: bool) -> Manifest | None:
    try:
        return Manifest.read(folder) if is_sweep(folder) else None
    except DamagedError:
        if overwrite:
            return None
        raise


def _refuse_dropped_runs(folder: Path, saved: Manifest, plan: SweepPlan) -> None:
    planned = {run.name for run in plan.runs}
    dropped = [
        run
        for run in saved.runs
        if run.name not in planned and (folder / run.name / run_format.MANIFEST).exists()
    ]
    if not dropped:
        return
    if tuple(saved.varied) != plan.varied:
        raise InputError(
            f"{folder} holds another sweep, which varies {_listed(saved.varied)}; this one varies "
            f"{_listed(plan.varied)}. {_REMEDY}"
        )
    raise InputError(
        f"{folder} has runs that this sweep leaves out: {_listed([run.name for run in dropped])}. "
        "Nothing was changed. Keep their seeds and values, delete their folders, choose another "
        "--out, or add --overwrite to start again."
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return (", ".join(names[:4]) or "nothing") + more


def clear_tables(folder: Path) -> None:
    """Remove what was made from the runs, and what a killed writer left."""
    with writing(folder):
        for path in (*(folder / name for name in _DERIVED), *folder.glob(f"{PARTIAL_PREFIX}*")):
            path.unlink(missing_ok=True)


def clear_runs(folder: Path, plan: SweepPlan) -> None:
    """Remove the folder's runs, but no file that a user put among them."""
    saved = _saved(folder, overwrite=True)
    earlier = {run.name for run in saved.runs} if saved else set()
    for name in earlier | {run.name for run in plan.runs}:
        run, windows = folder / name, folder / name / run_format.WINDOWS
        if not run.is_dir():
            continue
        with locked(run), writing(run):
            clear(run)
            for path in [path for pattern in _PROJECT_FILES for path in windows.glob(pattern)]:
                path.unlink()
        # Windows refuses to remove a lock that is held.
        with suppress(OSError):
            (run / LOCK).unlink()
        for emptied in (windows, run / run_format.PROOFS, run):
            with suppress(OSError):
                emptied.rmdir()
