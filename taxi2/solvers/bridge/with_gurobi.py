"""Solve a Problem with gurobipy, under whatever licence it finds."""

import time
from collections.abc import Callable
from contextlib import suppress
from math import inf

import gurobipy
from gurobipy import GRB

from . import linear, options
from .linear import Answer, BridgeError, Problem

_VERDICTS = {
    GRB.OPTIMAL: linear.OPTIMAL,
    **dict.fromkeys((GRB.TIME_LIMIT, GRB.ITERATION_LIMIT, GRB.NODE_LIMIT), linear.STOPPED),
    **dict.fromkeys((GRB.SOLUTION_LIMIT, GRB.USER_OBJ_LIMIT, GRB.WORK_LIMIT), linear.STOPPED),
    GRB.MEM_LIMIT: linear.STOPPED,
    GRB.INFEASIBLE: linear.UNSATISFIABLE,
    GRB.UNBOUNDED: linear.UNBOUNDED,
    GRB.INF_OR_UNBD: linear.UNSATISFIABLE_OR_UNBOUNDED,
}


def solve(
    problem: Problem, *, until_s: float, tell: Callable[[Answer], None], every: bool
) -> Answer:
    """Stop at `until_s` on the monotonic clock, and tell of `every` improvement."""
    try:
        with gurobipy.Env(empty=True) as env:
            # Parameters are set before the start, since some say where the licence is.
            exact = {"Threads": 1, "MIPGap": 0.0, "MIPGapAbs": problem.closed_gap()}
            for name, value in {"OutputFlag": 0, "LogToConsole": 0, **exact}.items():
                env.setParam(name, value)
            if problem.most_nodes is not None:
                env.setParam("NodeLimit", problem.most_nodes)
            for name, text in options.given().items():
                _set(env, name, text)
            env.start()
            with gurobipy.Model(env=env) as model:
                answer = _solve(model, problem, until_s, tell if every else None)
        return options.judged(answer, problem)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise BridgeError(
                f"Gurobi's licence refuses a model of {len(problem.integral):,} variables and "
                f"{len(problem.rows):,} constraints: the one that comes with pip's gurobipy is "
                "for small models only. Get a full licence, or use --solver highs."
            ) from error
        raise BridgeError(
            f"Gurobi refused: {error}. Check its licence, or use --solver highs. A single-use "
            "licence allows one solve at a time, so give a sweep --jobs 1."
        ) from error


def _set(env: gurobipy.Env, name: str, text: str) -> None:
    """Set a user's option. Gurobi would pass over a name that it lacks, and converts no text."""
    known = {each.lower(): each for each in dir(GRB.Param)}
    if (parameter := known.get(name.lower().replace("_", ""))) is None:
        raise BridgeError(f"gurobipy has no parameter {name}.")
    for kind in (int, float, str):
        try:
            with suppress(ValueError, TypeError, AttributeError, OverflowError):
                env.setParam(parameter, kind({"true": "1", "false": "0"}.get(text, text)))
                return
        except gurobipy.GurobiError as error:
            raise BridgeError(f"Gurobi refuses {text!r} for {parameter}: {error}.") from error
    raise BridgeError(f"Gurobi refuses {text!r} for {parameter}: it takes a number.")


def _solve(
    model: gurobipy.Model, problem: Problem, until_s: float, tell: Callable[[Answer], None] | None
) -> Answer:
    columns = [
        model.addVar(lower, upper, problem.cost.get(at, 0.0), "I" if integral else "C")
        for at, (lower, upper, integral) in enumerate(
            zip(problem.lower, problem.upper, problem.integral, strict=True)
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
