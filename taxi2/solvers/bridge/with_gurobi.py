"""Solve a Problem with gurobipy, under whatever licence it finds."""

import time
from collections.abc import Callable
from contextlib import suppress
from math import inf

import gurobipy
from gurobipy import GRB

from . import linear
from .linear import Answer, BridgeError, Problem

_VERDICTS = {
    GRB.OPTIMAL: linear.OPTIMAL,
    GRB.TIME_LIMIT: linear.STOPPED,
    GRB.INFEASIBLE: linear.UNSATISFIABLE,
    GRB.UNBOUNDED: linear.UNBOUNDED,
    GRB.INF_OR_UNBD: linear.UNSATISFIABLE_OR_UNBOUNDED,
}


def solve(
    problem: Problem, *, until_s: float, tell: Callable[[Answer], None], every: bool
) -> Answer:
    """Stop at `until_s` on the monotonic clock, and tell of `every` improvement."""
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            return _solve(model, problem, until_s, tell if every else None)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise BridgeError(
                f"Gurobi's licence refuses a model of {len(problem.whole):,} variables and "
                f"{len(problem.rows):,} constraints: the one that comes with pip's gurobipy is "
                "for small models only. Get a full licence, or use --solver highs."
            ) from error
        raise BridgeError(
            f"Gurobi refused: {error}. Check its licence, or use --solver highs."
        ) from error


def _solve(
    model: gurobipy.Model, problem: Problem, until_s: float, tell: Callable[[Answer], None] | None
) -> Answer:
    columns = [
        model.addVar(lower, upper, problem.cost.get(at, 0.0), "I" if whole else "C")
        for at, (lower, upper, whole) in enumerate(
            zip(problem.lower, problem.upper, problem.whole, strict=True)
        )
    ]
    for row in problem.rows:
        total = gurobipy.LinExpr(list(row.terms.values()), [columns[at] for at in row.terms])
        if row.lower == row.upper:
            model.addLConstr(total, "=", row.lower)
            continue
        if row.lower > -inf:
            model.addLConstr(total, ">", row.lower)
        if row.upper < inf:
            model.addLConstr(total, "<", row.upper)

    def bound(value: float) -> float:
        return value + problem.offset if abs(value) < GRB.INFINITY else -inf

    def improved(model: gurobipy.Model, where: int) -> None:
        if tell and where == GRB.Callback.MIPSOL:
            known = bound(model.cbGet(GRB.Callback.MIPSOL_OBJBND))
            tell(Answer(linear.STOPPED, model.cbGetSolution(columns), known))

    model.Params.Threads = 1
    model.Params.MIPGap = 0.0
    model.Params.MIPGapAbs = problem.closed_gap()
    model.Params.TimeLimit = max(0.0, until_s - time.monotonic())
    model.optimize(improved if tell else None)
    if model.Status not in _VERDICTS:
        raise BridgeError(f"Gurobi stopped with status {model.Status}.")
    answer = Answer(_VERDICTS[model.Status])
    if model.SolCount and answer.verdict in (linear.OPTIMAL, linear.STOPPED):
        answer.values = [column.X for column in columns]
    # Gurobi has no such attribute until it has a bound.
    with suppress(AttributeError, gurobipy.GurobiError):
        answer.bound = bound(model.ObjBound)
    return answer
