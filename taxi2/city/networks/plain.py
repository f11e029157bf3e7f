"""A folder with nodes.csv and edges.csv, in our plain layout or in FleetPy's."""

import codecs
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from taxi2.city.ids import encoding_notes
from taxi2.city.networks.streets import Rows, Streets, check_size
from taxi2.city.tables import numbers, read_table, require_columns
from taxi2.city.tables.small import open_tables
from taxi2.errors import InputError

_ENDINGS = (".csv", ".csv.gz", ".csv.zip", ".tsv", ".parquet")
# Our name for a column, then the others that it goes by: FleetPy's and OSMnx's among them.
_NODE_NAMES = {
    "id": ("node_index", "node_id", "osmid", "node"),
    "lon": ("longitude", "lng"),
    "lat": ("latitude",),
    "x": ("pos_x",),
    "y": ("pos_y",),
    "is_stop_only": ("stop_only",),
}
_EDGE_NAMES = {
    "from": ("from_node", "u", "source"),
    "to": ("to_node", "v", "target"),
    "length": ("distance", "length_m"),
    "travel_time": ("travel_time_s", "time_s"),
    "speed_kph": (),
    "maxspeed": (),
    "highway": (),
    "geometry": (),
}


def is_table(path: Path) -> bool:
    """Whether this is one of a network's two tables, which then stands for its folder."""
    return path.name.lower() in [stem + end for stem in ("nodes", "edges") for end in _ENDINGS]


def read_tables(folder: Path, encoding: str | None) -> Streets:
    """The network in a folder, or in its `base` folder, where FleetPy keeps it."""
    if not _find(folder, "nodes") and (folder / "base").is_dir():
        folder = folder / "base"
    nodes_path, edges_path = _find(folder, "nodes"), _find(folder, "edges")
    if nodes_path is None or edges_path is None:
        raise InputError(
            f"{folder} has no {'edges' if nodes_path else 'nodes'}.csv. A network folder holds "
            "nodes.csv (id,lon,lat) and edges.csv (from,to,length,travel_time); "
            "for a GraphML, GeoPackage or OSM file, name the file itself."
        )
    nodes, headers = _table(nodes_path, _NODE_NAMES, encoding)
    check_size(str(nodes_path), nodes=nodes.height)
    edges, _ = _table(edges_path, _EDGE_NAMES, encoding)
    check_size(str(edges_path), edges=edges.height)

    projected = "x" in nodes.columns and "lon" not in nodes.columns
    place = ("x", "y") if projected else ("lon", "lat")
    require_columns(nodes, ("id", *place), nodes_path)
    if "length" not in edges.columns:
        require_columns(edges, ("from", "to", "travel_time"), edges_path)
    require_columns(edges, ("from", "to"), edges_path)
    nodes = nodes.with_columns(pl.Series(c, numbers(nodes, c, nodes_path)) for c in place)
    # With a travel_time column, a blank in it is a mistake, not a request to guess.
    if "travel_time" in edges.columns:
        time_s = numbers(edges, "travel_time", edges_path)
        edges = edges.with_columns(travel_time=time_s)
    else:
        edges = edges.with_columns(
            pl.Series(c, numbers(edges, c, edges_path, allow_empty=True), nan_to_null=True)
            for c in ("length", "speed_kph")
            if c in edges.columns
        )
    return Streets(
        source=str(folder),
        format="FleetPy tables" if "node_index" in headers else "plain tables",
        nodes=Rows(str(nodes_path), nodes),
        edges=Rows(str(edges_path), edges),
        crs=_crs(folder / "crs.info") if projected else None,
        notes=tuple(encoding_notes(nodes["id"], open_tables(nodes_path, headers, encoding))),
    )


def _find(folder: Path, stem: str) -> Path | None:
    files = {path.name.lower(): path for path in sorted(folder.iterdir())}
    return next((files[stem + end] for end in _ENDINGS if stem + end in files), None)


def _table(
    path: Path, names: Mapping[str, tuple[str, ...]], encoding: str | None
) -> tuple[pl.DataFrame, list[str]]:
    """The table under our names for its columns, and the names that it had."""
    known = [name for ours in names for name in (ours, *names[ours])]
    table = read_table(path, known=known, encoding=encoding)
    renamed = {
        found[0]: ours
        for ours, others in names.items()
        if (found := [name for name in (ours, *others) if name in table.columns])
    }
    return table.rename(renamed), table.columns


def _crs(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        data = file.read(100_000)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
