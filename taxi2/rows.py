"""Tables as frozen values: a dataclass of arrays, each with an entry for every row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from taxi2.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Every field of a subclass is an array of whole numbers."""

    @classmethod
    def joined(cls, parts: Iterable["Rows"] = ()) -> Self:
        """The rows of these parts, one after another, in this class's fields."""
        parts, none = list(parts), np.zeros(0, np.int64)
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([none, *(getattr(p, n) for p in parts)]) for n in names))

    @classmethod
    def of_lists(cls, columns: Mapping[str, list[int]]) -> Self:
        return cls(*(np.array(columns[field.name], np.int64) for field in fields(cls)))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: Ints | Bools) -> Self:
        # A mask is slow to apply, so it is applied once.
        if isinstance(which, np.ndarray) and which.dtype == np.bool_:
            which = np.arange(len(self))[which]
        return type(self)(*[values[which] for values in vars(self).values()])
