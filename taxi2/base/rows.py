"""Tables as frozen values: a dataclass of arrays, each with an entry for every row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Bools, Ints

# A table in the form that compiled code takes, where `records[n].field` is a whole number.
Records = NDArray[Any]
# One row of those.
Row = Any


@dataclass(frozen=True, eq=False)
class Rows:
    """Every field of a subclass is an array of whole numbers."""

    @classmethod
    def joined(cls, parts: Iterable["Rows"] = ()) -> Self:
        """The rows of these parts, one after another, in this class's fields."""
        parts, none = list(parts), np.zeros(0, np.int64)
        columns = ([getattr(part, name) for part in parts] for name in cls.__dataclass_fields__)
        return cls(*(np.concatenate([none, *column]) for column in columns))

    @classmethod
    def of_columns(cls, columns: Mapping[str, Any] | Records) -> Self:
        """From lists or records that have this class's fields, and perhaps others."""
        return cls(*(np.array(columns[name], np.int64) for name in cls.__dataclass_fields__))

    @classmethod
    def blank_records(cls, count: int) -> Records:
        """Room for so many rows, which compiled code fills in."""
        return np.empty(count, _record_type(*cls.__dataclass_fields__))

    @property
    def columns(self) -> dict[str, Ints]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def records(self) -> Records:
        records = self.blank_records(len(self))
        for name, values in self.columns.items():
            records[name] = values
        return records

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: Ints | Bools) -> Self:
        # A mask is slow to apply, so it is applied once.
        if isinstance(which, np.ndarray) and which.dtype == np.bool_:
            which = np.arange(len(self))[which]
        return type(self)(*[getattr(self, name)[which] for name in self.__dataclass_fields__])


@cache
def _record_type(*names: str) -> np.dtype[Any]:
    # Numba recognises a type quickly only if it is the very object that it has seen before.
    return np.dtype((np.record, [(name, np.int64) for name in names]), align=True)
