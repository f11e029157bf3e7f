"""What a late rider costs. In the paper it is nothing; a policy can price it, or forbid it."""

import math
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, Ints
from taxi2.base.compiled import compiled
from taxi2.settings import Settings


class Lateness(NamedTuple):
    strict: bool = False
    penalty: int = 0
    rate: float = 0.0

    @classmethod
    def of(cls, settings: Settings) -> "Lateness":
        return cls(settings.deadlines == "strict", settings.late_penalty, settings.late_rate)

    def cost(self, late_s: Ints) -> Ints:
        """What each rider's lateness adds to a column."""
        return _lateness_costs(late_s.ravel(), self).reshape(late_s.shape)


UNPRICED = Lateness()


@compiled
def priced(seconds: int, rate: float) -> int:
    """Seconds at a rate, rounded up. The allowance keeps 0.1 * 30 from rounding up to 4."""
    return math.ceil(rate * seconds - 1e-9)


@compiled
def lateness_cost(late_s: int, lateness: Lateness) -> int:
    if late_s <= 0:
        return 0
    return NEVER if lateness.strict else lateness.penalty + priced(late_s, lateness.rate)


@compiled
def _lateness_costs(late_s: Ints, lateness: Lateness) -> Ints:
    cost = np.empty(len(late_s), np.int64)
    for n in range(len(late_s)):
        cost[n] = lateness_cost(late_s[n], lateness)
    return cost
