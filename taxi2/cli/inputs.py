"""The options that say which city to load, named as the keywords of `load_city`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from taxi2.text import printable

if TYPE_CHECKING:
    from taxi2.city.load import City


def _option(flag: str, metavar: str | None, text: str, panel: str = "City") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def _reading(flag: str, metavar: str | None, text: str) -> Any:
    return _option(flag, metavar, text, "Reading trips")


Network = Annotated[
    Path,
    _option("--network", "PATH", "GraphML, GeoPackage, OSM XML, or a folder with nodes and edges."),
]
Trips = Annotated[
    list[Path] | None,
    _option("--trips", "FILE", "Trips as CSV, gzip, zip, Parquet or Excel. Repeat it for several."),
]
Fleet = Annotated[
    Path | None, _option("--fleet", "FILE", "A vehicle,node table of where the vehicles start.")
]
DefaultSpeed = Annotated[
    str | None,
    _option(
        "--default-speed",
        "SPEED",
        'For edges with no limit, such as "25 mph". Default: the mean of the road class.',
    ),
]
Demand = Annotated[
    int | None, _option("--demand", "RIDERS", "Generate this many riders in place of --trips.")
]
Duration = Annotated[
    int | None, _option("--duration", "SECONDS", "How long generated demand lasts. Default: 3600.")
]
Start = Annotated[
    str | None,
    _reading("--start", "TIME", 'Keep trips from this time: "2015-12-01 08:00", or seconds.'),
]
End = Annotated[str | None, _reading("--end", "TIME", "Keep trips before this time.")]
Sample = Annotated[
    str | None, _reading("--sample", "SIZE", "Keep a seeded share (10%) or count (5000) of trips.")
]
Columns = Annotated[
    str | None,
    _reading(
        "--columns",
        "ROLE=NAME,...",
        "Name the columns of another layout. Roles: id, time, date, time_s, earliest, "
        "origin_lon, origin_lat, origin (a node), origin_zone, and the same four for destination.",
    ),
]
Zones = Annotated[
    Path | None,
    _reading("--zones", "FILE", "Zone shapes such as taxi_zones.zip, for trips with zone ids."),
]
DateOrder = Annotated[
    str | None,
    _reading("--date-order", "dmy|mdy|ymd", "How to read a date such as 01/12/2015."),
]
Timezone = Annotated[
    str | None,
    _reading("--timezone", "NAME", "The city's time zone, such as America/New_York."),
]
Crs = Annotated[
    str | None,
    _reading("--crs", "CODE", "The system of projected trip coordinates, such as EPSG:2263."),
]
Encoding = Annotated[
    str | None,
    _reading("--encoding", "NAME", "The code page of trip and fleet files, such as cp1251."),
]
AllowDrops = Annotated[
    bool, _reading("--allow-drops", None, "Go on even if 90% or more of the rows are dropped.")
]


def print_city(city: "City") -> None:
    """Print a city's counts, dropped rows and notes."""
    say(f"Data: {city.description}")
    if city.fleet is not None:
        say(f"Fleet: {len(city.fleet):,} vehicles")
    print_dropped(city)
    for note in city.notes:
        say(f"Note: {note}")


def print_dropped(city: "City") -> None:
    dropped = city.riders.dropped
    if total := sum(dropped.values()):
        say(f"Dropped {total:,} of {total + len(city.riders):,} rows:")
        for reason, count in dropped.items():
            say(f"  {count:>{len(f'{total:,}')},}  {reason}")


def say(line: str) -> None:
    """Print a line in which text from a user's file cannot act as markup or a terminal code."""
    typer.echo(printable(line))
