"""Slack variables, which make further constraints soft: a limit may be passed, at a price."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Slacks:
    """Whole numbers from 0 up, none with a negative cost.

    A row in which a slack has a negative weight holds no other slack. So the columns that are
    chosen decide the best value of each: the least that meets those rows.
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
        """For columns that pass each row's limit by so much. None if no slack allows that."""
        needed = least_slacks(self.weights, excess)
        return None if (excess + needed @ self.weights > 0).any() else int(self.cost @ needed)

    def most_gain(self, row_price: Floats) -> float:
        """What a bound must allow for, if these prices leave a slack a negative reduced cost."""
        reduced = self.cost + self.weights @ row_price
        # The second term covers the rounding of the first.
        return float(np.maximum(-reduced, 0) @ self.most) + 1e-15 * self.most_cost


def least_slacks(weights: Ints, excess: Ints) -> Ints:
    """The least value of each slack that makes up for the `excess` of the rows that it relaxes."""
    slack, row = np.nonzero(weights < 0)
    needed = np.zeros(len(weights), np.int64)
    np.maximum.at(needed, slack, -(excess[row] // weights[slack, row]))
    return needed
