"""Raw OpenStreetMap XML. OSMnx's own reader would keep footpaths, railways and buildings too."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path
from xml.parsers import expat

import numpy as np
import polars as pl

from taxi2.errors import InputError
from taxi2.inputs.networks import xml
from taxi2.inputs.networks.directions import AGAINST, CIRCLES
from taxi2.inputs.networks.places import distance_m
from taxi2.inputs.networks.streets import MAX_EDGES, YES, Records, Streets, too_large

# Above this many, nodes that only bend a street are merged into its edge.
KEEP_EVERY_NODE_UP_TO = 20_000
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_FOR_CARS = {
    *_MAIN_ROADS,
    *(f"{road}_link" for road in _MAIN_ROADS),
    *("residential", "unclassified", "living_street", "road"),
}
# The most specific of these tags decides.
_ACCESS_TAGS = ("taxi", "motorcar", "motor_vehicle", "vehicle", "access")
_CLOSED = ("no", "private", "agricultural", "forestry", "emergency")

_Node = tuple[str, str | None, str | None, int]


@dataclass
class _Way:
    line: int
    nodes: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)

    def is_for_cars(self) -> bool:
        access = next((self.tags[tag] for tag in _ACCESS_TAGS if tag in self.tags), "yes")
        road = self.tags.get("highway") in _FOR_CARS and self.tags.get("area") != "yes"
        return road and access not in _CLOSED

    def directions(self) -> tuple[str, ...]:
        circle = self.tags.get("junction") in CIRCLES
        implied = "yes" if circle or self.tags["highway"] == "motorway" else "no"
        oneway = self.tags.get("oneway", implied).lower()
        if oneway in AGAINST:
            return ("backward",)
        return ("forward",) if oneway in YES else ("forward", "backward")

    def limit(self, direction: str) -> str | None:
        tags = (f"maxspeed:{direction}", "maxspeed", "maxspeed:type", "zone:maxspeed")
        return next((self.tags[tag] for tag in tags if tag in self.tags), None)


def read_osm(path: Path) -> Streets:
    """The public streets for cars. Two passes keep the nodes of all else out of memory."""
    ways = _ways(path)
    uses = Counter(node for way in ways for node in way.nodes)
    found = _nodes(path, uses)
    schema = {"id": pl.String, "lon": pl.String, "lat": pl.String, "_line": pl.Int64}
    nodes = Records(str(path), pl.DataFrame(list(found.values()), schema=schema, orient="row"))
    places = np.column_stack([nodes.numbers("lon"), nodes.numbers("lat")])
    index = {node: number for number, node in enumerate(found)}
    merge = len(found) > KEEP_EVERY_NODE_UP_TO

    rows = []
    for way, chain in _chains(ways, index):
        points = places[[index[node] for node in chain]]
        steps_m = distance_m(points[:-1], points[1:]).tolist()
        ends = (0, len(chain) - 1)
        cuts = [at for at, node in enumerate(chain) if not merge or at in ends or uses[node] > 1]
        for first, last in pairwise(cuts):
            drawn = points[first : last + 1].tolist() if last > first + 1 else []
            line = ", ".join(f"{lon} {lat}" for lon, lat in drawn)
            street = (sum(steps_m[first:last]), way.tags["highway"], line, way.line)
            for direction in way.directions():
                a, b = (first, last) if direction == "forward" else (last, first)
                rows.append((chain[a], chain[b], way.limit(direction), *street))
    if not rows:
        raise InputError(
            f"{path} holds no street for cars together with its nodes. Export both ways and "
            "nodes, or get the map with `taxi2 fetch --place NAME`."
        )
    names = ["from", "to", "maxspeed", "length", "highway", "geometry", "_line"]
    edges = pl.DataFrame(rows, schema=names, orient="row", infer_schema_length=None)
    joined = {node for row in rows for node in row[:2]}

    notes = []
    if len(found) < len(uses):
        notes.append(f"Streets are cut at {len(uses) - len(found):,} nodes that the file lacks.")
    if merge:
        notes.append(f"{len(found) - len(joined):,} nodes that only bend a street were merged.")
    nodes = Records(str(path), nodes.frame.filter([node in joined for node in found]))
    return Streets(str(path), "OSM XML", nodes, Records(str(path), edges), notes=tuple(notes))


def _chains(ways: list[_Way], known: Mapping[str, int]) -> Iterator[tuple[_Way, list[str]]]:
    """The stretches of each way whose nodes the file holds: extracts cut ways at their border."""
    for way in ways:
        for present, nodes in groupby(way.nodes, key=known.__contains__):
            if present:
                yield way, list(nodes)


def _is_deleted(attributes: Mapping[str, str]) -> bool:
    return attributes.get("action") == "delete" or attributes.get("visible") == "false"


def _ways(path: Path) -> list[_Way]:
    parser = expat.ParserCreate()
    ways: list[_Way] = []
    way: _Way | None = None
    steps = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal way
        if tag == "way" and not _is_deleted(attributes):
            way = _Way(parser.CurrentLineNumber)
        elif way is not None and tag == "nd":
            way.nodes.append(attributes.get("ref", ""))
        elif way is not None and tag == "tag":
            way.tags[attributes.get("k", "")] = attributes.get("v", "")

    def end(tag: str) -> None:
        nonlocal way, steps
        if tag == "way" and way is not None:
            if way.is_for_cars():
                ways.append(way)
                steps += len(way.nodes)
                if steps > MAX_EDGES:
                    too_large(str(path), f"at least {steps:,} points on streets", f"{MAX_EDGES:,}")
            way = None

    parser.StartElementHandler, parser.EndElementHandler = start, end
    xml.parse(path, parser)
    return ways


def _nodes(path: Path, wanted: Mapping[str, int]) -> dict[str, _Node]:
    parser = expat.ParserCreate()
    nodes: dict[str, _Node] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        # Overpass's "out geom" writes a node's place into the ways that use it.
        if (tag == "node" and not _is_deleted(attributes)) or (tag == "nd" and "lat" in attributes):
            node = attributes.get("id" if tag == "node" else "ref", "")
            if node in wanted:
                line = parser.CurrentLineNumber
                nodes[node] = (node, attributes.get("lon"), attributes.get("lat"), line)

    parser.StartElementHandler = start
    xml.parse(path, parser)
    return nodes
