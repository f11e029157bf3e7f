"""The models of models/variants/ on an hour of Table 1, against the shipped model."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from benchmarks.tables import Table, print_table
from benchmarks.workload import Workload
from taxi2.base.files import MODELS
from taxi2.city.cells import Cells
from taxi2.inputs.load import City
from taxi2.settings import Settings
from taxi2.simulation.runner import run

# Each model, with the settings that its first lines give.
VARIANTS: dict[str, dict[str, Any]] = {
    "waiting": {"params": {"wait_price": 0.5}},
    "wheelchair": {},
    "paired_share": {"params": {"share": 0.3}},
    "late_share": {"params": {"share": 0.3}},
    "worst_wait": {"prune": "shortlist"},
}
_WHEELCHAIR_SHARE = 0.03


def variants(workload: Workload) -> Table:
    """CPU time includes MiniZinc's and the solver's, and is the steadier on a busy machine."""
    city = _with_wheelchairs(workload.city)

    def rows() -> Iterator[list[object]]:
        shipped = None
        for name, given in {"taxi2": {}, **VARIANTS}.items():
            model = MODELS / "variants" / f"{name}.mzn" if name in VARIANTS else None
            before = os.times()
            finished = run(city, Settings(solver="highs", model=model, **given))
            spent = np.subtract(os.times(), before)
            seconds, summary = np.array([spent[4], spent[:4].sum()]), finished.summary
            shipped = seconds if shipped is None else shipped
            full = finished.windows["columns_full"].sum() // summary.windows
            yield [
                *(name, *seconds.tolist(), *(seconds / shipped).tolist()),
                *(summary.solve_ms_max / 1000, f"{summary.windows_proven}/{summary.windows}"),
                *(summary.windows_unanswered, full),
            ]

    header = ("Model", "Hour (s)", "CPU (s)", "Ratio", "CPU ratio", "Slowest window (s)", "Proven")
    return print_table("Your own model", (*header, "Unanswered", "Full columns, mean"), rows())


def _with_wheelchairs(city: City) -> City:
    """Real trips say nothing of wheelchairs, so they are drawn."""
    if "wheelchair" in city.rider_columns:
        return city
    drawn = pl.Series(np.random.default_rng(0).random(len(city.riders)) < _WHEELCHAIR_SHARE)
    return replace(city, riders=replace(city.riders, columns=Cells.of("trips", wheelchair=drawn)))
