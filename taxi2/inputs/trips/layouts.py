"""Which column of a trip table holds what."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from taxi2.base.progress import step
from taxi2.base.text import listed
from taxi2.errors import InputError
from taxi2.inputs.tables.header import plain_name
from taxi2.inputs.tables.table import LINE, TOO_LONG, Table

COORDINATES = ("origin_lon", "origin_lat", "destination_lon", "destination_lat")
NODES = ("origin", "destination")
ZONES = ("origin_zone", "destination_zone")
_PLAIN_HEADER = "request_id,time_s,origin,destination"

_ORIGIN = ("origin", "pickup", "start", "from", "pickup_centroid", "o")
_DESTINATION = ("destination", "dropoff", "end", "to", "dropoff_centroid", "dest", "d")
_LON = ("lon", "longitude", "lng", "long", "x")
_LAT = ("lat", "latitude", "y")


def _joined(ends: Sequence[str], words: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{end}_{word}" for end in ends for word in words)


# The names that each role goes by, the preferred first.
ROLES = {
    "id": ("request_id", "trip_id", "ride_id", "id"),
    "time_s": ("time_s", "rq_time"),
    "time": (
        *("tpep_pickup_datetime", "lpep_pickup_datetime", "trip_pickup_datetime"),
        *("pickup_datetime", "trip_start_timestamp", "started_at", "pickup_time", "start_time"),
        *("departure_time", "request_time", "datetime", "timestamp", "time"),
    ),
    "date": (
        *("pickup_date", "start_date", "date", "trip_date", "trip_start_date", "ride_date"),
        *("departure_date", "travel_date", "journey_date", "service_date"),
    ),
    "earliest": (
        *("earliest_pickup_time", "earliest_pickup", "earliest_pickup_datetime"),
        *("earliest_departure_time", "earliest_departure", "earliest_departure_s"),
        *("earliest_pickup_s", "earliest_start_time", "earliest_time", "earliest"),
    ),
    "origin_lon": _joined(_ORIGIN, _LON),
    "origin_lat": _joined(_ORIGIN, _LAT),
    "destination_lon": _joined(_DESTINATION, _LON),
    "destination_lat": _joined(_DESTINATION, _LAT),
    "origin": ("origin", "origin_node", "start"),
    "destination": ("destination", "destination_node", "end"),
    "origin_zone": ("origin_zone", "pulocationid", "pickup_location_id", "pickup_zone"),
    "destination_zone": ("destination_zone", "dolocationid", "dropoff_location_id", "dropoff_zone"),
}
# What a row may say beside its time and ends. None of it decides who the riders are.
TERMS = {
    "party": (
        *("party", "party_size", "passenger_count", "number_passenger", "passengers", "pax"),
        *("num_passengers", "number_of_passengers", "group_size", "persons", "seats"),
    ),
    "booked": ("booked", "booked_s", "booked_at", "booking_time", "booking_datetime", "booking_s"),
    "latest_pickup": _joined(("latest_pickup", "latest_departure"), ("", "s", "time", "datetime")),
    "latest_arrival": _joined(("latest_arrival", "latest_dropoff"), ("", "s", "time", "datetime")),
    "max_ride": ("max_ride_s", "max_ride_time_s", "max_ride_seconds"),
    "alone": ("alone",),
    "cancel": ("cancel_s",),
    "dropoff_time": (
        *("dropoff_time", "tpep_dropoff_datetime", "lpep_dropoff_datetime", "dropoff_datetime"),
        *("trip_dropoff_datetime", "trip_end_timestamp", "ended_at", "end_time", "arrival_time"),
        *("dropoff_s", "dropoff_time_s", "arrival_s"),
    ),
    "duration": (
        *("duration_s", "trip_seconds", "trip_time_in_secs", "duration_sec", "duration_seconds"),
        *("duration_min", "duration_minutes", "trip_minutes", "trip_duration", "trip_time"),
        "duration",
    ),
}
_ALL_ROLES = ROLES | TERMS


@dataclass(frozen=True)
class Layout:
    """The position of each role's column. `ends` is COORDINATES, NODES or ZONES."""

    table: Table
    positions: Mapping[str, int]
    ends: tuple[str, ...]

    @property
    def time_role(self) -> str:
        return "time_s" if "time_s" in self.positions else "time"

    @property
    def time_is_request(self) -> bool:
        """Whether the time is when the ride was asked for, going by its column's name."""
        return bool(re.match("rq|request|book|order", plain_name(self.column(self.time_role))))

    @property
    def spare(self) -> list[int]:
        """The positions of the named columns that no role took."""
        taken = self.positions.values()
        return [at for at, name in enumerate(self.table.columns) if name and at not in taken]

    def column(self, role: str) -> str:
        return self.table.columns[self.positions[role]]

    def batches(self, roles: Collection[str]) -> Iterator[pl.DataFrame]:
        """The table in batches whose columns are named by role."""
        named = {role: pl.col(str(self.positions[role])) for role in roles}
        with step(f"Reading {Path(self.table.name).name}") as tell:
            for batch in self.table.batches(sorted({self.positions[role] for role in roles})):
                yield batch.select(LINE, TOO_LONG, **named)
                if batch.height:
                    tell(self.table.share_read(batch[LINE][-1]))


