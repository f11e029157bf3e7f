"""A rider hears the times of a ride when it is first promised, and may decline it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from taxi2.base.arrays import NOT_GIVEN, Bools, Ints
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.state import State
from taxi2.routes.mending import mended

# From the state in which these riders have just got their places: whether each takes the ride.
Accept = Callable[[State, Ints], Bools]


def declines(state: State, waited: Ints, accept: Accept) -> tuple[list[Decision], State]:
    """Ask those who `waited` and now have a place. A decision for each no, and the state then."""
    promised = np.intersect1d(state.routes.stops.rider, waited)
    promised = promised[state.past.accepted_s[promised] == NOT_GIVEN]
    decisions = []
    for rider in promised[~accept(state, promised)].tolist() if len(promised) else ():
        routes, plan, _ = mended(state.routes, rider, state.now_s, state.requests, state.timeline)
        state = replace(state, routes=routes)
        decisions.append(Decision(plan, cause="declined", withdrawn=rider))
    return decisions, state
