"""`highs-direct`: HiGHS in this process, with no MiniZinc."""

from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from taxi2.arrays import Ints
from taxi2.window.deadline import Deadline
from taxi2.window.mip import solve_mip
from taxi2.window.program import Outcome, Program


class DirectHighs:
    name = "highs-direct"
    route = "highspy, without MiniZinc"

    @property
    def versions(self) -> Mapping[str, str]:
        return {"highs": metadata.version("highspy")}

    def solve(
        self,
        program: Program,
        *,
        dzn: Path | None = None,
        time_limit_s: float | None = None,
        start: Ints | None = None,
    ) -> Outcome:
        return solve_mip(program, Deadline(time_limit_s), start)
