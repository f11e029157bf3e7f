"""Which trips: every rider alone and every feasible pair, as in the paper."""

from typing import Any, NamedTuple

from taxi2.budget import Budget
from taxi2.dispatch.state import State
from taxi2.window.limits import refuse_many_pairs
from taxi2.window.trips import Trips, find_trips


class OfferedTrips(NamedTuple):
    trips: Trips
    # Whether there was time to find exactly those that the policy asks for.
    complete: bool
    # If they were chosen among the feasible ones: the choice and its proof, as they are stored.
    pairing: dict[str, Any] | None = None


def all_trips(state: State, budget: Budget) -> OfferedTrips:
    """Those that the largest vehicle could take."""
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
    return OfferedTrips(trips, complete)
