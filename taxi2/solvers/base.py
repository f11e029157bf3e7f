"""What every solver offers, and the folder that it works in."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from taxi2.base.arrays import Ints
from taxi2.base.files import writing
from taxi2.window.program import Outcome, Program


class Solver(Protocol):
    """A solver that is known to start on this machine."""

    @property
    def name(self) -> str:
        """What `--solver` takes."""

    @property
    def route(self) -> str:
        """How it is reached, in words."""

    @property
    def versions(self) -> Mapping[str, str]:
        """The version of each program on that route."""

    @property
    def takes_proof(self) -> bool:
        """Whether an assignment that pruning has proven needs no solving again."""

    def solve(
        self,
        program: Program,
        *,
        dzn: Path | None = None,
        time_limit_s: float | None = None,
        start: Ints | None = None,
    ) -> Outcome:
        """Solve the program as it stands, or raise SolverError.

        `dzn` is the program already on disk, and `start` a valid assignment that may be ignored.
        The time limit is wall-clock time for the whole call.
        """


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. A failure to write within the block is an error that names the place."""
    with (
        writing(Path(tempfile.gettempdir())),
        tempfile.TemporaryDirectory(prefix="taxi2-", ignore_cleanup_errors=True) as folder,
    ):
        yield Path(folder)
