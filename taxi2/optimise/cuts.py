"""Odd-set cuts that a fractional solution breaks.

Add up the constraints of a set of riders and vehicles, halve the sum and round it down. The
solution breaks that cut when the set's size is odd and little is lost by the rounding: the columns
that touch the set once or three times, and what its constraints leave unused, weigh less than 1.
Gaussian elimination modulo 2 finds such sets, by cancelling the heaviest columns first.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from taxi2.arrays import Bools, Floats, Ints
from taxi2.compiled import compiled

_TOLERANCE = 1e-6
# A cut that is violated by less moves the bound too little to pay for its row.
_LEAST_BREACH = 0.02


@dataclass(frozen=True)
class Cut:
    """An odd set of riders and vehicles.

    A chosen column that touches the set twice or more uses up two of its members, so at most
    `size // 2` such columns are chosen, where a vehicle adds its `alike` to the size. That holds
    for any set, so a cut never removes an assignment.
    """

    riders: tuple[int, ...]
    vehicles: tuple[int, ...] = ()

    def rows(self, riders: int) -> tuple[int, ...]:
        """Its members among rows that list so many riders, and then the vehicles."""
        return (*self.riders, *(riders + i for i in self.vehicles))


def violated_odd_sets(members: Ints, value: Floats, size: Ints) -> list[tuple[int, ...]]:
    """Sets of rows whose cuts these columns break, the most broken and smallest first.

    `members[column]` holds the column's rows, padded with -1, and `size[row]` its right-hand side.
    """
    sets: list[tuple[float, int, tuple[int, ...]]] = []
    component = _components(members, len(size))
    of_column = component[members[:, 0]]
    for label in np.unique(of_column[np.abs(value - np.round(value)) > _TOLERANCE]):
        rows, inside = np.flatnonzero(component == label), of_column == label
        local = np.where(members[inside] < 0, -1, np.searchsorted(rows, members[inside]))
        found, lost = _eliminate(local, value[inside], size[rows])
        for chosen, loss in zip(found, lost, strict=True):
            sets.append((round(loss, 3), int(chosen.sum()), tuple(rows[chosen].tolist())))
    return [rows for _, _, rows in sorted(sets)]


def _components(members: Ints, rows: int) -> Ints:
    """Label the rows so that two rows of one column get one label."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # Each column is a node after the rows, with an edge to each of its members.
    ends = np.where(members < 0, members[:, :1], members).astype(np.int32).ravel()
    starts = members.shape[1] * np.arange(-rows, len(members) + 1, dtype=np.int32).clip(0)
    size, weight = len(starts) - 1, np.ones(len(ends))
    graph = csr_array((weight, ends, starts), shape=(size, size))
    return connected_components(graph, directed=False)[1][:rows].astype(np.int64)


@compiled
def _flip(bits: NDArray[np.uint64], at: int) -> None:
    bits[at >> 6] ^= np.uint64(1) << np.uint64(at & 63)


@compiled
def _has(bits: NDArray[np.uint64], at: int) -> bool:
    return bool((bits[at >> 6] >> np.uint64(at & 63)) & np.uint64(1))


@compiled
def _eliminate(members: Ints, value: Floats, size: Ints) -> tuple[Bools, Floats]:
    rows, columns = len(size), len(value)
    # A row's own bit records that it is in the sum, and weighs what the row leaves unused.
    weight = np.concatenate((value, size.astype(np.float64)))
    bits = np.zeros((rows, (columns + rows + 63) // 64), np.uint64)
    for column in range(columns):
        for row in members[column]:
            if row >= 0:
                _flip(bits[row], column)
                weight[columns + row] -= value[column]
    for row in range(rows):
        _flip(bits[row], columns + row)
    odd = size % 2 == 1
    summed = np.ones(rows, np.int64)
    live, reported = np.ones(rows, np.bool_), np.zeros(rows, np.bool_)
    found, lost, count = np.zeros((rows, rows), np.bool_), np.empty(rows), 0

    order = np.argsort(-weight, kind="mergesort")
    order = order[weight[order] > _TOLERANCE]
    for step in range(len(order)):
        at, pivot = order[step], -1
        for row in range(rows):
            if live[row] and _has(bits[row], at) and (pivot < 0 or summed[row] < summed[pivot]):
                pivot = row
        if pivot < 0:
            continue
        live[pivot] = False
        for row in range(rows):
            if not live[row] or not _has(bits[row], at):
                continue
            bits[row] ^= bits[pivot]
            odd[row] ^= odd[pivot]
            summed[row] += summed[pivot]
            if not odd[row]:
                continue
            loss = 0.0
            for later in order[step + 1 :]:
                if _has(bits[row], later):
                    loss += weight[later]
                    if loss > 1 - _LEAST_BREACH:
                        break
            news = not reported[row] or loss < _TOLERANCE
            if loss <= 1 - _LEAST_BREACH and news and count < rows:
                for member in range(rows):
                    found[count, member] = _has(bits[row], columns + member)
                lost[count], reported[row] = loss, True
                count += 1
    return found[:count], lost[:count]
