"""One pass over the trip tables that keeps 20 bytes, the id and the terms of each usable row."""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.base.files import user_path
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.ids import CUT_OFF, UNKNOWN, nodes_of, positions_of, unknown_node
from taxi2.inputs.tables.numbers import parse_numbers
from taxi2.inputs.tables.table import LINE, TOO_LONG
from taxi2.inputs.tables.typed import as_text, refuse_rounded_ids
from taxi2.inputs.trips.clock import Clock
from taxi2.inputs.trips.drops import Drops, Reason
from taxi2.inputs.trips.layouts import COORDINATES, NODES, ZONES, Layout
from taxi2.inputs.trips.options import TripOptions
from taxi2.inputs.trips.pickups import Pickups
from taxi2.inputs.trips.snapping import Snapper
from taxi2.inputs.trips.strays import by_day, spells
from taxi2.inputs.trips.terms import TermReader
from taxi2.inputs.trips.zones import Zones, read_zones

MAX_RIDERS = 2_000_000
MAX_ROWS_TO_SAMPLE = 20_000_000
_FAR_POINTS_KEPT = 5000
# How programs write that a rider has no reservation. FleetPy's way is zero.
_NO_RESERVATION = r"(?i)^(0([.,]0*)?|nan?|nat|n/a|null|none|-)$"


