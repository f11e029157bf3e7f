"""Read a fleet from a `vehicle,node` table."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import NOT_GIVEN, Ints
from taxi2.base.files import user_path
from taxi2.base.text import listed
from taxi2.city.cells import Cells
from taxi2.city.fleet import Fleet
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.ids import CUT_OFF, encoding_notes, nodes_of, unknown_node
from taxi2.inputs.run_clock import RunClock
from taxi2.inputs.shifts import END, MAX_VEHICLES, START, with_shifts
from taxi2.inputs.tables.cells import NOTHING, TableCells, identifiers, typed
from taxi2.inputs.tables.header import plain_name
from taxi2.inputs.tables.numbers import parse_numbers
from taxi2.inputs.tables.small import open_table, read_whole
from taxi2.inputs.tables.table import LINE, Table
from taxi2.inputs.tables.typed import FrameTable, as_text, is_frame
from taxi2.inputs.tables.unused import unused_columns, unused_notes

MAX_SEATS = 8
_NAMES = {"vehicle": ("vehicle", "vehicle_id", "id"), "node": ("node", "node_id", "start_node")}
_TERMS = {
    "seats": ("seats", "capacity", "max_passengers", "maximum_passengers"),
    "shift_start": ("shift_start", "shift_start_s", "shift_start_time", "available_from", "t_0"),
    "shift_end": ("shift_end", "shift_end_s", "shift_end_time", "available_until", "t_1"),
}
# What holds in place of a column whose name, as lower-case words, fits the pattern.
_INSTEAD = {
    "a vehicle's own seats go in a column 'seats'": r"seat|capacity|passenger|\bpax\b",
    "times of day hold on every day, so give one day's shift as dates and times": (
        r"\b(dates?|days?|weekdays?|dow)\b"
    ),
    "a shift goes in the columns 'shift_start' and 'shift_end'": (
        r"shift|duty|availab|time|\bbreak|active|until|hour|^(start|end|from|to)( s| h| min)?$"
    ),
}


def read_fleet(
    source: Any, network: Network, *, encoding: str | None = None, clock: RunClock | None = None
) -> Fleet:
    """Read a fleet from a file, or from a Polars or pandas frame."""
    known = [name for names in _NAMES.values() for name in names]
    if is_frame(source):
        opened: Table = FrameTable(source, "The fleet frame")
    else:
        opened = open_table(user_path(source), known, encoding)
    table = read_whole(opened, [*known, *(name for names in _TERMS.values() for name in names)])
    name, word = opened.name, opened.row_word
    used = {
        ours: present[0]
        for ours, names in (_NAMES | _TERMS).items()
        if (present := [each for each in names if each in table.columns])
    }
    table = table.rename({theirs: ours for ours, theirs in used.items()})
    if missing := [column for column in _NAMES if column not in used]:
        raise InputError(
            f"{name} has no column {missing[0]!r}; it has {listed(table.drop(LINE).columns)}. "
            "Give it the header vehicle,node."
        )
    if not 1 <= table.height <= MAX_VEHICLES:
        raise InputError(f"{name} has {table.height:,} vehicles. Give 1 to {MAX_VEHICLES:,}.")
    for column in _NAMES:
        if table[column].has_nulls():
            line = table.filter(pl.col(column).is_null())[LINE][0]
            raise InputError(f"{opened.place(line)}: {column} is empty. Fill it or remove the row.")
    if (twice := table.filter(pl.col("vehicle").is_duplicated())).height:
        vehicle = twice["vehicle"][0]
        first, second = twice.filter(vehicle=vehicle)[LINE].head(2)
        raise InputError(
            f"{name}: vehicle {vehicle[:60]!r} is on {word}s {first} and {second}. "
            "Give each vehicle its own id."
        )
    node = nodes_of(table["node"], network)
    if len(bad := np.flatnonzero(node < 0)):
        line, text = table.select(LINE, "node").row(int(bad[0]))
        if node[bad[0]] != CUT_OFF:
            raise InputError(unknown_node(opened.place(line), "node", text, network))
        raise InputError(
            f"{opened.place(line)}: node {text!r} is outside the network's largest strongly "
            "connected part, so a vehicle could not get from it or back. Choose another node."
        )
    shifts, shift_notes = with_shifts(
        table.with_columns(node=node), opened, used, clock or RunClock()
    )
    ordered = shifts.sort(pl.col("vehicle").str.len_bytes(), "vehicle")
    unused = unused_columns(opened.columns, used.values())
    otherwise = f"a vehicle is its id in {used['vehicle']!r} and its start in {used['node']!r}"
    otherwise += ", unless a model or policy of yours reads more"
    notes = (
        *opened.notes,
        *unused_notes("fleet", unused, {**_INSTEAD, otherwise: ""}),
        *shift_notes,
        *_total_notes(table["vehicle"][-1]),
        *encoding_notes(ordered["vehicle"], [opened]),
    )
    return Fleet(
        ordered["vehicle"],
        ordered["node"].to_numpy().copy(),
        notes,
        tuple(unused),
        _seats(ordered, opened) if "seats" in used else None,
        ordered[START].to_numpy().copy() if START in used else None,
        ordered[END].to_numpy().copy() if END in used else None,
        columns=_cells(opened, ordered[LINE], unused),
        later_shifts=ordered.height - table.height,
    )


def _total_notes(last_id: str) -> list[str]:
    """A spreadsheet's sum of node numbers may happen to be a node."""
    if plain_name(last_id) not in ("total", "totals", "grandtotal", "sum"):
        return []
    return [f"The fleet's last row, {last_id!r}, counts as a vehicle. Remove it if it is a sum."]


def _seats(rows: pl.DataFrame, table: Table) -> Ints:
    seats = parse_numbers(rows, "seats", table.name)
    given = ~rows["seats"].str.contains(NOTHING).fill_null(True)
    fitting = seats.is_between(1, MAX_SEATS) & (seats == seats.floor())
    if (bad := rows.filter(given & ~fitting.fill_null(False)).sort(LINE)).height:
        raise InputError(
            f"{table.place(bad[LINE][0])}: seats is {bad['seats'][0][:40]!r}. Give a whole number "
            f"from 1 to {MAX_SEATS}, or leave the cell empty."
        )
    return seats.cast(pl.Int64).fill_null(NOT_GIVEN).to_numpy().copy()


def _cells(table: Table, lines: pl.Series, unused: Sequence[str]) -> Cells:
    at = identifiers(table.columns)
    text = pl.concat(
        batch.select(LINE, **{name: as_text(batch[str(p)]) for name, p in at.items()})
        for batch in table.batches(list(at.values()))
    )
    text = text[text[LINE].search_sorted(lines)]
    extra = tuple(name for name, position in at.items() if table.columns[position] in unused)
    return TableCells("fleet", tuple(at), partial(_typed, text, table.name), extra=extra)


def _typed(text: pl.DataFrame, table: str, names: Sequence[str]) -> dict[str, pl.Series]:
    return {name: typed(text, name, table) for name in names}
