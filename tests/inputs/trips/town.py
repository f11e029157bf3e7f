"""A street of six nodes, 422 m apart, and three trips on it in every layout."""

import functools
import tempfile
from pathlib import Path

import pytest

from taxi2.errors import InputError
from taxi2.inputs.load import load_city
from taxi2.inputs.networks import read_network

LAT = 40.75
LON = {str(node): round(-74 + 0.005 * node, 3) for node in range(6)}
HEADER = "pickup_datetime,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"
TRIPS = [
    ("2015-12-13 08:00:20", "0", "3"),
    ("2015-12-13 08:01:00", "4", "1"),
    ("2015-12-13 13:00:05", "2", "5"),
]
RIDERS = [("1", 20, "0", "3"), ("2", 60, "4", "1"), ("3", 18_005, "2", "5")]


def write_town(folder):
    """Node 9 can be reached but not left."""
    folder.mkdir(exist_ok=True)
    nodes = [f"{node},{lon},{LAT}" for node, lon in LON.items()]
    edges = [f"{a},{b},422,40" for n in range(5) for a, b in ((n, n + 1), (n + 1, n))]
    (folder / "nodes.csv").write_text("\n".join(["id,lon,lat", *nodes, "9,-73.9,40.75"]))
    (folder / "edges.csv").write_text("\n".join(["from,to,length,travel_time", *edges, "5,9,9,9"]))
    return folder


@functools.cache
def town():
    with tempfile.TemporaryDirectory() as folder:
        return read_network(write_town(Path(folder)))


def row(time, origin, destination):
    return f"{time},{LON[origin]},{LAT},{LON[destination]},{LAT}"


def trips_text(trips=TRIPS):
    return "\n".join([HEADER, *(row(*trip) for trip in trips)]) + "\n"


def write(folder, content, name="trips.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(folder, content, **options):
    return load_city(town(), write(folder, content), **options).riders


def listed(riders):
    """(id, earliest departure, origin id, destination id) of each rider."""
    nodes = town().node_ids
    columns = (
        riders.ids,
        riders.earliest_departure_s.tolist(),
        nodes.gather(riders.origin),
        nodes.gather(riders.destination),
    )
    return list(zip(*columns, strict=True))


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        load(folder, content, **options)
    return str(caught.value)
