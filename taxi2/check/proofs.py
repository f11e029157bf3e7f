"""Follow the record's plans from the first decision to the last, and verify each window."""

import json
import zlib
from collections.abc import Callable
from typing import Any

import polars as pl
from polars import col

from taxi2.base.arrays import NOBODY, Ints
from taxi2.base.unpacking import gunzipped_json
from taxi2.check.bounds import whole
from taxi2.check.fleet import Replay
from taxi2.check.record import ContradictionError, Record, by_window, finding
from taxi2.check.trips import TURNS
from taxi2.check.window import Rebuilt
from taxi2.runs.run import PROOFS, proof_name

_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError)


def verify_windows(
    record: Record, tell: Callable[[float], object], *, keeps_objective: bool
) -> tuple[list[str], set[int]]:
    """The problems, and the windows whose bounds were computed again over all their columns."""
    assert record.plans is not None
    windows = {row["time_s"]: row for row in record.windows.iter_rows(named=True)}
    fleet, chosen, faults, verified = Replay(record), _chosen(record), dict[int, str](), set()
    for now_s in sorted({*windows, *record.plans["time_s"].unique()}):
        fleet.go_to(now_s)
        if row := windows.get(now_s):
            number = row["window"]
            its = chosen[slice(*chosen[:, 0].searchsorted([number, number + 1])), 1:]
            try:
                proof = _read(record, number)
                if "next_nodes" in proof:
                    fleet.next_nodes[:] = whole(proof["next_nodes"], NOBODY, len(record.nodes) - 1)
                if Rebuilt(record, row, proof, fleet).verify(its, keeps_objective=keeps_objective):
                    verified.add(number)
            except ContradictionError as error:
                faults[number] = str(error)
            except _DAMAGE as error:
                faults[number] = f"a proof is damaged: {error}"
            tell(number / len(windows))
        try:
            fleet.carry_out()
        except ContradictionError as error:
            return [*by_window(faults), f"plans.parquet: at second {now_s}, {error}."], verified
    fault = "a rider's times do not follow from the plans"
    unlike = finding("riders", fault, fleet.unlike_record(), "request_id")
    return [*by_window(faults), *unlike], verified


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


def _read(record: Record, number: int) -> dict[str, Any]:
    try:
        return dict(json.loads(gunzipped_json(record.folder / PROOFS / proof_name(number))))
    except FileNotFoundError:
        raise ContradictionError(f"a window has no file in {PROOFS}/") from None
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError("it cannot be unpacked") from error
