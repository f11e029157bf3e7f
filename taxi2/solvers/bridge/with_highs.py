"""Solve a Problem with HiGHS: the LP first, since most windows need nothing more."""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import PathFinder
from itertools import accumulate
from math import inf
from types import ModuleType

from . import linear, options
from .linear import Answer, BridgeError, Problem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from highspy._core.cb import HighsCallbackOutput

# A pruned window is small and nearly integral: preparing its search costs more than it saves.
_FEW_COLUMNS = 5000
# How far from a whole number counts as one: HiGHS's default, and for very large weights less.
_TOLERANCES = (1e-6, 1e-9)
_VERDICTS = {
    "kOptimal": linear.OPTIMAL,
    "kModelEmpty": linear.OPTIMAL,
    **dict.fromkeys(linear.HIGHS_STOPPED, linear.STOPPED),
    "kInfeasible": linear.UNSATISFIABLE,
    "kUnbounded": linear.UNBOUNDED,
    "kUnboundedOrInfeasible": linear.UNSATISFIABLE_OR_UNBOUNDED,
}


def _core() -> ModuleType:
    """highspy's private part: the public one imports NumPy, which takes longer than a window."""
    if "highspy" not in sys.modules:
        spec = PathFinder.find_spec("highspy")
        if spec is None or spec.submodule_search_locations is None:
            raise BridgeError("highspy is missing. Install it with `pip install highspy`.")
        package = sys.modules["highspy"] = ModuleType("highspy")
        package.__path__ = spec.submodule_search_locations
    return import_module("highspy._core")


# Loaded with this module, like the other solvers, so that it is no part of the time to solve.
_CORE = _core()


def solve(
    problem: Problem, *, until_s: float, tell: Callable[[Answer], None], every: bool
) -> Answer:
    """Stop at `until_s` on the monotonic clock. Tell of the bound, and of `every` improvement."""
    relaxed = _Attempt(problem, integral=False).until(until_s)
    if relaxed.verdict in (linear.UNSATISFIABLE, linear.STOPPED):
        return Answer(relaxed.verdict)
    bound = -inf
    if relaxed.verdict == linear.OPTIMAL and relaxed.values is not None:
        bound, rounded = problem.value(relaxed.values), problem.rounded(relaxed.values)
        integral = all(abs(a - b) < 1e-9 for a, b in zip(rounded, relaxed.values, strict=True))
        if integral and problem.value(rounded) - bound <= problem.closed_gap():
            return Answer(linear.OPTIMAL, rounded, bound)
        tell(Answer(linear.STOPPED, None, bound))
    for tolerance in _TOLERANCES:
        search = _Attempt(problem, integral=True, tolerance=tolerance)
        if every:
            search.on_improvement(tell)
        answer = search.until(until_s)
        if answer.values is None or not problem.breaks_a_row(answer.values):
            break
    answer.bound = max(answer.bound, bound)
    return options.judged(answer, problem)


class _Attempt:
    """One solve, loaded through the few calls of highspy that take no NumPy arrays."""

    def __init__(
        self, problem: Problem, *, integral: bool, tolerance: float = _TOLERANCES[0]
    ) -> None:
        self._core = core = _CORE
        self._highs = highs = core._Highs()
        self._offset = problem.offset
        self._mip = integral and any(problem.integral)
        self._set(output_flag=False, log_to_console=False, threads=1)
        # Without presolve, an objective such as a worst wait takes ten times as long.
        binary = all(problem.upper[at] - problem.lower[at] <= 1 for at in problem.cost)
        if not integral or (binary and len(problem.integral) <= _FEW_COLUMNS):
            self._set(presolve="off", mip_heuristic_run_feasibility_jump=False)
        self._set(mip_feasibility_tolerance=tolerance)
        self._set(mip_rel_gap=0.0, mip_abs_gap=problem.closed_gap())
        if problem.most_nodes is not None:
            self._set(mip_max_nodes=problem.most_nodes)
        for name, value in options.given().items():
            if highs.setOptionValue(name.lower(), value) == core.HighsStatus.kError:
                raise BridgeError(f"HiGHS has no option {name}, or refuses {value!r} for it.")
        for _ in problem.integral:
            highs.addVar(0.0, 0.0)
        for column, cost in problem.cost.items():
            self._check(highs.changeColCost(column, cost), "take a cost")
        lp, rows = highs.getLp(), problem.rows
        lp.col_lower_, lp.col_upper_ = problem.lower, problem.upper
        lp.row_lower_, lp.row_upper_ = [row.lower for row in rows], [row.upper for row in rows]
        matrix = lp.a_matrix_
        lp.num_row_ = matrix.num_row_ = len(rows)
        matrix.format_ = core.MatrixFormat.kRowwise
        matrix.start_ = list(accumulate((len(row.terms) for row in rows), initial=0))
        matrix.index_ = [column for row in rows for column in row.terms]
        matrix.value_ = [value for row in rows for value in row.terms.values()]
        if self._mip:
            kinds = core.HighsVarType.kContinuous, core.HighsVarType.kInteger
            lp.integrality_ = [kinds[integral] for integral in problem.integral]
        self._check(highs.passModel(lp), "take the model's numbers")

    def on_improvement(self, tell: Callable[[Answer], None]) -> None:
        def improved(_kind: int, _text: str, state: "HighsCallbackOutput", *_: object) -> None:
            bound = state.mip_dual_bound + self._offset
            tell(Answer(linear.STOPPED, state.mip_solution.tolist(), bound))

        self._check(self._highs.setCallback(improved, None), "report its progress")
        self._highs.startCallback(self._core.cb.HighsCallbackType.kCallbackMipImprovingSolution)

    def until(self, until_s: float) -> Answer:
        self._set(time_limit=max(0.0, until_s - time.monotonic()))
        self._check(self._highs.run(), "solve the model")
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status.name not in _VERDICTS:
            raise BridgeError(f"HiGHS stopped with: {self._highs.modelStatusToString(status)}.")
        answer = Answer(_VERDICTS[status.name])
        feasible = info.primal_solution_status == int(self._core.kSolutionStatusFeasible)
        if answer.verdict == linear.OPTIMAL or (answer.verdict == linear.STOPPED and feasible):
            answer.values = self._highs.getSolution().col_value
        # The bound means nothing unless the search has started.
        if self._mip and info.mip_node_count >= 0:
            answer.bound = info.mip_dual_bound + self._offset
        return answer

    def _set(self, **values: bool | float | str) -> None:
        for name, value in values.items():
            self._check(self._highs.setOptionValue(name, value), f"set its option {name}")

    def _check(self, status: object, step: str) -> None:
        if status == self._core.HighsStatus.kError:
            raise BridgeError(f"HiGHS could not {step}.")
