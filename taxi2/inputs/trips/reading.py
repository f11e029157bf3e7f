"""From trip tables to riders, and an account of what was understood on the way."""

import os
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import Floats, Ints
from taxi2.base.files import user_path
from taxi2.city.cells import Cells
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.ids import encoding_notes
from taxi2.inputs.tables.table import Table
from taxi2.inputs.tables.typed import is_frame
from taxi2.inputs.trips.cells import rider_cells, trip_tables
from taxi2.inputs.trips.drops import REMEDIES, Reason
from taxi2.inputs.trips.layouts import ZONES, Layout, find_layout, known_names, parse_columns
from taxi2.inputs.trips.meaning import review_layout
from taxi2.inputs.trips.options import TripOptions, parse_sample
from taxi2.inputs.trips.rounding import rounding_notes
from taxi2.inputs.trips.scan import MAX_RIDERS, TripScan
from taxi2.inputs.trips.terms import EMPTY, FIELDS, term_fields
from taxi2.inputs.trips.zones import GET_ZONES, draw_nodes

# A run stops when this share of the period's rows is dropped, or more.
NEARLY_ALL = Fraction(9, 10)


@dataclass(frozen=True, kw_only=True)
class TripReading:
    riders: Riders
    rows_read: int
    # For each table, a line that says which column was taken for what.
    layouts: tuple[str, ...]
    # The columns that no role took, of the trip tables and of the zones.
    unused: tuple[str, ...]
    unused_of_zones: tuple[str, ...]
    # The first and last readable time of the tables, whatever the period.
    time_range: str | None
    # Why no run should start, with the likely cause and the remedy.
    problem: str | None
    # (lon, lat) of some ends that found no node, for the map.
    far_points: Floats


def trip_sources(trips: Any) -> list[Any]:
    """One path or frame, or several, as a list of Paths and frames."""
    several = isinstance(trips, Sequence | set) and not isinstance(trips, str | bytes)
    sources = list(trips) if several or hasattr(trips, "__next__") else [trips]
    if not sources or not all(isinstance(s, str | os.PathLike) or is_frame(s) for s in sources):
        raise InputError("trips must be a path, a Polars or pandas frame, or a list of those.")
    sources = [source if is_frame(source) else user_path(source) for source in sources]
    paths = [os.path.realpath(source) for source in sources if isinstance(source, Path)]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{twice[0]} is given twice, which would double its riders. Give it once.")
    return sources


def read_trips(trips: Any, network: Network, options: TripOptions) -> TripReading:
    """Read trips. The order of rows and of files changes nothing in the riders."""
    chosen = parse_columns(options.columns)
    sources, known = trip_sources(trips), known_names(chosen)
    tables = trip_tables(sources, known, options.encoding)
    layouts = [find_layout(table, chosen) for table in tables]
    _check_layouts(layouts, options)

    scan = TripScan(network, options)
    for number, layout in enumerate(layouts):
        layouts[number], notes = review_layout(layout, chosen)
        scan.notes += notes
        scan.add(layouts[number])
    name = tables[0].name + (f" and {len(tables) - 1} more" if len(tables) > 1 else "")
    clock = scan.clock
    time_range = None
    if clock.first is not None and clock.last is not None:
        time_range = f"{clock.show(clock.first)} to {clock.show(clock.last)}"
    cells = partial(rider_cells, sources, layouts, known, options.encoding)
    return TripReading(
        problem=_problem(scan, name, time_range),
        riders=_riders(scan, tables, name, cells),
        rows_read=scan.rows_read,
        layouts=tuple(", ".join(f"{r}={it.column(r)}" for r in it.positions) for it in layouts),
        unused=tuple(dict.fromkeys(it.table.columns[at] for it in layouts for at in it.spare)),
        unused_of_zones=() if scan.zones is None else scan.zones.unused,
        time_range=time_range,
        far_points=np.column_stack(scan.snapper.degrees(*scan.far_points.T)),
    )


