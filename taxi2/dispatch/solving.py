"""The part of a policy that chooses among a window's columns: our model, or a user's."""

from dataclasses import dataclass
from typing import Protocol

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decision import WindowRecord
from taxi2.dispatch.model_data import ModelData
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.state import State
from taxi2.modelling.own_model import OwnModel, OwnWindow
from taxi2.optimise.proof import Proof
from taxi2.routes.stops import Plan
from taxi2.settings import Settings
from taxi2.solvers.answer import Verdict, best_answer
from taxi2.solvers.base import Solver
from taxi2.window.program import Program


@dataclass(frozen=True, eq=False)
class Solved:
    """The chosen trips, the window's record without its timings, and what the solver got."""

    chosen: Assignments
    record: WindowRecord
    program: Program | None
    proof: Proof | None

    def plan(self, state: State, chosen: Assignments) -> Plan:
        """The routes that carry out the chosen trips, once it is known which are final."""
        return chosen.plan(state)


class Solve(Protocol):
    def __call__(self, offer: Offer, budget: Budget, watch: Stopwatch) -> Solved: ...


@dataclass(frozen=True)
class SolveShippedModel:
    """Prune the columns, unless the settings say not to, and solve the paper's ILP."""

    solver: Solver
    settings: Settings

    def __call__(self, offer: Offer, budget: Budget, watch: Stopwatch) -> Solved:
        pruned = self.settings.prune == "exact"
        # A solver that solves the pruned window again needs some of the time.
        share = 0.7 if pruned and not self.solver.takes_proof else 0.9
        kept, program = offer.window.select(
            budget.share(share), pruned=pruned, most_splits=self.settings.search_limit
        )
        watch.lap("prune_ms")
        answer = best_answer(kept, program, self.solver, budget.share(0.9))
        watch.lap("solver_ms")
        return _solved(offer, kept.vehicle, kept.trip, program, answer, offer.least_objective)


@dataclass(frozen=True)
class SolveOwnModel:
    """Give a user's model the data that it asks for, and prune where that is proven safe."""

    solver: OwnModel
    settings: Settings

    def __call__(self, offer: Offer, budget: Budget, watch: Stopwatch) -> Solved:
        window = OwnWindow(self.solver, offer.window, ModelData(offer), self.settings, watch.lap)
        program, answer = window.decided(budget)
        watch.lap("solver_ms")
        return _solved(offer, program.vehicle, program.trip, program, answer, None)


def _solved(
    offer: Offer, entry: Ints, trip: Ints, program: Program, answer: Verdict, least: float | None
) -> Solved:
    """`entry` and `trip` name the program's columns in the offer.

    If the offer lacks some trips, the answer's bound does not hold, and `least` takes its place.
    """
    record = WindowRecord(
        time_s=offer.state.now_s,
        riders=offer.columns.riders,
        vehicles=len(offer.vehicles),
        pairs=offer.columns.trips - offer.columns.riders,
        columns_full=offer.columns.count,
        columns_kept=len(program.trip),
        cuts=len(program.cuts),
        objective=answer.objective,
        bound=answer.bound if offer.complete else least,
        proven=answer.proven and offer.complete,
    )
    chosen = offer.assignments(entry[answer.chosen], trip[answer.chosen])
    return Solved(chosen, record, program, answer.proof)
