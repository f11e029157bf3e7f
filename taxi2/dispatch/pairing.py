"""Which trips: every rider alone and every feasible pair, as in the paper."""

from taxi2.budget import Budget
from taxi2.dispatch.state import State
from taxi2.window.limits import refuse_many_pairs
from taxi2.window.trips import Trips, find_trips


def all_trips(state: State, budget: Budget) -> tuple[Trips, bool]:
    """Those that the largest vehicle could take, and whether there was time to find them all."""
    complete = True

    def go_on(pairs: int) -> bool:
        nonlocal complete
        refuse_many_pairs(len(state.waiting), pairs)
        complete = not budget.passed
        return complete

    waiting = state.requests[state.waiting]
    trips = find_trips(
        waiting, state.times, seats=int(state.routes.starts.seats.max()), go_on=go_on
    )
    return trips, complete
