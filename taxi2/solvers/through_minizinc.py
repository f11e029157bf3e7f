"""Solve a window's .dzn with MiniZinc, and check what comes back."""

import math
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.errors import InputError, SolverError
from taxi2.solvers import launcher
from taxi2.solvers.base import scratch_folder
from taxi2.solvers.bridge.linear import INTEGRAL_GAP
from taxi2.solvers.bridge.main import PREFIX
from taxi2.solvers.driver import Invocation, Reply, invoke, minizinc
from taxi2.solvers.model import Model, described
from taxi2.solvers.options import Options, flags_for, node_limit
from taxi2.window.dzn import read_text, write_dzn
from taxi2.window.program import Outcome, Program

# Writing a .dzn cannot be interrupted, and takes less than this; compiling it takes far more.
_WRITE_S_PER_COLUMN = 2e-6
_Said = minizinc.Status


class ModelRefusedError(SolverError):
    """The model has no solution in a window, or MiniZinc finds a fault in it."""


class UnsatisfiableError(ModelRefusedError):
    """The solver claims that the model has no optimum in a window."""


@dataclass(frozen=True, eq=False)
class TimedOutcome(Outcome):
    """With the time that the solver says it took, which leaves out MiniZinc and starting."""

    search_s: float | None = None


@dataclass(frozen=True)
class ThroughMiniZinc:
    """A solver that MiniZinc lists, or with `listed` None, the bridge for `name`."""

    name: str
    route: str
    versions: Mapping[str, str]
    executable: Path
    model: Model
    listed: minizinc.Solver | None = None
    options: Options = field(default_factory=dict)
    # Why a better route to this solver is not taken.
    passed_over: str = ""
    # A MIP solver stops after so many nodes.
    most_nodes: int | None = None
    takes_proof = False

    def solve(
        self,
        program: Program,
        *,
        dzn: Path | None = None,
        time_limit_s: float | None = None,
        start: Ints | None = None,
    ) -> Outcome:
        """See Solver. `start` is ignored: MiniZinc solves the window as it is saved."""
        if self.model.changed and program.pruned:
            self._refuse_other_pruning(program, dzn)
        if time_limit_s == math.inf:
            time_limit_s = None
        end, stop, until_s = Budget(time_limit_s), Budget(), None
        if time_limit_s is not None:
            if time_limit_s <= len(program.trip) * _WRITE_S_PER_COLUMN:
                return Outcome("unknown")
            # The solver stops early enough for its answer to pass through MiniZinc.
            solving_s = time_limit_s - min(time_limit_s / 5, 0.1 + 2e-5 * len(program.trip))
            stop, until_s = Budget(solving_s), time.monotonic() + solving_s
        with scratch_folder() as scratch:
            call = Invocation(
                executable=self.executable,
                solver=self.listed or self._bridge(scratch, until_s),
                method=self.model.method,
                files=(self.model.file_in(scratch), _data(program, dzn, scratch)),
                flags=self._flags,
                scratch=scratch,
                stop=stop,
                end=end,
            )
            try:
                reply = invoke(call)
            except (minizinc.MiniZincError, OSError) as error:
                kind = ModelRefusedError if getattr(error, "location", None) else SolverError
                raise kind(self._failure(error, dzn)) from error
        limited = until_s is not None or self.most_nodes is not None
        outcome = self._outcome(reply, program, dzn or "the window", limited=limited)
        return TimedOutcome(**vars(outcome), search_s=reply.search_s)

    def _bridge(self, scratch: Path, until_s: float | None) -> minizinc.Solver:
        program, declaration = scratch / f"fzn-{self.name}", scratch / f"{self.name}.msc"
        script = launcher.script(
            self.name, until_s=until_s, most_nodes=self.most_nodes, options=self.options
        )
        program.write_bytes(os.fsencode(script))
        program.chmod(0o700)
        declaration.write_text(launcher.declaration(self.name))
        solver: minizinc.Solver = minizinc.Solver.load(declaration)
        return solver

    def _refuse_other_pruning(self, program: Program, dzn: Path | None) -> None:
        kept, name = "keeps the optimum of our model only, not of", self.model.name
        if program.stamp is not None:
            if program.stamp.digest == self.model.digest(program.own):
                return
            kept, name = "was done for another model or other parameters than", f"{name}'s"
        raise InputError(
            f"{dzn or 'This window'} is pruned, which {kept} {name}. Write the full window with "
            "`taxi2 export RUN --window N --full --out DIR`, and solve that."
        )

    @cached_property
    def _flags(self) -> dict[str, Any]:
        """MiniZinc's own MIP interfaces would stop within a relative gap. The bridge never does."""
        if self.listed is None:
            return {}
        gaps = {"--relGap": "0", "--absGap": str(self.model.closed_gap)}
        given = node_limit(self.listed, self.most_nodes)
        given |= flags_for(self.listed, self.options, self.executable)
        return gaps | given if "mip" in self.listed.tags and not self.listed.executable else given

    def _failure(self, error: minizinc.MiniZincError | OSError, dzn: Path | None) -> str:
        what = f"{self.name} failed on {self.model.name} with {dzn or 'a window'}"
        if isinstance(error, OSError):
            return f"{what}: {error}. `taxi2 solvers` shows which solvers work."
        if told := re.search(f"{PREFIX}(.*)", str(error)):
            return f"{what}. {told[1]}"
        if "single-use" in str(error).lower():
            return f"{what}: {described(error)} Such a licence allows a sweep --jobs 1 only."
        if error.location:
            return f"{what}: {described(error)} Mend the model or the data."
        return f"{what}: {described(error)} `taxi2 solvers` shows which solvers work."

    def _outcome(
        self, reply: Reply, program: Program, window: Path | str, *, limited: bool
    ) -> Outcome:
        said, model = reply.status, self.model
        if said in (_Said.UNSATISFIABLE, _Said.UNBOUNDED):
            raise UnsatisfiableError(
                f"{self.name} finds {model.name} unsatisfiable or unbounded on {window}. "
                "A model must allow an assignment in every window: let riders stay unserved."
            )
        # A model that only satisfies ends at its first solution, which proves nothing of its cost.
        satisfied = model.method == minizinc.Method.SATISFY and reply.solution is not None
        bound = reply.bound if reply.bound is not None and abs(reply.bound) < 1e19 else None
        objective = None if satisfied or reply.solution is None else reply.solution.objective
        finished = objective is not None and self._is_proven(said, objective, bound)
        stopped = objective is None or said != _Said.OPTIMAL_SOLUTION
        # The bridge proves nothing if a changed model's costs are too far apart for the solver.
        explained = limited or self.options or (model.changed and objective is not None)
        if stopped and not (finished or satisfied or explained):
            raise SolverError(
                f"{self.name} stopped on {window} without a proof, and with no time limit. "
                "It may have run out of memory; `taxi2 solvers` shows which solvers work."
            )
        if reply.solution is None:
            return Outcome("unknown", bound=bound)
        chosen = self._chosen(reply.solution, program, window)
        if objective is None:
            return Outcome("feasible", chosen, program.value(chosen))
        if isinstance(objective, float):
            if self._is_listed_mip and abs(objective) < 1:
                # Only the bridge scales costs, and without that the tolerances would swamp these.
                finished, bound = False, None
            # The last digits are the noise of the solver's sums.
            objective = float(f"{objective:.13g}")
            objective = (
                int(objective) if objective % 1 == 0 and abs(objective) < 2**53 else objective
            )
        if not model.changed and objective != program.value(chosen):
            raise SolverError(
                f"{self.name} gave {objective} for {window}, but its assignment costs "
                f"{program.value(chosen)}. Use another --solver, and please report this."
            )
        if finished:
            return Outcome("optimal", chosen, objective, float(objective))
        return Outcome("feasible", chosen, objective, bound)

    @property
    def _is_listed_mip(self) -> bool:
        return self.listed is not None and "mip" in self.listed.tags

    def _is_proven(self, said: _Said, objective: float, bound: float | None) -> bool:
        """A MIP solver says "optimal" within its gap. Where we did not set that, its bound decides.

        So it does if the solver says no more than "feasible", as MiniZinc has SCIP do on reaching
        any gap, ours too. The bridge makes these tests itself.
        """
        optimal = said == _Said.OPTIMAL_SOLUTION
        if self.listed is None or not self._is_listed_mip:
            return optimal
        if optimal and not (self.listed.executable or self.options):
            return True
        # MiniZinc prints twelve digits of a bound.
        gap = min(self.model.closed_gap + 1e-11 * abs(objective), INTEGRAL_GAP)
        return bound is not None and abs(objective - bound) <= gap

    def _chosen(self, solution: SimpleNamespace, program: Program, window: Path | str) -> Ints:
        solo = int((program.trip < program.riders).sum())
        if (len(solution.x), len(solution.y)) == (solo, len(program.trip) - solo):
            values = np.array(solution.x + solution.y)
            chosen = np.flatnonzero(values)
            if (values[chosen] == 1).all() and program.allows(chosen):
                return chosen
        remedy = "Keep x, y and constraints 1 to 10" if self.model.changed else "Please report this"
        raise SolverError(
            f"{self.name}'s answer to {self.model.name} is no assignment for {window}: it "
            f"has other columns, or uses a rider or a vehicle twice. {remedy}."
        )


def _data(program: Program, dzn: Path | None, scratch: Path) -> Path:
    """The window in the one form that MiniZinc reads: UTF-8, in a file named .dzn."""
    copy = scratch / (f"{dzn.stem}.dzn" if dzn else "window.dzn")
    if dzn is None:
        write_dzn(program, copy)
    else:
        copy.write_text(read_text(dzn), encoding="utf-8")
    return copy
