"""Read a skeleton's FlatZinc as linear rows.

This extends the bridge's reader to maxima, absolute values and comparisons of a 0-1 variable.
"""

import itertools
import math
import operator
import re
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import Floats
from taxi2.modelling.skeleton import NotPrunableError
from taxi2.solvers.bridge.flatzinc import FlatModel
from taxi2.solvers.bridge.linear import BridgeError, Constraint

NOT_LINEAR = "it has a constraint or an objective that is not a linear sum"
_CALL = re.compile(r"constraint\s+(\w+)\s*\(([^)]*)\)")
_ARGUMENT = re.compile(r"\[[^]]*\]|[^\s,]+")
_REIFIED = re.compile(r"(?:int|bool)_(lin_)?(eq|ne|le|lt)_reif")
_MAXIMUM = re.compile(r"(int|float)_(max|abs)|array_(int|float)_maximum")
# A place is a file and line of the user's. The reader drops strings, so each place is replaced by
# an annotation: this prefix and the place's number.
PLACE = "taxi2_place_"


class Total(NamedTuple):
    """A call of `total`: the variable that stands for it, and each window column's coefficient."""

    variable: int
    values: Floats


class FlatSkeleton(FlatModel):
    """The FlatZinc's variables and rows. `places` lists the places that its annotations number.

    Unlike the bridge's reader, this does not substitute the row that defines the objective.
    """

    def __init__(self, text: str, places: list[str]) -> None:
        # The columns of U, M, N, total_s and perhaps x and y, in the order of their slots.
        self.slots: list[int] = []
        self.totals: list[Total] = []
        self.goal: int | None = None
        # The columns that MiniZinc says an equation defines.
        self.defined: set[int] = set()
        # The rows that stand in for each maximum, by its column.
        self.maxima: dict[int, list[Constraint]] = {}
        self.column_places: dict[int, str | None] = {}
        self.row_places: list[str | None] = []
        self._places = places
        self._unread: dict[str, str] = {}
        super().__init__(text)

    def names(self) -> dict[int, str]:
        """The name in the model of each column that has one."""
        names = {
            self._columns[element]: array
            for array, elements in self._arrays.items()
            if not array.startswith("X_INTRODUCED")
            for element in elements
            if element in self._columns
        }
        return names | {
            at: n for n, at in self._columns.items() if not n.startswith("X_INTRODUCED")
        }

    def _place(self, item: str) -> str | None:
        """The item's place, which is also recorded for the rows that the item has added."""
        found = re.search(rf"{PLACE}(\d+)", item) if self._places else None
        place = self._places[int(found[1])] if found else None
        self.row_places += [place] * (len(self.problem.rows) - len(self.row_places))
        return place

    def _variable(self, item: str) -> None:
        column = len(self.problem.integral)
        try:
            super()._variable(item)
        except BridgeError as error:
            raise NotPrunableError(NOT_LINEAR, self._place(item)) from error
        self.column_places[column] = self._place(item)
        if "is_defined_var" in item:
            self.defined.add(column)

    def _parameter(self, item: str) -> None:
        # A list with a value for each column can be very long, so it stays text until it is used.
        listed = re.match(r"array\s*\[[^]]*\]\s*of (?:int|float|bool): (\w+)[^=]*= ", item)
        if listed:
            self._unread[listed[1]] = item[listed.end() :]
        else:
            super()._parameter(item)

    def _array(self, text: str) -> list[str]:
        return super()._array(self._unread.get(text, text))

    def _constraint(self, item: str) -> None:
        call = _CALL.match(item)
        name, arguments = (call[1], _ARGUMENT.findall(call[2])) if call else ("", [])
        if name == "taxi2_slots":
            self.slots = self._columns_of(arguments[0])
        elif name.startswith("taxi2_total_"):
            total, values = arguments
            text = self._unread.get(values, values)[1:-1].replace("true", "1").replace("false", "0")
            self.totals.append(Total(self._column(total), np.fromstring(text, sep=",")))
        elif name == "bool_not":
            self._add_row([1.0, 1.0], [*map(self._column, arguments)], 1.0, equal=True)
        elif _MAXIMUM.fullmatch(name):
            self._maximum(name, arguments, self._place(item))
        else:
            try:
                if not (
                    (test := _REIFIED.fullmatch(name))
                    and self._linearised_comparison(test, arguments)
                ):
                    super()._constraint(item)
            except BridgeError as error:
                raise NotPrunableError(NOT_LINEAR, self._place(item)) from error
        self._place(item)

    def _maximum(self, name: str, arguments: list[str], place: str | None) -> None:
        """Replace a maximum by a slack that is at least each part. abs(a) is max(a, -a)."""
        if name.startswith("array"):
            result, parts = self._column(arguments[0]), self._columns_of(arguments[1])
        else:
            *parts, result = map(self._column, arguments)
        lower, signs = self.problem.lower, (1.0, -1.0) if name.endswith("abs") else (1.0,)
        least = max(*(lower[at] for at in parts), 0.0 if name.endswith("abs") else -math.inf)
        # The slack could satisfy a higher lower bound, or a second maximum, though no part does.
        if lower[result] > least or result in self.maxima:
            raise NotPrunableError(NOT_LINEAR, place)
        lower[result], start = least, len(self.problem.rows)
        for part, sign in itertools.product(parts, signs):
            self._add_row([sign, -1.0], [part, result], 0.0, equal=False)
        self.maxima[result] = self.problem.rows[start:]
        self.column_places[result] = place
        self.defined.discard(result)

    def _linearised_comparison(self, test: re.Match[str], arguments: list[str]) -> bool:
        """Add a row for a reified comparison, and say whether that was possible.

        It is if only one variable can vary, and over two values, as in `N[r] = 1`.
        """
        *compared, truth = arguments
        is_sum, relation = test.groups()
        if is_sum:
            weights = [self._number(weight) for weight in self._array(compared[0])]
            columns, side = self._columns_of(compared[1]), self._number(compared[2])
        else:
            weights, columns, side = [1.0, -1.0], [*map(self._column, compared)], 0.0
        lower, upper = self.problem.lower, self.problem.upper
        if sum(upper[at] - lower[at] for at in columns) != 1:
            return False
        at_lower, at_upper = (
            getattr(operator, relation)(np.dot(weights, [bound[at] for at in columns]), side).item()
            for bound in (lower, upper)
        )
        tested, rise = max(columns, key=lambda at: upper[at] - lower[at]), at_upper - at_lower
        side = at_lower - rise * lower[tested]
        self._add_row([1.0, -rise], [self._column(truth), tested], side, equal=True)
        return True

    def _goal(self, item: str) -> None:
        if goal := re.search(r"\bminimize\s+(\S+)\Z", item):
            self.goal = self._column(goal[1])
