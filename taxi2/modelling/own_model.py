"""Solve one window with a user's model, pruned exactly wherever that is proven safe."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.errors import Taxi2Warning
from taxi2.modelling.flattening import SuspectModelError
from taxi2.modelling.model_inputs import ModelDataSource, ModelInputs
from taxi2.modelling.reading import read_model
from taxi2.modelling.recosting import ModelColumns, model_columns
from taxi2.modelling.shortlist import incumbent_only, shortlisted
from taxi2.modelling.skeleton import NotPrunableError, Skeleton
from taxi2.modelling.whole_numbers import RowError
from taxi2.optimise.closing import model_proof
from taxi2.optimise.cuts import Cut
from taxi2.optimise.pruning import Selection, prune
from taxi2.settings import Settings
from taxi2.solvers.answer import UnsolvedError, Verdict, attempt
from taxi2.solvers.driver import minizinc
from taxi2.solvers.through_minizinc import ModelRefusedError, ThroughMiniZinc
from taxi2.window.program import Listing, Outcome, Program, Stamp
from taxi2.window.size_limits import memory_bytes, refuse_large_full_window
from taxi2.window.window import Window

# The peak memory for a column while the skeleton is flattened. It is more if the model mentions x
# or y, since each column then becomes a variable.
_BYTES_PER_COLUMN, _BYTES_PER_VARIABLE = 600, 3000
# Ties can put far more columns than this into optimal assignments. Then one optimum is kept.
_MOST_COLUMNS_PER_RIDER = 50
# An upper estimate of the time to list and write a column with its data. Solving takes far longer.
_SECONDS_PER_COLUMN = 5e-6
_NOTHING = np.zeros(0, np.int64)


class ModelWarning(Taxi2Warning):
    """A window showed that a user's model is slow to solve, or gave no answer."""


@dataclass(frozen=True)
class OwnModel(ThroughMiniZinc):
    """A solver with a user's model, and with the data that the model asks for."""

    inputs: ModelInputs = field(default_factory=ModelInputs)
    _warned: set[str] = field(default_factory=set, compare=False)

    @cached_property
    def skeleton(self) -> Skeleton:
        assert self.model.changed
        return Skeleton.of(self.model.changed.files)

    def has_warned(self, topic: str) -> bool:
        return topic in self._warned

    def warn_once(self, topic: str, notice: str) -> None:
        if not self.has_warned(topic):
            self._warned.add(topic)
            warnings.warn(f"{self.model.name} {notice}", ModelWarning, stacklevel=2)


def time_limit_of(settings: Settings) -> float | None:
    """The limit on a window's decision. A shortlist is meant to be quick, so it always has one."""
    if settings.time_limit is None and settings.prune == "shortlist":
        return 0.9 * settings.window
    return settings.time_limit


class _Attempt(NamedTuple):
    """A list of columns to give the solver when exact pruning is not possible."""

    program: Program
    # What pruning for equation 1 kept, if the list was made from that.
    ours: Selection | None
    share_of_time: float


