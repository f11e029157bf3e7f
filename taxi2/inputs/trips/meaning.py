"""A layout held against the table's first rows, and the unused columns that a user must hear of."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from taxi2.base.text import listed
from taxi2.city.speeds import DAY_S
from taxi2.errors import InputError
from taxi2.inputs.tables.cells import NOTHING
from taxi2.inputs.tables.header import plain_name
from taxi2.inputs.tables.table import Table
from taxi2.inputs.tables.typed import as_text
from taxi2.inputs.tables.unused import not_used, unused_notes
from taxi2.inputs.trips.dates import split_times
from taxi2.inputs.trips.layouts import COORDINATES, NODES, ROLES, TERMS, ZONES, Layout
from taxi2.inputs.trips.options import DATE_ORDERS
from taxi2.inputs.trips.rounding import why_duration_wins

_FIRST_ROWS = 1000
# What holds in place of a column whose name, as lower-case words, fits the pattern.
_INSTEAD = {
    "each row is one rider, whose party size --columns party=COLUMN names": (
        r"^(?!.*\b(id|name|type|fare)\b).*(passenger|pax\b|party|seats|persons|people|group size"
        r"|occupan|\briders\b)|^(n |num |number of |trip )?(count|trips|weight|flow|demand|load)$"
    ),
    "the settings give the limits, unless --columns names a latest_pickup or latest_arrival": (
        r"latest|deadline|\bdue\b|patience|slack|time ?window|\btw\b|arrive by|priority"
        r"|\bmax(imum)? ?(rel|wait|detour|delay|ride|trip|travel|fare)"
        r"|(desired|requested|preferred|target) (arrival|drop ?off)"
    ),
    "any rider may share any vehicle, unless a column 'alone' says otherwise": (
        r"\bshar(ed|ing|e?able)\b|\bpool|wheelchair|\bwav\b|luggage|vehicle (type|class)"
    ),
    "every row counts as a trip": r"cancel|^(trip |ride |request |order )?status$|no show",
    "a trip has no stops between its ends": r"\bvia\b|waypoint|stopover",
    "--timezone names the zone of the times": r"time ?zone|^tz$|utc offset",
}
_TIME_WORDS = re.compile(
    r"earliest|^ampm$|^meridiem$"
    r"|(pickup|depart|request|book|reserv|schedul|order).*(time|timestamp|(ed|up)at)s?$"
)
_DATE_WORDS = re.compile(
    r"(day|weekday|dayofweek|dow|month|year|dayindex|daynumber)$|.*(?<!up)date$"
)


def review_layout(layout: Layout, chosen: Mapping[str, str]) -> tuple[Layout, list[str]]:
    """The layout to read, and a note on each unused column that could change the riders."""
    table, role, at, spare = layout.table, layout.time_role, dict(layout.positions), layout.spare
    if not spare and not {"date", "earliest", *TERMS} & at.keys():
        return layout, []
    cells = _first_cells(table, [at[r] for r in (role, "date", "earliest", *TERMS) if r in at])
    kinds = _kinds(cells[at[role]])
    notes: dict[int, str] = {}
    if "earliest" in at and not chosen.get("earliest"):
        # Zero is FleetPy's way to leave the cell empty.
        theirs = _kinds(cells[at["earliest"]].replace("0", None))
        if kinds and theirs and theirs[0] != kinds[0]:
            spare.append(at.pop("earliest"))
    for term in [term for term in TERMS if term in at and not chosen.get(term)]:
        if not _fits(term, cells[at[term]], in_seconds=role == "time_s"):
            spare.append(at.pop(term))
    if {"dropoff_time", "duration"} <= at.keys():
        pickup, dropoff, duration = (cells[at[r]] for r in (role, "dropoff_time", "duration"))
        if reason := why_duration_wins(pickup, dropoff, duration, layout.column("duration")):
            instead = _comes_from("recorded ride comes", [layout.column("duration")])
            notes[at.pop("dropoff_time")] = f"{reason}, so {instead}"
        else:
            del at["duration"]
    if "date" in at and kinds and "time of day" not in kinds:
        date = at["date"] if chosen.get("date") else at.pop("date")
        if kinds[0] == "date" and _other_days(cells[at[role]], cells[date]):
            notes[date] = f"{layout.column(role)!r} has dates of its own, which differ"
    layout = replace(layout, positions=at)
    if role == "time_s" or (kinds[:1] == ["time of day"] and "date" not in at):
        cells |= _first_cells(table, spare)
        if role == "time_s" and not chosen.get(role):
            _refuse_a_duration(table, at[role], spare, cells)
            instead = _comes_from("time comes", [layout.column(role)])
            notes |= {n: instead for n in spare if _kinds(cells[n])[:1] == ["date"]}
        if "date" not in chosen:
            notes |= _lost_dates(layout, spare, cells)
    notes = dict(_rivals(layout, chosen, spare)) | notes
    rest = [table.columns[n] for n in spare if n not in notes]
    by_reason: dict[str, list[str]] = {}
    for position, reason in sorted(notes.items()):
        by_reason.setdefault(reason, []).append(table.columns[position])
    return layout, [
        *(not_used("trips", names, reason) for reason, names in by_reason.items()),
        *unused_notes("trips", rest, _INSTEAD),
    ]


def _fits(term: str, cells: pl.Series, *, in_seconds: bool) -> bool:
    """Whether a column that has a term's name holds that kind of value, or nothing yet."""
    given = cells.filter(~cells.str.contains(f"{NOTHING}|^0$"))
    if given.is_empty() or term == "alone" or (term in ("duration", "max_ride") and _kinds(given)):
        return True
    if term == "party" or in_seconds:
        return _kinds(given)[:1] == ["number"]
    return split_times(given)["timed"].any()


