"""`taxi2 check`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from taxi2.cli.inputs import say
from taxi2.errors import InputError

if TYPE_CHECKING:
    from taxi2.check.run import Verification
    from taxi2.simulation.policy import Policy


def check(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run, or a sweep.")],
    proofs: Annotated[
        bool, typer.Option(help="--no-proofs checks the record alone, which is far quicker.")
    ] = True,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="The run's policy, to verify its cost, filter and penalty. The file is run.",
        ),
    ] = None,
    params: Annotated[
        list[str] | None,
        typer.Option("--param", metavar="NAME=VALUE", help="A parameter of that policy."),
    ] = None,
) -> None:
    """Verify a run's record and its proofs, independently and with no solver."""
    from taxi2.check.earlier import verify_and_keep
    from taxi2.check.run import Verification, verify_run
    from taxi2.studies.folder import is_sweep, open_sweep

    def verify(run: Path, own: "Policy | None") -> Verification:
        return verify_and_keep(run, own) if proofs else verify_run(run, proofs=False, policy=own)

    own = _loaded(policy, params)
    if not is_sweep(folder):
        found = verify(folder, own)
        _show(folder, found, whole=True)
        raise typer.Exit(1 if found.problems else 0)
    sweep, runs = open_sweep(folder), []
    its_runs = [] if own is None else _runs_under(own, list(sweep.run_folders))
    for run in sweep.run_folders:
        try:
            runs.append(verify(run, own if run in its_runs else None))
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


def _loaded(policy: str | None, params: list[str] | None) -> "Policy | None":
    if policy is None:
        if params:
            raise InputError("--param goes with --policy. A model's parameters are in the run.")
        return None
    from taxi2.studies.policies import PolicyLoader

    return PolicyLoader().settings_and_policy({"params": params}, policy)[1]


def _runs_under(policy: "Policy", runs: list[Path]) -> list[Path]:
    """Those of a sweep's runs that have this policy. The others are checked without it."""
    from taxi2.check.own_policy import is_policy_of
    from taxi2.runs.run import Run

    found = []
    for run in runs:
        # A damaged run is reported when its turn comes.
        with suppress(InputError):
            found += [run] * is_policy_of(Run(run), policy)
    if not found:
        raise InputError("No run of the sweep has this policy, with these parameters.")
    return found


def _show(folder: Path, found: "Verification", *, whole: bool = False) -> None:
    say(f"{folder}: {'FAILED' if found.problems else f'passed, {found.headline}'}")
    for problem in found.problems:
        say(f"  {problem}")
    for part in found.verified if whole else ():
        say(f"  Verified: {part}.")
    for part in found.unverified:
        say(f"  Not verified: {part}.")
