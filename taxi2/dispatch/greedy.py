"""Plain greedy insertion, the field's baseline: each rider in turn goes where it adds least."""

import numpy as np

from taxi2.arrays import NEVER, Ints
from taxi2.budget import Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.dispatch.insertion import Insert, Insertions
from taxi2.dispatch.policy import Parts
from taxi2.dispatch.state import State
from taxi2.routes.stops import Plan, Stops


def decide_greedily(state: State, parts: Parts) -> Decision:
    """No solver is asked, so the window has no program and no bound."""
    assert isinstance(parts.offer, Insert)
    watch = Stopwatch()
    plan, chosen, value = _insert_each(state, parts.offer)
    watch.lap("candidates_ms")
    plan = parts.with_moves(state, plan, chosen)
    watch.lap("dispatch_ms")
    record = WindowRecord(
        time_s=state.now_s,
        riders=len(state.waiting),
        vehicles=len(parts.offer.on_duty(state)),
        objective=value,
        bound=None,
        proven=False,
        solve_ms=sum(watch.phases.values()),
        candidates_ms=watch.phases["candidates_ms"],
        dispatch_ms=watch.phases["dispatch_ms"],
    )
    return Decision(plan, record, chosen)


def _insert_each(state: State, insert: Insert) -> tuple[Plan, Assignments, int]:
    """The plan, a row for each rider who was inserted, and equation 1.

    Riders go in the order of their earliest departure. Routes are brought up to date only when a
    rider could use a vehicle that has changed, since more stops never make room for another.
    """
    vehicles, waiting = insert.on_duty(state), state.waiting
    cost = insert.inserter(state, vehicles, waiting).singles()
    plan, taken = Plan(state.now_s, vehicles[:0], Stops.joined()), []
    pending: dict[int, int] = {}
    value = 0

    def catch_up(riders: Ints) -> None:
        nonlocal state, plan
        changed = np.array(sorted(pending), np.int64)
        theirs, each = waiting[[pending[i] for i in changed]], np.arange(len(changed))
        inserter = insert.inserter(state, vehicles[changed], theirs)
        taken.append(
            Insertions.of(
                inserter, inserter.columns(each, each, pairs=False), vehicles[changed], theirs
            )
        )
        step = taken[-1].plan(state)
        state, plan = state.after(step), plan.then(step)
        cost[np.ix_(changed, riders)] = insert.inserter(
            state, vehicles[changed], waiting[riders]
        ).singles()
        pending.clear()

    for k in range(len(waiting)):
        if (cost[list(pending), k] < NEVER).any():
            catch_up(np.arange(k, len(waiting)))
        least = int(cost[:, k].min(initial=insert.penalty))
        value += least
        if least < insert.penalty:
            pending[int(cost[:, k].argmin())] = k
    catch_up(waiting[:0])
    return plan, Assignments.joined(taken), value
