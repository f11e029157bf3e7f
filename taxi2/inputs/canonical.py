"""One form for a map and one for trips, so that the same content has one hash from any source."""

from collections.abc import Iterable
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import polars as pl

from taxi2.inputs.networks.streets import YES, Streets

PICKUP, DROPOFF, PASSENGERS = "pickup_datetime", "dropoff_datetime", "passenger_count"
PLACES = ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude")
TRIP_COLUMNS = (PICKUP, DROPOFF, PASSENGERS, *PLACES)
MAP_CREDIT = "(c) OpenStreetMap contributors, ODbL"

_TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
_TRIP_DECIMALS = 6
# OpenStreetMap itself keeps seven decimals.
_MAP_DECIMALS = 7
_ATTRIBUTES = {
    "graph": ("crs", "attribution"),
    "node": ("x", "y"),
    "edge": ("length", "maxspeed", "highway", "oneway", "geometry"),
}


def wall_time(column: str, dtype: pl.DataType) -> pl.Expr:
    """A column of the TLC's times as New York's wall clock, whether it is text or not."""
    if isinstance(dtype, pl.Datetime):
        # Whatever zone the file's writer stamped, the digits are those of the local clock.
        return pl.col(column).dt.replace_time_zone(None)
    text = pl.col(column).cast(pl.String).str.replace("T", " ").str.slice(0, 19)
    return text.str.to_datetime(_TIME_FORMAT, strict=False)


def canonical_trips(trips: pl.DataFrame) -> pl.DataFrame:
    """The columns that taxi2 uses, in whole seconds and millionths of a degree, sorted."""
    return trips.select(
        *(wall_time(time, trips.schema[time]) for time in (PICKUP, DROPOFF)),
        pl.col(PASSENGERS).cast(pl.Float64).cast(pl.Int64),
        *(_rounded(trips[place]) for place in PLACES),
    ).sort(TRIP_COLUMNS)


def _rounded(degrees: pl.Series) -> pl.Series:
    # The meters recorded single precision, which each source prints to its own number of digits.
    recorded = degrees.cast(pl.Float64).cast(pl.Float32).cast(pl.Float64).to_numpy()
    # NumPy divides exactly, where Polars may multiply by the reciprocal and miss the last bit.
    scale = 10**_TRIP_DECIMALS
    return pl.Series(degrees.name, np.floor(recorded * scale + 0.5) / scale)


def trips_text(trips: pl.DataFrame) -> bytes:
    """What is hashed of trips. The bytes of a Parquet file would vary with its writer."""
    return trips.write_csv(datetime_format=_TIME_FORMAT, float_precision=_TRIP_DECIMALS).encode()


def canonical_map(streets: Streets) -> bytes:
    """An undirected OSMnx map as directed GraphML: the tags that taxi2 uses, rounded and sorted."""
    nodes = [
        f"<node id={quoteattr(name)}>{_data('node', map(_degrees, (x, y)))}</node>"
        for name, x, y in streets.nodes.frame.select("id", "x", "y").iter_rows()
    ]
    edges = []
    for street in streets.edges.frame.iter_rows(named=True):
        one_way = street["oneway"].lower() in YES
        drawn = street["geometry"].partition("(")[2].rstrip(")").split(",")
        points = [" ".join(map(_degrees, point.split())) for point in drawn]
        tags = (f"{float(street['length']):.3f}", street["maxspeed"], street["highway"], one_way)
        directions = [(street["from"], street["to"], points)]
        if not one_way:
            directions.append((street["to"], street["from"], points[::-1]))
        for tail, head, line in directions:
            data = _data("edge", (*tags, f"LINESTRING ({', '.join(line)})"))
            edges.append(f"<edge source={quoteattr(tail)} target={quoteattr(head)}>{data}</edge>")
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(
            f'<key id="{name}" for="{kind}" attr.name="{name}" attr.type="string"/>'
            for kind, names in _ATTRIBUTES.items()
            for name in names
        ),
        '<graph edgedefault="directed">',
        _data("graph", (str(streets.crs).lower(), MAP_CREDIT)),
        *sorted(nodes),
        *sorted(edges),
        "</graph></graphml>\n",
    ]
    return "\n".join(lines).encode()


def _degrees(text: str) -> str:
    return f"{float(text):.{_MAP_DECIMALS}f}"


def _data(kind: str, values: Iterable[object]) -> str:
    return "".join(
        f'<data key="{name}">{escape(str(value))}</data>'
        for name, value in zip(_ATTRIBUTES[kind], values, strict=True)
        if value not in (None, "")
    )
