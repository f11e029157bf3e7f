"""Where nodes lie and how edges are drawn, in degrees whatever the file used."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.errors import InputError
from taxi2.inputs.networks.streets import Streets, quoted

EARTH_RADIUS_M = 6_371_009
# The spellings of plain degrees, which need no projection library.
_DEGREES = re.compile(r".*epsg:+4326\W*|.*\+proj=longlat.*|wgs ?84|.*crs84", re.IGNORECASE)
_POINT = r"[-+0-9.][-+0-9.eE]* +[-+0-9.][-+0-9.eE]*(?: +[-+0-9.eE]+)*"


def distance_m(a: Floats, b: Floats) -> Floats:
    """The great-circle distances between rows of (lon, lat)."""
    (lon_a, lat_a), (lon_b, lat_b) = np.radians(a).T, np.radians(b).T
    across = np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    haversine = np.clip(np.sin((lat_b - lat_a) / 2) ** 2 + across, 0, 1)
    distances: Floats = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine))
    return distances


def node_degrees(streets: Streets) -> tuple[Floats, Floats]:
    """The longitude and latitude of every node."""
    nodes = streets.nodes
    lon, lat = nodes.numbers("lon", lists="gap"), nodes.numbers("lat", lists="gap")
    # Older OSMnx keeps lon and lat beside projected x and y, but not on nodes that it merged.
    missing = np.isnan(lon) | np.isnan(lat)
    if missing.any():
        x, y = nodes.numbers("x"), nodes.numbers("y")
        unplaced = missing & (np.isnan(x) | np.isnan(y))
        nodes.refuse(unplaced, "it has no coordinates", "Give its longitude and latitude")
        lon[missing], lat[missing] = _to_degrees(streets, x[missing], y[missing])
    nodes.refuse(
        ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90)),
        "its coordinates are not a longitude and a latitude",
        "If they are swapped, swap them back; if they are projected, name their system, such as "
        "EPSG:32618, in the graph's crs attribute or in a file crs.info beside nodes.csv",
    )
    if not streets.crs and not is_inhabited(lat).any() and is_inhabited(lon).all():
        raise InputError(
            f"{nodes.source}: longitude and latitude seem to be swapped, since latitude "
            f"{lat[0]:g} is polar. Swap the names of the two. If they are right, say EPSG:4326 in "
            "the graph's crs attribute or in a file crs.info beside nodes.csv."
        )
    return lon, lat


def is_inhabited(lat: ArrayLike) -> Bools:
    """Whether any town lies at this latitude."""
    return np.greater(lat, -60) & np.less(lat, 79)


def in_degrees(crs: str | None) -> bool:
    """Whether x and y in this system are a longitude and a latitude as they stand."""
    return not (crs := (crs or "").strip()) or bool(_DEGREES.fullmatch(crs))


def edge_bends(streets: Streets, rows: Ints, tails: Floats) -> tuple[Ints, Floats]:
    """The inner points of the given edges' lines, from the tail on. `tails` holds (lon, lat).

    Shapes only serve drawing, so one that cannot be read leaves its edge straight.
    """
    lines = streets.edges.text("geometry").gather(rows).fill_null("").str.extract_all(_POINT)
    counts = lines.list.len().to_numpy().astype(np.int64)
    if not counts.any():
        return np.zeros(len(rows) + 1, dtype=np.int64), np.empty((0, 2))
    text = lines.filter(counts > 0).explode().str.extract_groups(r"(\S+) +(\S+)").struct.unnest()
    x, y = text.cast(pl.Float64, strict=False).to_numpy().T
    points = np.column_stack(_to_degrees(streets, x, y))

    edge = np.repeat(np.arange(len(rows)), counts)
    first = (np.cumsum(counts) - counts)[edge]
    last = first + counts[edge] - 1
    index = np.arange(len(points))
    unreadable = edge[~(np.abs(points) <= (180, 90)).all(axis=1)]
    points = np.clip(np.nan_to_num(points), -180, 180)
    gap_first, gap_last = (np.abs(points[end] - tails[edge]).sum(axis=1) for end in (first, last))
    points = points[np.where(gap_last < gap_first, first + last - index, index)]
    inner = (index != first) & (index != last) & ~np.isin(edge, unreadable)
    return np.searchsorted(edge[inner], np.arange(len(rows) + 1)), points[inner]


def joined_bends(
    bend_start: Ints, bends: Floats, heads: Floats, start: Ints
) -> tuple[Ints, Floats]:
    """The bends of lines that each run along the edges from `start[i]` up to `start[i + 1]`."""
    joints = np.setdiff1d(np.arange(len(heads)), start - 1)
    points = np.insert(bends, bend_start[joints + 1], heads[joints], axis=0)
    return bend_start[start] + np.searchsorted(joints, start), points


def _to_degrees(streets: Streets, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if in_degrees(streets.crs):
        return x, y
    crs = str(streets.crs).strip()
    # Old releases of OSMnx wrote "+init=epsg:32618", or the same as a Python dictionary.
    if old := re.search(r"init\W+(epsg:\d+)", crs, re.IGNORECASE):
        crs = old[1]
    elif crs.startswith("{'"):
        crs = " ".join(f"+{k}={v}" for k, v in re.findall(r"'(\w+)': '?([^',}]+)", crs))
        crs = re.sub(r" \+\w+=False|=True", "", crs)
    refusal = (
        f"{streets.source}: the coordinate system {quoted(streets.crs)} is not known. "
        "Name it by its EPSG code, such as EPSG:32618."
    )
    return unprojector(crs, refusal)(x, y)


def unprojector(crs: str, refusal: str) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """A function from x and y in a coordinate system to longitude and latitude."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(refusal) from error
    return lambda x, y: tuple(np.array(transformer.transform(x.tolist(), y.tolist()), np.float64))
