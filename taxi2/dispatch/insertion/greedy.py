"""Plain greedy insertion, the field's baseline: each rider in turn goes where it adds least."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NEVER, Ints
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decision import WindowRecord
from taxi2.dispatch.insertion.offer import OfferInsertions
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.solving import Solved
from taxi2.dispatch.state import State
from taxi2.routes.stops import Plan, Stops


@dataclass(frozen=True, eq=False)
class _SolvedGreedily(Solved):
    """Each insertion was made in the routes that the earlier ones left, so the plan is known."""

    routes: Plan

    def plan(self, state: State, chosen: Assignments) -> Plan:
        return self.routes


@dataclass(frozen=True)
class InsertGreedily:
    """Riders go in the order of their earliest departure. No solver is asked, so there is no bound.

    Once the time is up, each rider gets the best of the vehicles that no rider has just taken.
    """

    insertions: OfferInsertions

    def __call__(self, offer: Offer, budget: Budget, watch: Stopwatch) -> Solved:
        fleet, penalty = _Fleet(offer, self.insertions), offer.columns.penalty
        objective = 0
        for k in range(offer.columns.riders):
            # More stops never make room for a rider, so most riders need no fresh costs.
            if (fleet.cost[k, list(fleet.pending)] < NEVER).any():
                if budget.passed:
                    fleet.cost[k, list(fleet.pending)] = NEVER
                else:
                    fleet.insert_pending(reprice_from=k)
            least = int(fleet.cost[k].min(initial=penalty[k]))
            objective += least
            if least < penalty[k]:
                fleet.pending[int(fleet.cost[k].argmin())] = k
        fleet.insert_pending(reprice_from=offer.columns.riders)
        watch.lap("candidates_ms")

        record = WindowRecord(
            time_s=offer.state.now_s,
            riders=offer.columns.riders,
            vehicles=len(self.insertions.on_duty(offer.state)),
            objective=objective,
            bound=None,
            proven=False,
        )
        return _SolvedGreedily(Assignments.joined(fleet.inserted), record, None, None, fleet.plan)


class _Fleet:
    """The offer's vehicles as they fill up. Riders are inserted several at a time, for speed."""

    def __init__(self, offer: Offer, insertions: OfferInsertions) -> None:
        self._state, self._vehicles, self._offer = offer.state, offer.vehicles, insertions
        # [rider, vehicle]. It is out of date for the vehicles in `pending`.
        self.cost = offer.columns.table(np.arange(offer.columns.riders))
        # Each vehicle that has taken a rider who is not in its route yet, and that rider.
        self.pending: dict[int, int] = {}
        self.plan = Plan(offer.state.now_s, offer.vehicles[:0], Stops.joined())
        self.inserted: list[Assignments] = []

    def insert_pending(self, *, reprice_from: int) -> None:
        """Bring the routes up to date, and their costs for the riders from this one on."""
        state, changed = self._state, np.array(sorted(self.pending), np.int64)
        vehicles, each = self._vehicles[changed], np.arange(len(changed))
        riders: Ints = state.waiting[[self.pending[i] for i in changed]]
        search = self._offer.search(state, vehicles, riders)
        self.inserted.append(search.insertions(search.trips(each, each, pairs=False)))
        step = self.inserted[-1].plan(state)
        self._state, self.plan = state.after(step), self.plan.then(step)
        self.pending.clear()

        search = self._offer.search(self._state, vehicles, state.waiting[reprice_from:])
        self.cost[reprice_from:, changed] = self._offer.solo_costs(state, search).T
