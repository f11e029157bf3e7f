"""Follow the record's plans from the first decision to the last, and verify each window."""

from collections.abc import Callable

import polars as pl
from polars import col

from taxi2.base.arrays import NOBODY, Ints
from taxi2.check.files import DAMAGE, read_proof
from taxi2.check.fleet import Replay
from taxi2.check.phase_1 import TripFinder
from taxi2.check.record import ContradictionError, Record, by_window, finding
from taxi2.check.trips import TURNS
from taxi2.check.window import OwnRules, Reached, Rebuilt


def verify_windows(
    record: Record, tell: Callable[[float], object], own: OwnRules
) -> tuple[list[str], dict[int, Reached]]:
    """The problems, and how far each of the other windows was verified."""
    windows = {(row["time_s"], row["window"]): row for row in record.windows.iter_rows(named=True)}
    fleet, chosen, faults, verified = Replay(record), _chosen(record), dict[int, str](), {}
    tick_s, finder = None, TripFinder(int(fleet.routes.vehicles["seats"].max()))
    for now_s, number in sorted({*windows, *fleet.decisions}):
        if now_s != tick_s:
            fleet.go_to(now_s)
            tick_s, at_tick = now_s, fleet.waiting
        fleet.turn_to(number)
        if row := windows.get((now_s, number)):
            its = chosen[slice(*chosen[:, 0].searchsorted([number, number + 1])), 1:]
            try:
                window = Rebuilt(fleet, row, read_proof(record, number), at_tick, finder)
                verified[number] = window.verify(its, own)
            except ContradictionError as error:
                faults[number] = str(error)
            except DAMAGE as error:
                faults[number] = f"a proof is damaged: {error}"
            tell(number / len(windows))
        try:
            if not fleet.carry_out() and row and record.settings.insert:
                faults[number] = "a plan breaks a limit, or makes a rider late, or later"
        except ContradictionError as error:
            last = f"plans.parquet: at second {now_s}, {error}."
            return [*fleet.faults[:1], *by_window(faults), last], verified
    riders, vehicles = fleet.unlike_record()
    return [
        *fleet.faults[:1],
        *by_window(faults),
        *finding("riders", "a rider's times do not follow from the plans", riders, "request_id"),
        *finding("legs", "a vehicle's drives do not follow from the plans", vehicles, "vehicle"),
    ], verified


def _chosen(record: Record) -> Ints:
    """Rows of window, vehicle, first and second rider, way and final, sorted by window."""
    # A turn's column is that of its new rider alone.
    turns, second = col("en_route"), pl.coalesce("second", "left_open")
    columns = record.assignments.with_columns(
        first=pl.when(turns).then(second).otherwise("first"),
        second=pl.when(~turns).then(second),
        way=(col("order") + TURNS * turns) * (not record.settings.insert),
    ).select("window", *map(record.rows_of, ("vehicle", "first", "second")), "way", "final")
    return columns.cast(pl.Int64).fill_null(NOBODY).sort("window").to_numpy()
