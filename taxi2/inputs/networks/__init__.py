"""Reading a street network, in whichever format the user holds it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from taxi2.base.files import user_path
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.networks import plain, xml
from taxi2.inputs.networks.build import build_network
from taxi2.inputs.networks.graph import is_graph, read_graph
from taxi2.inputs.networks.graphml import read_graphml
from taxi2.inputs.networks.osm import read_osm
from taxi2.inputs.networks.speeds import parse_default_speed
from taxi2.inputs.networks.streets import Streets
from taxi2.inputs.tables.packing import require_file

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["read_network"]

_FORMATS = "GraphML, OSMnx's GeoPackage, OSM XML, or a folder with nodes.csv and edges.csv"


def read_network(
    source: "str | os.PathLike[str] | nx.Graph",
    *,
    default_speed: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a network from a file, a folder of tables or an OSMnx graph.

    A file's contents decide its format, not its name. `default_speed`, such as "25 mph", is for
    edges with neither a time nor a speed limit. Without it they take the mean of their road class.
    `encoding` is for CSV tables that are neither Unicode nor Windows-1252.
    """
    default_kph = None if default_speed is None else parse_default_speed(default_speed)
    if is_graph(source):
        return build_network(read_graph(source), default_kph=default_kph)
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"A {kind} is not a network. Give an OSMnx graph or the path of a file.")
    path = user_path(source)
    try:
        if path.suffix == ".npz":
            return Network.load(path)
        return build_network(_read_path(path, encoding), default_kph=default_kph)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check it.") from error


def _read_path(path: Path, encoding: str | None) -> Streets:
    if path.is_dir():
        return plain.read_tables(path, encoding)
    if not path.exists():
        raise InputError(
            f"{path} does not exist. Check the path, or get a map with `taxi2 fetch --place NAME`."
        )
    require_file(path)
    if plain.is_table(path):
        return plain.read_tables(path.parent, encoding)
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"SQLite format 3"):
        from taxi2.inputs.networks.geopackage import read_geopackage

        return read_geopackage(path)
    root = xml.root_name(path)
    if root == "graphml":
        return read_graphml(path)
    if root == "osm":
        return read_osm(path)
    raise InputError(f"{path} {_why_not(start)}.")


def _why_not(start: bytes) -> str:
    if not start:
        return f"is empty. Give {_FORMATS}"
    if b"OSMHeader" in start:
        return "is OSM PBF. Convert it to XML, as with `osmium cat city.osm.pbf -o city.osm`"
    if start.startswith(b"PK"):
        return "is a zip file. Unpack it and give the network in it"
    if start.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer, not the data. Run `git lfs pull`"
    return f"is not a network that taxi2 reads. Give {_FORMATS}"