def no_riders() -> Riders:
    none = np.empty(0, np.int64)
    return Riders(pl.Series("request_id", [], pl.String), none, none, none)


def _check_layouts(layouts: list[Layout], options: TripOptions) -> None:
    for layout in layouts:
        if layout.ends == ZONES and options.zones is None:
            raise InputError(
                f"{layout.table.name} has zone ids and no coordinates. Give the zones' shapes with "
                f"--zones FILE. {GET_ZONES}"
            )
        if ("id" in layout.positions) != ("id" in layouts[0].positions):
            raise InputError(
                f"Only one of {layouts[0].table.name} and {layout.table.name} has ids. Give both "
                "an id column, or have all riders numbered with --columns id=."
            )


def _problem(scan: TripScan, name: str, time_range: str | None) -> str | None:
    if scan.rows_read == 0:
        return f"{name} has a header but no trips. Give a file with at least one."
    faults = scan.drops.faults()
    # Rows without a time may belong to any period, so they are weighed against the whole file.
    untimed = faults[Reason.TOO_LONG] + faults[Reason.NO_TIME]
    if untimed >= NEARLY_ALL * scan.rows_read:
        rows = scan.rows_read
    elif scan.first_in_period is None:
        period = zip(("from", "until"), scan.clock.period(name), strict=True)
        words = [f"{word} {scan.clock.show(at)}" for word, at in period if at is not None]
        return (
            f"{name} has no trip in the period {' '.join(words)}: its trips run from {time_range}. "
            "Choose --start and --end within that."
        )
    else:
        if scan.drops.counts[Reason.OUTSIDE_PERIOD]:
            del faults[Reason.TOO_LONG], faults[Reason.NO_TIME]
        rows = scan.usable + faults.total()
    if faults.total() < NEARLY_ALL * rows or (scan.usable and scan.options.allow_drops):
        return None
    ((reason, count),) = faults.most_common(1)
    example = scan.drops.examples.get(reason)
    remedy = scan.snapper.why_far(*scan.far_points.T) if reason == Reason.FAR else REMEDIES[reason]
    return (
        f"{name}: {faults.total():,} of {rows:,} rows cannot be used, {count:,} of them for "
        f"{reason}{f', first at {example}' if example else ''}. {remedy}"
        + (f" To run the other {scan.usable:,} anyway, add --allow-drops." if scan.usable else "")
    )


