"""Have MiniZinc flatten a skeleton, and read the result as sums over the skeleton's variables."""

import json
import math
import re
import subprocess
from pathlib import Path

from taxi2.base.budget import Budget
from taxi2.base.lifeline import guarded
from taxi2.modelling.flat_skeleton import NOT_LINEAR, PLACE, FlatSkeleton
from taxi2.modelling.linear import CONSTANT, LinearModel, LinearSum, Row, Slack, add_multiple
from taxi2.modelling.skeleton import NotPrunableError, Skeleton
from taxi2.solvers.base import scratch_folder
from taxi2.solvers.bridge.linear import BridgeError, Constraint
from taxi2.solvers.model_files import spread

# The calls that led to an item of the FlatZinc, from the outermost on, each as `file|line|...;`.
_PATH = re.compile(r'mzn_path\("((?:[^"\\]|\\.)*+)"\)')
_STEP = re.compile(r"([^;|]*\.mzn)\|(\d+)\|")


class SuspectModelError(NotPrunableError):
    """Pruning failed in a way that suggests a fault in the model itself."""


def flatten(
    executable: Path, skeleton: Skeleton, data: str, budget: Budget, *, traced: bool = False
) -> str:
    """The skeleton's FlatZinc under MiniZinc's standard library; if `traced`, with its places."""
    with scratch_folder() as scratch, guarded(scratch) as options:
        spread(skeleton.files, scratch / "model")
        window, flat = scratch / "window.dzn", scratch / "window.fzn"
        window.write_text(data, encoding="utf-8")
        model = scratch / "model" / next(iter(skeleton.files))
        command: list[str | Path] = [executable, "--solver", "org.minizinc.mzn-fzn", "-c", "-O-"]
        # MiniZinc 2.6 can crash on compressing chains while it keeps paths.
        command += ["--keep-paths", "--no-chain-compression"] * traced
        command += ["--json-stream", "--fzn", flat, model, window]
        try:
            said = subprocess.run(command, capture_output=True, timeout=budget.limit_s, **options)
        except subprocess.TimeoutExpired:
            raise NotPrunableError("the time limit is too short to read its costs") from None
        if said.returncode != 0 or not flat.exists():
            raise _rejected(said.stdout.decode(errors="replace"), skeleton)
        return flat.read_text(encoding="utf-8", errors="replace")


def _rejected(said: str, skeleton: Skeleton) -> SuspectModelError:
    error = said.partition('"type": "error"')[2]
    message = re.search(r'"message": ("(?:[^"\\]|\\.)*")', error)
    cause = f" ({json.loads(message[1], strict=False)[:200]})" if message else ""
    steps = re.findall(r'"filename": "((?:[^"\\]|\\.)*)", "firstLine": (\d+)', error)
    return SuspectModelError(
        f"MiniZinc cannot flatten its own part alone{cause}", skeleton.place(steps)
    )


def linear_of(flatzinc: str, skeleton: Skeleton, total_slot: int) -> LinearModel:
    """Substitute every variable that is defined by others. `total_slot` is that of total_s."""
    places: list[str] = []

    def numbered(path: re.Match[str]) -> str:
        # The innermost step that is the user's is nearest to the cause.
        if (place := skeleton.place(_STEP.findall(path[1])[::-1])) is None:
            return "nowhere"
        places.append(place)
        return f"{PLACE}{len(places) - 1}"

    try:
        flat = FlatSkeleton(_PATH.sub(numbered, flatzinc), places)
    except BridgeError as error:
        raise NotPrunableError(NOT_LINEAR) from error
    if not flat.slots or flat.goal is None:
        raise NotPrunableError("it has no assignment, or no objective")
    return _Substitution(flat, total_slot).linear()


