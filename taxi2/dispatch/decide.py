"""One window's decision: a pure function from the state to a plan, within its time limit."""

import time

from taxi2.budget import Budget
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.dispatch.facts import Facts
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.policy import Parts
from taxi2.dispatch.state import State
from taxi2.modelling.own_model import OwnModel, OwnWindow, time_limit_of
from taxi2.settings import Settings
from taxi2.solvers.answer import best_answer
from taxi2.solvers.base import Solver


def decide(state: State, parts: Parts, solver: Solver, settings: Settings) -> Decision:
    """Pair, prune and solve. Each step gets a share of the time that is left."""
    watch, budget = _Stopwatch(), Budget(time_limit_of(settings))
    pruned = settings.prune == "exact" and settings.model is None

    trips, all_trips = parts.trips(state, budget.share(0.4))
    watch.lap("pairs_ms")
    offer = Offer.of(state, trips, parts, merge_alike=pruned)
    watch.lap("candidates_ms")
    if isinstance(solver, OwnModel):
        own = OwnWindow(solver, offer.window, Facts(offer), settings, watch.lap)
        program, answer = own.decided(budget)
        vehicle, trip = program.vehicle, program.trip
    else:
        share = 0.7 if pruned and not solver.takes_proof else 0.9
        selection, program = offer.window.select(
            budget.share(share), pruned=pruned, most_splits=settings.search_limit
        )
        watch.lap("prune_ms")
        answer = best_answer(selection, program, solver, budget.share(0.9))
        vehicle, trip = selection.vehicle, selection.trip
    watch.lap("solver_ms")

    chosen = offer.taken(vehicle[answer.chosen], trip[answer.chosen])
    if parts.postpone is not None:
        chosen = parts.postpone(state, chosen)
    plan = chosen.plan(state)
    if parts.rebalance is not None and not budget.passed:
        later = state.after(plan)
        plan = plan.then(later.routes.extended(parts.rebalance(later, chosen), state.now_s))
    watch.lap("dispatch_ms")

    record = WindowRecord(
        time_s=state.now_s,
        riders=len(state.waiting),
        vehicles=len(offer.vehicles),
        pairs=trips.pairs,
        columns_full=offer.columns.count,
        columns_kept=len(program.trip),
        cuts=len(program.cuts),
        objective=answer.objective,
        # With trips missing, all that is known is that no cost of ours is negative.
        bound=answer.bound if all_trips else None if settings.model else 0.0,
        proven=answer.proven and all_trips,
        solve_ms=sum(watch.phases.values()),
        **watch.phases,
    )
    return Decision(plan, record, chosen, program)


class _Stopwatch:
    """The milliseconds of each phase, by the name of its column."""

    def __init__(self) -> None:
        self.phases = {"prune_ms": 0.0}
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        now = time.perf_counter()
        self.phases[phase] = self.phases.get(phase, 0.0) + 1000 * (now - self._last)
        self._last = now
