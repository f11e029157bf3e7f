"""One window's decision: a pure function from the state to a plan, within its time limit."""

from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.parts import Parts
from taxi2.dispatch.state import State

# The share of a time limit that finding the columns may take. The rest is for solving.
_OFFER_SHARE = 0.4


def decide(state: State, parts: Parts) -> Decision:
    """Offer, solve, make final, move."""
    watch, budget = Stopwatch(), Budget(parts.time_limit_s)

    # Phase 1 finds the feasible trips, and Phase 2's columns offer them to the vehicles.
    offer = parts.offer(state, budget.share(_OFFER_SHARE), watch)
    watch.lap("candidates_ms")

    # Phase 2's ILP chooses among the columns.
    solved = parts.solve(offer, budget, watch)

    # Eager dispatch makes every chosen trip final. Lazy dispatch leaves some to the next window.
    chosen = parts.make_final(state, solved.chosen)
    plan = solved.plan(state, chosen)

    # In the paper, idle vehicles stay parked. A policy may move them.
    if not budget.passed:
        plan = parts.move_idle(state, plan, chosen)
    watch.lap("dispatch_ms")

    proof = offer.stored(solved.proof)
    watch.lap("proof_ms")
    return Decision(plan, solved.record.with_time(watch.phases), chosen, solved.program, proof)
