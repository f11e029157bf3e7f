"""Tables as named tuples of arrays."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Ints

_Table = TypeVar("_Table", bound=tuple[Ints, ...])


def take(table: _Table, which: Ints | Bools | int) -> _Table:
    return type(table)(*(values[which] for values in table))


def joined(*tables: _Table) -> _Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def slices(count: int, step: int) -> Iterator[Ints]:
    """The numbers below `count`, so many at a time."""
    step = max(1, step)
    return (np.arange(start, min(start + step, count)) for start in range(0, count, step))


def find(asked: tuple[Ints, ...], known: tuple[Ints, ...]) -> Ints:
    """For each row of the `asked` columns, the equal row of the `known` ones, or NOBODY."""
    both = [np.append(*values) for values in zip(asked, known, strict=True)]
    both = [values - values.min(initial=0) for values in both]
    every = np.ravel_multi_index(both, [values.max(initial=0) + 1 for values in both])
    key, keys = np.split(every, [len(asked[0])])
    order = np.append(np.argsort(keys), NOBODY)
    row = order[keys[order[:-1]].searchsorted(key)]
    return np.where(np.append(keys, -1)[row] == key, row, NOBODY)
