"""`taxi2 check`."""

from pathlib import Path
from typing import Annotated

import typer

from taxi2.cli.inputs import say
from taxi2.errors import InputError


def check(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run, or a sweep.")],
) -> None:
    """Verify a run's record with code that the simulator does not share."""
    from taxi2.check.run import check_run
    from taxi2.studies.folder import is_sweep, open_sweep

    if not is_sweep(folder):
        raise typer.Exit(0 if _passes(folder, check_run(folder)) else 1)
    sweep, passed = open_sweep(folder), 0
    for run in sweep.run_folders:
        try:
            problems = check_run(run)
        except InputError as error:
            problems = [str(error)]
        passed += _passes(run, problems)
    missing = [*(failure.run for failure in sweep.failures), *sweep.unfinished]
    for name in missing:
        _passes(sweep.folder / name, ["The run did not finish. Give the sweep's command again."])
    runs = len(sweep.run_folders) + len(missing)
    say(f"{passed} of {runs} runs passed.")
    raise typer.Exit(0 if passed == runs else 1)


def _passes(folder: Path, problems: list[str]) -> bool:
    from taxi2.runs.run import Run

    say(f"{folder}: {'FAILED' if problems else 'passed'}")
    if not problems and Run(folder).own_plans:
        say("  It follows plans of your own, so only the physical checks were made.")
    elif not problems and "cost" in (Run(folder).policy or {}).get("parts", ()):
        say("  Its costs are your own, so the objectives were not worked out again.")
    for problem in problems:
        say(f"  {problem}")
    return not problems
