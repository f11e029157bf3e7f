"""Run a simulation into a folder, or go on with the one that was interrupted there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from taxi2.city.load import City
from taxi2.dispatch.decision import Decision
from taxi2.errors import InputError, SolverError
from taxi2.files import user_path
from taxi2.forks import refuse_broken_fork
from taxi2.runs import format_1
from taxi2.runs.folder import as_begun, begin, clear, keep_model, manifest_of, refuse_other_run
from taxi2.runs.journal import Journal
from taxi2.runs.lock import locked
from taxi2.runs.own_policy import Policy, checked, described
from taxi2.runs.run import JOURNAL, MANIFEST, SUMMARY, WINDOWS, Run, read_manifest, window_name
from taxi2.runs.saving import complete, in_temporary_folder, write_tables
from taxi2.runs.starting import effective
from taxi2.runs.stepping import Simulation
from taxi2.runs.tables import record_slices
from taxi2.runs.window_files import write_window
from taxi2.settings import Settings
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
    temporary and goes when the returned value does. `progress` is called after each window.

    A `policy` brings your own cost, filter or rebalancer. Its run goes on, or is returned as it is,
    only if the policy has a version.
    """
    if out is None:
        return in_temporary_folder(
            lambda out: run(city, settings, policy=policy, out=out, progress=progress)
        )
    settings, solver = effective(city, settings or Settings())
    folder, manifest = user_path(out), manifest_of(city, settings, solver)
    policy = checked(policy, settings)
    manifest |= described(policy, city, settings)
    if not overwrite:
        _refuse_unless_same(folder, manifest)
        if (folder / SUMMARY).exists():
            return Run(folder)
    refuse_broken_fork()
    simulation = _InFolder(city, settings, policy, folder, resumes=not overwrite)
    with locked(folder):
        if overwrite:
            clear(folder)
        # Another process may have come and gone before the lock was ours.
        _refuse_unless_same(folder, manifest)
        if not (folder / SUMMARY).exists():
            begin(folder, manifest)
            simulation.finish(progress or (lambda _: None))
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
                "folder, give overwrite=True to replace it, or read it with open_run."
            )
    refuse_other_run(folder, manifest)


class _InFolder(Simulation):
    """Each decision goes to the folder as it is made, and none stays in memory."""

    def __init__(
        self, city: City, settings: Settings, policy: Policy | None, folder: Path, *, resumes: bool
    ) -> None:
        if resumes and (folder / MANIFEST).exists():
            # A run goes on under the rules that began it.
            self._format_version = read_manifest(folder)["format_version"]
            settings = as_begun(folder, settings)
        super().__init__(city, settings, policy=policy)
        self._folder, self._journal, self._windows = folder, Journal(folder / JOURNAL), 0

    def finish(self, tell: Callable[[Progress], object]) -> None:
        """Go on from the journal to the end, and write the tables. The folder must be locked."""
        if self._settings.model is not None:
            kept = keep_model(self._folder, self._city, self._settings)
            self._solver = effective(self._city, replace(self._settings, model=kept))[1]
        self._replay()
        while True:
            tell(Progress(self._windows, self._engine.settled, len(self._engine.requests)))
            if self.finished:
                break
            try:
                self.step()
            except UnsolvedError as error:
                dzn = self._folder / WINDOWS / window_name(self._windows + 1)
                write_dzn(error.program, dzn)
                raise SolverError(f"{error} The window is {dzn}.") from error
        write_tables(self._folder, record_slices(self._engine, self._journal), self._city)
        # The summary takes the memory that this leaves.
        del self._engine
        complete(self._folder, self._city)
        self._journal.path.unlink()

    def _replay(self) -> None:
        journal, engine = self._journal, self._engine
        journal.mend()
        if format_1.is_entry(next(journal.entries(), {})):
            journal.rewrite(
                self._replayed(format_1.of_entry(old, engine)) for old in journal.entries()
            )
        else:
            for decision in journal:
                self._replayed(decision)

    def _replayed(self, decision: Decision) -> Decision:
        self._engine.apply(decision)
        self._windows += 1
        self._advance()
        return decision

    def _keep(self, decision: Decision) -> None:
        assert decision.record
        number, record = self._windows + 1, decision.record
        spent = write_window(self._folder, number, decision, self._format_version)
        spent["solve_ms"] = sum(spent.values())
        record = replace(record, **{k: getattr(record, k) + ms for k, ms in spent.items()})
        self._journal.append(replace(decision, record=record))
        self._windows += 1
