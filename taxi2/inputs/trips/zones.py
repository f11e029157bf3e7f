"""Taxi zones, as the network's nodes that lie in each."""

import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import Ints
from taxi2.base.text import listed
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.ids import UNKNOWN, nodes_of, unknown_node
from taxi2.inputs.tables.header import plain_name
from taxi2.inputs.tables.packing import require_file, zip_members
from taxi2.inputs.tables.small import open_table, read_whole
from taxi2.inputs.tables.table import LINE
from taxi2.inputs.tables.unused import not_used, unused_columns

GET_ZONES = (
    "For New York that is taxi_zones.zip, the 'Taxi Zone Shapefile' on TLC's trip record page."
)
_ID_NAMES = ("location_id", "zone_id", "zone", "id")
_SHAPE_ENDINGS = (".shp", ".geojson", ".json", ".gpkg")
_AREAS = ("Polygon", "MultiPolygon")
# Every zone's id, the zone,node pairs, the unused columns, and notes.
_Read = tuple[pl.Series, pl.DataFrame, list[str], list[str]]


@dataclass(frozen=True, eq=False)
class Zones:
    """Zone z holds nodes[start[z] : start[z] + size[z]]."""

    ids: pl.Series
    start: Ints
    size: Ints
    nodes: Ints
    unused: tuple[str, ...]
    notes: tuple[str, ...]


def read_zones(path: Path, network: Network) -> Zones:
    """Read zone shapes, or a `zone,node` table. Rows with the same id are one zone."""
    if path.is_dir() and len(shapes := list(path.glob("*.shp"))) == 1:
        path = shapes[0]
    require_file(path)
    read = _from_shapes if path.suffix.lower() in (".zip", *_SHAPE_ENDINGS) else _from_table
    ids, members, unused, notes = read(path, network)
    ids = ids.drop_nulls().unique().sort()
    members = members.drop_nulls().unique().sort("zone", "node")
    if members.is_empty():
        raise InputError(
            f"No node of the network lies in a zone of {path}. The zones seem to be those of "
            "another city: give zones and a network that belong together."
        )
    size = np.bincount(ids.search_sorted(members["zone"]).to_numpy(), minlength=len(ids))
    return Zones(
        ids, np.cumsum(size) - size, size, members["node"].to_numpy(), tuple(unused), tuple(notes)
    )


def draw_nodes(
    zones: Zones, origin: Ints, destination: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """A uniformly random node in each zone. A trip within one zone gets two different nodes."""
    same = origin == destination
    first = rng.integers(zones.size[origin])
    second = rng.integers(zones.size[destination] - same)
    second += same & (second >= first)
    return zones.nodes[zones.start[origin] + first], zones.nodes[zones.start[destination] + second]


def _from_table(path: Path, network: Network) -> _Read:
    known = ("node", *_ID_NAMES)
    opened = open_table(path, known, None)
    table = read_whole(opened, known)
    if "node" not in table.columns:
        raise InputError(
            f"{path} does not say where its zones are. Give their shapes, or a zone,node table. "
            f"{GET_ZONES}"
        )
    table = table.drop_nulls("node")
    column = _id_column(path, table.columns)
    ids, node = table[column], nodes_of(table["node"], network)
    if (node == UNKNOWN).any():
        line, text = table.filter(node == UNKNOWN).select(LINE, "node").row(0)
        raise InputError(unknown_node(opened.place(line), "node", text, network))
    unused, notes = unused_columns(opened.columns, (column, "node")), list(opened.notes)
    if unused:
        instead = f"the id comes from {column!r}, and all nodes of a zone are equally likely"
        notes.append(not_used("zones", unused, instead))
    return ids, pl.DataFrame({"zone": ids, "node": node}).filter(node >= 0), unused, notes


def _from_shapes(path: Path, network: Network) -> _Read:
    import shapely

    shapes = _read_shapes(path)
    column = _id_column(path, list(shapes.columns))
    ids = _as_ids(shapes[column])
    unused = [name for name in shapes.columns if name not in (column, "geometry")]
    # Ids that cannot be mistaken for these, such as the zones' names, would show as unknown zones.
    rivals = [
        name
        for name in unused
        if plain_name(name) in map(plain_name, _ID_NAMES)
        and ((other := _as_ids(shapes[name])).is_in(ids.implode()) & (other != ids)).any()
    ]
    notes = [not_used("zones", rivals, f"the id comes from {column!r}")] if rivals else []
    if shapes.crs is not None:
        shapes = shapes.to_crs("EPSG:4326")
    if not (np.abs(shapes.total_bounds) <= 360).all():
        raise InputError(
            f"{path} is not in degrees and does not name its coordinate system. "
            "Give it with its .prj file, or save it in EPSG:4326."
        )
    points = shapely.STRtree(shapely.points(network.lon, network.lat))
    zone, node = points.query(shapes.geometry.to_numpy(), predicate="intersects")
    return ids, pl.DataFrame({"zone": ids[zone], "node": node.astype(np.int64)}), unused, notes


def _as_ids(column: Any) -> pl.Series:
    cells = zip(column, column.isna(), strict=True)
    ids = pl.Series(
        [None if empty else str(cell).strip() for cell, empty in cells], dtype=pl.String
    )
    return ids.str.replace(r"^(\d+)\.0$", "${1}")


def _read_shapes(path: Path) -> Any:
    import pyogrio

    refusal = InputError(
        f"{path} holds no zone shapes that can be read. Give a shapefile with its .dbf, .shx and "
        f".prj (zipped or not), GeoJSON or a GeoPackage. {GET_ZONES}"
    )
    source = str(path.resolve())
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                inside = [n for n in zip_members(archive) if n.lower().endswith(_SHAPE_ENDINGS)]
            if len(inside) != 1:
                raise refusal
            source = f"/vsizip/{source}/{inside[0]}"
        with warnings.catch_warnings(action="ignore"):
            shapes = pyogrio.read_dataframe(source)
    except (RuntimeError, ValueError, OSError, zipfile.BadZipFile) as error:
        raise refusal from error
    if "geometry" not in shapes.columns or not shapes.geom_type.isin(_AREAS).any():
        raise refusal
    return shapes


def _id_column(path: Path, columns: list[str]) -> str:
    by_plain_name = {plain_name(column): column for column in columns}
    # A shapefile cuts names to ten letters, which makes location_id location_i.
    for name in ("location_i", *_ID_NAMES):
        if plain_name(name) in by_plain_name:
            return by_plain_name[plain_name(name)]
    raise InputError(
        f"{path} has no column of zone ids; it has {listed(columns)}. Rename yours to zone_id."
    )
