"""A folder with nodes.csv and edges.csv, in our plain layout or in FleetPy's."""

import codecs
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import polars as pl

from taxi2.base.text import listed
from taxi2.errors import InputError
from taxi2.inputs.ids import encoding_notes
from taxi2.inputs.networks.headers import missing_column
from taxi2.inputs.networks.places import in_degrees
from taxi2.inputs.networks.streets import GAP, Records, Streets, check_size
from taxi2.inputs.networks.units import UNITS
from taxi2.inputs.tables.numbers import numbers
from taxi2.inputs.tables.sheets import SHEET_ENDINGS
from taxi2.inputs.tables.small import open_table, read_whole
from taxi2.inputs.tables.table import LINE

ONLY_WITH_SPEEDS = (
    "FleetPy's times by time of day (edges_td_att.csv) are not used, unless --speeds names the "
    "network's folder."
)
_ENDINGS = (".csv", ".csv.gz", ".csv.zip", ".tsv", ".parquet", *SHEET_ENDINGS)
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
    "length": ("distance",),
    **{name: (name.replace("length", "distance"),) for name in UNITS["length"]},
    "travel_time": (),
    **{name: (name.removeprefix("travel_"),) for name in UNITS["travel_time"]},
    "speed_kph": ("speed_kmh",),
    "oneway": ("is_oneway",),
    **dict.fromkeys((*UNITS["speed_kph"], "maxspeed", "highway", "geometry"), ()),
    **dict.fromkeys(("reversed", "junction"), ()),
}


class _Columns:
    """A table under our names for its columns, which remembers those that were asked for."""

    def __init__(
        self, path: Path, names: Mapping[str, tuple[str, ...]], encoding: str | None
    ) -> None:
        known = [name for ours in names for name in (ours, *names[ours])]
        self.path = path
        self.table = open_table(path, known, encoding)
        self._all = read_whole(self.table, known)
        self.theirs = {
            ours: found[0]
            for ours, others in names.items()
            if (found := [name for name in (ours, *others) if name in self._all.columns])
        }
        self._used = {LINE: self._all[LINE]}

    def first(self, *names: str) -> str | None:
        return next((name for name in names if name in self.theirs), None)

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.theirs:
                nodes = self.path.name.lower().startswith("nodes")
                raise missing_column(self.table, name, nodes=nodes, headed=bool(self.theirs))

    def use_text(self, *names: str) -> None:
        self._used |= {name: self._all[self.theirs[name]] for name in names if name in self.theirs}

    def use_numbers(self, name: str, *, gaps: bool = False, degrees: bool = False) -> None:
        """Gaps, if allowed, and OSMnx's lists among them, are left for `Records.numbers`."""
        column = self.theirs[name]
        cell = pl.col(column)
        as_is = (cell.str.contains(GAP) | cell.str.starts_with("[")) & gaps
        plain = self._all.with_columns(pl.when(~as_is).then(cell).alias(column))
        values = numbers(plain, column, self.path, allow_empty=gaps, never_thousands=degrees)
        number = pl.lit(pl.Series(values, nan_to_null=True)).cast(pl.String)
        self._used[name] = self._all.select(pl.when(as_is).then(cell).otherwise(number)).to_series()

    def rows(self) -> Records:
        return Records(str(self.path), pl.DataFrame(self._used), unit=self.table.row_word)

    def unused(self) -> list[str]:
        used = {self.theirs.get(name, name) for name in self._used}
        return [name for name in self._all.columns if name not in used]


def is_table(path: Path) -> bool:
    """Whether this is one of a network's two tables, which then stands for its folder."""
    return path.name.lower() in [stem + end for stem in ("nodes", "edges") for end in _ENDINGS]


def read_tables(folder: Path, encoding: str | None) -> Streets:
    """The network in a folder, or in its `base` folder, where FleetPy keeps it."""
    if not _found(folder, "nodes") and (folder / "base").is_dir():
        folder = folder / "base"
    node_files, edge_files = _found(folder, "nodes"), _found(folder, "edges")
    if not node_files or not edge_files:
        raise InputError(
            f"{folder} has no {'edges' if node_files else 'nodes'}.csv. A network folder holds "
            "nodes.csv (id,lon,lat) and edges.csv (from,to,length,travel_time); "
            "for a GraphML, GeoPackage or OSM file, name the file itself."
        )
    crs = _crs(folder / "crs.info")
    nodes = _Columns(node_files[0], _NODE_NAMES, encoding)
    check_size(str(nodes.path), nodes=len(nodes.rows()))
    projected = nodes.first("lon", "x") == "x"
    place = ("x", "y") if projected else ("lon", "lat")
    nodes.require("id", *place)
    nodes.use_text("id", "is_stop_only")
    for name in place:
        nodes.use_numbers(name, degrees=not projected or in_degrees(crs))
    edges = _Columns(edge_files[0], _EDGE_NAMES, encoding)
    check_size(str(edges.path), edges=len(edges.rows()))
    _use_edge_columns(edges)

    notes = encoding_notes(nodes.rows().frame["id"], [nodes.table])
    notes += [*nodes.table.notes, *edges.table.notes]
    if unused := [f"{listed(t.unused())} in {t.path.name}" for t in (nodes, edges) if t.unused()]:
        notes.append(f"Columns that are not used: {'; '.join(unused)}.")
    for path, *others in (node_files, edge_files):
        notes += [f"{other.name} is not used: {path.name} is read instead." for other in others]
    if folder.name == "base" and any(folder.parent.glob("*/edges_td_att.csv")):
        notes.append(ONLY_WITH_SPEEDS)
    return Streets(
        source=str(folder),
        format="FleetPy tables" if nodes.theirs["id"] == "node_index" else "plain tables",
        nodes=nodes.rows(),
        edges=edges.rows(),
        crs=crs if projected or in_degrees(crs) else None,
        notes=tuple(notes),
    )


def _use_edge_columns(edges: _Columns) -> None:
    length, time, speed = (edges.first(quantity, *units) for quantity, units in UNITS.items())
    edges.require("from", "to", time or length or "travel_time")
    edges.use_text("from", "to", "geometry")
    if edges.first("oneway", "reversed"):
        edges.use_text("oneway", "reversed", "junction", "highway")
    if time:
        # Without a speed to fall back on, a gap is a mistake, not a request to guess.
        edges.use_numbers(time, gaps=bool(length and (speed or edges.first("maxspeed"))))
    if time and edges.rows().stated(time).str.contains(r"^[^\[]").fill_null(False).all():
        # Lengths then only help to tell the times' unit, so a bad one does no harm.
        with suppress(InputError):
            if length:
                edges.use_numbers(length, gaps=True)
        return
    edges.use_text("maxspeed", "highway")
    for name in filter(None, (length, speed)):
        edges.use_numbers(name, gaps=True)


def _found(folder: Path, stem: str) -> list[Path]:
    files = {path.name.lower(): path for path in sorted(folder.iterdir())}
    return [files[stem + end] for end in _ENDINGS if stem + end in files]


def _crs(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        data = file.read(100_000)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
