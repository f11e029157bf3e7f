"""Bring a problem's numbers to the size for which a solver's tolerances are made.

Those tolerances are absolute: with costs of 1e-9, every answer would pass for the best. Numbers of
an ordinary size stay as they are, and the factors are divisors or powers of two, so exact.
"""

from math import frexp, gcd, inf, ldexp

from .linear import OPTIMAL, STOPPED, Answer, Constraint, Problem

_SMALL, _LARGE = 1e-3, 1e4
# Scaling up stops when the largest number of a sum reaches this.
_SPREAD = 1e6


class Scaled:
    """`problem` is for the solver, and `restored` gives its answer in the original's terms."""

    def __init__(self, original: Problem) -> None:
        self.problem = problem = Problem()
        steps = _steps(original)
        self._units = units = [
            step if whole else _factor(step)
            for step, whole in zip(steps, original.integral, strict=True)
        ]
        problem.integral = original.integral
        problem.lower = [bound / unit for bound, unit in zip(original.lower, units, strict=True)]
        problem.upper = [bound / unit for bound, unit in zip(original.upper, units, strict=True)]
        # Our own model has whole numbers only, and is spared the time.
        plain = all(original.integral) and max(steps, default=1) == 1
        problem.rows = [row if plain else self._row(original, row) for row in original.rows]

        costs = [abs(cost) * steps[at] for at, cost in original.cost.items()]
        self._unit = _unit(costs, whole=original.always_integral(original.cost))
        problem.cost = {at: cost * units[at] / self._unit for at, cost in original.cost.items()}
        self._offset = original.offset
        self._has_unseen_costs = min(costs, default=inf) / self._unit < _SMALL / 10

    def _row(self, original: Problem, row: Constraint) -> Constraint:
        terms = {at: weight * self._units[at] for at, weight in row.terms.items()}
        unit = _unit([*map(abs, terms.values())], whole=original.always_integral(row.terms))
        terms = {at: weight / unit for at, weight in terms.items()}
        return Constraint(terms, row.lower / unit, row.upper / unit)

    def restored(self, answer: Answer) -> Answer:
        verdict, values, bound = answer.verdict, answer.values, answer.bound
        # Costs that are lost in the tolerances matter only if the others add up to little.
        if self._has_unseen_costs and abs(self.problem.value(values) if values else bound) < 1:
            verdict, bound = STOPPED if verdict == OPTIMAL else verdict, -inf
        if values is not None:
            values = [value * unit for value, unit in zip(values, self._units, strict=True)]
        return Answer(verdict, values, self._offset + bound * self._unit)


def _steps(problem: Problem) -> list[float]:
    """By how much each column moves: a whole one in whole steps, and any other as its rows say."""
    steps = _whole_steps(problem)
    free = [low < high for low, high in zip(problem.lower, problem.upper, strict=True)]
    unknown = {at for at, integral in enumerate(problem.integral) if free[at] and not integral}
    # An equation says more about a column than a limit does.
    waiting = sorted(problem.rows, key=lambda row: row.lower != row.upper) if unknown else []
    while waiting:
        left = []
        for row in waiting:
            new = [at for at in row.terms if at in unknown]
            if len(new) > 1:
                left.append(row)
            elif new:
                others = (at for at in row.terms if free[at] and at not in unknown)
                if moves := [abs(row.terms[at] / row.terms[new[0]]) * steps[at] for at in others]:
                    unknown.remove(new[0])
                    # A large weight in a limit may only be there to switch the limit off.
                    steps[new[0]] = min(_size(moves), inf if row.lower == row.upper else 1.0)
        waiting = left if len(left) < len(waiting) else []
    return steps


def _whole_steps(problem: Problem) -> list[float]:
    """1, but for a column that an equation makes a multiple of a large number."""
    steps = [1.0] * len(problem.integral)
    for row in problem.rows:
        if row.lower == row.upper and max(map(abs, row.terms.values()), default=0) > _LARGE:
            defined = min(row.terms, key=lambda at: abs(row.terms[at]))
            if abs(row.terms[defined]) == 1 and problem.always_integral(row.terms):
                others = [int(weight) for at, weight in row.terms.items() if at != defined]
                if row.lower % 1 == 0 and (step := gcd(int(row.lower), *others)) > _LARGE:
                    steps[defined] = step
    return steps


def _unit(numbers: list[float], *, whole: bool) -> float:
    """What to divide a sum by. Whole numbers stay whole, so that a gap under 1 still is a proof."""
    unit = _factor(_size(numbers))
    return gcd(*map(int, numbers)) if whole and unit > 1 else unit


def _size(numbers: list[float]) -> float:
    """What should count as 1 among these positive numbers."""
    return max(min(numbers, default=1.0), min(1.0, max(numbers, default=1.0) / _SPREAD))


def _factor(size: float) -> float:
    return 1.0 if _SMALL <= size <= _LARGE else ldexp(0.5, frexp(size)[1])
