"""One window's decision: a pure function from the state to a plan, within its time limit."""

from taxi2.budget import Budget, Stopwatch
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.dispatch.facts import Facts
from taxi2.dispatch.greedy import decide_greedily
from taxi2.dispatch.policy import Parts
from taxi2.dispatch.state import State
from taxi2.dispatch.trip_offer import TripOffer
from taxi2.modelling.own_model import OwnModel, OwnWindow, time_limit_of
from taxi2.settings import Settings
from taxi2.solvers.answer import best_answer
from taxi2.solvers.base import Solver


def decide(state: State, parts: Parts, solver: Solver, settings: Settings) -> Decision:
    """Pair, prune and solve. Each step gets a share of the time that is left."""
    if settings.matching == "greedy":
        return decide_greedily(state, parts)
    watch, budget = Stopwatch(), Budget(time_limit_of(settings))
    pruned = settings.prune == "exact" and settings.model is None

    offer = parts.offer(state, budget.share(0.4), watch, merge_alike=pruned)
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
    if not budget.passed:
        plan = parts.with_moves(state, plan, chosen)
    watch.lap("dispatch_ms")
    proof = offer.stored(answer.proof)
    watch.lap("proof_ms")

    # With trips missing, all that is known is that none of the paper's costs is negative.
    least = 0.0 if isinstance(offer, TripOffer) and not settings.model else None
    record = WindowRecord(
        time_s=state.now_s,
        riders=len(state.waiting),
        vehicles=len(offer.vehicles),
        pairs=offer.columns.trips - offer.columns.riders,
        columns_full=offer.columns.count,
        columns_kept=len(program.trip),
        cuts=len(program.cuts),
        objective=answer.objective,
        bound=answer.bound if offer.complete else least,
        proven=answer.proven and offer.complete,
        solve_ms=sum(watch.phases.values()),
        **watch.phases,
    )
    return Decision(plan, record, chosen, program, proof)
