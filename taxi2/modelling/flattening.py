"""Have MiniZinc flatten a skeleton, and read the result as sums over the skeleton's variables."""

import json
import math
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from taxi2.arrays import Floats
from taxi2.budget import Budget
from taxi2.lifeline import guarded
from taxi2.modelling.skeleton import UncoveredError
from taxi2.solvers.base import scratch_folder
from taxi2.solvers.bridge.flatzinc import FlatModel
from taxi2.solvers.bridge.linear import BridgeError
from taxi2.solvers.model_files import Files, spread

# A coefficient by slot. The slots are U, M, N, total_s, perhaps x and y, and then each total.
Sum = dict[int, float]
CONSTANT = -1
_CALL = re.compile(r"constraint\s+(\w+)\s*\(([^,\[]*,)?([^)]*)\)")
_NOT_LINEAR = "it has a constraint or an objective that is not a linear sum"


class RejectedError(UncoveredError):
    """MiniZinc did not flatten the skeleton. It may well reject the model too."""


@dataclass(frozen=True)
class Linear:
    """Minimise the `objective`, while each of the `rows` is at most 0."""

    objective: Sum
    rows: list[Sum]
    # For each of the last slots, the value of each column.
    totals: list[Floats]


def flatten(executable: Path, files: Files, data: str, budget: Budget) -> str:
    """The FlatZinc of the first of the `files`, under MiniZinc's standard library."""
    with scratch_folder() as scratch, guarded(scratch) as options:
        spread(files, scratch / "model")
        window, flat = scratch / "window.dzn", scratch / "window.fzn"
        window.write_text(data, encoding="utf-8")
        command: list[str | Path] = [executable, "--solver", "org.minizinc.mzn-fzn", "-c", "-O-"]
        command += ["--json-stream", "--fzn", flat, scratch / "model" / next(iter(files)), window]
        try:
            said = subprocess.run(command, capture_output=True, timeout=budget.limit_s, **options)
        except subprocess.TimeoutExpired:
            raise UncoveredError("the time limit is too short to read its costs") from None
        if said.returncode != 0 or not flat.exists():
            message = re.search(rb'"type": "error".*"message": ("(?:[^"\\]|\\.)*")', said.stdout)
            cause = f" ({json.loads(message[1], strict=False)[:200]})" if message else ""
            raise RejectedError(f"MiniZinc cannot flatten its own part alone{cause}")
        return flat.read_text(encoding="utf-8", errors="replace")


def linear_of(flatzinc: str, total_slot: int) -> Linear:
    """Substitute every variable that is defined by others. `total_slot` is that of total_s."""
    try:
        flat = _Flat(flatzinc)
    except BridgeError as error:
        raise UncoveredError(_NOT_LINEAR) from error
    if not flat.slots or flat.goal is None:
        raise UncoveredError("it has no assignment, or no objective")
    return _Substitution(flat, total_slot).linear()


class _Flat(FlatModel):
    """The bridge's reader, with the skeleton's predicates, and with the objective left as it is."""

    def __init__(self, text: str) -> None:
        self.slots: list[int] = []
        self.totals: list[tuple[int, Floats]] = []
        self.goal: int | None = None
        self._unread: dict[str, str] = {}
        super().__init__(text)

    def name_of(self, column: int) -> str | None:
        names = (name for name, at in self._columns.items() if at == column)
        return next((name for name in names if not name.startswith("X_INTRODUCED")), None)

    def _parameter(self, item: str) -> None:
        # A list with a value for each column is too long to be split into words.
        if listed := re.match(r"array\s*\[[^]]*\]\s*of (?:int|float|bool): (\w+) = ", item):
            self._unread[listed[1]] = item[listed.end() :]
        else:
            super()._parameter(item)

    def _array(self, text: str) -> list[str]:
        return super()._array(self._unread.get(text, text))

    def _constraint(self, item: str) -> None:
        call = _CALL.match(item)
        name, first, last = map(str.strip, call.groups("")) if call else ("", "", "")
        if name == "taxi2_slots":
            self.slots = self._columns_of(last)
        elif name.startswith("taxi2_total_"):
            text = self._unread.get(last, last)[1:-1].replace("true", "1").replace("false", "0")
            self.totals.append((self._column(first[:-1]), np.fromstring(text, sep=",")))
        else:
            super()._constraint(item)

    def _goal(self, item: str) -> None:
        if goal := re.search(r"\bminimize\s+(\S+)\Z", item):
            self.goal = self._column(goal[1])