class _Substitution:
    """Each FlatZinc variable as a sum over the slots, and the rows that are left."""

    def __init__(self, flat: FlatSkeleton, total_slot: int) -> None:
        self._flat, problem = flat, flat.problem
        self._rows: list[Row] = []
        self._slacks: dict[int, Slack] = {}
        self._slack_slots: dict[int, int] = {}
        bounds = list(enumerate(zip(problem.lower, problem.upper, strict=True)))
        self._value = {at: {CONSTANT: low} for at, (low, high) in bounds if low == high}
        totals = dict(enumerate((total.values for total in flat.totals), start=len(flat.slots)))
        # The lower and upper bound of each slot that is not a 0-1 variable.
        self._range = dict.fromkeys((total_slot, *totals), (-math.inf, math.inf))
        self._range[CONSTANT] = (1.0, 1.0)
        self._fractional = {slot for slot, values in totals.items() if (values % 1).any()}

        # MiniZinc may have fixed a slot's variable, or have found that two are equal.
        for slot, column in enumerate([*flat.slots, *(total.variable for total in flat.totals)]):
            if column in self._value:
                difference = add_multiple({slot: 1.0}, self._value[column], -1.0)
                self._add_rows(difference, 0.0, 0.0, flat.column_places.get(column))
            else:
                self._define(column, {slot: 1.0})
        waiting = list(zip(problem.rows, flat.row_places, strict=True))
        while waiting:
            left = [(row, place) for row, place in waiting if not self._substituted(row, place)]
            if len(left) == len(waiting):
                self._add_slacks([row for row, _ in left])
            waiting = left

    def linear(self) -> LinearModel:
        goal = self._flat.goal
        assert goal is not None
        if goal not in self._value:
            self._add_slack(goal, self._flat.names())
        self._refuse_rewarded_maxima(self._value[goal])
        totals = [total.values for total in self._flat.totals]
        return LinearModel(self._value[goal], self._rows, totals, self._slacks)

    def _refuse_rewarded_maxima(self, objective: LinearSum) -> None:
        """A slack equals its maximum only if nothing but that maximum's parts pushes it up."""
        for column, own in self._flat.maxima.items():
            slot = self._slack_slots.get(column)
            others = (row.terms for row in self._rows if row.origin not in own)
            if slot is None or any(terms.get(slot, 0.0) < 0 for terms in (objective, *others)):
                raise NotPrunableError(NOT_LINEAR, self._flat.column_places[column])

    def _unknown(self, row: Constraint) -> list[int]:
        return [at for at in row.terms if at not in self._value]

    def _substituted(self, row: Constraint, place: str | None) -> bool:
        """Keep a row, or let it define its one unknown. False if neither can be done yet."""
        unknown = self._unknown(row)
        can_define = 1 if row.lower == row.upper else 0
        if len(unknown) > can_define:
            return False
        known: LinearSum = {}
        for at, weight in row.terms.items():
            add_multiple(known, self._value.get(at, {}), weight)
        if unknown:
            add_multiple(known, {CONSTANT: -row.lower}, 1.0)
            self._define(unknown[0], {at: -w / row.terms[unknown[0]] for at, w in known.items()})
        else:
            self._add_rows(known, row.lower, row.upper, place, row)
        return True

    def _add_slacks(self, rows: list[Constraint]) -> None:
        """Make slacks of the unknowns that no equation will define."""
        flat = self._flat
        unknown = {at for row in rows for at in self._unknown(row)}
        free = unknown - flat.defined
        for row in rows:
            # In `total + under - over = 300`, one of the two defines the other.
            if row.lower == row.upper and free.issuperset(own := self._unknown(row)):
                free.remove(max(own, key=lambda at: (not flat.problem.integral[at], at)))
        names = flat.names()
        for column in sorted(free) or [min(unknown)]:
            self._add_slack(column, names)

    def _add_slack(self, column: int, names: dict[int, str]) -> None:
        flat, problem = self._flat, self._flat.problem
        slot = self._slack_slots[column] = len(flat.slots) + len(flat.totals) + len(self._slacks)
        self._range[slot] = problem.lower[column], problem.upper[column]
        name, place = (
            names.get(column, "max or abs" if column in flat.maxima else "in a let"),
            flat.column_places.get(column),
        )
        self._slacks[slot] = Slack(name, place, *self._range[slot], problem.integral[column])
        self._value[column] = {slot: 1.0}
        if not problem.integral[column]:
            self._fractional.add(slot)

    def _define(self, column: int, value: LinearSum) -> None:
        problem, place = self._flat.problem, self._flat.column_places.get(column)
        # That a variable is whole would be a further constraint, as in 2 * k = sum(M).
        if problem.integral[column] and any(
            weight % 1 or slot in self._fractional for slot, weight in value.items()
        ):
            name = self._flat.names().get(column)
            raise NotPrunableError(
                f"it has a decision of its own, {name}" if name else NOT_LINEAR, place
            )
        self._value[column] = value
        self._add_rows(value, problem.lower[column], problem.upper[column], place)

    def _add_rows(
        self,
        value: LinearSum,
        lower: float,
        upper: float,
        place: str | None,
        origin: Constraint | None = None,
    ) -> None:
        """Add the rows for `lower <= value <= upper`, leaving out a side that always holds."""
        for sign, limit in ((1.0, upper), (-1.0, -lower)):
            if limit == math.inf:
                continue
            terms = add_multiple({CONSTANT: -limit}, value, sign)
            most = [self._largest_term(slot, weight) for slot, weight in terms.items() if weight]
            if math.inf in most or math.fsum(most) > 1e-14 * max(map(abs, most), default=0):
                self._rows.append(Row(terms, place, origin))

    def _largest_term(self, slot: int, weight: float) -> float:
        lower, upper = self._range.get(slot, (0, 1))
        return weight * (upper if weight > 0 else lower)