def _riders(scan: TripScan, tables: list[Table], name: str, cells: Callable[..., Cells]) -> Riders:
    notes = [*(note for table in tables for note in table.notes), *scan.notes, *scan.clock.notes()]
    notes += [f"First row with {why}: {at}." for why, at in scan.drops.examples.items()]
    if scan.drops.counts[Reason.STRAY]:
        notes.append(f"Far times would stretch the run. {REMEDIES[Reason.STRAY]}")
    if scan.zones is not None:
        notes += scan.zones.notes
    elif scan.options.zones is not None:
        notes.append("--zones was not used: the trips have coordinates or node ids.")
    if scan.first_in_period is None or not scan.usable:
        return replace(
            no_riders(), dropped=scan.drops.by_reason(), notes=tuple(dict.fromkeys(notes))
        )

    rows = pl.concat(scan.kept, how="diagonal")
    scan.kept.clear()
    rows = rows.with_columns(column.fill_null(EMPTY) for column in rows if column.has_nulls())
    if "id" in rows.columns:
        _refuse_repeated_ids(rows, tables, scan.first_rows)
    # Separate streams, so that neither draw moves the other, nor the vehicles' places.
    sample_rng, zone_rng = (np.random.default_rng([scan.options.seed, key]) for key in (101, 102))
    taken = _sample(rows.height, scan.options.sample, name, sample_rng)
    if len(taken) < rows.height:
        scan.drops.counts[Reason.NOT_SAMPLED] = rows.height - len(taken)
        notes.append(
            f"The riders are a sample of {len(taken):,} out of {rows.height:,} usable trips "
            f"(seed {scan.options.seed})."
        )
    rows = rows[_by_content(rows)[taken]]
    origin, destination = (
        rows[end].to_numpy().astype(np.int64) for end in ("origin", "destination")
    )
    if scan.zones is not None and (zoned := origin < 0).any():
        origin[zoned], destination[zoned] = draw_nodes(
            scan.zones, -1 - origin[zoned], -1 - destination[zoned], zone_rng
        )
        notes.append(
            f"{zoned.sum():,} trips gave zones, not places: each end was drawn at random among "
            f"the nodes of its zone (seed {scan.options.seed})."
        )
    zero = scan.clock.zero(scan.first_in_period, name)
    departure = rows["second"].to_numpy() - zero
    ids = rows["id"] if "id" in rows.columns else pl.Series(taken + 1).cast(pl.String)
    if (days := (departure[-1] - departure[0]) / DAY_S) > 1:
        gaps = np.diff(departure)
        pause = ""
        if (longest := gaps.max() / DAY_S) > 1:
            before = int(gaps.argmax()) + 1
            pause = (
                f", with none for {longest:,.1f} days after the first {before:,}, "
                f"until {scan.clock.show(int(departure[before]) + zero)}"
            )
        notes.append(f"The riders span {days:,.1f} days{pause}; --start and --end choose a period.")
    if not scan.clock.dated and not scan.clock.in_seconds:
        notes.append(f"The trips have times of day only. Second 0 is {scan.clock.show(zero)}.")
    notes += [*rounding_notes(departure), *encoding_notes(ids, tables)]
    return Riders(
        ids=ids.alias("request_id").rechunk(),
        origin=origin,
        destination=destination,
        earliest_departure_s=departure,
        clock_start=scan.clock.moment(zero).isoformat() if scan.clock.dated else None,
        day_second=scan.clock.day_second(zero),
        time_zone=scan.clock.zone,
        dropped=scan.drops.by_reason(),
        notes=tuple(dict.fromkeys(notes)),
        on_random_nodes=False,
        **term_fields(rows, departure),
        columns=cells(rows["row"].to_numpy(), scan.first_rows),
    )


def _by_content(rows: pl.DataFrame) -> Ints:
    """Row numbers by time, origin, destination, and id or terms. Rows that still tie are alike."""
    keys = [rows[key].to_numpy() for key in ("destination", "origin", "second")]
    if "id" in rows.columns:
        keys.insert(0, rows["id"].rank().to_numpy())
    else:
        keys[:0] = [rows[key].to_numpy() for key in sorted({*FIELDS.values()} & {*rows.columns})]
    # NumPy sorts a month of rows in less memory than Polars.
    return np.lexsort(keys)


def _sample(rows: int, sample: object, name: str, rng: np.random.Generator) -> Ints:
    """Row numbers in order. With one seed, a larger sample holds every smaller one."""
    size = parse_sample(sample)
    if size is None:
        return np.arange(rows, dtype=np.int64)
    count = size if isinstance(size, int) else int(size * rows + Fraction(1, 2))
    if not 1 <= count <= min(rows, MAX_RIDERS):
        raise InputError(
            f"--sample {sample} asks for {count:,} of the {rows:,} usable trips in {name}. "
            f"Ask for 1 to {min(rows, MAX_RIDERS):,}."
        )
    order = np.arange(rows, dtype=np.int32)
    rng.shuffle(order)
    return np.sort(order[:count]).astype(np.int64)


def _refuse_repeated_ids(rows: pl.DataFrame, tables: list[Table], first_rows: list[int]) -> None:
    repeated = rows.filter(pl.col("id").is_duplicated())
    if repeated.height:
        twin = repeated["id"][0]
        places = [(bisect_left(first_rows, r) - 1, r) for r in repeated.filter(id=twin)["row"][:2]]
        first, second = (tables[at].place(row - first_rows[at]) for at, row in places)
        raise InputError(
            f"The id {twin[:60]!r} is used twice: in {first} and in {second}. Give each trip its "
            "own id, or have the riders numbered with --columns id=."
        )
