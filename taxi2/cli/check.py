"""`taxi2 check`."""

from pathlib import Path
from typing import Annotated

import typer

from taxi2.cli.inputs import say


def check(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A finished run.")],
) -> None:
    """Verify a run's record with code that the simulator does not share."""
    from taxi2.results.check import check_run

    problems = check_run(folder)
    say(f"{folder}: {'FAILED' if problems else 'passed'}")
    for problem in problems:
        say(f"  {problem}")
    if problems:
        raise typer.Exit(1)
