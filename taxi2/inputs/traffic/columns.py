"""The columns of a table of speeds, and what to say of those that are not used."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from taxi2.base.arrays import Ints
from taxi2.base.files import user_path
from taxi2.base.text import listed
from taxi2.errors import InputError
from taxi2.inputs.networks.units import UNITS
from taxi2.inputs.tables.small import open_table, read_whole
from taxi2.inputs.tables.table import LINE, Table
from taxi2.inputs.tables.typed import FrameTable, is_frame
from taxi2.inputs.tables.unused import unused_notes

# The names that each role goes by, the preferred first.
_NAMES = {
    "start": (
        *("start", "start_s", "start_time", "simulation_time", "from_time", "period_start"),
        *("valid_from", "time_of_day", "datetime", "timestamp", "time", "period"),
    ),
    "hour": ("hour", "hour_of_day", "hour_of_the_day", "start_hour", "from_hour", "hod", "hr"),
    "minute": ("minute", "start_minute"),
    "end": (
        *("end", "end_s", "end_time", "to_time", "period_end", "valid_to", "valid_until", "until"),
        *("end_hour", "to_hour"),
    ),
    "date": ("date", "start_date"),
    "weekday": ("weekday", "day_of_week", "dow", "day_type", "day"),
    "from": ("from", "from_node", "u", "source"),
    "to": ("to", "to_node", "v", "target"),
    "travel_time": ("travel_time", *UNITS["travel_time"], "edge_tt"),
    "factor": ("factor", "time_factor", "travel_time_factor"),
    "folder": ("travel_time_folder",),
}
_KNOWN = [name for names in _NAMES.values() for name in names]
# `taxi2 speeds` writes this column for the reader alone.
_OUR_REMARK = "rides"
# What holds in place of a column whose name, as lower-case words, fits the pattern.
_INSTEAD = {
    "a street's time comes from 'travel_time', or else from 'factor'": (
        r"speed|travel|factor|kph|kmh|mph|\btt\b|duration|delay"
    ),
    "a row's period is its 'start' or 'hour', with any 'end', 'date' and 'weekday'": (
        r"time|hour|minute|date|day|week|month|year|season|period|interval|slot|peak|start|\bend\b"
    ),
    "every row counts": "",
}


@dataclass(frozen=True)
class SpeedTable:
    """`rows` has LINE and a text column for each role. `unused` has the same rows' other cells."""

    table: Table
    rows: pl.DataFrame
    unused: pl.DataFrame
    # The table's own name for each role.
    names: Mapping[str, str]

    def __contains__(self, role: str) -> bool:
        return role in self.names

    def without(self, *roles: str) -> Self:
        """This table with the columns of those roles among the unused."""
        gone = {role: self.names[role] for role in roles if role in self}
        return replace(
            self,
            rows=self.rows.drop(*gone),
            unused=self.unused.with_columns(self.rows[r].alias(name) for r, name in gone.items()),
            names={role: name for role, name in self.names.items() if role not in gone},
        )

    def refuse(self, bad: Any, role: str, remedy: str) -> None:
        """Raise for the first of the `bad` rows, if there is one."""
        if bad.any():
            line, text = self.rows.filter(bad).select(LINE, role).row(0)
            found = "empty" if text is None else repr(text[:40])
            raise InputError(f"{self.table.place(line)}: {self.names[role]} is {found}. {remedy}.")

    def telling_apart(self, one: Ints, other: Ints) -> list[str]:
        """The unused columns in which some row of `one` differs from its fellow in `other`."""
        columns = self.unused.drop(LINE)
        return [c.name for c in columns if c.gather(one).ne_missing(c.gather(other)).any()]

    def notes(self) -> list[str]:
        names = [name for name in self.unused.columns if name not in (LINE, _OUR_REMARK)]
        # FleetPy's scripts leave the index of a pandas frame in their files.
        names = [name for name in names if not name.startswith("unnamed: ")]
        return [*self.table.notes, *unused_notes("speeds", names, _INSTEAD)]


def open_speeds(source: Any, encoding: str | None) -> SpeedTable:
    if is_frame(source):
        table: Table = FrameTable(source, "The speeds frame")
    else:
        table = open_table(user_path(source), _KNOWN, encoding)
    rows = read_whole(table, _KNOWN)
    names = {
        role: present[0]
        for role, known in _NAMES.items()
        if (present := [name for name in known if name in rows.columns])
    }
    has, by_street = names.keys(), bool({"from", "to"} & names.keys())
    if not (
        {"from", "to"} <= has and {"travel_time", "factor"} & has
        if by_street
        else {"start", "hour", "date", "weekday"} & has and {"factor", "folder"} & has
    ):
        raise InputError(
            f"{table.name} is not a table of speeds; it has {listed(table.columns)}. Give the "
            "columns start,from,to,travel_time or start,factor."
        )
    found = SpeedTable(table, rows.select(LINE, **names), rows.drop(names.values()), names)
    found = found.without("folder" if by_street else "travel_time")
    return found.without("factor") if "travel_time" in found or "folder" in found else found