class TripScan:
    """Collects the columns `second`, `origin` and `destination`; zone z is held as -1 - z.

    `row` is a line plus its table's entry in `first_rows`. Tables may add `id` and terms.
    """

    def __init__(self, network: Network, options: TripOptions) -> None:
        self.network, self.options = network, options
        self.clock = Clock(options)
        self.snapper = Snapper(network, options.crs)
        self.zones: Zones | None = None
        self.drops = Drops()
        self.notes: list[str] = []
        self.rows_read = self.usable = self._reserved = 0
        self.kept: list[pl.DataFrame] = []
        self.first_rows: list[int] = []
        self._last_row = 0
        self.first_in_period: int | None = None
        self.far_points: Floats = np.empty((0, 2))

    def add(self, layout: Layout) -> None:
        self._table, role = layout.table, layout.time_role
        if layout.ends == ZONES and self.zones is None and self.options.zones is not None:
            self.zones = read_zones(user_path(self.options.zones), self.network)
        # An earliest pick-up is spelt as the time is, and read as if it stood in that column.
        pickups = {
            column: Pickups(
                replace(layout, positions={**layout.positions, role: layout.positions[column]}),
                self.options.date_order,
            )
            for column in (role, "earliest")
            if column in layout.positions
        }
        days, kept_before, self._reserved = [], len(self.kept), 0
        terms = TermReader(layout, self.clock)
        self.first_rows.append(self._last_row)
        row = (pl.col(LINE) + self._last_row).cast(pl.UInt32).alias("row")
        for batch in layout.batches(layout.positions):
            self.rows_read += batch.height
            batch = self._drop(batch, batch[TOO_LONG].to_numpy(), Reason.TOO_LONG, ())
            batch = self._in_period(batch, layout, pickups)
            if batch.height:
                days.append(by_day(batch))
            if "id" in batch.columns:
                refuse_rounded_ids(batch["id"].alias(layout.column("id")), self._table.name)
                batch = batch.with_columns(as_text(batch["id"]))
                batch = self._drop(batch, _empty(batch, ("id",)), Reason.NO_ID, ())
            if batch.is_empty():
                continue
            locate = {COORDINATES: self._snapped, NODES: self._on_nodes, ZONES: self._in_zones}
            batch = locate[layout.ends](batch)
            with_id = ("id",) if "id" in batch.columns else ()
            kept = batch.select("second", pl.col(NODES).cast(pl.Int32), row, *with_id)
            self.kept.append(kept.with_columns(terms.read(batch, pickups[role].order)))
            if batch.height:
                self._last_row = self.kept[-1]["row"][-1]
            self.usable += batch.height
            self._check_size()
        self.notes += [note for each in pickups.values() for note in each.finish()]
        if self._reserved:
            earliest, time = layout.column("earliest"), layout.column(role)
            booked = layout.column("booked") if "booked" in terms.roles else time
            self.notes.append(
                f"Where {earliest!r} is later than {time!r}, it is the pick-up time, and "
                f"{booked!r} says when the trip was booked."
            )
        self.notes += terms.notes()
        if days:
            self._drop_strays(spells(pl.concat(days), self.clock), kept_before)

    def _in_period(
        self, batch: pl.DataFrame, layout: Layout, pickups: dict[str, Pickups]
    ) -> pl.DataFrame:
        role = layout.time_role

        def placed(column: str, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
            times = pickups[column].read(batch.with_columns(cells.alias(role)))
            on_line = self.clock.place(times, self._table.name, in_seconds=role == "time_s")
            return on_line, times["wall"]

        self.clock.adopt_zone(batch[role].dtype)
        asked, wall = placed(role, batch[role])
        second = asked
        if "earliest" in pickups and (given := _is_reserved(batch["earliest"])).any():
            cells = pl.select(pl.when(given).then(batch["earliest"])).to_series()
            earliest, its_wall = placed("earliest", cells)
            # An unreadable reservation drops its row: the request time would be wrong for it.
            later = given & (earliest > second).fill_null(True)
            second, wall = earliest.zip_with(later, second), its_wall.zip_with(later, wall)
            self._reserved += int(later.sum())
        batch = batch.with_columns(second=second, wall=wall)
        if "earliest" in pickups:
            is_booking = (asked < second) | layout.time_is_request
            batch = batch.with_columns(asked_s=pl.when(is_booking).then(asked - second))
        shown = tuple(name for name in ("date", role, "earliest") if name in batch.columns)
        batch = self._drop(batch, _empty(batch, ("second",)), Reason.NO_TIME, shown)
        outside = ~self.clock.within(batch["second"], self._table.name).to_numpy()
        return self._drop(batch, outside, Reason.OUTSIDE_PERIOD)

    def _drop_strays(self, found: pl.DataFrame, kept_before: int) -> None:
        """Drop the table's stray spells. Their rows do not set second 0 either, usable or not."""
        first = found.filter(~pl.col("stray"))["first"][0]
        earlier = self.first_in_period
        self.first_in_period = first if earlier is None else min(earlier, first)
        if not found["stray"].any():
            return
        lost = np.zeros(found.height, np.int64)
        for at in range(kept_before, len(self.kept)):
            spell = np.searchsorted(found["first"], self.kept[at]["second"], side="right") - 1
            stray = found["stray"].to_numpy()[spell]
            lost += np.bincount(spell[stray], minlength=found.height)
            self.kept[at] = self.kept[at].filter(~stray)
        if lost.any():
            self.usable -= int(lost.sum())
            self.drops.counts[Reason.STRAY] += int(lost.sum())
            line, second = found.filter(lost > 0).select(LINE, "first").row(0)
            place = f"{self._table.place(line, short=True)} ({self.clock.show(second)})"
            self.drops.examples.setdefault(Reason.STRAY, place)

    def _snapped(self, batch: pl.DataFrame) -> pl.DataFrame:
        name, degrees = self._table.name, self.options.crs is None
        places = pl.DataFrame(
            parse_numbers(batch, role, name, never_thousands=degrees) for role in COORDINATES
        )
        unread = _empty(places, COORDINATES)
        batch = self._drop(batch, unread, Reason.NO_PLACE, COORDINATES)
        # One (x, y) row an end: a trip's origin, then its destination.
        points = places.filter(~unread).to_numpy().reshape(-1, 2)
        nodes = self.snapper.nearest(*self.snapper.degrees(points[:, 0], points[:, 1]))
        zero = (nodes < 0) & (points == 0).all(axis=1)
        if len(self.far_points) < _FAR_POINTS_KEPT:
            self.far_points = np.vstack([self.far_points, points[(nodes < 0) & ~zero]])
        at_zero = zero[0::2] | zero[1::2]
        batch = self._drop(_with_ends(batch, nodes.reshape(-1, 2)), at_zero, Reason.AT_ZERO)
        batch = self._drop(batch, _ends(batch).min(axis=1) < 0, Reason.FAR)
        return self._drop(batch, _same(batch), Reason.SAME_NODE)

    def _on_nodes(self, batch: pl.DataFrame) -> pl.DataFrame:
        batch = batch.with_columns(as_text(batch[role]) for role in NODES)
        batch = self._drop(batch, _empty(batch, NODES), Reason.NO_PLACE, NODES)
        nodes = np.column_stack([nodes_of(batch[role], self.network) for role in NODES])
        if len(unknown := np.argwhere(nodes == UNKNOWN)):
            row, role = int(unknown[0, 0]), NODES[unknown[0, 1]]
            place = self._table.place(batch[LINE][row])
            raise InputError(unknown_node(place, role, batch[role][row], self.network))
        cut_off = (nodes == CUT_OFF).any(axis=1)
        batch = self._drop(_with_ends(batch, nodes), cut_off, Reason.CUT_OFF)
        return self._drop(batch, _same(batch), Reason.SAME_NODE)

    def _in_zones(self, batch: pl.DataFrame) -> pl.DataFrame:
        assert self.zones is not None
        batch = batch.with_columns(as_text(batch[role]) for role in ZONES)
        batch = self._drop(batch, _empty(batch, ZONES), Reason.NO_PLACE, ZONES)
        zones = np.column_stack([positions_of(batch[role], self.zones.ids) for role in ZONES])
        unknown = (zones == UNKNOWN).any(axis=1)
        batch = self._drop(_with_ends(batch, zones), unknown, Reason.UNKNOWN_ZONE, ZONES)
        empty = (self.zones.size[_ends(batch)] == 0).any(axis=1)
        batch = self._drop(batch, empty, Reason.EMPTY_ZONE)
        one_node = _same(batch) & (self.zones.size[batch["origin"].to_numpy()] == 1)
        batch = self._drop(batch, one_node, Reason.SAME_NODE)
        return _with_ends(batch, -1 - _ends(batch))

    def _drop(
        self, batch: pl.DataFrame, rows: Bools, reason: Reason, shown: tuple[str, ...] | None = None
    ) -> pl.DataFrame:
        """Count and remove `rows`. With `shown`, keep those cells of the first as an example."""
        if not rows.any():
            return batch
        self.drops.counts[reason] += int(rows.sum())
        if shown is not None and reason not in self.drops.examples:
            row = int(rows.argmax())
            cells = ", ".join(repr((as_text(batch[name])[row] or "")[:40]) for name in shown)
            place = self._table.place(batch[LINE][row], short=True)
            self.drops.examples[reason] = f"{place} ({cells})" if cells else place
        return batch.filter(~rows)

    def _check_size(self) -> None:
        if self.options.sample is None and self.usable > MAX_RIDERS:
            limit, remedy = MAX_RIDERS, "Choose a period with --start and --end, or a --sample."
        elif self.usable > MAX_ROWS_TO_SAMPLE:
            limit, remedy = MAX_ROWS_TO_SAMPLE, "Choose a shorter period with --start and --end."
        else:
            return
        assert self.clock.first is not None
        raise InputError(
            f"{self._table.name} brings the usable trips to over {limit:,}, which is the limit. "
            f"The earliest seen so far is at {self.clock.show(self.clock.first)}. {remedy}"
        )


def _is_reserved(cells: pl.Series) -> pl.Series:
    return ~as_text(cells).str.contains(_NO_RESERVATION).fill_null(True)


def _empty(batch: pl.DataFrame, columns: tuple[str, ...]) -> Bools:
    return batch.select(pl.any_horizontal(pl.col(columns).is_null())).to_series().to_numpy()


def _with_ends(batch: pl.DataFrame, ends: Ints) -> pl.DataFrame:
    return batch.with_columns(origin=ends[:, 0], destination=ends[:, 1])


def _ends(batch: pl.DataFrame) -> Ints:
    return np.column_stack([batch[role].to_numpy() for role in NODES])


def _same(batch: pl.DataFrame) -> Bools:
    return (batch["origin"] == batch["destination"]).to_numpy()
