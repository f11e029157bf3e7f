"""Slack variables, which make further constraints soft: a limit may be passed, at a price."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Slacks:
    """Integer variables that start at 0. None has a negative cost.

    A row in which a slack has a negative weight holds no other slack. So the chosen columns decide
    the best value of each slack, which is the least that satisfies its rows.
    """

    cost: Ints
    # [slack, row]
    weights: Ints
    # No assignment needs more of a slack than this.
    most: Ints

    @classmethod
    def none(cls) -> "Slacks":
        return cls(np.zeros(0, np.int64), np.zeros((0, 0), np.int64), np.zeros(0, np.int64))

    @property
    def most_cost(self) -> float:
        return float(self.cost @ self.most.astype(float))

    def cost_of(self, excess: Ints) -> int | None:
        """The slacks' cost if each row exceeds its limit by `excess`. None if they cannot help."""
        needed = least_slacks(self.weights, excess)
        return None if (excess + needed @ self.weights > 0).any() else int(self.cost @ needed)

    def most_gain(self, row_price: Floats) -> float:
        """The most that slacks with a negative reduced cost can take off a bound."""
        reduced = self.cost + self.weights @ row_price
        # The second term allows for floating-point error in the first.
        return float(np.maximum(-reduced, 0) @ self.most) + 1e-15 * self.most_cost


def least_slacks(weights: Ints, excess: Ints) -> Ints:
    """The least value of each slack that makes up for the `excess` of the rows that it relaxes."""
    slack, row = np.nonzero(weights < 0)
    needed = np.zeros(len(weights), np.int64)
    np.maximum.at(needed, slack, -(excess[row] // weights[slack, row]))
    return needed
