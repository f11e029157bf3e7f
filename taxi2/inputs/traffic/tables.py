"""Tables of street times or factors by period: ours, a user's own, and FleetPy's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import Floats, Ints
from taxi2.base.files import user_path
from taxi2.base.text import listed
from taxi2.city.network import Network
from taxi2.city.speeds import DAY_S, Speeds
from taxi2.errors import InputError
from taxi2.inputs.ids import CUT_OFF, UNKNOWN, nodes_of, unknown_node
from taxi2.inputs.networks.build import LONGEST_EDGE_S, check_extent
from taxi2.inputs.networks.units import UNITS, conversion_notes, period_time_notes
from taxi2.inputs.run_clock import RunClock
from taxi2.inputs.tables.cells import NOTHING
from taxi2.inputs.tables.numbers import numbers
from taxi2.inputs.tables.table import LINE
from taxi2.inputs.tables.typed import is_frame
from taxi2.inputs.traffic.columns import SpeedTable, open_speeds
from taxi2.inputs.traffic.lanes import fold_lanes
from taxi2.inputs.traffic.periods import (
    MAX_TIMES,
    WEEK_S,
    Periods,
    check_pace,
    on_run_clock,
    read_periods,
)

LEAST_FACTOR, MOST_FACTOR = 0.01, 100
_FLEETPY_FILE = "edges_td_att.csv"
# Columns that may tell parallel streets apart.
_PARALLEL = {"key", "osmid", "edge_id", "source_edge_id", "link_id", "way_id", "length", "distance"}


@dataclass(frozen=True)
class _Times:
    """As in `Speeds`. `streets` is the network, or its uncut source if the table names lanes."""

    streets: Network
    factor: Floats
    time_s: Floats
    notes: list[str]


def slowed(network: Network, factor: Any) -> Network:
    """The network on which every street takes `factor` times as long."""
    if type(factor) not in (int, float) or not LEAST_FACTOR <= factor <= MOST_FACTOR:
        raise InputError(
            f"--time-factor must be a number from {LEAST_FACTOR} to {MOST_FACTOR}, not {factor!r}."
        )
    uncut = network.uncut and replace(network.uncut, time_s=network.uncut.time_s * factor)
    network = replace(network, time_s=network.time_s * factor, uncut=uncut)
    check_extent(network, f"--time-factor {factor}")
    return network


def read_speeds(source: Any, network: Network, clock: RunClock, encoding: str | None) -> Speeds:
    """Read a path or a frame. The result's network has any further lanes that the speeds need."""
    if not is_frame(source) and user_path(source).is_dir():
        name = str(user_path(source))
        periods, folders = _fleetpy_periods(user_path(source), clock)
        times, notes = _from_folders(folders, network), []
    else:
        speeds, periods = read_periods(open_speeds(source, encoding), clock)
        name, notes = speeds.table.name, [*periods.notes, *speeds.notes()]
        if "from" in speeds:
            times = _by_street(speeds, periods, network)
        else:
            beside = Path() if is_frame(source) else user_path(source).parent
            times = _by_period(speeds, periods, network, beside)
    time_s, notes = times.time_s, times.notes + notes
    if times.streets is not network:
        network, time_s = fold_lanes(network, time_s)
    start_s, daily = on_run_clock(periods, clock)
    factor = np.resize(times.factor, len(start_s))
    if start_s[0] > (first_s := clock.departure_s[0]) and not daily:
        notes.append(f"Until second {start_s[0]:,}, streets take the network's own times.")
        own = [network.time_s] if len(time_s) == len(start_s) else []
        time_s = np.vstack([*own, time_s])
        start_s, factor = np.r_[first_s, start_s], np.r_[1, factor]
    check_extent(replace(network, time_s=time_s.max(axis=0) * factor.max()), name)
    span = _span(start_s if periods.cycle_s is None else periods.start_s, periods.cycle_s, clock)
    notes.insert(0, f"Street times come from {Path(name).name}: {span}.")
    return Speeds(
        network=network, start_s=start_s, factor=factor, time_s=time_s, daily=daily, notes=(*notes,)
    )


def time_of_day(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}".removesuffix(":00")


def _span(start_s: Ints, cycle_s: int | None, clock: RunClock) -> str:
    if len(start_s) == 1:
        return "one period, which holds throughout"
    if cycle_s == WEEK_S:
        return f"{len(start_s):,} periods a week"
    if cycle_s is None:
        return f"{len(start_s):,} periods, starting from second {start_s[0]:,} to {start_s[-1]:,}"
    of_day = (start_s + clock.day_second) % DAY_S
    first, last, zero = map(time_of_day, (of_day.min(), of_day.max(), clock.day_second % DAY_S))
    return f"{len(start_s):,} periods a day, starting from {first} to {last}; second 0 is {zero}"


