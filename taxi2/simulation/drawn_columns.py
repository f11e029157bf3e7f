"""Warn when a policy uses a column that taxi2 drew at random, such as `ramp`, for lack of data."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from types import CodeType

import polars as pl

from taxi2.errors import Taxi2Warning
from taxi2.simulation.views import WindowView


@dataclass(frozen=True)
class DrawnColumns:
    """Warns once of each made-up column that the policy names."""

    # The warning for each column that has not had it yet.
    cautions: dict[str, str]

    def warn_of(self, names: Iterable[str]) -> None:
        # A frame has `ramp` and `wheelchair`, and a window's columns have them after a prefix.
        plain = {re.sub("^(vehicle|first|last)_", "", name) for name in names}
        for column in [column for column in self.cautions if column.partition("_")[2] in plain]:
            warnings.warn(self.cautions.pop(column), Taxi2Warning, stacklevel=1)


class WatchedWindow(WindowView):
    """A view that also warns on `select`, since a policy may build a name as it runs."""

    drawn: DrawnColumns

    def select(self, *asked: str | pl.Expr) -> pl.DataFrame:
        self.drawn.warn_of(name for one in asked for name in written_names(one))
        return super().select(*asked)


def written_names(given: object) -> list[str]:
    """The columns of an expression, or the texts in a function's own code."""
    if isinstance(given, str):
        return [given]
    if isinstance(given, pl.Expr):
        return given.meta.root_names()
    parts: Iterable[object] = ()
    if isinstance(given, tuple):
        parts = given
    elif isinstance(given, CodeType):
        parts = *given.co_consts, *given.co_names
    elif isinstance(given, partial):
        parts = given.func, *given.args, *given.keywords.values()
    elif callable(given):
        parts = [getattr(each, "__code__", None) for each in (given, type(given).__call__)]
    return [name for part in parts for name in written_names(part)]
