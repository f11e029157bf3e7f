"""The splits that cut off a fractional solution under further constraints.

Beside those of `branches.py`, they go by whether a rider is served, by the weight of a rider's
column in a row, and by a slack's value. No split by vehicle is needed. Once none of these applies,
the columns that a trip uses weigh the same in every row, and giving vehicles to trips has an
integral optimum.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.optimise.branches import Branch, children_of, split_by_count, splits_by_trip
from taxi2.optimise.narrow_lp import NarrowLp, NarrowSolution, Part
from taxi2.optimise.proof import stored_split
from taxi2.optimise.relaxation import TOLERANCE, Counts
from taxi2.optimise.slacks import least_slacks

# So many splits of each kind are tried on the LP.
_TRIED = 3


class Halves(NamedTuple):
    """A split as it is stored, and the two parts that it makes."""

    split: list[Any]
    first: Part
    second: Part


def candidate_splits(lp: NarrowLp, part: Part) -> list[Halves]:
    """The splits that are worth trying on the solution that the LP holds for this part."""
    solution = lp.solution()
    counts = Counts(float(solution.unserved.sum()), float(solution.columns.sum()))
    if children := split_by_count(Branch(part.counts, 0), counts):
        more, fewer = (part._replace(counts=child.counts) for child in children)
        return [Halves(stored_split(lp.columns, children.now.path[0].split), fewer, more)]
    kinds = (kind(lp, part, solution) for kind in (_by_slack, _by_weight, _by_served, _by_trip))
    return [halves for kind in kinds for halves in islice(kind, _TRIED)]


def _by_slack(lp: NarrowLp, part: Part, solution: NarrowSolution) -> Iterator[Halves]:
    slacks, limits = lp.columns.slacks, lp.columns.limits
    # In a row with no negative weight, a column needs its slack whatever else is chosen.
    is_plain = lp.weights[part.allowed].min(axis=0, initial=0) >= 0
    heaviest = lp.weights[solution.columns > TOLERANCE].max(axis=0, initial=0)
    needed = least_slacks(slacks.weights, (heaviest - limits) * is_plain).tolist()
    for slack, value in enumerate(solution.slacks.tolist()):
        least = math.floor(value + 1e-4)
        at = max(least, (least + needed[slack] - 1) // 2)
        is_cut_off = value > least + 1e-4 or needed[slack] > least
        if not (is_cut_off and part.slack_low[slack] <= at < part.slack_high[slack]):
            continue
        low, high = part.slack_low.copy(), part.slack_high.copy()
        low[slack], high[slack] = at + 1, at
        halves = part._replace(slack_high=high), part._replace(slack_low=low)
        yield Halves(["slack", slack, at], *(_fitting(lp, half, is_plain) for half in halves))


def _fitting(lp: NarrowLp, part: Part, is_plain: Bools) -> Part:
    """The part without the columns that break one of those rows by themselves."""
    weights = lp.columns.slacks.weights.astype(float)
    least = np.minimum(weights * part.slack_low[:, None], weights * part.slack_high[:, None])
    room = (lp.columns.limits - least.sum(axis=0)).clip(0)
    return _without(part, ((lp.weights > room) & is_plain).any(axis=1))


def _by_weight(lp: NarrowLp, part: Part, solution: NarrowSolution) -> Iterator[Halves]:
    value = solution.columns
    fractional = np.flatnonzero((value > TOLERANCE) & (value < 1 - TOLERANCE))
    riders, found = lp.members[fractional, :2], []
    for k in np.setdiff1d(riders, NOBODY).tolist():
        its = fractional[(riders == k).any(axis=1)]
        weights, use = lp.weights[its], value[its]
        at = np.floor(use @ weights / use.sum()).astype(np.int64)
        at = np.minimum(np.maximum(at, weights.min(axis=0)), weights.max(axis=0) - 1)
        evenness = np.minimum(use @ (weights <= at), use @ (weights > at))
        row = int(evenness.argmax())
        if evenness[row] > 0:
            found.append((-round(evenness[row], 4), k, row, int(at[row])))
    for _, k, row, most in sorted(found):
        carries, heavy = _carrying(lp, k), lp.weights[:, row] > most
        split = ["weight", k, int(lp.columns.row_numbers[row]), most]
        yield Halves(split, _without(part, carries & heavy), _without(part, carries & ~heavy))


def _by_served(lp: NarrowLp, part: Part, solution: NarrowSolution) -> Iterator[Halves]:
    for k in _most_even_first(solution.unserved * ~part.served).tolist():
        served = part.served | (np.arange(len(part.served)) == k)
        yield Halves(["served", k], _without(part, _carrying(lp, k)), part._replace(served=served))


def _by_trip(lp: NarrowLp, part: Part, solution: NarrowSolution) -> Iterator[Halves]:
    columns, trip = lp.columns, lp.columns.column_trip
    use = np.bincount(trip, solution.columns, columns.trips).astype(float)
    for split in splits_by_trip(columns, use):
        children = children_of(Branch(part.counts, 0), columns, split)
        first, second = (_without(part, ~child.allowed(columns)[trip]) for child in children)
        yield Halves(stored_split(columns, split), first, second)


def _most_even_first(value: Floats) -> Ints:
    uneven = np.abs(value - 0.5).round(5)
    return np.argsort(uneven, kind="stable")[: (uneven < 0.5).sum()]


def _carrying(lp: NarrowLp, rider: int) -> Bools:
    return np.asarray((lp.members[:, :2] == rider).any(axis=1))


def _without(part: Part, columns: Bools) -> Part:
    return part._replace(allowed=part.allowed & ~columns)
