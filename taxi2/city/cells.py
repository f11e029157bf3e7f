"""Any column of a user's trips or fleet, typed, for models and policies."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import polars as pl

from taxi2.base.text import listed
from taxi2.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Cells(Mapping[str, pl.Series]):
    """A table's columns by name. `read` gets those that are not `held`, when they are asked for."""

    table: str = "table"
    names: tuple[str, ...] = ()
    read: Callable[[Sequence[str]], Mapping[str, pl.Series]] | None = None
    held: dict[str, pl.Series] = field(default_factory=dict)

    @classmethod
    def of(cls, table: str, **columns: pl.Series) -> Self:
        return cls(table, tuple(columns), None, {n: c.alias(n) for n, c in columns.items()})

    def __getitem__(self, name: str) -> pl.Series:
        if name not in self.names:
            raise KeyError(name)
        return self.holding([name]).held[name]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Cells({listed(self.names)})"

    def holding(self, names: Iterable[str]) -> Self:
        """Read these columns now, in one pass."""
        missing = [name for name in dict.fromkeys(names) if name not in self.held]
        if unknown := [name for name in missing if name not in self.names]:
            raise InputError(
                f"There is no column {unknown[0]!r} in the {self.table}. "
                f"The columns are: {listed(self.names)}."
            )
        if missing:
            assert self.read is not None
            self.held.update(self.read(missing))
        return self