def _fleetpy_periods(folder: Path, clock: RunClock) -> tuple[Periods, list[Path]]:
    found = {int(f.name): f for f in folder.iterdir() if re.fullmatch(r"-?\d{1,10}", f.name)}
    if not found:
        raise InputError(
            f"{folder} has no folders named by their first second, as FleetPy's network folder "
            f"has with 3600/{_FLEETPY_FILE}. Give --speeds such a folder, or a table."
        )
    start_s, each = np.array(sorted(found)) - clock.day_second, np.arange(len(found))
    check_pace(start_s, str(folder))
    return Periods(start_s, None, each, each), [found[start] for start in sorted(found)]


def _by_period(speeds: SpeedTable, periods: Periods, network: Network, beside: Path) -> _Times:
    """One factor or folder for each period. A period with neither has the network's own times."""
    earlier, later = (periods.row[at] for at in _repeats(periods.period))
    if len(later):
        role = next(r for r in ("start", "hour", "date", "weekday") if r in speeds)
        remedy = "An earlier row holds at that time. Keep one"
        if apart := speeds.telling_apart(earlier, later):
            remedy += f": they differ in {listed(apart)}, which cannot choose between them"
        speeds.refuse(np.isin(np.arange(speeds.rows.height), later), role, remedy)
    if "factor" in speeds:
        factor = np.ones(len(periods.start_s))
        factor[periods.period] = _factors(speeds)[periods.row]
        return _Times(network, factor, network.time_s[None], [])
    speeds.refuse(speeds.rows["folder"].is_null(), "folder", "Name a folder")
    folders: list[Path | None] = [None] * len(periods.start_s)
    for period, name in zip(periods.period, speeds.rows["folder"][periods.row], strict=True):
        folders[period] = beside / name
    return _from_folders(folders, network)


def _by_street(speeds: SpeedTable, periods: Periods, network: Network) -> _Times:
    # A table from `taxi2 speeds` has a lane as one edge, and FleetPy's has the lane's own nodes.
    if network.uncut and any((_nodes(speeds, e, network) == CUT_OFF).any() for e in ("from", "to")):
        network = network.uncut
    count = len(periods.start_s)
    check_size(count, network, speeds.table.name)
    time_s, strangers, notes = _street_times(speeds, periods, network)
    notes = _strangers_note(strangers) + notes
    if lacking := int(np.isnan(time_s).sum()):
        notes.append(
            f"The speeds give no time for {lacking / count:,.0f} of {len(network.tail):,} "
            "streets in the average period. Those take the network's own."
        )
    time_s = np.where(np.isnan(time_s), network.time_s, time_s)
    return _Times(network, np.ones(count), time_s, notes)


def _from_folders(folders: Sequence[Path | None], network: Network) -> _Times:
    """As in FleetPy, a street that a period does not list keeps the time that it had."""
    network = network.uncut or network
    check_size(len(folders), network, str(next(filter(None, folders)).parent))
    times, strangers, notes = [network.time_s], 0, []
    for folder in folders:
        if folder is None:
            times.append(network.time_s)
            continue
        speeds = open_speeds(folder / _FLEETPY_FILE, None)
        if "from" not in speeds:
            raise InputError(f"{speeds.table.name} needs the columns from_node,to_node,edge_tt.")
        speeds = speeds.without("start", "hour", "minute", "end", "date", "weekday")
        row = np.arange(speeds.rows.height)
        whole = Periods(np.zeros(1, np.int64), None, row, np.zeros_like(row))
        (time_s,), more, its_notes = _street_times(speeds, whole, network)
        times.append(np.where(np.isnan(time_s), times[-1], time_s))
        strangers += more
        notes += [*its_notes, *speeds.notes()]
    notes = [*_strangers_note(strangers), *dict.fromkeys(notes)]
    return _Times(network, np.ones(len(folders)), np.array(times[1:]), notes)


def _nodes(speeds: SpeedTable, role: str, network: Network) -> Ints:
    nodes = nodes_of(speeds.rows[role], network)
    if (nodes == UNKNOWN).any():
        # Our own CSV has an apostrophe before an id that a spreadsheet would run as a formula.
        bare = nodes_of(speeds.rows[role].str.strip_prefix("'"), network)
        nodes = np.where(nodes == UNKNOWN, bare, nodes)
    if len(bad := np.flatnonzero(nodes == UNKNOWN)):
        line, text = speeds.rows.select(LINE, role).row(int(bad[0]))
        raise InputError(unknown_node(speeds.table.place(line), role, text or "", network))
    return nodes


