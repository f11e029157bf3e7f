"""`highs-direct`: HiGHS through highspy, with no MiniZinc."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.base.lifeline import guarded
from taxi2.errors import SolverError
from taxi2.solvers.base import scratch_folder
from taxi2.solvers.mip import solve_mip
from taxi2.window.program import Outcome, Program

# On a larger program HiGHS goes for seconds without looking at its clock or at Ctrl-C, so it gets
# a process that can be ended.
MOST_COLUMNS_IN_PROCESS = 20_000


class DirectHighs:
    name = "highs-direct"
    route = "highspy, without MiniZinc"
    # Pruning is HiGHS's work too.
    takes_proof = True

    def __init__(self, options: Mapping[str, str] | None = None) -> None:
        self._options = dict(options or {})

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
        solve = solve_mip if len(program.trip) <= MOST_COLUMNS_IN_PROCESS else _in_own_process
        return solve(program, Budget(time_limit_s), start, self._options)


def _in_own_process(
    program: Program, budget: Budget, start: Ints | None, given: Mapping[str, str]
) -> Outcome:
    with (
        scratch_folder() as scratch,
        guarded(scratch, PYTHONPATH=os.pathsep.join(sys.path)) as options,
    ):
        question, answer = scratch / "question", scratch / "answer"
        # HiGHS is told to stop early, so that what it has found gets back in time.
        until = time.time() + 0.8 * budget.left_s
        question.write_bytes(pickle.dumps((program, start, given, until)))
        # multiprocessing would run the user's script again in the child.
        command = [sys.executable, "-P", "-m", __name__, str(question), str(answer)]
        try:
            status = subprocess.call(command, timeout=budget.limit_s, **options)
        except subprocess.TimeoutExpired:
            return Outcome("unknown")
        if status != 0:
            raise SolverError(
                f"HiGHS ended with status {status} on a window of {len(program.trip):,} columns, "
                "most likely out of memory. Use the pruned window (--prune exact)."
            )
        result: Outcome | SolverError = pickle.loads(answer.read_bytes())
    if isinstance(result, SolverError):
        raise result
    return result


def _answer(question: Path, answer: Path) -> None:
    program, start, given, until = pickle.loads(question.read_bytes())
    result: Outcome | SolverError
    try:
        result = solve_mip(program, Budget(until - time.time()), start, given)
    except SolverError as error:
        result = error
    answer.write_bytes(pickle.dumps(result))
    os._exit(0)


if __name__ == "__main__":
    _answer(*map(Path, sys.argv[1:]))
