"""The GeoPackage that OSMnx saves: an SQLite file with the layers `nodes` and `edges`."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from taxi2.errors import InputError
from taxi2.inputs.networks.graph import EDGE_FIELDS, NODE_FIELDS, graph_edges
from taxi2.inputs.networks.streets import Records, Streets, check_size, quoted, text_column

# A geometry is 8 bytes of header, an envelope whose size the flags give, and then WKB.
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
_REMEDY = "Save it with osmnx.save_graph_geopackage."


def read_geopackage(path: Path) -> Streets:
    """The nodes and edges, whether they were saved as directed or not."""
    # A file that a GIS left in write-ahead mode needs a writable folder, unless it is immutable.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            nodes, _ = _layer(database, path, "nodes", ("osmid", *NODE_FIELDS), needs=1)
            edges, columns = _layer(database, path, "edges", ("u", "v", *EDGE_FIELDS), needs=2)
            crs = _crs(database)
    except (sqlite3.Error, UnicodeError) as error:
        cause = quoted(error)
        raise InputError(f"{path} is damaged or is no GeoPackage ({cause}). {_REMEDY}") from error
    # A GIS that reprojects or moves the points leaves the columns x and y as they were.
    point = pl.col("geometry").str.extract_groups(r"\((\S+) ([^ )]+)").struct
    nodes = nodes.with_columns(
        id="osmid", x=pl.coalesce(point["1"], "x"), y=pl.coalesce(point["2"], "y")
    )
    edges = graph_edges(edges, undirected=pl.lit("from" in columns and "to" in columns))
    node_records, edge_records = (Records(str(path), frame, "feature") for frame in (nodes, edges))
    return Streets(str(path), "GeoPackage", node_records, edge_records, crs)


def _layer(
    database: sqlite3.Connection, path: Path, layer: str, fields: Sequence[str], *, needs: int
) -> tuple[pl.DataFrame, list[str]]:
    """A layer's fields as text, of which the first few must exist, and the columns that it has."""
    drawn = database.execute(
        "select column_name from gpkg_geometry_columns where lower(table_name) = ?", (layer,)
    ).fetchone()
    if drawn is None:
        raise InputError(f"{path} has no layer {layer!r}, so it is no street graph. {_REMEDY}")
    (count,) = database.execute(f"select count(*) from {layer}").fetchone()
    check_size(str(path), **{layer: count})
    columns = [row[1].lower() for row in database.execute(f"pragma table_info({layer})")]
    if missing := [name for name in fields[:needs] if name not in columns]:
        raise InputError(f"{path}: the layer {layer!r} has no column {missing[0]!r}. {_REMEDY}")

    def values(column: str) -> list[object]:
        name = column.replace('"', '""')
        return [row[0] for row in database.execute(f'select "{name}" from {layer} order by rowid')]

    frame = pl.DataFrame(
        text_column(name, values(name) if name in columns else [None] * count)
        for name in fields
        if name != "geometry"
    )
    wkb = np.array([_wkb(blob) for blob in values(str(drawn[0]))], dtype=object)
    with np.errstate(invalid="ignore"):
        wkt = shapely.to_wkt(shapely.from_wkb(wkb, on_invalid="ignore"), rounding_precision=-1)
    features = pl.Series("_line", values("rowid"), pl.Int64)
    return frame.with_columns(text_column("geometry", wkt), features), columns


def _wkb(blob: object) -> bytes | None:
    if not isinstance(blob, bytes) or len(blob) < 8:
        return None
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def _crs(database: sqlite3.Connection) -> str | None:
    organization, code, definition = database.execute(
        "select organization, organization_coordsys_id, definition from gpkg_spatial_ref_sys "
        "join gpkg_geometry_columns using (srs_id) where lower(table_name) = 'nodes'"
    ).fetchone() or (None, None, "undefined")
    if str(organization).upper() == "EPSG":
        return f"EPSG:{code}"
    return None if "undefined" in str(definition)[:20].lower() else str(definition)
