"""The metres that a window's vehicles have driven and have planned, for a user's policy."""

import numpy as np
import polars as pl

from taxi2.base.arrays import Floats, Ints
from taxi2.check.driving import NO_LIMIT_S, WAIT, Table
from taxi2.check.full_window import FullWindow
from taxi2.check.record import Record

ODOMETERS = ("driven_m", "planned_m", "since_wait_m", "waits_ahead")


def odometers(full: FullWindow) -> pl.DataFrame:
    """A row for each vehicle that takes part."""
    record, routes, vehicles = full.fleet.record, full.fleet.routes, full.vehicles
    node, _ = full.next_places()
    full.doubt = "a vehicle's metres depend on rounding, and on the choice among equal paths"
    entry, place = np.nonzero(
        np.arange(routes.stops.shape[1]) < routes.vehicles["stops"][vehicles, None]
    )
    stops, is_next = routes.stops[vehicles[entry], place], place == 0
    start = np.where(is_next, node[entry], stops["from_node"])
    planned_m = np.bincount(entry, _metres(record, stops, start, stops["node"]), len(vehicles))
    passed_m = _metres(record, stops, stops["from_node"], start)
    under_way_m = np.bincount(entry, passed_m, len(vehicles))

    legs = record.legs.with_columns(record.rows_of("vehicle")).sort("vehicle", maintain_order=True)
    vehicle, last_wait_s = legs["vehicle"].to_numpy(), np.full(len(record.fleet), -NO_LIMIT_S)
    for i, _, _, end_s, _ in full.fleet.waits:
        last_wait_s[i] = end_s
    made_m = legs["length_m"].to_numpy() * (np.arange(len(legs)) < routes.logs["next"][vehicle])
    is_since = legs["depart_s"].to_numpy() >= last_wait_s[vehicle]
    driven_m, since_wait_m = (
        under_way_m + np.bincount(vehicle, metres, len(record.fleet))[vehicles]
        for metres in (made_m, made_m * is_since)
    )
    waits_ahead = np.bincount(entry[stops["kind"] == WAIT], minlength=len(vehicles))
    columns = np.rint([driven_m, planned_m, since_wait_m, waits_ahead]).astype(np.int64)
    ids = record.fleet.select("vehicle")[vehicles]
    return ids.with_columns(**dict(zip(ODOMETERS, columns, strict=True)))


def _metres(record: Record, stops: Table, start: Ints, end: Ints) -> Floats:
    """Of drives at the speeds of these stops' legs."""
    ends = {
        "from_node": record.nodes.gather(start.copy()),
        "to_node": record.nodes.gather(end.copy()),
    }
    drives = pl.DataFrame(ends).with_columns(at=stops["planned_s"].copy())
    return record.times.between(drives, "at", measured=True)["least_m"].to_numpy()
