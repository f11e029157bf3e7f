"""Riders, routes and stops for spreadsheets and GIS."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.base.arrays import Floats
from taxi2.base.files import atomic, write_csv, writing
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.report.measures import rider_times
from taxi2.report.streets import Ragged, attribution, driven_edges, node_points
from taxi2.runs.csv_order import in_released_order
from taxi2.runs.run import Run
from taxi2.simulation.record import indices

_LEGS_AT_ONCE = 5000
# A tenth of a metre.
_DIGITS = 6
_OPENING = '{"type":"FeatureCollection","generator":"taxi2",'


def write_tables(run: Run, folder: Path) -> list[Path]:
    """Write the tables of `run` into `folder`, and return their paths."""
    network = run.network
    # The user's own columns go last, so that ours stand in the same place in every export.
    extra = run.riders.drop(run.recorded_riders.columns)
    riders = rider_times(run).drop(extra.columns)
    plain = {
        "riders.csv": _with_places(network, riders, origin="origin", destination="destination"),
        "routes.csv": _with_places(network, run.legs, from_node="from", to_node="to"),
        "stops.csv": _with_places(network, run.stops, node="node"),
    }
    drawn = {
        "riders.geojson": (riders.hstack(extra.get_columns()), _straight_lines(network, riders)),
        "routes.geojson": (run.legs, _street_lines(run)),
    }
    plain = {name: in_released_order(frame, name) for name, frame in plain.items()}
    plain["riders.csv"] = plain["riders.csv"].hstack(extra.get_columns())
    for name, frame in plain.items():
        # Exports of any release, and of any run, begin with the same six columns.
        _refuse_foreign(folder / name, ",".join(frame.columns[:6]))
    for name in drawn:
        _refuse_foreign(folder / name, _OPENING)
    for name, frame in plain.items():
        write_csv(folder / name, frame)
    for name, (frame, lines) in drawn.items():
        _write_geojson(folder / name, frame, lines, attribution(run))
    return [folder / name for name in (*plain, *drawn)]


def _refuse_foreign(path: Path, opening: str) -> None:
    """These names are common, and such a file may well be one of the user's inputs."""
    with writing(path):
        if path.exists():
            with path.open("rb") as file:
                if file.read(len(opening)) != opening.encode():
                    raise InputError(
                        f"{path} exists and is not an export of taxi2. Nothing was changed. "
                        "Give --tables another folder."
                    )


def _places(network: Network, nodes: pl.Series) -> Floats:
    return node_points(network)[indices(network.node_ids, nodes)].round(_DIGITS)


def _with_places(network: Network, frame: pl.DataFrame, **prefixes: str) -> pl.DataFrame:
    for column, prefix in prefixes.items():
        lon, lat = _places(network, frame[column]).T
        frame = frame.with_columns(pl.Series(f"{prefix}_lon", lon), pl.Series(f"{prefix}_lat", lat))
    return frame


def _straight_lines(network: Network, riders: pl.DataFrame) -> Iterator[str]:
    ends = [_places(network, riders[end]) for end in ("origin", "destination")]
    for line in np.stack(ends, axis=1):
        yield json.dumps(line.tolist(), separators=(",", ":"))


def _street_lines(run: Run) -> Iterator[str]:
    points, start = run.network.edge_points()
    text = np.array([f"[{lon},{lat}]" for lon, lat in points.round(_DIGITS).tolist()], object)
    for some in run.legs.iter_slices(_LEGS_AT_ONCE):
        edges = driven_edges(run, some)
        # An edge starts on the point that the one before it ended on.
        rest = Ragged.ranges(start[edges.values] + 1, np.diff(start)[edges.values] - 1)
        first, bounds = start[edges.values[edges.start[:-1]]], rest.start[edges.start]
        for leg, point in enumerate(first):
            yield f"[{text[point]},{','.join(text[rest.values[bounds[leg] : bounds[leg + 1]]])}]"


def _write_geojson(path: Path, frame: pl.DataFrame, lines: Iterable[str], credit: str) -> None:
    """A feature a line of the file, so that a whole day's routes are never in memory at once."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(f'{_OPENING}"attribution":{json.dumps(credit)},"features":[')
        for row, (properties, line) in enumerate(
            zip(frame.iter_rows(named=True), lines, strict=True)
        ):
            file.write(
                f'{"," if row else ""}\n{{"type":"Feature","properties":{json.dumps(properties)},'
                f'"geometry":{{"type":"LineString","coordinates":{line}}}}}'
            )
        file.write("\n]}\n")
