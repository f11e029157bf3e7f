"""Tables of street times or factors by period: ours, a user's own, and FleetPy's."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from taxi2.arrays import NOT_GIVEN, Floats, Ints
from taxi2.city.ids import UNKNOWN, nodes_of, unknown_node
from taxi2.city.network import Network
from taxi2.city.networks.build import LONGEST_EDGE_S, check_extent
from taxi2.city.run_clock import RunClock
from taxi2.city.speeds import DAY_S, Speeds
from taxi2.city.tables.header import plain_name
from taxi2.city.tables.numbers import numbers
from taxi2.city.tables.small import listed, open_table, read_whole
from taxi2.city.tables.table import LINE, Table
from taxi2.city.tables.typed import FrameTable, is_frame
from taxi2.errors import InputError
from taxi2.files import user_path

LEAST_FACTOR, MOST_FACTOR = 0.01, 100
MAX_TIMES = 50_000_000
_FLEETPY_FILE = "edges_td_att.csv"
_NAMES = {
    "start": ("start", "start_s", "start_time", "simulation_time", "period", "from_time", "time"),
    "hour": ("hour",),
    "from": ("from", "from_node", "u", "source"),
    "to": ("to", "to_node", "v", "target"),
    "travel_time": ("travel_time", "travel_time_s", "edge_tt"),
    "factor": ("factor", "time_factor", "travel_time_factor"),
    "folder": ("travel_time_folder",),
}
_KNOWN = [name for names in _NAMES.values() for name in names]


def slowed(network: Network, factor: Any) -> Network:
    """The network on which every street takes `factor` times as long."""
    if type(factor) not in (int, float) or not LEAST_FACTOR <= factor <= MOST_FACTOR:
        raise InputError(
            f"--time-factor must be a number from {LEAST_FACTOR} to {MOST_FACTOR}, not {factor!r}."
        )
    network = replace(network, time_s=network.time_s * factor)
    check_extent(network, f"--time-factor {factor}")
    return network


def read_speeds(source: Any, network: Network, clock: RunClock, first_s: int) -> Speeds:
    """Read a path or a frame. `first_s` is the first rider's departure."""
    if not is_frame(source) and user_path(source).is_dir():
        folder = user_path(source)
        name, daily = str(folder), False
        found = {int(f.name): f for f in folder.iterdir() if re.fullmatch(r"-?\d{1,10}", f.name)}
        if not found:
            raise InputError(
                f"{folder} has no folders named by their first second, as FleetPy's network folder "
                f"has with 3600/{_FLEETPY_FILE}. Give --speeds such a folder, or a table."
            )
        start_s = np.array(sorted(found)) - clock.day_second
        factor = np.ones(len(found))
        time_s, notes = _from_folders([found[start] for start in sorted(found)], network)
    else:
        table, rows = _open(source)
        name, (seconds, daily) = table.name, _starts(rows, table, clock)
        start_s, period = np.unique(seconds, return_inverse=True)
        factor, time_s, notes = _periods(rows, table, period, network, source)
    if start_s[0] > first_s and not daily:
        notes.append(f"Until second {start_s[0]:,}, streets take the network's own times.")
        own = [network.time_s] if len(time_s) == len(start_s) else []
        time_s = np.vstack([*own, time_s])
        start_s, factor = np.r_[first_s, start_s], np.r_[1, factor]
    slowest = time_s.max(axis=0) * factor.max()
    check_extent(replace(network, time_s=slowest), name)
    notes.insert(0, f"Street times come from {Path(name).name}: {_span(start_s, daily, clock)}.")
    return Speeds(
        network=network, start_s=start_s, factor=factor, time_s=time_s, daily=daily, notes=(*notes,)
    )


def time_of_day(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}".removesuffix(":00")


def _span(start_s: Ints, daily: bool, clock: RunClock) -> str:
    if len(start_s) == 1:
        return "one period, which holds throughout"
    if not daily:
        return f"{len(start_s):,} periods, starting from second {start_s[0]:,} to {start_s[-1]:,}"
    of_day = (start_s + clock.day_second) % DAY_S
    first, last, zero = map(time_of_day, (of_day.min(), of_day.max(), clock.day_second % DAY_S))
    return f"{len(start_s):,} periods a day, starting from {first} to {last}; second 0 is {zero}"


def _open(source: Any) -> tuple[Table, pl.DataFrame]:
    if is_frame(source):
        table: Table = FrameTable(source, "The speeds frame")
    else:
        table = open_table(user_path(source), _KNOWN, None)
    rows = read_whole(table, _KNOWN)
    theirs = {
        ours: present[0]
        for ours, names in _NAMES.items()
        if (present := [name for name in names if name in rows.columns])
    }
    has, by_street = theirs.keys(), bool({"from", "to"} & theirs.keys())
    if not (
        {"from", "to"} <= has and {"travel_time", "factor"} & has
        if by_street
        else {"start", "hour"} & has and {"factor", "folder"} & has
    ):
        raise InputError(
            f"{table.name} is not a table of speeds; it has {listed(table.columns)}. Give the "
            "columns start,from,to,travel_time or start,factor."
        )
    return table, rows.select(LINE, **theirs)


