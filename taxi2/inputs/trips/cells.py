"""The other columns of the riders' rows, read from the trip tables only when they are asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from taxi2.city.cells import Cells
from taxi2.errors import InputError
from taxi2.inputs.tables.cells import TableCells, identifiers, typed
from taxi2.inputs.tables.small import open_tables
from taxi2.inputs.tables.table import LINE, Table
from taxi2.inputs.tables.typed import FrameTable, as_text
from taxi2.inputs.trips.layouts import ZONES, Layout

# The roles whose values a run's record does not have in a form of its own.
_NOT_RECORDED = (*ZONES, "dropoff_time", "duration")


def trip_tables(sources: Sequence[Any], known: Sequence[str], encoding: str | None) -> list[Table]:
    tables: list[Table] = []
    for source in sources:
        if isinstance(source, Path):
            tables += open_tables(source, known, encoding)
        else:
            tables.append(FrameTable(source, "The trips frame"))
    return tables


def rider_cells(
    sources: Sequence[Any],
    layouts: Sequence[Layout],
    known: Sequence[str],
    encoding: str | None,
    rows: NDArray[np.uint32],
    first_rows: Sequence[int],
) -> Cells:
    """`rows` has each rider's line plus the entry of `first_rows` for the rider's table."""
    sources = [s.absolute() if isinstance(s, Path) else _snapshot(s) for s in sources]
    times = [layout.positions[layout.time_role] for layout in layouts]
    reader = _Reader(sources, _stamps(sources), known, encoding, rows, first_rows, times)
    names = dict.fromkeys(name for layout in layouts for name in _shown(layout))
    extra = dict.fromkeys(name for layout in layouts for name in _extra(layout))
    return TableCells("trips", tuple(names), reader, extra=tuple(extra))


def _shown(layout: Layout) -> list[str]:
    """No model or policy may know beforehand who will cancel."""
    hidden = layout.positions.get("cancel")
    return [name for name, at in identifiers(layout.table.columns).items() if at != hidden]


def _extra(layout: Layout) -> list[str]:
    recorded = {at for role, at in layout.positions.items() if role not in _NOT_RECORDED}
    return [name for name, at in identifiers(layout.table.columns).items() if at not in recorded]


@dataclass(frozen=True, eq=False)
class _Reader:
    sources: Sequence[Any]
    stamps: Sequence[object]
    known: Sequence[str]
    encoding: str | None
    rows: NDArray[np.uint32]
    first_rows: Sequence[int]
    time_positions: Sequence[int]

    def __getstate__(self) -> dict[str, Any]:
        # A frame may hold a month, of which the riders are an hour.
        return vars(self) | {"sources": [s for s in self.sources if isinstance(s, Path)]}

    def __call__(self, names: Sequence[str]) -> Mapping[str, pl.Series]:
        if _stamps(self.sources) != self.stamps:
            raise InputError(
                f"The trips' column {names[0]!r} cannot be read: the trips have changed since they "
                "were loaded, or are out of this process's reach. Load the city again, and call "
                f"city.with_columns([{names[0]!r}]) before sending it elsewhere."
            )
        tables = trip_tables(self.sources, self.known, self.encoding)
        wanted = pl.Series("_row", self.rows, pl.Int64)
        found = []
        bounds = pairwise([*self.first_rows, 2**32])
        for table, (first, last), time in zip(tables, bounds, self.time_positions, strict=True):
            own = wanted.filter(wanted.is_between(first, last, closed="right"))
            at = {name: p for name, p in identifiers(table.columns).items() if name in names}
            # With the time, a cell that spells its column's name is not taken for a second header.
            for batch in table.batches(sorted({time, *at.values()})):
                rows = batch.with_columns(_row=pl.col(LINE).cast(pl.Int64) + first)
                rows = rows.filter(pl.col("_row").is_in(own.implode()))
                cells = {name: as_text(rows[str(position)]) for name, position in at.items()}
                found.append(rows.select("_row", LINE).with_columns(**cells))
        text = pl.concat(found, how="diagonal")
        text = wanted.to_frame().join(text, on="_row", how="left", maintain_order="left")
        return {name: typed(text, name, tables[0].name) for name in names}


def _snapshot(frame: Any) -> Any:
    """A view that keeps its rows if the user sorts the frame in place."""
    return frame.clone() if hasattr(frame, "clone") else frame.copy(deep=False)


def _stamps(sources: Sequence[Any]) -> list[object]:
    stamps: list[object] = []
    for source in sources:
        status = source.stat() if isinstance(source, Path) and source.exists() else None
        stamps.append(status and (status.st_size, status.st_mtime_ns))
    return stamps
