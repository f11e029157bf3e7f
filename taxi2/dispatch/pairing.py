"""Which trips: every rider alone and every feasible pair, as in the paper."""

from dataclasses import dataclass

from taxi2.budget import Budget
from taxi2.dispatch.state import State
from taxi2.window.limits import refuse_many_pairs
from taxi2.window.trips import Trips, find_trips


@dataclass(frozen=True)
class AllTrips:
    """With one seat there are no pairs."""

    seats: int

    def __call__(self, state: State, budget: Budget) -> tuple[Trips, bool]:
        complete = True

        def go_on(pairs: int) -> bool:
            nonlocal complete
            refuse_many_pairs(len(state.waiting), pairs)
            complete = not budget.passed
            return complete

        waiting = state.requests[state.waiting]
        trips = find_trips(waiting, state.times, seats=self.seats, go_on=go_on)
        return trips, complete
