"""The windows of one tick, and the riders that each is for. In the paper a tick has one window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, Bools, Ints
from taxi2.base.budget import Budget
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decision import Purpose
from taxi2.dispatch.insertion.promises import Promises
from taxi2.dispatch.offer import Offer
from taxi2.dispatch.state import State
from taxi2.routes.stops import Plan

# The work of a window grows with the square of its riders, so bookings come so many at a time.
BOOKINGS_AT_ONCE = 250


@dataclass(frozen=True, kw_only=True)
class TickRules:
    window_s: int
    notice_s: int
    lazy: bool
    # Whether riders whom a window leaves out get another at the same tick.
    follows_up: bool
    # What lets accepted bookings move to other vehicles, if they may.
    promises: Promises | None


class DueWindow(NamedTuple):
    """A window to decide. Its riders are those who wait in its `state`."""

    state: State
    purpose: Purpose


class Agenda:
    """Iterate over it for the windows, and `note` what each decided before taking the next."""

    def __init__(self, state: State, rules: TickRules, time_limit_s: float | None) -> None:
        self._rules, self._waiting = rules, state.waiting
        # The last plan is applied only if a later window, or a rebalancer, needs the result.
        self._before = state
        self._plan: Plan | None = None
        # Windows that no rider is owed are left out once the tick has taken this long.
        self._budget = Budget(time_limit_s)
        # The riders who got a trip, those who need another window, and the vehicles with new room.
        self._chosen = self._left_out = self._freed = state.waiting[:0]

    @property
    def state(self) -> State:
        """The fleet under the plans so far."""
        if self._plan is not None:
            self._before, self._plan = self._before.after(self._plan), None
        return self._before

    def __iter__(self) -> Iterator[DueWindow]:
        promises, waiting = self._rules.promises, self._waiting
        is_booking = self.state.requests.booking[waiting] == 1
        walk_ups, bookings = waiting[~is_booking], waiting[is_booking]

        if promises is not None and (moves := promises.to_review(self.state)):
            yield DueWindow(moves, "moves")
        yield from self._for_riders(walk_ups, self._due(bookings), "riders")

        if promises is None or self._budget.passed:
            return
        unserved, self._freed = np.setdiff1d(walk_ups, self._chosen), walk_ups[:0]
        if len(unserved) and (moves := promises.in_the_way(self.state, unserved)):
            yield DueWindow(moves, "moves")
            if len(self._freed):
                yield from self._for_riders(unserved, bookings[:0], "left_out")

    def _for_riders(self, walk_ups: Ints, bookings: Ints, purpose: Purpose) -> Iterator[DueWindow]:
        """A window for these riders, and more for as long as some are left who could still go."""
        while True:
            left_out = walk_ups[:0] if self._budget.passed else self._left_out
            room = max(BOOKINGS_AT_ONCE - int(self._before.requests.booking[left_out].sum()), 0)
            new, bookings = np.append(walk_ups, bookings[:room]), bookings[room:]
            walk_ups = self._left_out = walk_ups[:0]
            if not len(new) and not len(left_out):
                return
            state = replace(self.state, waiting=np.union1d(new, left_out))
            yield DueWindow(state, purpose if len(new) else "left_out")

    def is_needless(self, asked: DueWindow, offer: Offer) -> bool:
        """Whether the window is owed to no rider, and could change nothing at this tick."""
        if asked.purpose == "riders":
            return False
        return not self._could_go(offer, np.arange(offer.columns.riders)).any()

    def note(self, asked: DueWindow, offer: Offer, chosen: Assignments, plan: Plan) -> None:
        self._plan = plan
        self._chosen = np.append(self._chosen, [chosen.first, chosen.second])
        if asked.purpose == "moves":
            self._freed = np.setdiff1d(plan.vehicle, chosen.vehicle)
        elif self._rules.follows_up and len(chosen):
            riders = offer.state.waiting
            left = np.flatnonzero(~np.isin(riders, [chosen.first, chosen.second]))
            committed = chosen.vehicle[chosen.final == 1]
            self._left_out = riders[left[self._could_go(offer, left, committed)]]

    def go_on_from(self, state: State) -> None:
        """Take this for the fleet under the plans so far."""
        self._before, self._plan = state, None

    def witness(self, asked: DueWindow) -> dict[str, Any]:
        """For the window's proof file: its riders, unless they are all who waited at this tick."""
        riders, staying = asked.state.waiting, asked.state.staying
        if staying is not None:
            return {"riders": riders.tolist(), "staying": staying.tolist()}
        return {} if np.array_equal(riders, self._waiting) else {"riders": riders.tolist()}

    def _due(self, bookings: Ints) -> Ints:
        """Those of the waiting bookings that this tick's windows are for.

        A refused one is asked about again whenever the time until its departure has halved, when
        a vehicle has just gained room for it, and in every window once it is as near as a walk-up.
        """
        if not len(bookings):
            return bookings
        state, rules = self.state, self._rules
        asked = state.requests[bookings]
        left_s = asked.earliest_departure_s - state.now_s
        ticks = np.maximum(left_s // rules.window_s + 1, 1)
        is_due = (asked.known_s > state.now_s - rules.window_s) | (left_s <= rules.notice_s)
        is_due |= (np.log2(ticks) % 1 == 0) | (asked.gives_up_s < state.now_s + rules.window_s)
        if rules.promises is not None and len(self._freed) and not is_due.all():
            search = rules.promises.insertions.search(state, self._freed, bookings[~is_due])
            is_due[~is_due] = (search.solo_costs() < NEVER).any(axis=0)
        return bookings[is_due]

    def _could_go(self, offer: Offer, riders: Ints, committed: Ints | None = None) -> Bools:
        """For some of the offer's riders, whether a vehicle could take each alone, and for good."""
        state, next_s = offer.state, offer.state.now_s + self._rules.window_s
        if not len(riders):
            return np.zeros(0, np.bool_)
        is_open = offer.columns.table(riders) < offer.columns.penalty[riders, None]
        if committed is not None:
            is_open &= offer.takes_more(committed)
        if self._rules.lazy and is_open.any():
            asked = state.requests[state.waiting[riders]]
            cannot_wait = (asked.booking == 1) | (asked.gives_up_s < next_s)
            is_open &= cannot_wait[:, None] | (offer.set_off_s(riders) < next_s)
        return np.asarray(is_open.any(axis=1))
