"""The keywords of `load_city`, from which the city's flags and its keys in an experiment follow.

A kind here says what an experiment file may hold. The readers judge the values themselves.
"""
# ruff: noqa: RUF009 (`option` makes a dataclass field)

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from taxi2.base.declarations import Kind, accepting, option, options_of

CITY, READING = "City", "Reading trips"


def _written(expected: str, *types: type, flag_type: Any = str) -> Kind:
    def fits(value: Any) -> bool:
        parts = value.values() if isinstance(value, dict) else value
        mixed = isinstance(value, dict | list) and not all(isinstance(p, str) for p in parts)
        return type(value) in types and not mixed and value not in ("", [])

    return accepting(expected, fits, flag_type)


PATH = _written("a path in quotes", str, flag_type=Path)
_PATHS = _written("a path in quotes, or a list of those", str, list, flag_type=list[Path])
_TEXT = _written("text in quotes", str)
_COUNT = _written("a whole number", int, flag_type=int)
_TIME = _written('a time such as "2015-12-01 08:00", or seconds', str, int, date, datetime, time)
_SIZE = _written('a count such as 5000, or a share such as "10%"', str, int, float)
_ROLES = _written('a table such as { time = "when" }', str, dict)
_SPEED = _written('a speed such as "25 mph"', str)
_FACTOR = _written("a number such as 3.3", int, float, flag_type=float)
YES = _written("true or false", bool, flag_type=bool)


# fmt: off
@dataclass(frozen=True, kw_only=True)
class InputKeywords:
    """What a city is made of."""

    network: Any = option(None, PATH, "PATH", CITY,
        "The streets: GraphML, GeoPackage, OSM XML, or a folder with nodes and edges. "
        "`generated` is a made-up city that comes with its own riders.")
    trips: Any = option(None, _PATHS, "FILE", CITY,
        "Trips as CSV, gzip, zip, Parquet or Excel. Repeat it for several.")
    fleet: Any = option(None, PATH, "FILE", CITY,
        "A vehicle,node table of where the vehicles start, perhaps with seats and shifts.")
    default_speed: str | None = option(None, _SPEED, "SPEED", CITY,
        'The speed of streets with no limit, such as "25 mph". Default: the mean of their class.')
    speeds: Any = option(None, PATH, "FILE", CITY,
        "Street times or factors by period, as from `taxi2 speeds` or FleetPy.")
    time_factor: float | None = option(None, _FACTOR, "FACTOR", CITY,
        "Every street takes this many times as long.")
    demand: int | None = option(None, _COUNT, "RIDERS", CITY,
        "Generate this many riders in place of --trips.")
    duration: int | None = option(None, _COUNT, "SECONDS", CITY,
        "How long generated demand lasts. Default: 3600.")


@dataclass(frozen=True, kw_only=True)
class TripKeywords:
    """How to read trips, and which of them to keep."""

    start: str | int | datetime | None = option(None, _TIME, "TIME", READING,
        'Keep trips from this time: "2015-12-01 08:00", or seconds.')
    end: str | int | datetime | None = option(None, _TIME, "TIME", READING,
        "Keep trips before this time.")
    sample: str | int | float | None = option(None, _SIZE, "SIZE", READING,
        "Keep a seeded share (10%) or count (5000) of trips.")
    seed: int = option(0, _COUNT, "N", CITY,
        "Decides the sample, zone draws and generated demand.")
    columns: str | Mapping[str, str] | None = option(None, _ROLES, "ROLE=NAME,...", READING,
        "Name the columns of another layout. Roles: id, time, date, time_s, earliest, "
        "origin_lon, origin_lat, origin (a node), origin_zone, the same four for destination, "
        "party, booked, latest_pickup, latest_arrival, max_ride, alone, cancel, dropoff_time, "
        "duration.")
    zones: str | Path | None = option(None, PATH, "FILE", READING,
        "Zone shapes such as taxi_zones.zip, for trips with zone ids.")
    date_order: str | None = option(None, _TEXT, "dmy|mdy|ymd", READING,
        "How to read a date such as 01/12/2015.")
    timezone: str | None = option(None, _TEXT, "NAME", READING,
        "The city's time zone, such as America/New_York.")
    crs: str | None = option(None, _TEXT, "CODE", READING,
        "The system of projected trip coordinates, such as EPSG:2263.")
    encoding: str | None = option(None, _TEXT, "NAME", READING,
        "The code page of text tables, such as cp1251.")
    allow_drops: bool = option(False, YES, None, READING,
        "Go on even if 90% or more of the rows are dropped.")
# fmt: on


CITY_OPTIONS = options_of(InputKeywords) | options_of(TripKeywords)