def parse_columns(columns: str | Mapping[str, str] | None) -> dict[str, str]:
    """The user's own names by role, from "time=when,origin_lon=x1" or from a mapping."""
    if isinstance(columns, str):
        pairs = [item.partition("=") for item in columns.split(",") if item.strip()]
        if not all(mark for _, mark, _ in pairs):
            raise InputError(
                f"--columns takes role=column pairs such as time=when,origin=a, not {columns!r}."
            )
        named = [(role, name) for role, _, name in pairs]
    elif isinstance(columns, Mapping | None):
        named = list((columns or {}).items())
    else:
        raise InputError("columns must map roles to column names, such as {'time': 'when'}.")
    # A role may also be called by any column name that it is recognised by.
    role_of = {plain_name(n): role for role, names in _ALL_ROLES.items() for n in (role, *names)}
    chosen: dict[str, str] = {}
    for role, name in named:
        if plain_name(str(role)) not in role_of:
            raise InputError(
                f"--columns has no role {role!r}. The roles are {', '.join(_ALL_ROLES)}."
            )
        role, name = role_of[plain_name(str(role))], str(name).strip()
        if chosen.setdefault(role, name) != name:
            raise InputError(f"--columns names {chosen[role]!r} and {name!r} as {role}. Keep one.")
    if chosen.get("time") and chosen.get("time_s"):
        raise InputError("--columns names both time and time_s. Keep one of them.")
    return chosen


def known_names(chosen: Mapping[str, str]) -> list[str]:
    return [*filter(None, chosen.values()), *(name for names in ROLES.values() for name in names)]


def find_layout(table: Table, chosen: Mapping[str, str]) -> Layout:
    """Match a table's columns to roles. An empty name in `chosen` turns that role off."""
    name, columns = table.name, table.columns
    plain = [plain_name(column) for column in columns]
    found: dict[str, int] = {}
    for role, column in chosen.items():
        if column in columns and column:
            found[role] = columns.index(column)
        elif column and plain_name(column) in plain:
            found[role] = plain.index(plain_name(column))
        elif column:
            raise InputError(
                f"{name} has no column {column!r}, which --columns names. It has {listed(columns)}."
            )
    for role, names in ROLES.items():
        present = [plain.index(key) for key in map(plain_name, names) if key in plain]
        free = [position for position in present if position not in found.values()]
        if role not in chosen and free:
            found[role] = free[0]

    # What the user names comes first, then the most exact kind of place.
    kinds = sorted((NODES, COORDINATES, ZONES), key=lambda kind: not any(map(chosen.get, kind)))
    named = any(map(chosen.get, kinds[0]))
    if not named and all(role in found for role in COORDINATES):
        # Beside coordinates, columns such as "origin" or "start" tend to hold names or times.
        kinds = [COORDINATES]
    complete = [kind for kind in kinds[: 1 if named else 3] if all(role in found for role in kind)]
    ends = complete[0] if complete else kinds[0] if named else _nearest_kind(found)
    if chosen.get("time") or "time_s" not in found:
        times = ["time", "date"] if {"time", "date"} <= found.keys() else ["time"]
        if "time" not in found and "date" in found:
            found["time"] = found["date"]
    else:
        times = ["time_s"]
    # A time that the user names is the pick-up time, whatever else the table holds.
    if "earliest" in found and (chosen.get("earliest") or not chosen.get(times[0])):
        times.append("earliest")
    if missing := [role for role in (*times, *ends) if role not in found]:
        raise InputError(
            f"{name} has no column for {', '.join(missing)}; it has {listed(columns)}. Name yours "
            f"with --columns {','.join(f'{role}=COLUMN' for role in missing)}"
            + ("." if ends == ZONES else f", or use the plain header {_PLAIN_HEADER}.")
        )
    positions = {role: found[role] for role in ("id", *times, *ends) if role in found}
    for role, position in positions.items():
        twins = columns.count(columns[position]) if role in chosen else plain.count(plain[position])
        if twins > 1:
            raise InputError(f"{name} has two columns named {columns[position]!r}. Remove one.")
    return _with_terms(Layout(table, positions, ends), chosen, found)


def _with_terms(layout: Layout, chosen: Mapping[str, str], named: Mapping[str, int]) -> Layout:
    plain = [plain_name(column) for column in layout.table.columns]
    found = dict(layout.positions) | {role: named[role] for role in TERMS if role in named}
    for role, names in TERMS.items():
        present = [plain.index(key) for key in map(plain_name, names) if plain.count(key) == 1]
        free = [position for position in present if position not in found.values()]
        # From a request to the drop-off is more than the ride.
        misleads = role == "dropoff_time" and (layout.time_is_request or "duration" in named)
        outranked = role == "duration" and "dropoff_time" in named
        if role not in chosen and free and not misleads and not outranked:
            found[role] = free[0]
    return Layout(layout.table, found, layout.ends)


def _nearest_kind(found: Mapping[str, int]) -> tuple[str, ...]:
    return max((COORDINATES, NODES, ZONES), key=lambda kind: sum(role in found for role in kind))
