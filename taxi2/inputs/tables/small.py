"""Opening any table, and reading a small one whole."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from taxi2.errors import InputError
from taxi2.inputs.tables.delimited import TextTable
from taxi2.inputs.tables.header import plain_name
from taxi2.inputs.tables.packing import PARQUET, WORKBOOK, PackedTable, packed_tables
from taxi2.inputs.tables.sheets import SheetTable
from taxi2.inputs.tables.table import LINE, TOO_LONG, Table
from taxi2.inputs.tables.typed import ParquetTable, as_text, refuse_rounded_ids

MAX_ROWS = 5_000_000
# Columns that give ids. One that only refers to an id fails anyway if its digits have changed.
_ID_NAMES = {"id", "vehicle", "vehicle_id", "node_id", "osmid"}


def open_tables(path: Path, known: Collection[str], encoding: str | None = None) -> list[Table]:
    """The tables in a file. `known` names help to tell the header from a title above it."""
    return [_open(packed, known, encoding) for packed in packed_tables(path)]


def _open(packed: PackedTable, known: Collection[str], encoding: str | None) -> Table:
    start = packed.start()
    if start.startswith(PARQUET):
        return ParquetTable(packed)
    if start.startswith(WORKBOOK):
        return SheetTable(packed, known)
    return TextTable(packed, known, encoding)


def open_table(path: Path, known: Collection[str], encoding: str | None) -> Table:
    table, *others = open_tables(path, known, encoding)
    if others:
        raise InputError(f"{path} holds several tables. Unpack it and give the one that you mean.")
    return table


def read_whole(table: Table, known: Collection[str]) -> pl.DataFrame:
    """Every named column as trimmed text (null if empty), and LINE.

    Headers are lower-cased and trimmed. One that differs from a `known` name only in spaces or
    punctuation gets that name.
    """
    spelling = {plain_name(name): name for name in known}
    positions: dict[str, int] = {}
    for position, column in enumerate(table.columns):
        name = spelling.get(plain_name(column), column.strip().lower())
        if name in positions and (name in known or not known):
            raise InputError(f"{table.name} has two columns named {name!r}. Remove one.")
        if name and name not in (LINE, TOO_LONG):
            positions[name] = position
    frames = [pl.DataFrame(schema={**dict.fromkeys(positions, pl.String), LINE: pl.Int64})]
    for batch in table.batches(list(positions.values())) if positions else ():
        if batch[TOO_LONG].any():
            raise InputError(
                f"{table.name}, line {batch.filter(TOO_LONG)[LINE][0]}: more cells than the header "
                "has names. Put quotes around a value that holds the separator."
            )
        for name in _ID_NAMES.intersection(known, positions):
            refuse_rounded_ids(batch[str(positions[name])].alias(name), table.name)
        columns = [as_text(batch[str(at)]).alias(name) for name, at in positions.items()]
        frames.append(pl.DataFrame([*columns, batch[LINE]]))
        if sum(frame.height for frame in frames) > MAX_ROWS:
            raise InputError(f"{table.name} has over {MAX_ROWS:,} rows. Give a smaller table.")
    return pl.concat(frames)
