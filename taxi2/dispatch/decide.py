"""One tick's decisions: a pure function from the state to plans."""

from dataclasses import replace

import numpy as np

from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.agenda import Agenda
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.declines import declines
from taxi2.dispatch.parts import Parts
from taxi2.dispatch.state import State

# The share of a time limit that finding the columns may take. The rest is for solving.
_OFFER_SHARE = 0.4


def decide(state: State, parts: Parts) -> list[Decision]:
    """Offer, solve and make final, for each window of the tick; then move.

    In the paper a tick has one window. `Agenda` says when it has more.
    """
    decisions, last_window = [], None
    # A user's policy may first take some vehicles off the road.
    if parts.waits is not None and len((ordered := parts.waits(state)).vehicle):
        decisions.append(Decision(ordered, cause="waits"))
        state = state.after(ordered)

    agenda, watch = Agenda(state, parts.tick, parts.time_limit_s), Stopwatch()
    for asked in agenda:
        # Phase 1 finds the feasible trips, and Phase 2's columns offer them to the vehicles.
        budget = Budget(parts.time_limit_s)
        offer = parts.offer(asked.state, budget.share(_OFFER_SHARE), watch)
        watch.lap("candidates_ms")
        if agenda.is_needless(asked, offer):
            continue

        # Phase 2's ILP chooses among the columns.
        solved = parts.solve(offer, budget, watch)

        # Eager dispatch makes every chosen trip final. Lazy dispatch leaves some to the next tick.
        chosen = parts.make_final(asked.state, solved.chosen)
        plan = solved.plan(asked.state, chosen)
        agenda.note(asked, offer, chosen, plan)

        # In the paper every rider takes the ride. A user's policy may let some decline.
        declined: list[Decision] = []
        if parts.accept is not None and asked.purpose != "moves":
            declined, mended = declines(agenda.state, asked.state.waiting, parts.accept)
            agenda.go_on_from(mended)
        watch.lap("dispatch_ms")

        proof = offer.proof_file(solved.proof) | agenda.witness(asked)
        watch.lap("proof_ms")
        record = replace(solved.record, purpose=asked.purpose).with_time(watch.taken())
        last_window = len(decisions)
        decisions += [Decision(plan, record, chosen, solved.program, proof), *declined]

    # In the paper, idle vehicles stay parked. A policy may move them.
    if last_window is not None and parts.move_idle is not None and not budget.passed:
        chosen = Assignments.joined(decision.assignments for decision in decisions)
        moves = parts.move_idle(agenda.state, chosen)
        if declined:
            # The moves join the last window's plan, so they must leave its mended routes alone.
            moves = moves.sparing(np.concatenate([each.plan.vehicle for each in declined]))
        watch.lap("dispatch_ms")
        decisions[last_window] = decisions[last_window].followed_by(moves, watch.taken())
    return decisions
