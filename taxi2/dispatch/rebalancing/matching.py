"""The cheapest one-to-one matching of a table's rows and columns, by shortest augmenting paths.

It gives what SciPy's `linear_sum_assignment` gives, ties included. In whole numbers of 32 bits, a
row is scanned in vector instructions, which is several times faster.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import NOBODY, Ints
from taxi2.base.compiled import compiled


def cheapest_matching(cost: NDArray[np.integer[Any]]) -> tuple[Ints, Ints]:
    """The matched rows, in rising order, and their columns. No cost may be negative."""
    # No price or distance exceeds the largest cost, so no sum exceeds twice `far`.
    far = 2 * int(cost.max(initial=0)) + 1
    whole = np.int32 if 2 * far < 2**31 else np.int64
    if len(cost) <= cost.shape[1]:
        return np.arange(len(cost)), _columns(np.ascontiguousarray(cost, whole), far)
    rows = _columns(np.ascontiguousarray(cost.T, whole), far)
    return np.sort(rows), np.argsort(rows)


@compiled
def _columns(cost: NDArray[Any], far: int) -> Ints:
    """Each row's column. Every sum is cast back, or the compiler would widen it to 64 bits."""
    (rows, columns), whole = cost.shape, cost.dtype.type
    column_of, row_of = np.full(rows, NOBODY), np.full(columns, NOBODY)
    gain, price = np.zeros(rows, np.int64), np.zeros(columns, np.int64)
    distance, toll, rank = np.empty((3, columns), cost.dtype)
    # By step of a search: the row scanned, its distance less its gain, and the column reached.
    scanned, base, reached, reached_at, queue = np.empty((5, columns), np.int64)
    for new in range(rows):
        # Of equally near columns, the queue's last free one comes first, or else its first.
        for j in range(columns):
            distance[j], toll[j], queue[j] = far, price[j], columns - 1 - j
            rank[j] = j if row_of[j] == NOBODY else 2 * columns - 1 - j
        row, steps, least = new, 0, whole(0)
        while row != NOBODY:
            line, offset, least = cost[row], whole(least - gain[row]), whole(far)
            for j in range(columns):
                near = min(distance[j], whole(offset + line[j] + toll[j]))
                distance[j], least = near, min(least, near)
            first = none = whole(2 * columns)
            for j in range(columns):
                first = min(first, whole(rank[j] + (0 if distance[j] == least else none)))
            place = columns - 1 - first if first < columns else first - columns
            column, last = queue[place], queue[columns - 1 - steps]
            queue[place], rank[last] = last, columns - 1 - place
            if row_of[last] != NOBODY:
                rank[last] = columns + place
            distance[column] = toll[column] = far
            scanned[steps], base[steps], reached[steps] = row, offset, column
            reached_at[steps], row, steps = least, row_of[column], steps + 1

        # Back along the path: a column was reached from the first row that gave its distance.
        step = steps
        while step:
            column, wanted = reached[step - 1], reached_at[step - 1]
            step = 0
            while base[step] + cost[scanned[step], column] + price[column] != wanted:
                step += 1
            row_of[column], column_of[scanned[step]] = scanned[step], column
        for step in range(steps):
            gain[scanned[step]] = least - base[step]
            price[reached[step]] += least - reached_at[step]
    return column_of
