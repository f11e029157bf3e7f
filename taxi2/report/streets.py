"""The streets as lines on a plane, and the way that each drive took through them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from taxi2.base.arrays import Floats, Ints
from taxi2.city.network import Network
from taxi2.city.times.search import adjacency, quickest_path
from taxi2.runs.run import Run
from taxi2.simulation.record import indices

_DEGREE_M = 111_195
_OSM = "© OpenStreetMap contributors (ODbL)"


@dataclass(frozen=True, eq=False)
class Ragged:
    """Lists of unequal length: list i is `values[start[i] : start[i + 1]]`."""

    values: Ints
    start: Ints

    @classmethod
    def ranges(cls, first: Ints, count: Ints) -> "Ragged":
        """List i has `count[i]` numbers, up from `first[i]`."""
        start = np.append(0, np.cumsum(count))
        return cls(np.repeat(first - start[:-1], count) + np.arange(start[-1]), start)


def attribution(run: Run) -> str:
    """Whom the map of `run` is owed to, as far as the kind of its file tells."""
    kind = run.network.reading.format
    if kind == "generated":
        return "Generated streets, not a real map"
    if kind.endswith("tables"):
        return f"Streets from the run's own tables; if from OSM, {_OSM}"
    return f"Map data {_OSM}"


def node_points(network: Network) -> Floats:
    """A (lon, lat) row for each node of `network`."""
    return np.column_stack([network.lon, network.lat])


def in_metres(network: Network, points: Floats) -> Floats:
    """(lon, lat) `points` as metres east and north of the middle of `network`."""
    middle = np.median(node_points(network), axis=0)
    # The short way round, for a city on the date line.
    degrees = (points - middle + 180) % 360 - 180
    return np.asarray(degrees * [np.cos(np.radians(middle[1])), 1] * _DEGREE_M)


def leg_periods(run: Run, legs: pl.DataFrame) -> tuple[Ints, Iterator[Network]]:
    """For each of `legs` the number of its period, and each of those periods' network in turn."""
    if (speeds := run.speeds) is None:
        return np.zeros(len(legs), np.int64), iter([run.network])
    used, number = np.unique(speeds.period_of(legs["planned_s"].to_numpy()), return_inverse=True)
    return number, map(speeds.network_at, used)


def driven_edges(run: Run, legs: pl.DataFrame) -> Ragged:
    """The edges that each of `legs` of `run` takes: `TravelTimes.path`, without its table."""
    network, (period, networks) = run.network, leg_periods(run, legs)
    start, end = (indices(network.node_ids, legs[end]).tolist() for end in ("from_node", "to_node"))
    paths = [np.zeros(0, np.int64)] * len(legs)
    for number, graph in enumerate(map(adjacency, networks)):
        for leg in np.flatnonzero(period == number).tolist():
            paths[leg] = quickest_path(graph, start[leg], end[leg])
    count = np.array([len(path) - 1 for path in paths], np.int64)
    nodes = np.concatenate([np.zeros(0, np.int64), *paths])
    # Between the end of one path and the start of the next lies a step that is no edge.
    steps = Ragged.ranges(np.cumsum(count + 1) - count - 1, count)
    return Ragged(network.edges_along(nodes)[steps.values], steps.start)
