"""`taxi2 check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from taxi2.cli.inputs import say
from taxi2.errors import InputError

if TYPE_CHECKING:
    from taxi2.check.run import Verification


def check(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run, or a sweep.")],
    proofs: Annotated[
        bool, typer.Option(help="Build every window again and verify its proof: most of the time.")
    ] = True,
) -> None:
    """Verify a run's record and its proofs, with no solver and with code of its own."""
    from taxi2.check.earlier import verify_and_keep
    from taxi2.check.run import Verification, verify_run
    from taxi2.studies.folder import is_sweep, open_sweep

    def verify(run: Path) -> Verification:
        return verify_and_keep(run) if proofs else verify_run(run, proofs=False)

    if not is_sweep(folder):
        found = verify(folder)
        _show(folder, found, whole=True)
        raise typer.Exit(1 if found.problems else 0)
    sweep, runs = open_sweep(folder), []
    for run in sweep.run_folders:
        try:
            runs.append(verify(run))
        except InputError as error:
            runs.append(Verification([str(error)]))
        _show(run, runs[-1])
    for name in (*(failure.run for failure in sweep.failures), *sweep.unfinished):
        runs.append(Verification(["The run did not finish. Give the sweep's command again."]))
        _show(sweep.folder / name, runs[-1])
    passed = sum(not run.problems for run in runs)
    total = Verification([], sum(r.proofs for r in runs), sum(r.proofs_verified for r in runs))
    say(f"{passed} of {len(runs)} runs passed, {total.headline}.")
    raise typer.Exit(0 if passed == len(runs) else 1)


def _show(folder: Path, found: "Verification", *, whole: bool = False) -> None:
    say(f"{folder}: {'FAILED' if found.problems else f'passed, {found.headline}'}")
    for problem in found.problems:
        say(f"  {problem}")
    for part in found.verified if whole else ():
        say(f"  Verified: {part}.")
    for part in found.unverified:
        say(f"  Not verified: {part}.")