def _rivals(
    layout: Layout, chosen: Mapping[str, str], spare: Sequence[int]
) -> Iterator[tuple[int, str]]:
    """Unused columns that stand for the same thing as used ones, unless --columns chose those."""
    table, at, time = layout.table, layout.positions, layout.time_role
    for position in spare:
        name = plain_name(table.columns[position])
        roles = [role for role, column in chosen.items() if plain_name(column) == name]
        asked = bool(roles)
        roles += [role for role, names in ROLES.items() if name in map(plain_name, names)]
        role = roles[0] if roles else "time" if _TIME_WORDS.search(name) else None
        if role is None or chosen.get(role) == "":
            continue
        used: tuple[str, ...] = (role,) if role in at and role != "earliest" else (time,)
        if role in (*COORDINATES, *NODES, *ZONES):
            used = layout.ends
        if asked or role == "earliest" or not all(map(chosen.get, used)):
            what = "ends come" if used == layout.ends else f"{used[0].removesuffix('_s')} comes"
            yield position, _comes_from(what, [layout.column(each) for each in used])


def _comes_from(what: str, names: Sequence[str]) -> str:
    return f"the {what} from {listed(names)}, unless --columns names another"


def _refuse_a_duration(
    table: Table, position: int, spare: Sequence[int], cells: Mapping[int, pl.Series]
) -> None:
    """Beside a column of pick-up times, `time (s)` is as likely to be the length of the ride."""
    name = table.columns[position]
    is_ours = name.lower() in ROLES["time_s"]
    seconds = cells[position].str.replace(",", ".").cast(pl.Float64, strict=False)
    doubts = []
    for other in spare:
        known = plain_name(table.columns[other]) in map(plain_name, ROLES["time"])
        if is_ours and (position < other or not known):
            continue
        parts = split_times(cells[other])
        if not (known or _kinds(cells[other])[:1] == ["date"]) or not parts["timed"].any():
            continue
        # One clock under two names keeps a steady lead, to the minute and apart from whole days.
        lead = (parts["second"] - seconds).drop_nulls()
        if len(lead) and (((lead - lead[0] + 60) % DAY_S) > 120).any():
            doubts.append(table.columns[other])
        elif len(lead):
            return
    if doubts:
        raise InputError(
            f"{table.name} has two columns that could be the pick-up time, {doubts[0]!r} and "
            f'{name!r}, and they disagree. Add --columns "time={doubts[0]}" or '
            f'--columns "time_s={name}".'
        )


def _lost_dates(
    layout: Layout, spare: Sequence[int], cells: Mapping[int, pl.Series]
) -> dict[int, str]:
    """Columns that tell days apart, beside times that do not."""
    if "time_s" in layout.positions:
        reason = f"the seconds in {layout.column('time_s')!r} count as they are"
    else:
        reason = "all trips fall on one day, unless --columns date=COLUMN names their dates"
    return {
        position: reason
        for position in spare
        if _DATE_WORDS.match(plain_name(layout.table.columns[position]))
        or ("time" in layout.positions and _kinds(cells[position])[:1] == ["date"])
    }


def _other_days(times: pl.Series, dates: pl.Series) -> bool:
    ours, theirs = split_times(times), split_times(dates, are_dates=True)
    same = pl.DataFrame({f"{a}{b}": ours[a] == theirs[b] for a in DATE_ORDERS for b in DATE_ORDERS})
    return any(False in row and True not in row for row in same.rows())


def _kinds(cells: pl.Series) -> list[str]:
    """What the cells that can be read hold, the most frequent first."""
    number = cells.str.replace(",", ".").cast(pl.Float64, strict=False).is_finite().fill_null(False)
    if number.sum() == cells.count():
        return ["number"] if number.any() else []
    parts = split_times(cells)
    counts = {
        "number": number.sum(),
        "date": (parts.select(pl.coalesce(DATE_ORDERS)).to_series().is_not_null() & ~number).sum(),
        "time of day": (parts["second"].is_not_null() & ~parts["dated"]).sum(),
    }
    return sorted(filter(counts.get, counts), key=counts.__getitem__, reverse=True)


def _first_cells(table: Table, positions: Sequence[int]) -> dict[int, pl.Series]:
    """The first cells of these columns as text. A column of lists or the like has only a `?`."""
    try:
        batches = table.batches(sorted(set(positions))) if positions else iter(())
        batch = next(batches, None)
    except InputError:
        if len(positions) > 1:
            return {at: _first_cells(table, [at])[at] for at in positions}
        batch = None
    if batch is not None:
        # pandas holds a time of day as the time since midnight.
        since_midnight = pl.selectors.duration().dt.total_seconds() % DAY_S * 10**9
        batch = batch.head(_FIRST_ROWS).with_columns(since_midnight.cast(pl.Time))
    nothing = pl.Series(["?"])
    return {at: nothing if batch is None else as_text(batch[str(at)]) for at in positions}
