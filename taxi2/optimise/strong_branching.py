"""Strong branching: choose a split by trying several on the LP. It pays in a long search."""

import numpy as np

from taxi2.base.budget import Budget
from taxi2.optimise.branches import Branch, Children, Split, children_of
from taxi2.optimise.relaxation import Relaxation

# Trying a split takes longer in a larger window. So the number tried is this divided by the number
# of riders, within the two limits below.
_EFFORT = 5000
_FEWEST, _MOST = 6, 24


class StrongBranching:
    """Remembers each split's score, since a good split of one branch is often good in the next."""

    def __init__(self, lp: Relaxation, budget: Budget) -> None:
        self._lp, self._budget = lp, budget
        self._score: dict[Split, float] = {}

    def best(self, branch: Branch, splits: list[Split], enough: float) -> Children:
        """The split that raises the LP most on both sides, with the cheaper child first.

        The LP must have just been solved for the branch. A child whose value reaches `enough` is
        settled, so any rise beyond that does not count.
        """
        lp, columns, score = self._lp, self._lp.columns, self._score
        count = int(np.clip(_EFFORT // columns.riders, _FEWEST, _MOST))
        known = sorted((split for split in splits if split in score), key=lambda s: -score[s])
        new = [split for split in splits if split not in score]
        tried = [*known[: count // 3], *new, *known[count // 3 :]][:count]

        def rise(child: Branch) -> float:
            value = lp.estimate(child.allowed(columns), self._budget)
            return max(min(value, enough) - lp.objective, 0) + 0.1

        best_score, lesser_rise, best = 0.0, 0.0, children_of(branch, columns, tried[0])
        for split in tried:
            one, other = children_of(branch, columns, split)
            # The second child forbids less and seldom rises more. So if it rises little, the first
            # is not tried.
            second = rise(other)
            first = second if second < lesser_rise / 3 else rise(one)
            score[split] = first * second
            if score[split] > best_score:
                best_score, lesser_rise = score[split], min(first, second)
                best = Children(one, other) if first <= second else Children(other, one)
            if lp.objective + lesser_rise >= enough or self._budget.passed:
                break
        return best
