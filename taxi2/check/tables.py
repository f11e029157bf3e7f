"""Tables as named tuples of arrays."""

from typing import TypeVar

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.base.compiled import compiled, compiled_inner

_Table = TypeVar("_Table", bound=tuple[Ints, ...])


def take(table: _Table, which: Ints | Bools | slice) -> _Table:
    return type(table)(*(values[which] for values in table))


def find(asked: tuple[Ints, ...], known: tuple[Ints, ...]) -> Ints:
    """For each row of the `asked` columns, the equal row of the `known` ones, or NOBODY."""
    both = [np.append(*values) for values in zip(asked, known, strict=True)]
    both = [values - values.min(initial=0) for values in both]
    every = np.ravel_multi_index(both, [values.max(initial=0) + 1 for values in both])
    key, keys = np.split(every, [len(asked[0])])
    order = np.append(np.argsort(keys), NOBODY)
    row = order[keys[order[:-1]].searchsorted(key)]
    return np.where(np.append(keys, -1)[row] == key, row, NOBODY)


@compiled
def with_room(rows: Ints, count: int) -> Ints:
    """The rows, or a longer copy of them, with room for so many."""
    if count <= len(rows):
        return rows
    longer = np.empty((2 * count, rows.shape[1]), np.int64)
    for n, value in enumerate(rows.flat):
        longer.flat[n] = value
    return longer


@compiled_inner
def write_row(rows: Ints, n: int, values: tuple[int, ...]) -> int:
    """Return the number of the next row."""
    for column, value in enumerate(values):
        rows[n, column] = value
    return n + 1
