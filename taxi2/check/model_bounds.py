"""The bound of a window under a user's model, which may add rows and slack variables.

As in `bounds.py`, nothing in the proof is trusted, and all arithmetic is on whole numbers.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from taxi2.base.arrays import Bools, Ints
from taxi2.check.bounds import MOST_PRICE, AssignmentProblem, Block, BranchPrices, BranchRules
from taxi2.check.files import whole
from taxi2.check.tables import take
from taxi2.modelling.whole_numbers import WholeModel

_HUGE = 2**62


class _Part(NamedTuple):
    """The assignments of these columns that serve the `served`, with each slack in its range."""

    columns: Block
    # [column, row]
    weights: "csr_array[np.int64]"
    counts: BranchRules
    served: Bools
    slacks: tuple[tuple[int, int], ...]

    def only(self, kept: Bools) -> "_Part":
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        return self._replace(columns=take(self.columns, rows), weights=self.weights[rows])


class ModelProblem:
    """`columns` are all the window's, in the model's order. Each slack is as small as it can be."""

    def __init__(self, model: WholeModel, columns: Block, vehicles: int) -> None:
        count, self._riders = len(model.cost), len(model.penalty)
        self._model, self._columns = model, columns._replace(cost=model.cost)
        self._weights, of_slacks = model.weights[:count], model.weights[count:].tocoo()
        # The slack, the row and the weight of each entry.
        self._slack_entries: list[tuple[int, int, int]] = list(
            zip(
                of_slacks.row.tolist(), of_slacks.col.tolist(), of_slacks.data.tolist(), strict=True
            )
        )
        capacity = np.ones(vehicles, np.int64)
        self._ours = AssignmentProblem(self._riders, model.penalty, capacity, lambda *_: [])

    def value(self, chosen: Ints) -> int | None:
        """What these columns cost, with the riders whom they leave; None if they break a row."""
        model, columns = self._model, take(self._columns, chosen)
        excess = (self._weights[chosen].sum(axis=0) - model.limits).tolist()
        slacks = self._least_slacks(excess)
        for slack, row, weight in self._slack_entries:
            excess[row] += weight * slacks[slack]
        if any(amount > 0 for amount in excess):
            return None
        unserved = np.setdiff1d(np.arange(self._riders), [columns.first, columns.second])
        costs = (each * n for each, n in zip(model.slack_cost.tolist(), slacks, strict=True))
        return int(sum(columns.cost.tolist()) + sum(model.penalty[unserved].tolist()) + sum(costs))

    def _least_slacks(self, excess: list[int]) -> list[int]:
        least = [0] * len(self._model.slack_cost)
        for slack, row, weight in self._slack_entries:
            if weight < 0:
                least[slack] = max(least[slack], -(excess[row] // weight))
        return least

    def reaches(self, proof: dict[str, Any], target: int) -> bool:
        """Whether no assignment costs less. A malformed proof raises, usually ValueError."""
        waiting = [self._everything()]
        for node in proof["tree"]:
            part = waiting.pop()
            if not isinstance(node, list):
                prices = {} if node is None else proof["prices"][node]
                if self._within_room(part, prices, target) is not None:
                    return False
            elif node[0] == "narrow":
                kept = self._within_room(part, proof["prices"][node[1]], target)
                waiting.append(
                    part.only(np.zeros(len(part.columns.cost), bool) if kept is None else kept)
                )
            else:
                waiting += reversed(self._halves(part, *node))
        if waiting:
            raise ValueError("its splits leave a branch without a bound")
        return True

    def _everything(self) -> _Part:
        riders, limits = self._riders, self._model.limits
        # A rider boards first in one column at most, which limits a row's sum, and so each slack.
        heaviest = np.zeros((riders, len(limits)), np.int64)
        if self._slack_entries:
            entries = self._weights.tocoo()
            np.maximum.at(heaviest, (self._columns.first[entries.row], entries.col), entries.data)
        slacks = tuple((0, n) for n in self._least_slacks((heaviest.sum(axis=0) - limits).tolist()))
        counts, served = BranchRules((0, riders), (0, riders)), np.zeros(riders, np.bool_)
        return self._fitting(_Part(self._columns, self._weights, counts, served, slacks))

    def _fitting(self, part: _Part) -> _Part:
        """Without each column that by itself breaks a row in which no column weighs less than 0."""
        room = self._model.limits.tolist()
        for slack, row, weight in self._slack_entries:
            room[row] -= min(weight * end for end in part.slacks[slack])
        most = np.array([min(max(each, 0), _HUGE) for each in room], np.int64)
        entries, kept = part.weights.tocoo(), np.ones(len(part.columns.cost), np.bool_)
        most[entries.col[entries.data < 0]] = _HUGE
        kept[entries.row[entries.data > most[entries.col]]] = False
        return part.only(kept)

    def _halves(self, part: _Part, kind: str, *at: int) -> list[_Part]:
        """Two parts that together hold all of this one, since a rider is in one column at most."""
        first, second = part.columns[1:3]
        if kind == "slack":
            (slack,), (count,) = whole(at[:1], 0, len(part.slacks) - 1), whole(at[1:], 0, _HUGE)
            (low, high), before, after = (
                part.slacks[slack],
                part.slacks[:slack],
                part.slacks[slack + 1 :],
            )
            ranges = (low, min(high, int(count))), (max(low, int(count) + 1), high)
            return [self._fitting(part._replace(slacks=(*before, each, *after))) for each in ranges]
        if kind not in ("served", "weight"):
            return [
                part.only(half.allows(first, second))._replace(counts=half._replace(rules=()))
                for half in part.counts.children(self._riders, kind, *at)
            ]
        (k,) = whole(at[:1], 0, self._riders - 1)
        carries = (first == k) | (second == k)
        if kind == "served":
            served = part.served | (np.arange(self._riders) == k)
            return [part.only(~carries), part._replace(served=served)]
        (row,), (most,) = (
            whole(at[1:2], 0, len(self._model.limits) - 1),
            whole(at[2:], -_HUGE, _HUGE),
        )
        is_heavy = part.weights[:, [row]].toarray()[:, 0] > most
        return [part.only(~(carries & is_heavy)), part.only(~(carries & ~is_heavy))]

    def _within_room(self, part: _Part, stored: dict[str, Any], target: int) -> Bools | None:
        """The columns that an assignment cheaper than `target` could use; None if there is none.

        One that uses a column costs at least the bound plus that column's reduced cost.
        """
        model, prices = self._model, BranchPrices(self._ours, stored)
        # The rows are upper limits, so their prices cannot be negative.
        row_price, priced = np.zeros(len(model.limits), np.int64), stored.get("rows", [])
        rows = whole([row for row, _ in priced], 0, len(row_price) - 1)
        row_price[rows] = whole([price for _, price in priced], 0, MOST_PRICE)
        if (abs(part.weights) @ row_price.astype(float) > MOST_PRICE).any():
            raise ValueError("its prices are too large")
        added, by_row = np.asarray(part.weights @ row_price), row_price.tolist()

        gain = np.minimum(prices.reduced_penalty, 0) * ~part.served
        negative, reduced = prices.reduced_costs(part.columns, added)
        np.minimum.at(gain, part.columns.first[negative], reduced)
        bound = prices.bound(part.counts, gain)
        bound -= sum(each * n for each, n in zip(by_row, model.limits.tolist(), strict=True))
        by_slack = [cost * prices.scale for cost in model.slack_cost.tolist()]
        for slack, row, weight in self._slack_entries:
            by_slack[slack] += weight * by_row[row]
        for each, (low, high) in zip(by_slack, part.slacks, strict=True):
            bound += min(each * low, each * high)

        room = min((target - 1) * prices.scale - bound, _HUGE)
        if room < 0:
            return None
        some, reduced = prices.reduced_costs(part.columns, added, below=room + 1)
        kept = np.zeros(len(added), np.bool_)
        kept[some[reduced <= room]] = True
        return kept
