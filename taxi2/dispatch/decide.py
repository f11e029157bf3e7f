"""One window's whole decision, within its time limit."""

import math
import time
from dataclasses import dataclass

import numpy as np

from taxi2.arrays import Ints
from taxi2.budget import Budget
from taxi2.dispatch.decision import Decision, Moves, WindowRecord
from taxi2.dispatch.decoupled import pair_first
from taxi2.dispatch.offer import Dispatcher
from taxi2.dispatch.rebalance import rebalance
from taxi2.optimise.pruning import Selection
from taxi2.settings import Settings
from taxi2.solvers.base import Solver
from taxi2.solvers.direct import DirectHighs
from taxi2.window.limits import refuse_many_pairs
from taxi2.window.program import Outcome, Program
from taxi2.window.trips import Trips, find_trips


def window_name(number: int) -> str:
    return f"{number:04d}.dzn"


class _Stopwatch:
    """The milliseconds of each phase, by the name of its column."""

    def __init__(self) -> None:
        self.phases: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        now = time.perf_counter()
        self.phases[phase], self._last = 1000 * (now - self._last), now


@dataclass(frozen=True)
class _Answer:
    chosen: Ints
    objective: float
    bound: float | None
    proven: bool


def offered_trips(dispatcher: Dispatcher, riders: Ints, budget: Budget) -> tuple[Trips, bool]:
    """The trips on offer, and whether there was time to find exactly those."""
    settings, fleet = dispatcher.settings, dispatcher.fleet
    whole = True

    def go_on(pairs: int) -> bool:
        nonlocal whole
        refuse_many_pairs(len(riders), pairs)
        whole = not budget.passed
        return whole

    trips = find_trips(fleet.requests[riders], fleet.times, seats=settings.seats, go_on=go_on)
    if settings.matching == "decoupled":
        trips, optimal = pair_first(trips, budget)
        whole = whole and optimal
    return trips, whole


def decide(
    dispatcher: Dispatcher, riders: Ints, number: int, now_s: int, solver: Solver
) -> tuple[Decision, Program]:
    """Pair, prune and solve. Nothing is written, and no vehicle moves."""
    settings, fleet = dispatcher.settings, dispatcher.fleet
    watch, budget = _Stopwatch(), Budget(settings.time_limit)

    trips, all_trips = offered_trips(dispatcher, riders, budget.share(0.4))
    watch.lap("pairs_ms")
    snapshot = dispatcher.snapshot(riders, trips, now_s, merge_alike=settings.prune == "exact")
    watch.lap("candidates_ms")
    pruned = settings.prune == "exact"
    share = 0.7 if pruned and not isinstance(solver, DirectHighs) else 0.9
    selection, program = snapshot.window.select(
        budget.share(share), pruned=pruned, most_splits=settings.search_limit
    )
    watch.lap("prune_ms")
    watch.lap("write_ms")
    answer = _solve(selection, program, settings, solver, budget.share(0.9))
    watch.lap("solver_ms")

    chosen = answer.chosen
    orders = dispatcher.orders(snapshot, selection.vehicle[chosen], selection.trip[chosen])
    moves = Moves()
    if settings.rebalance and not budget.passed:
        moves = rebalance(fleet.after(orders, now_s), orders, now_s, settings)
    watch.lap("dispatch_ms")

    record = WindowRecord(
        window=number,
        time_s=now_s,
        riders=len(riders),
        vehicles=len(snapshot.vehicles),
        pairs=trips.pairs,
        columns_full=snapshot.columns.count,
        columns_kept=len(program.trip),
        cuts=len(program.cuts),
        objective=answer.objective,
        # With trips missing, all that is known is that no cost is negative.
        bound=answer.bound if all_trips or answer.bound is None else 0.0,
        proven=answer.proven and all_trips,
        solve_ms=sum(watch.phases.values()),
        **watch.phases,
    )
    return Decision(record, orders, moves), program


def _solve(
    selection: Selection,
    program: Program,
    settings: Settings,
    solver: Solver,
    budget: Budget,
) -> _Answer:
    """The solver's answer or, where the time ran out, the better of that and the one in hand."""
    start = selection.incumbent
    value = program.value(start)
    if isinstance(solver, DirectHighs) and selection.bound >= value:
        # Pruning is HiGHS's work too, and its bound already proves this assignment.
        return _Answer(start, value, value, proven=True)

    outcome = Outcome("unknown")
    if not budget.passed:
        outcome = solver.solve(program, time_limit_s=budget.limit_s, start=start)
    if settings.model is not None:
        # Our own assignment and bound may not hold in a changed model, so riders wait instead.
        if outcome.chosen is None or outcome.objective is None:
            return _Answer(np.zeros(0, np.int64), int(program.penalty.sum()), None, proven=False)
        optimal = outcome.status == "optimal"
        bound = outcome.objective if optimal else outcome.bound
        return _Answer(outcome.chosen, outcome.objective, bound, optimal)

    chosen = start
    if outcome.chosen is not None and program.value(outcome.chosen) <= value:
        chosen, value = outcome.chosen, program.value(outcome.chosen)
    bound, reached = selection.bound, outcome.bound
    if selection.complete and reached is not None:
        bound = max(bound, math.ceil(reached - 1e-4))
    return _Answer(chosen, value, min(bound, value), outcome.status == "optimal" and bound >= value)
