"""Solve a Problem with SCIP, through PySCIPOpt."""

import time
from collections.abc import Callable
from math import inf
from typing import Any

from pyscipopt import scip

from . import linear, options
from .linear import Answer, BridgeError, Problem

_VERDICTS = {
    "optimal": linear.OPTIMAL,
    # The gap is ours, which is a proof, or a user's, which `options.judged` tests.
    "gaplimit": linear.OPTIMAL,
    "infeasible": linear.UNSATISFIABLE,
    "unbounded": linear.UNBOUNDED,
    "inforunbd": linear.UNSATISFIABLE_OR_UNBOUNDED,
}
# SCIP has no parameter for its log.
_LOG = "log_file"
# SCIP's tolerance is relative to a row's side: its own 1e-6 lets a sum of millions be off by one.
_TOLERANCE = 1e-9


def solve(
    problem: Problem, *, until_s: float, tell: Callable[[Answer], None], every: bool
) -> Answer:
    """Stop at `until_s` on the monotonic clock, and tell of `every` improvement."""
    model: Any = scip.Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    model.setParam("numerics/feastol", _TOLERANCE)
    model.setParam("limits/absgap", problem.closed_gap())
    if problem.most_nodes is not None:
        model.setParam("limits/nodes", problem.most_nodes)
    for name, text in options.given().items():
        _set(model, name, text)
    try:
        columns = _load(model, problem)

        def known(verdict: str) -> Answer:
            answer, bound = Answer(verdict), model.getDualbound()
            if abs(bound) < model.infinity():
                answer.bound = bound + problem.offset
            if model.getNSols() and verdict in (linear.OPTIMAL, linear.STOPPED):
                best = model.getBestSol()
                answer.values = [model.getSolVal(best, column) for column in columns]
            return answer

        if every:
            watcher = _Watcher()
            watcher.improved = lambda: tell(known(linear.STOPPED))
            model.includeEventhdlr(watcher, "taxi2", "tells of each better solution")
        model.setParam("limits/time", min(max(0.0, until_s - time.monotonic()), model.infinity()))
        # The thread that watches the parent must be able to run.
        model.optimizeNogil()
    except MemoryError:
        raise
    except Exception as error:  # PySCIPOpt has no class of its own for SCIP's errors.
        raise BridgeError(f"SCIP could not solve the model: {error}") from error
    status = model.getStatus()
    if status not in _VERDICTS and not status.endswith("limit"):
        raise BridgeError(f"SCIP stopped with status {status}.")
    return options.judged(known(_VERDICTS.get(status, linear.STOPPED)), problem)


class _Watcher(scip.Eventhdlr):
    improved: Callable[[], None]

    def eventinit(self) -> None:
        self.model.catchEvent(scip.PY_SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: object) -> None:
        self.improved()


def _set(model: Any, name: str, text: str) -> None:
    """Set a user's option. PySCIPOpt converts no text to a truth value."""
    if name.lower() == _LOG:
        # SCIP would go on without a file that it cannot open.
        open(text, "a").close()  # noqa: PTH123
        model.setLogfile(text)
        return
    known = {each.lower(): each for each in model.getParams()}
    if (parameter := known.get(name.lower())) is None:
        raise BridgeError(f"SCIP has no parameter {name}. Its names are like limits/nodes.")
    kind = type(model.getParam(parameter))
    try:
        value = {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
        model.setParam(parameter, value)
    except (LookupError, ValueError, TypeError, OverflowError) as error:
        raise BridgeError(f"SCIP refuses {text!r} for {parameter}.") from error


def _load(model: Any, problem: Problem) -> list[Any]:
    columns = [
        model.addVar("", "I" if integral else "C", lower, upper, problem.cost.get(at, 0.0))
        for at, (lower, upper, integral) in enumerate(
            zip(problem.lower, problem.upper, problem.integral, strict=True)
        )
    ]
    for row in problem.rows:
        if row.lower > -inf or row.upper < inf:
            # Term by term, since PySCIPOpt's expressions are slow to build.
            added = model.addCons(scip.ExprCons(scip.Expr(), row.lower, row.upper))
            for at, weight in row.terms.items():
                model.addConsCoeff(added, columns[at], weight)
    return columns
