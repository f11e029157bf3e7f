"""Choosing a split by trying some out on the LP, which pays once a search is long."""

import numpy as np

from taxi2.base.budget import Budget
from taxi2.optimise.branches import Branch, Halves, Split, halves_of
from taxi2.optimise.relaxation import Relaxation

# A trial's time grows with the window, so the number of trials is this over its riders.
_EFFORT = 5000
_FEWEST, _MOST = 6, 24


class Trials:
    """Remembers each split's score, since a good split of one branch is often good in the next."""

    def __init__(self, lp: Relaxation, budget: Budget) -> None:
        self._lp, self._budget = lp, budget
        self._score: dict[Split, float] = {}

    def best(self, branch: Branch, splits: list[Split], enough: float) -> Halves:
        """The split that raises the LP most on both sides, with the cheaper side first.

        The LP must stand solved for the branch. A rise beyond the value `enough` gains nothing.
        """
        lp, columns, score = self._lp, self._lp.columns, self._score
        count = int(np.clip(_EFFORT // columns.riders, _FEWEST, _MOST))
        known = sorted((split for split in splits if split in score), key=lambda s: -score[s])
        new = [split for split in splits if split not in score]
        tried = [*known[: count // 3], *new, *known[count // 3 :]][:count]

        def rise(half: Branch) -> float:
            value = lp.estimate(half.allowed(columns), self._budget)
            return max(min(value, enough) - lp.objective, 0) + 0.1

        most, weaker, best = 0.0, 0.0, halves_of(branch, columns, tried[0])
        for split in tried:
            one, other = halves_of(branch, columns, split)
            # The second half forbids less, and seldom rises more.
            second = rise(other)
            first = second if second < weaker / 3 else rise(one)
            score[split] = first * second
            if score[split] > most:
                most, weaker = score[split], min(first, second)
                best = (one, other) if first <= second else (other, one)
            if lp.objective + weaker >= enough or self._budget.passed:
                break
        return best
