"""What every format's reader returns: nodes and edges as the file gave them, not yet checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Floats
from taxi2.errors import InputError

MAX_NODES = 1_000_000
MAX_EDGES = 3_000_000
YES, NO = ("true", "1", "1.0", "yes", "y", "wahr"), ("false", "0", "0.0", "no", "n", "falsch")
# How pandas, R and databases spell a gap.
GAP = r"(?i)^(nan|none|null|<na>|na)$"


@dataclass(frozen=True, eq=False)
class Records:
    """Nodes or edges, with where each came from, so that a refusal can point at it.

    Columns are text or numbers. `_line` is the line or feature number, if the source has any.
    """

    source: str
    frame: pl.DataFrame
    unit: str = "line"

    def __len__(self) -> int:
        return self.frame.height

    def text(self, column: str) -> pl.Series:
        """A column as text, null where it is blank or absent."""
        if not self.has(column):
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        return self.frame[column].cast(pl.String).str.strip_chars().replace("", None)

    def stated(self, column: str) -> pl.Series:
        """As `text`, and null for NaN and its like too."""
        text = self.text(column)
        return text.str.replace(GAP, "").replace("", None) if self.has(column) else text

    def has(self, column: str) -> bool:
        """Whether any row has a cell in this column."""
        return column in self.frame.columns and self.frame[column].null_count() < len(self)

    def flags(self, column: str) -> Bools:
        """Where a column says yes."""
        if not self.has(column):
            return np.zeros(len(self), bool)
        return self.text(column).str.to_lowercase().is_in(YES).fill_null(False).to_numpy()

    def numbers(self, column: str, *, lists: Literal["mean", "gap"] | None = None) -> Floats:
        """A column as numbers, NaN where it has a gap or is absent. Anything else is refused.

        When OSMnx merges edges or nodes, it lists their distinct values. `lists` says what such
        a list counts as.
        """
        text = self.stated(column)
        values = text.cast(pl.Float64, strict=False).to_numpy(writable=True)
        bad = text.is_not_null().to_numpy() & ~np.isfinite(values)
        if lists and bad.any():
            # NumPy 2 prints np.float64(30.0).
            items = text.str.replace_all(r"np\.\w+\(|[)' ]", "").str.extract(r"^\[(.+)\]$")
            item = pl.element().str.replace(GAP, "nan").cast(pl.Float64, strict=False)
            listed = items.str.split(",").list.eval(item)
            readable = listed.list.eval(pl.element().is_finite() | pl.element().is_nan())
            is_list = (readable.list.sum() == listed.list.len()).fill_null(False).to_numpy()
            if lists == "mean":
                means = listed.list.eval(pl.element().drop_nans().sort()).list.mean()
                values[is_list] = means.to_numpy()[is_list]
            bad &= ~is_list
        self.refuse(bad, f"its {column} is not a number", "Correct it", show=column)
        return values

    def refuse(self, bad: Bools, cause: str, remedy: str, *, show: str | None = None) -> None:
        """Stop at the first bad row, if there is one."""
        if not bad.any():
            return
        row = self.frame.row(int(bad.argmax()), named=True)
        line = f", {self.unit} {row['_line']}" if "_line" in row else ""
        if "from" in row:
            what = f"edge {quoted(row['from'])} to {quoted(row['to'])}"
        else:
            what = f"node {quoted(row['id'])}"
        value = f" ({quoted(row[show])})" if show else ""
        others = f" {bad.sum():,} rows have this fault." if bad.sum() > 1 else ""
        raise InputError(f"{self.source}{line}, {what}: {cause}{value}. {remedy}.{others}")


@dataclass(frozen=True, eq=False)
class Streets:
    """Nodes have `id`, edges have `from` and `to`, and both some of the fields in `graph`.

    Edges are as listed; `directions.as_driven` tells which ways they run. `geometry` is a WKT line
    in the nodes' x and y, drawn in either direction.
    """

    source: str
    format: str
    nodes: Records
    edges: Records
    # Of x and y; None means degrees.
    crs: str | None = None
    notes: tuple[str, ...] = ()


def text_column(name: str, values: Iterable[object]) -> pl.Series:
    """A column of Python values as text. A float keeps every digit; a whole one loses its ".0"."""
    texts = [
        None if v is None else str(v).removesuffix(".0") if isinstance(v, float) else str(v)
        for v in values
    ]
    return pl.Series(name, texts, pl.String)


def quoted(value: object) -> str:
    """A user's value for a message: on one line, and short."""
    text = "" if value is None else str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_size(source: str, *, nodes: int = 0, edges: int = 0) -> None:
    """Refuse a network that would not fit in memory, as soon as its size shows."""
    if nodes > MAX_NODES:
        too_large(source, f"at least {nodes:,} nodes", f"{MAX_NODES:,}")
    if edges > MAX_EDGES:
        too_large(source, f"at least {edges:,} edges", f"{MAX_EDGES:,}")


def too_large(source: str, size: str, limit: str) -> NoReturn:
    """The one refusal of a network's size."""
    raise InputError(
        f"{source} has {size}; the limit is {limit}. Cut it to the area that the trips cover, "
        "keep only streets for cars, or merge chains of nodes (osmnx.simplify_graph)."
    )
