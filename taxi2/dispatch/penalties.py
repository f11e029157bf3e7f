"""What leaving a rider out of a window costs, where that is not simply --penalty."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget, Stopwatch
from taxi2.dispatch.offer import MakeOffer, Offer
from taxi2.dispatch.state import State

# A vehicle takes two riders at most, so any factor above 3 makes it drop them for this one. A
# larger one also pays for the riders whom that displaces in turn.
LAST_WINDOW_FACTOR = 10


@dataclass(frozen=True)
class OfferWithPenalties:
    """Any offer, with each rider's own c_n."""

    offer: MakeOffer
    # The time until the next tick, if a rider's last window is to count for more; or None.
    window_s: int | None

    def __call__(self, state: State, budget: Budget, watch: Stopwatch) -> Offer:
        offer = self.offer(state, budget, watch)
        penalty = self._penalties(offer)
        if penalty is offer.columns.penalty:
            return offer
        return replace(offer, columns=replace(offer.columns, penalty=penalty))

    def _penalties(self, offer: Offer) -> Ints:
        state, penalty = offer.state, offer.columns.penalty
        if state.staying is not None:
            return state.staying
        if self.window_s is None:
            return penalty
        gives_up_s = state.requests.gives_up_s[state.waiting]
        last = np.flatnonzero(gives_up_s < state.now_s + self.window_s)
        # --penalty is also the most that a rider is worth, so it stays for one who costs more.
        urgent = last[(offer.columns.table(last) < penalty[last, None]).any(axis=1)]
        if len(urgent):
            penalty = penalty.copy()
            penalty[urgent] *= LAST_WINDOW_FACTOR
        return penalty