@dataclass(frozen=True, eq=False)
class OwnWindow:
    """A window under a user's model.

    No vehicles are merged and none are dropped, so R, D and F are those of the full window. `lap`
    is called with the name of each phase as it ends.
    """

    solver: OwnModel
    window: Window
    model_data: ModelDataSource
    settings: Settings
    lap: Callable[[str], None]

    def decided(self, budget: Budget) -> tuple[Program, Verdict]:
        """The program that was solved, and its answer."""
        if self.settings.prune == "none":
            return self._unpruned(budget)
        try:
            return self._exact(budget)
        except NotPrunableError as error:
            reason = error
        if self.settings.prune == "shortlist":
            return self._unpruned(budget)
        # If the model itself may be at fault, solve first: an error makes the warning needless.
        if not isinstance(reason, SuspectModelError):
            self._warn_not_prunable(reason, budget)
        answer = self._unpruned(budget)
        self._warn_not_prunable(reason, budget)
        return answer

    def _warn_not_prunable(self, reason: NotPrunableError, budget: Budget) -> None:
        if self.solver.has_warned("uncovered"):
            return
        place = reason.place
        if place is None and not isinstance(reason, SuspectModelError):
            # Having MiniZinc trace each item to its line is slow, so it is done only here.
            try:
                self._model_columns(budget.share(0.2), traced=True)
            except NotPrunableError as traced:
                place = traced.place if traced.args == reason.args else None
            # When it traces, MiniZinc merges some variables of one line. That can hide the fault.
            if place is None and isinstance(reason, RowError):
                place = self.solver.skeleton.constraint_places
        self.solver.warn_once(
            "uncovered",
            f"gets full windows, which are slow: exact pruning does not cover it, because {reason}"
            f"{f' ({place})' if place else ''}. --prune shortlist is quick, but leaves windows "
            "unproven.",
        )

    def _exact(self, budget: Budget) -> tuple[Program, Verdict]:
        """Read the model's costs and rows from the full window, prune by them, and solve."""
        own = self._model_columns(budget.share(0.4))
        kept = prune(own.columns, budget.share(0.5), self.settings.search_limit)
        if kept.incumbent is None:
            raise SuspectModelError("the search found no assignment that keeps its constraints")
        if len(kept.trip) > _MOST_COLUMNS_PER_RIDER * (own.columns.riders + 20):
            kept = incumbent_only(kept)
        program, verdict = self._confirmed(own, kept, budget)
        only = len(kept.trip) == len(verdict.chosen)
        if verdict.bound == verdict.objective and not (verdict.proven or only or budget.passed):
            # Pruning has proven the optimum, but the solver gave up. Given only that assignment's
            # columns, it can still confirm the value.
            best = incumbent_only(replace(kept, incumbent=verdict.chosen))
            return self._confirmed(own, best, budget)
        return program, verdict

    def _confirmed(
        self, own: ModelColumns, kept: Selection, budget: Budget
    ) -> tuple[Program, Verdict]:
        """Solve the columns that were `kept` with the real model, which must agree with `own`."""
        chosen, skeleton = kept.incumbent, self.solver.skeleton
        assert chosen is not None
        value = own.value(kept.vehicle[chosen], kept.trip[chosen])
        assert value is not None
        listing: Listing = "exact" if kept.bound >= value else "shortlist"
        program = self._program(kept.vehicle, kept.trip, kept.cuts, listing)

        changed = NotPrunableError(
            "leaving columns out changes its meaning, as with card(X)", skeleton.column_places
        )
        try:
            outcome = self._solved(program, budget.share(0.9))
        except UnsolvedError as error:
            raise (changed if isinstance(error.__cause__, ModelRefusedError) else error) from None
        optimal = outcome.status == "optimal"
        if (theirs := outcome.chosen) is not None and outcome.objective is not None:
            # Judge MiniZinc's answer by the costs and rows that were read from the full window.
            found = own.value(kept.vehicle[theirs], kept.trip[theirs])
            if found is None or (optimal and found > value):
                raise changed
            # A solver that was stopped may have left a slack larger than it need be.
            loose = not optimal and outcome.objective > own.objective(found)
            if not (own.agrees(found, outcome.objective) or (loose and own.has_slacks)):
                raise changed
            if found <= value:
                chosen, value = theirs, found
        bound = own.objective(min(kept.bound, value))
        proven = optimal and kept.bound >= value
        # Only a proven window is worth a further search for a proof that can be stored.
        most_splits = self.settings.search_limit if proven else 0
        assert kept.proof is not None
        proof = model_proof(kept.proof, min(kept.bound, value), budget.share(0.5), most_splits)
        self.lap("proof_ms")
        return program, Verdict(chosen, own.objective(value), bound, proven, proof)

    def _model_columns(self, budget: Budget, *, traced: bool = False) -> ModelColumns:
        skeleton, columns = self.solver.skeleton, self.window.columns
        if skeleton.obstacle:
            raise NotPrunableError(*skeleton.obstacle)
        if skeleton.by_column and self.settings.prune == "shortlist":
            raise NotPrunableError("it is slow to read")
        bytes_each = _BYTES_PER_VARIABLE if skeleton.by_column else _BYTES_PER_COLUMN
        if columns.count * bytes_each > memory_bytes():
            raise NotPrunableError(f"{columns.count:,} columns are too many to read its costs")
        if columns.count * _SECONDS_PER_COLUMN / 5 > budget.left_s:
            raise NotPrunableError("the time limit is too short to read its costs")
        vehicle, trip = columns.listed()
        data = self.solver.inputs.for_window(self.model_data, vehicle, trip)
        full = self.window.program(vehicle, trip)
        model = read_model(self.solver.executable, skeleton, full, data, budget, traced=traced)
        return model_columns(model, columns, vehicle, trip, skeleton.objective_place)

    def _unpruned(self, budget: Budget) -> tuple[Program, Verdict]:
        """Try ever shorter lists of columns until the solver finishes, and take the best answer."""
        answers: list[tuple[Program, Verdict]] = []
        method = self.solver.model.method
        for program, ours, share in self._attempts(budget):
            try:
                outcome = self._solved(program, budget.share(share))
            except UnsolvedError as error:
                if not (program.pruned and isinstance(error.__cause__, ModelRefusedError)):
                    raise
                # The model may need a column that is not on the list.
                if self.settings.prune != "shortlist" or answers:
                    break
                return replace(self, settings=replace(self.settings, prune="none")).decided(budget)
            if outcome.chosen is not None:
                answers.append((program, self._verdict(program, outcome, ours)))
            settled = budget.limit_s is None or method == minizinc.Method.SATISFY
            if outcome.status == "optimal" or (answers and settled):
                break
        if answers:
            sign = -1 if method == minizinc.Method.MAXIMIZE else 1
            program, best = min(answers, key=lambda answer: sign * answer[1].objective)
            return program, best if best.proven else replace(best, bound=answers[0][1].bound)
        limits = "--search-limit" if budget.limit_s is None else "--time-limit or --search-limit"
        self.solver.warn_once(
            "unanswered",
            f"gave no answer within its limits at {self.window.time_s} s, so NO RIDER got a "
            f"vehicle in that window. The summary counts such windows. Raise {limits}"
            + ("." if self.settings.prune == "shortlist" else ", or try --prune shortlist."),
        )
        # The summary knows such a window by its having no column and no bound.
        program = self._program(_NOTHING, _NOTHING, (), "shortlist")
        return program, Verdict(_NOTHING, int(program.penalty.sum()), None, proven=False)

    def _attempts(self, budget: Budget) -> Iterator[_Attempt]:
        """The full window, then a shortlist, then one assignment, as far as the settings allow."""
        columns, how = self.window.columns, self.settings.prune
        if how != "shortlist":
            refuse_large_full_window(columns.count)
            if columns.count * _SECONDS_PER_COLUMN <= budget.left_s:
                full = self._program(*columns.listed(), (), "full")
                yield _Attempt(full, None, 0.9 if how == "none" else 0.6)
        if how != "none" and not budget.passed:
            ours = prune(columns, budget.share(0.3), self.settings.search_limit)
            for kept, share in ((shortlisted(columns, ours), 0.75), (incumbent_only(ours), 0.9)):
                yield _Attempt(self._listing(kept), ours, share)

    def _listing(self, kept: Selection) -> Program:
        if not kept.pruned:
            return self._program(kept.vehicle, kept.trip, (), "full")
        return self._program(kept.vehicle, kept.trip, kept.cuts, "shortlist")

    def _verdict(self, program: Program, outcome: Outcome, ours: Selection | None) -> Verdict:
        chosen, objective, skeleton = outcome.chosen, outcome.objective, self.solver.skeleton
        assert chosen is not None and objective is not None
        if not program.pruned:
            return Verdict(chosen, objective, outcome.bound, outcome.status == "optimal")
        if ours is None or not skeleton.keeps_objective:
            return Verdict(chosen, objective, None, proven=False)
        # Further constraints can only raise our bound. But those of a model that looks at the
        # columns may be looser on a shortlist.
        proven = objective <= ours.bound and not skeleton.sees_columns
        return Verdict(chosen, objective, ours.bound, proven, ours.proof)

    def _program(
        self, vehicle: Ints, trip: Ints, cuts: tuple[Cut, ...], listing: Listing
    ) -> Program:
        data = self.solver.inputs.for_window(self.model_data, vehicle, trip)
        stamp = Stamp(listing, self.solver.model.digest(data))
        program = self.window.program(vehicle, trip)
        return replace(program, pruned=listing != "full", cuts=cuts, own=data, stamp=stamp)

    def _solved(self, program: Program, budget: Budget) -> Outcome:
        self.lap("prune_ms")
        try:
            return attempt(program, self.solver, budget)
        finally:
            self.lap("solver_ms")
