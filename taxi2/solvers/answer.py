"""What a window ends with: the solver's answer, or after a limit the best one in hand."""

import math
from dataclasses import dataclass

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.errors import SolverError
from taxi2.optimise.proof import Proof
from taxi2.optimise.pruning import Selection
from taxi2.solvers.base import Solver
from taxi2.window.program import Outcome, Program


@dataclass(frozen=True)
class Verdict:
    """The program's columns that are used, their value, and how far that is proven."""

    chosen: Ints
    objective: float
    bound: float | None
    proven: bool
    proof: Proof | None = None


class UnsolvedError(SolverError):
    """The solver failed on this program, which whoever keeps the run's files can save."""

    program: Program


def attempt(program: Program, solver: Solver, budget: Budget, start: Ints | None = None) -> Outcome:
    """What the solver makes of the program in the time that is left."""
    if budget.passed:
        return Outcome("unknown")
    try:
        return solver.solve(program, time_limit_s=budget.limit_s, start=start)
    except SolverError as error:
        unsolved = UnsolvedError(str(error))
        unsolved.program = program
        raise unsolved from error


def best_answer(selection: Selection, program: Program, solver: Solver, budget: Budget) -> Verdict:
    """For the shipped model, for which the selection's incumbent and bound hold."""
    chosen = selection.incumbent
    assert chosen is not None
    value = program.value(chosen)
    if solver.takes_proof and selection.bound >= value:
        return Verdict(chosen, value, value, proven=True, proof=selection.proof)

    outcome = attempt(program, solver, budget, chosen)
    if outcome.chosen is not None and program.value(outcome.chosen) <= value:
        chosen, value = outcome.chosen, program.value(outcome.chosen)
    bound = selection.bound
    # A pruned window claims only what its stored proof shows.
    if not selection.pruned and outcome.bound is not None:
        bound = max(bound, math.ceil(outcome.bound - 1e-4))
    proven = outcome.status == "optimal" and bound >= value
    return Verdict(chosen, value, min(bound, value), proven, selection.proof)
