"""The columns of a user's trips and fleet that taxi2 makes no use of, and hands back."""

import warnings
from contextlib import suppress

import polars as pl

from taxi2.base.text import listed
from taxi2.city.cells import Cells
from taxi2.errors import InputError, Taxi2Warning
from taxi2.inputs.tables.cells import TableCells

# The file that holds them, beside each table of the record and with its rows.
EXTRA_FILES = {"riders": "riders_extra.parquet", "fleet": "fleet_extra.parquet"}
# What the exports and the report put beside those tables.
_ADDED_LATER = (
    *("wait_s", "detour_s", "late_s", "to_node"),
    *("origin_lon", "origin_lat", "destination_lon", "destination_lat"),
)


def extra_columns(cells: Cells) -> pl.DataFrame:
    """Those that can be read. No run needs them, so the loss of one is only a warning."""
    names = cells.extra if isinstance(cells, TableCells) else ()
    try:
        cells.holding(names)
    except InputError as error:
        for name in names:
            with suppress(InputError):
                cells.holding([name])
        lost = listed([name for name in names if name not in cells.held])
        notice = f"The results lack these columns of the {cells.table}: {lost}. {error}"
        warnings.warn(notice, Taxi2Warning, stacklevel=2)
    return pl.DataFrame({name: cells[name] for name in names if name in cells.held})


def with_extra(ours: pl.DataFrame, extra: pl.DataFrame) -> pl.DataFrame:
    """The user's columns go last. One that has a name of ours gets `given_` before it."""
    taken, columns = {*ours.columns, *_ADDED_LATER, *extra.columns}, []
    for cells in extra:
        name = cells.name
        if name in ours.columns or name in _ADDED_LATER or name.startswith("own_"):
            while name in taken:
                name = f"given_{name}"
            taken.add(name)
        columns.append(cells.alias(name))
    return ours.hstack(columns)
