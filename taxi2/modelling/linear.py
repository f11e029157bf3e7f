"""A user's model as linear sums, and the form in which pruning takes its slack variables."""

import math
from dataclasses import dataclass, replace

from taxi2.base.arrays import Floats
from taxi2.modelling.skeleton import NotPrunableError

# A coefficient for each slot. A slot is the number of a variable of the skeleton, in this order:
# U, M, N, total_s, perhaps x and y, each call of `total`, and then each slack variable.
LinearSum = dict[int, float]
CONSTANT = -1


@dataclass(frozen=True)
class Row:
    """The `terms` add up to at most 0. A `place` is a file and line, where that is known."""

    terms: LinearSum
    place: str | None
    # The FlatZinc's row that it stands for, unless it is a variable's bound.
    origin: object = None


@dataclass(frozen=True)
class Slack:
    """A decision of the model's own that no equation defines."""

    name: str
    place: str | None
    lower: float
    upper: float
    integral: bool


@dataclass(frozen=True)
class LinearModel:
    """Minimise the `objective` under the `rows`."""

    objective: LinearSum
    rows: list[Row]
    # For each call of `total`, the coefficient of each column.
    totals: list[Floats]
    slacks: dict[int, Slack]


def add_multiple(to: LinearSum, other: LinearSum, times: float) -> LinearSum:
    """Add a multiple of the `other` sum in place."""
    for slot, weight in other.items():
        to[slot] = to.get(slot, 0.0) + times * weight
    return to


def with_slacks_from_zero(linear: LinearModel) -> LinearModel:
    """Shift each slack to start at 0 at its cheapest end, as `Slacks` needs, or raise."""
    objective = dict(linear.objective)
    rows = [Row(dict(row.terms), row.place) for row in linear.rows]
    sums_with: dict[int, list[LinearSum]] = {slot: [] for slot in linear.slacks}
    for row in rows:
        for slot in _slacks_in(row, linear):
            sums_with[slot].append(row.terms)

    for slot, sums in sums_with.items():
        cost, slack = objective.get(slot, 0.0), _bounded(linear.slacks[slot], slot, sums)
        rises = cost > 0 if cost else any(terms[slot] < 0 for terms in sums)
        start = slack.lower if rises else slack.upper
        if math.isinf(start):
            side = "a lower" if rises else "an upper"
            raise NotPrunableError(f"its variable {slack.name} needs {side} bound", slack.place)
        for terms in [*sums, objective] if cost else sums:
            add_multiple(terms, {CONSTANT: start}, terms[slot])
            terms[slot] *= 1 if rises else -1
        if math.isfinite(span := slack.upper - slack.lower):
            rows.append(Row({slot: 1.0, CONSTANT: -span}, slack.place))

    for row in rows:
        slots = _slacks_in(row, linear)
        if len(slots) > 1 and min(row.terms[slot] for slot in slots) < 0:
            one, other = (linear.slacks[slot].name for slot in slots[:2])
            raise NotPrunableError(
                f"its variables {one} and {other} depend on each other", row.place
            )
    return replace(linear, objective=objective, rows=rows)


def _bounded(slack: Slack, slot: int, sums: list[LinearSum]) -> Slack:
    """The slack with the bounds that rows such as `over >= 0` give it."""
    lower, upper = slack.lower, slack.upper
    for terms in sums:
        if terms.keys() <= {slot, CONSTANT}:
            bound = -terms.get(CONSTANT, 0.0) / terms[slot]
            if terms[slot] < 0:
                lower = max(lower, math.ceil(bound - 1e-9) if slack.integral else bound)
            else:
                upper = min(upper, math.floor(bound + 1e-9) if slack.integral else bound)
    return replace(slack, lower=lower, upper=upper)


def _slacks_in(row: Row, linear: LinearModel) -> list[int]:
    return sorted(slot for slot in row.terms.keys() & linear.slacks.keys() if row.terms[slot])
