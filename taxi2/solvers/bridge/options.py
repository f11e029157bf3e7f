"""A user's options for the solver, and what they do to a proof."""

import os

from .linear import OPTIMAL, STOPPED, Answer, Problem

# Holds a line NAME=VALUE for each option.
VARIABLE = "TAXI2_BRIDGE_OPTIONS"


def given() -> dict[str, str]:
    return dict(line.split("=", 1) for line in os.environ.get(VARIABLE, "").split("\n") if line)


def judged(answer: Answer, problem: Problem) -> Answer:
    """Under a user's gap a solver calls an answer optimal that is not, so the bound decides."""
    if answer.verdict == OPTIMAL and answer.values is not None and given():
        gap = problem.value(problem.rounded(answer.values)) - answer.bound
        if gap > problem.closed_gap():
            answer.verdict = STOPPED
    return answer
