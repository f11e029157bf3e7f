"""The proof of a window under a user's model, in a form that the check can verify.

Under further constraints, the search leaves some branches to HiGHS's MIP search, which gives no
proof. Once the optimum is known, each is closed again here. Its prices rule out nearly all columns,
and the few that are left are split until prices bound every part.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.budget import Budget
from taxi2.optimise.branches import Branch, Split
from taxi2.optimise.constrained import ConstrainedColumns
from taxi2.optimise.mip_search import most_nodes
from taxi2.optimise.narrow_lp import GaveUpError, NarrowLp, Part, Work, bound_of, heaviest_weights
from taxi2.optimise.narrow_splits import Halves, candidate_splits
from taxi2.optimise.proof import Proof, WholePrices, stored_split

# A split as it is stored, or the prices that bound a part, or None if that needs no prices.
_Node = list[Any] | WholePrices | None
_CUT_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class ModelProof(Proof):
    """Its prices count in the model's whole costs."""

    # Under further constraints: what stands for each branch, or None if a limit was reached.
    closings: dict[Branch, list[_Node]] | None = None

    def stored(self, vehicles: list[Ints]) -> dict[str, Any]:
        columns = self.columns
        if not isinstance(columns, ConstrainedColumns):
            return {"model": True, **super().stored(vehicles)}
        if self.closings is None:
            return {"model": True, "unfinished": True}
        prices: list[dict[str, Any]] = []

        def numbered(node: object) -> object:
            if not isinstance(node, WholePrices):
                return [*map(numbered, node)] if isinstance(node, list) else node
            rows = np.stack([columns.row_numbers, node.rows], axis=1)[node.rows > 0]
            prices.append(node.stored(vehicles) | {"rows": rows.tolist()})
            return len(prices) - 1

        tree: list[_Node] = []
        for node in self._preorder():
            if isinstance(node, Split):
                tree.append(stored_split(columns, node))
            else:
                tree += self.closings[node]
        return {"model": True, "tree": numbered(tree), "prices": prices}


def model_proof(proof: Proof, target: int, budget: Budget, most_splits: float) -> ModelProof:
    """From the search's `proof`, one that shows that no assignment costs less than `target`."""
    columns, branches = proof.columns, proof.branches
    if not isinstance(columns, ConstrainedColumns):
        return ModelProof(columns, branches)
    work = Work(most_nodes(most_splits) - 1, budget)
    try:
        closings = {branch: _closing(columns, branch, target, work) for branch in branches}
    except GaveUpError:
        return ModelProof(columns, branches)
    return ModelProof(columns, branches, closings)


def _closing(columns: ConstrainedColumns, branch: Branch, target: int, work: Work) -> list[_Node]:
    if columns.least_value >= target:
        return [None]
    if branch.duals is None:
        raise GaveUpError
    prices, part = WholePrices.of(branch.duals, heaviest_weights(columns)), Part.of(columns, branch)
    room, reduced = bound_of(columns, part, prices, target)
    if room < 0:
        return [prices]
    lp = NarrowLp(columns, np.flatnonzero(reduced <= room), prices.cuts, work)
    nodes: list[_Node] = [["narrow", prices]]
    waiting = [Part.of(lp.columns, branch)]
    while waiting:
        part = waiting.pop()
        if closed := _closing_prices(lp, part, target):
            nodes.append(closed)
        else:
            split, first, second = _best_split(lp, part, target)
            nodes.append(split)
            waiting += [second, first]
    return nodes


def _closing_prices(lp: NarrowLp, part: Part, target: int) -> WholePrices | None:
    """Prices that bound the part. If there are none, the LP is left with its solution."""
    for cut_round in range(_CUT_ROUNDS + 1):
        if lp.solve(part) > target - 1:
            prices = lp.prices()
            if bound_of(lp.columns, part, prices, target)[0] < 0:
                return prices
        if cut_round == _CUT_ROUNDS or not lp.add_cuts():
            break
    return None


def _best_split(lp: NarrowLp, part: Part, target: int) -> Halves:
    """The first that closes a half, or else the one that raises the LP most in both."""
    value, candidates = lp.objective, candidate_splits(lp, part)
    if not candidates:
        raise GaveUpError
    best, best_score = candidates[0], 0.0
    for halves in candidates if len(candidates) > 1 else ():
        score = 1.0
        for half in (halves.first, halves.second):
            if (raised := lp.solve(half)) > target - 0.99:
                return halves
            score *= max(raised - value, 1e-3)
        if score > best_score:
            best, best_score = halves, score
    return best
