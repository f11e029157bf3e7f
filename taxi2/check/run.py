"""Verify a run from its record alone.

This package shares no code with the simulator, its travel times or its summary, so a
fault there cannot hide itself here.
"""

from pathlib import Path

from taxi2.check import decisions, drives, promises, reasons, summary, terms
from taxi2.check.record import Record, malformed
from taxi2.errors import InputError
from taxi2.runs.run import Run


def check_run(run: Run | str | Path) -> list[str]:
    """The problems of a finished run, one sentence for each kind; empty if there are none.

    A folder that holds no finished run raises `InputError`.
    """
    # A Run keeps the tables that it has read, and it is the files that are checked.
    # It must outlive the check, since a temporary folder goes with it.
    return _problems(Run(run.folder if isinstance(run, Run) else run))


def _problems(run: Run) -> list[str]:
    if problems := list(malformed(run)):
        return problems
    record = Record.of(run)
    problems += terms.problems(record)
    problems += drives.problems(record)
    problems += decisions.problems(record)
    if not record.own_plans:
        problems += promises.problems(record)
        problems += reasons.problems(record)
    try:
        problems += summary.problems(record, run.summary)
    except InputError as error:
        problems.append(str(error))
    return problems
