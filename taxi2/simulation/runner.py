"""Run a simulation into a folder, or go on with the one that was interrupted there."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from taxi2.base.files import user_path
from taxi2.base.forks import refuse_broken_fork
from taxi2.dispatch.decision import Decision
from taxi2.errors import InputError, SolverError
from taxi2.inputs.load import City
from taxi2.run_formats import FORMAT_VERSION
from taxi2.runs.folder import as_begun, begin, clear, keep_model, manifest_of, refuse_other_run
from taxi2.runs.journal import Journal
from taxi2.runs.lock import locked
from taxi2.runs.run import JOURNAL, MANIFEST, SUMMARY, WINDOWS, Run, read_manifest, window_name
from taxi2.runs.saving import complete, in_temporary_folder, write_tables, write_window
from taxi2.settings import Settings
from taxi2.simulation import format_1
from taxi2.simulation.engine import Engine
from taxi2.simulation.policy import Policy, checked, described
from taxi2.simulation.record import record_slices
from taxi2.simulation.rolling import rolling_windows
from taxi2.simulation.starting import Setup, effective
from taxi2.solvers.answer import UnsolvedError
from taxi2.window.dzn import write_dzn


@dataclass(frozen=True)
class Progress:
    """How far a run is: the windows decided, and the riders who have a vehicle or gave up."""

    windows: int
    settled: int
    riders: int


def run(
    city: City,
    settings: Settings | None = None,
    *,
    policy: Policy | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    """Simulate the `city` under the `settings`, by default the paper's, and return the run.

    If the folder `out` holds this run already, it goes on where it stopped, or is returned as it
    is. Another run there is an error unless `overwrite` is set. With no `out`, the folder is
    temporary and goes when the returned value does. `progress` is called after each tick.

    A `policy` brings your own parts of a decision. Its run goes on, or is returned as it is, only
    if the policy has a version.
    """
    if out is None:
        return in_temporary_folder(
            lambda out: run(city, settings, policy=policy, out=out, progress=progress)
        )
    settings = settings or Settings()
    policy = checked(policy, settings)
    description = described(policy, city, settings)
    return run_into(user_path(out), city, settings, policy, description, overwrite, progress)


def run_into(
    folder: Path,
    city: City,
    settings: Settings,
    policy: Policy | None,
    description: Mapping[str, Any],
    overwrite: bool,
    progress: Callable[[Progress], object] | None,
) -> Run:
    """`run`, with what run.json says of the policy already worked out."""
    settings, solver = effective(city, settings)
    manifest = manifest_of(city, settings, solver) | dict(description)
    if not overwrite:
        _refuse_unless_same(folder, manifest)
        if (folder / SUMMARY).exists():
            return Run(folder)
    refuse_broken_fork()
    version = FORMAT_VERSION
    if not overwrite and (folder / MANIFEST).exists():
        # A run goes on under the rules that began it.
        version, settings = read_manifest(folder)["format_version"], as_begun(folder, settings)
    setup = Setup(city, settings, policy, version)
    with locked(folder):
        if overwrite:
            clear(folder)
        # Another process may have come and gone before the lock was ours.
        _refuse_unless_same(folder, manifest)
        if not (folder / SUMMARY).exists():
            begin(folder, manifest)
            _simulate(setup, folder, progress or (lambda _: None))
            # The summary takes the memory that the engine leaves.
            del setup
            complete(folder, city)
            (folder / JOURNAL).unlink()
    return Run(folder)


def _refuse_unless_same(folder: Path, manifest: Mapping[str, Any]) -> None:
    """No hash sees all that a function depends on, so only the user can say that it is the same."""
    there = read_manifest(folder).get("policy") if (folder / MANIFEST).exists() else None
    if there and (here := manifest.get("policy")):
        if there["sha256"] is None or here["sha256"] is None:
            cause = (
                "and nothing shows it to be this one, which takes Policy(version=...) in both runs"
            )
        elif there["version"] != here["version"]:
            cause = f"of version {there['version']!r}, not {here['version']!r}"
        elif there["sha256"] != here["sha256"]:
            cause = "whose code, or a value or column that it can read, has changed since"
        else:
            cause = None
        if cause:
            raise InputError(
                f"{folder} holds a run with a policy {cause}. Nothing was changed. Choose another "
                "folder, give --overwrite or overwrite=True to replace it, or read it with "
                "open_run."
            )
    refuse_other_run(folder, manifest)


def _simulate(setup: Setup, folder: Path, tell: Callable[[Progress], object]) -> None:
    """Go on from the journal to the end, and write the tables. The folder must be locked."""
    engine, journal = setup.engine, Journal(folder / JOURNAL, setup.engine.ids.labels)
    version = engine.run_format.version
    if setup.settings.model is not None:
        # The folder's copy is solved, so an edit to the user's file changes no running run.
        kept = keep_model(folder, setup.city, setup.settings)
        _, setup.solver = effective(setup.city, replace(setup.settings, model=kept))

    windows = _replay(journal, engine)
    tell(Progress(windows, engine.settled, len(engine.requests)))
    try:
        for tick in filter(None, rolling_windows(engine, setup.parts)):
            written = []
            for made in tick:
                windows += made.record is not None
                written.append(_written(made, folder, windows, version) if made.record else made)
            journal.append(written)
            tell(Progress(windows, engine.settled, len(engine.requests)))
    except UnsolvedError as error:
        dzn = folder / WINDOWS / window_name(windows + 1)
        write_dzn(error.program, dzn)
        raise SolverError(f"{error} The window is {dzn}.") from error
    write_tables(folder, record_slices(engine, chain.from_iterable(journal)))


def _replay(journal: Journal, engine: Engine) -> int:
    """Bring the engine to the first window that the journal lacks, and count those that it has."""

    def applied(ticks: Iterable[list[Decision]]) -> Iterator[list[Decision]]:
        for tick in ticks:
            engine.apply(tick)
            engine.advance()
            yield tick

    journal.mend()
    engine.advance()
    if not format_1.is_entry(next(journal.entries(), {})):
        return sum(made.record is not None for tick in applied(journal) for made in tick)
    ticks = list(applied([format_1.of_entry(old, engine)] for old in journal.entries()))
    journal.rewrite(ticks)
    return len(ticks)


def _written(decision: Decision, folder: Path, number: int, version: int) -> Decision:
    """Write the window's files, and add the time that this took to its record."""
    assert decision.record
    spent_ms = write_window(folder, number, decision, version)
    return replace(decision, record=decision.record.with_time(spent_ms))