def _starts(rows: pl.DataFrame, table: Table, clock: RunClock) -> tuple[Ints, bool]:
    """Each row's start on the run's clock, and whether these are times of day."""
    if rows.is_empty():
        raise InputError(f"{table.name} has a header but no rows. Give at least one.")
    if "start" in rows.columns:
        spellings = rows.unique("start", keep="first", maintain_order=True)
        seconds, of_day = clock.read(spellings, "start", table)
        _refuse(spellings, table, seconds == NOT_GIVEN, "start", "Give the period's start")
        remedy = "Write all starts as times of day, or none"
        _refuse(spellings, table, of_day != of_day[0], "start", remedy)
        if of_day[0]:
            seconds %= DAY_S
        elif "simulationtime" in map(plain_name, table.columns):
            # FleetPy's seconds count from midnight, as do those of trips in plain seconds.
            seconds -= clock.day_second
        return rows["start"].replace_strict(spellings["start"], seconds).to_numpy(), bool(of_day[0])
    if "hour" in rows.columns:
        hour = numbers(rows, "hour", table.name)
        _refuse(rows, table, (hour < 0) | (hour >= 24), "hour", "Give 0 to 23")
        return (np.rint(hour * 3600).astype(np.int64) - clock.day_second) % DAY_S, True
    return np.zeros(rows.height, np.int64), True


def _periods(
    rows: pl.DataFrame, table: Table, period: Ints, network: Network, source: Any
) -> tuple[Floats, Floats, list[str]]:
    """The periods' factors and times, and notes."""
    count = int(period.max()) + 1
    if "from" in rows.columns:
        check_size(count, network, table.name)
        time_s, strangers = _street_times(rows, table, period, network)
        notes = _strangers_note(strangers)
        if lacking := int(np.isnan(time_s).sum()):
            notes.append(
                f"The speeds give no time for {lacking / count:,.0f} of {len(network.tail):,} "
                "streets in the average period. Those take the network's own."
            )
        return np.ones(count), np.where(np.isnan(time_s), network.time_s, time_s), notes
    twice = ~pl.Series(period).is_first_distinct().to_numpy()
    _refuse(rows, table, twice, rows.columns[1], "An earlier row has that start. Keep one")
    rows = rows[np.argsort(period)]
    if "folder" not in rows.columns:
        return _factors(rows, table), network.time_s[None], []
    _refuse(rows, table, rows["folder"].is_null(), "folder", "Name a folder")
    beside = Path() if is_frame(source) else user_path(source).parent
    return np.ones(count), *_from_folders([beside / name for name in rows["folder"]], network)


def _from_folders(folders: list[Path], network: Network) -> tuple[Floats, list[str]]:
    """As in FleetPy, a street that a period does not list keeps the time that it had."""
    check_size(len(folders), network, str(folders[0].parent))
    times, strangers = [network.time_s], 0
    for folder in folders:
        table, rows = _open(folder / _FLEETPY_FILE)
        if "from" not in rows.columns:
            raise InputError(f"{table.name} needs the columns from_node,to_node,edge_tt.")
        (time_s,), more = _street_times(rows, table, np.zeros(rows.height, np.int64), network)
        times.append(np.where(np.isnan(time_s), times[-1], time_s))
        strangers += more
    return np.array(times[1:]), _strangers_note(strangers)


def _street_times(
    rows: pl.DataFrame, table: Table, period: Ints, network: Network
) -> tuple[Floats, int]:
    """Times by period and edge, NaN where none is given; and the count of rows with no edge."""
    ends = []
    for column in ("from", "to"):
        nodes = nodes_of(rows[column], network)
        if (nodes == UNKNOWN).any():
            # Our own CSV has an apostrophe before an id that a spreadsheet would run as a formula.
            bare = nodes_of(rows[column].str.strip_prefix("'"), network)
            nodes = np.where(nodes == UNKNOWN, bare, nodes)
        ends.append(nodes)
        if len(bad := np.flatnonzero(nodes == UNKNOWN)):
            line, text = rows.select(LINE, column).row(int(bad[0]))
            raise InputError(unknown_node(table.place(line), column, text or "", network))
    tail, head = ends
    edge = np.minimum(
        network.edges_along(np.column_stack(ends).ravel())[::2], len(network.tail) - 1
    )
    known = (network.tail[edge] == tail) & (network.head[edge] == head)
    if rows.height and not known.any():
        raise InputError(
            f"No row of {table.name} is a street of the network. Give the network that it was "
            "made for."
        )
    if "travel_time" in rows.columns:
        given = numbers(rows, "travel_time", table.name, allow_empty=True)
        remedy = f"Give seconds, from 0 to {LONGEST_EDGE_S:,}"
        _refuse(rows, table, (given < 0) | (given > LONGEST_EDGE_S), "travel_time", remedy)
    else:
        given = _factors(rows, table) * network.time_s[edge]
    time_s = np.full((period.max(initial=0) + 1, len(network.tail)), np.nan)
    # Of parallel streets the quickest counts, as in the network.
    np.fmin.at(time_s, (period[known], edge[known]), given[known])
    return time_s, int((~known).sum())


def _factors(rows: pl.DataFrame, table: Table) -> Floats:
    factor = numbers(rows, "factor", table.name, never_thousands=True)
    bad = (factor < LEAST_FACTOR) | (factor > MOST_FACTOR)
    _refuse(rows, table, bad, "factor", f"Give {LEAST_FACTOR} to {MOST_FACTOR}")
    return factor


def _strangers_note(count: int) -> list[str]:
    return [f"{count:,} rows of the speeds are not streets of the network as kept."] * bool(count)


def check_size(periods: int, network: Network, name: str) -> None:
    if periods * len(network.tail) > MAX_TIMES:
        raise InputError(
            f"{name} has {periods:,} periods for {len(network.tail):,} streets, and the limit is "
            f"{MAX_TIMES:,} times. Give fewer periods."
        )


def _refuse(rows: pl.DataFrame, table: Table, bad: Any, column: str, remedy: str) -> None:
    if bad.any():
        line, text = rows.filter(bad).select(LINE, column).row(0)
        found = "empty" if text is None else repr(text[:40])
        raise InputError(f"{table.place(line)}: {column} is {found}. {remedy}.")