def _street_times(
    speeds: SpeedTable, periods: Periods, network: Network
) -> tuple[Floats, int, list[str]]:
    """Times by period and edge, NaN where none is given; the count of rows with no edge; notes."""
    name, edges = speeds.table.name, len(network.tail)
    tail, head = (_nodes(speeds, role, network) for role in ("from", "to"))
    edge = np.minimum(network.edges_along(np.column_stack([tail, head]).ravel())[::2], edges - 1)
    known = (network.tail[edge] == tail) & (network.head[edge] == head)
    if speeds.rows.height and not known.any():
        raise InputError(
            f"No row of {name} is a street of the network. Give the network that it was made for."
        )
    notes = []
    if column := speeds.names.get("travel_time"):
        cell = pl.col("travel_time")
        stated = speeds.rows.with_columns(pl.when(~cell.str.contains(NOTHING)).then(cell))
        given = numbers(stated, "travel_time", name, allow_empty=True)
        given *= UNITS["travel_time"].get(column, 1)
        remedy = f"Give seconds, from 0 to {LONGEST_EDGE_S:,}"
        speeds.refuse((given < 0) | (given > LONGEST_EDGE_S), "travel_time", remedy)
        notes += conversion_notes(column)
        if column == "travel_time":
            notes += period_time_notes(name, network, edge[known], given[known])
    else:
        given = _factors(speeds) * network.time_s[edge]
    counts = (known & ~np.isnan(given))[periods.row]
    row, period = periods.row[counts], periods.period[counts]
    notes += _repeat_notes(speeds, row, period * edges + edge[row], given)
    time_s = np.full((len(periods.start_s), edges), np.nan)
    # Of parallel streets the quickest counts, as in the network.
    np.fmin.at(time_s, (period, edge[row]), given[row])
    return time_s, int((~known).sum()), notes


def _repeats(keys: Ints) -> tuple[Ints, Ints]:
    """For each repetition of a key, where it stood last and where it stands again."""
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[again], order[again + 1]


def _repeat_notes(speeds: SpeedTable, row: Ints, slot: Ints, given: Floats) -> list[str]:
    """Two times for one `slot`, a street in a period, are parallel streets or are misunderstood."""
    earlier, later = (row[at] for at in _repeats(slot))
    differs = given[earlier] != given[later]
    if not differs.any():
        return []
    earlier, later = earlier[differs], later[differs]
    first, second = speeds.rows[LINE].gather([earlier[0], later[0]])
    found = (
        f"{speeds.table.name}: {speeds.table.row_word}s {first} and {second} give one street two "
        "times at once"
    )
    apart = speeds.telling_apart(earlier, later)
    keys = speeds.unused.select(name for name in apart if name in _PARALLEL)
    if apart and (keys.is_empty() or keys[row].with_columns(_slot=slot).is_duplicated().any()):
        raise InputError(
            f"{found}. Such rows differ in {listed(apart)}, which taxi2 does not read. Keep the "
            "rows that you mean, or name the columns of a period start or hour, end, date and "
            "weekday, and that of parallel streets key."
        )
    spans = speeds.rows.select(role for role in ("start", "hour", "end") if role in speeds)
    if "end" in speeds and not spans[earlier].equals(spans[later]):
        raise InputError(f"{found}. Give periods that do not overlap.")
    return [
        f"{len(np.unique(later)):,} rows of the speeds give a street a second time in one period. "
        "The quickest counts, as of parallel streets."
    ]


def _factors(speeds: SpeedTable) -> Floats:
    factor = numbers(speeds.rows, "factor", speeds.table.name, never_thousands=True)
    bad = (factor < LEAST_FACTOR) | (factor > MOST_FACTOR)
    speeds.refuse(bad, "factor", f"Give {LEAST_FACTOR} to {MOST_FACTOR}")
    return factor


def _strangers_note(count: int) -> list[str]:
    return [f"{count:,} rows of the speeds are not streets of the network as kept."] * bool(count)


def check_size(periods: int, network: Network, name: str) -> None:
    if periods * len(network.tail) > MAX_TIMES:
        raise InputError(
            f"{name} has {periods:,} periods for {len(network.tail):,} streets, and the limit is "
            f"{MAX_TIMES:,} times. Give fewer periods."
        )
