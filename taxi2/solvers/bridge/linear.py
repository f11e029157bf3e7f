"""A mixed-integer linear problem, and a solver's answer to it."""

from math import inf

# A gap below these proves an optimum: of an objective that is always an integer, and of any other.
INTEGRAL_GAP, FRACTIONAL_GAP = 0.99, 1e-6
# HiGHS's statuses for a search that a limit has stopped.
HIGHS_STOPPED = ("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kObjectiveTarget")


class BridgeError(Exception):
    """The model cannot be taken, or the solver failed. The message is for the user."""


class Constraint:
    """`lower <= sum(coefficient * column) <= upper`, with `terms` by column."""

    def __init__(self, terms: dict[int, float], lower: float, upper: float) -> None:
        self.terms, self.lower, self.upper = terms, lower, upper


class Problem:
    """Minimise `offset + sum(cost * column)`."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.integral: list[bool] = []
        self.rows: list[Constraint] = []
        self.cost: dict[int, float] = {}
        self.offset = 0.0
        # The search is to stop after so many nodes.
        self.most_nodes: int | None = None

    def add_column(self, lower: float, upper: float, *, integral: bool) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.integral.append(integral)
        return len(self.integral) - 1

    def minimise(self, column: int, sign: int) -> None:
        """Minimise `sign` times a column, by way of the row that defines it if there is one.

        A solver is many times slower on a single cost and a dense row than on column costs.
        """
        self.cost = {column: sign}
        rows = [row for row in self.rows if column in row.terms]
        if len(rows) != 1 or rows[0].lower != rows[0].upper:
            return
        row = rows[0]
        scale = -sign / row.terms[column]
        cost = {other: scale * value for other, value in row.terms.items() if other != column}
        offset = -scale * row.lower
        if self.integral[column] and not (offset.is_integer() and self.always_integral(cost)):
            return
        self.cost, self.offset = cost, offset
        self.rows.remove(row)
        # The column's domain may be a constraint of the user's, unless the others imply it.
        ends = sign * self.lower[column] - offset, sign * self.upper[column] - offset
        lower, upper = ends[::sign]
        spans = [(value * self.lower[at], value * self.upper[at]) for at, value in cost.items()]
        if sum(map(min, spans)) < lower or sum(map(max, spans)) > upper:
            self.rows.append(Constraint(cost, lower, upper))
        self.lower[column] = self.upper[column] = 0.0

    def always_integral(self, cost: dict[int, float]) -> bool:
        return all(self.integral[at] and value % 1 == 0 for at, value in cost.items())

    def closed_gap(self) -> float:
        """The distance between an answer and its bound that proves the answer optimal."""
        return INTEGRAL_GAP if self.always_integral(self.cost) else FRACTIONAL_GAP

    def rounded(self, values: list[float]) -> list[float]:
        return [round(x) if self.integral[at] else x for at, x in enumerate(values)]

    def breaks_a_row(self, values: list[float]) -> bool:
        """Whether rounding does: to a solver 0.9999999 is 1, though its weight be ten million."""
        rounded = self.rounded(values)
        for row in self.rows:
            total = sum([weight * rounded[at] for at, weight in row.terms.items()])
            if not row.lower - 0.5 < total < row.upper + 0.5 and self.always_integral(row.terms):
                return True
        return False

    def value(self, values: list[float]) -> float:
        return self.offset + sum(cost * values[at] for at, cost in self.cost.items())


OPTIMAL = "=========="
STOPPED = "=====UNKNOWN====="
UNSATISFIABLE = "=====UNSATISFIABLE====="
UNBOUNDED = "=====UNBOUNDED====="
UNSATISFIABLE_OR_UNBOUNDED = "=====UNSATorUNBOUNDED====="


class Answer:
    """`verdict` is one of FlatZinc's closing lines above."""

    def __init__(
        self, verdict: str, values: list[float] | None = None, bound: float = -inf
    ) -> None:
        self.verdict, self.values, self.bound = verdict, values, bound