class _Substitution:
    """Each FlatZinc variable as a sum over the slots, and the rows that are left."""

    def __init__(self, flat: _Flat, total_slot: int) -> None:
        self._flat, problem = flat, flat.problem
        self._rows: list[Sum] = []
        bounds = list(enumerate(zip(problem.lower, problem.upper, strict=True)))
        self._value = {at: {CONSTANT: low} for at, (low, high) in bounds if low == high}
        totals = dict(enumerate((values for _, values in flat.totals), start=len(flat.slots)))
        self._unbounded = {total_slot, *totals}
        self._fractional = {slot for slot, values in totals.items() if (values % 1).any()}

        # MiniZinc may have fixed a slot's variable, or have found that two are equal.
        for slot, column in enumerate([*flat.slots, *(column for column, _ in flat.totals)]):
            if column in self._value:
                self._keep(_added({slot: 1.0}, self._value[column], -1.0), 0.0, 0.0)
            else:
                self._define(column, {slot: 1.0})
        waiting = problem.rows
        while waiting:
            left = [row for row in waiting if not self._take(row.terms, row.lower, row.upper)]
            if len(left) == len(waiting):
                raise self._free(next(at for at in left[0].terms if at not in self._value))
            waiting = left

    def linear(self) -> Linear:
        goal = self._flat.goal
        assert goal is not None
        if goal not in self._value:
            raise self._free(goal)
        return Linear(self._value[goal], self._rows, [values for _, values in self._flat.totals])

    def _take(self, terms: dict[int, float], lower: float, upper: float) -> bool:
        """Keep a row, or let it define its one unknown. False if neither can be done yet."""
        unknown = [at for at in terms if at not in self._value]
        if len(unknown) > (lower == upper):
            return False
        known: Sum = {}
        for at, weight in terms.items():
            _added(known, self._value.get(at, {}), weight)
        if unknown:
            _added(known, {CONSTANT: -lower}, 1.0)
            self._define(unknown[0], {at: -w / terms[unknown[0]] for at, w in known.items()})
        else:
            self._keep(known, lower, upper)
        return True

    def _define(self, column: int, value: Sum) -> None:
        problem = self._flat.problem
        # That a variable is whole would be a further constraint, as in 2 * k = sum(M).
        if problem.integral[column] and any(
            weight % 1 or slot in self._fractional for slot, weight in value.items()
        ):
            raise self._free(column)
        self._value[column] = value
        self._keep(value, problem.lower[column], problem.upper[column])

    def _keep(self, value: Sum, lower: float, upper: float) -> None:
        """Add `lower <= value <= upper`, but for a side that any zeros and ones would meet."""
        for sign, limit in ((1.0, upper), (-1.0, -lower)):
            if limit == math.inf:
                continue
            row = _added({CONSTANT: -limit}, value, sign)
            most = sum(weight for slot, weight in row.items() if weight > 0 or slot == CONSTANT)
            if most > 1e-9 or any(row.get(slot) for slot in self._unbounded):
                self._rows.append(row)

    def _free(self, column: int) -> UncoveredError:
        name = self._flat.name_of(column)
        return UncoveredError(f"it has a decision of its own, {name}" if name else _NOT_LINEAR)


def _added(to: Sum, other: Sum, times: float) -> Sum:
    for slot, weight in other.items():
        to[slot] = to.get(slot, 0.0) + times * weight
    return to
