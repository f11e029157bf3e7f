"""What to tell the owner of a nodes or edges table whose header lacks a column, or is missing."""

import re
from collections.abc import Sequence

from taxi2.base.text import listed
from taxi2.errors import InputError
from taxi2.inputs.networks.places import is_inhabited
from taxi2.inputs.networks.streets import quoted
from taxi2.inputs.tables.table import Table

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")
_MEANINGS = {
    "id": "the node's id",
    "lon": "the longitude",
    "lat": "the latitude",
    "x": "the easting",
    "y": "the northing",
    "from": "the node where an edge starts",
    "to": "the node where an edge ends",
    "travel_time": "seconds (or length for metres, travel_time_min for minutes)",
}


def missing_column(table: Table, column: str, *, nodes: bool, headed: bool) -> InputError:
    """Advice by meaning, since a header in the wrong order would be read without a word.

    `headed` says that the table has a column that we know.
    """
    cells = table.columns
    if headed or sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) < (2 if nodes else 1):
        return InputError(
            f"{table.name} has no column {column!r}; it has {listed(cells)}. "
            f"Use the name {column} for {_MEANINGS[column]}."
        )
    advice = (_node_header if nodes else _edge_header)(cells, table.separator)
    return InputError(f"{table.name} has no header: it starts with {listed(cells)}. {advice}.")


def _node_header(cells: Sequence[str], separator: str) -> str:
    numbers = [at for at, cell in enumerate(cells) if _NUMBER.fullmatch(cell)]
    decimals = [at for at in numbers if not cells[at].lstrip("+-").isdigit()]
    places = decimals if len(decimals) == 2 else [at for at in numbers if at]
    if len(cells) != 3 or len(places) != 2:
        return "Add a first line that names each column in its order, among them id, lon and lat"

    def header(*names: str) -> str:
        named = dict(zip(places, names, strict=True))
        return separator.join(named.get(at, "id") for at in range(3))

    a, b = (float(cells[at].replace(",", ".")) for at in places)
    if max(abs(a), abs(b)) > 180:
        return (
            f"Add the first line {header('x', 'y')} if {quoted(cells[places[0]])} is the easting, "
            f"else {header('y', 'x')}, and name their system, such as EPSG:32618, in crs.info"
        )
    if is_inhabited(a) != is_inhabited(b):
        names = ("lat", "lon") if is_inhabited(a) else ("lon", "lat")
        return f"Add the first line {header(*names)}"
    return (
        f"Add the first line {header('lat', 'lon')} if {quoted(cells[places[0]])} is the latitude, "
        f"or {header('lon', 'lat')} if it is the longitude"
    )


def _edge_header(cells: Sequence[str], separator: str) -> str:
    if len(cells) != 3:
        return (
            "Add a first line that names every column in its order, with from, to, and "
            "travel_time (seconds) or length (metres) among them"
        )
    timed, measured = (separator.join(("from", "to", name)) for name in ("travel_time", "length"))
    return f"Add the first line {timed} if {quoted(cells[2])} is seconds, or {measured} if metres"
