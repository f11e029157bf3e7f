"""What every solver offers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from taxi2.arrays import Ints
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
