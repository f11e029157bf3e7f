"""More riders, more hours and more streets than Table 1 has."""

import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.tables import print_table
from benchmarks.workload import Measured, Workload
from taxi2.base.arrays import Ints
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.inputs.generated import grid_network
from taxi2.inputs.load import load_city
from taxi2.simulation.runner import run

HOUR_S = 3600
# Under the 30 s of a window.
_TIME_LIMIT_S = 28


def _copies(workload: Workload, copies: int, duration_s: int) -> Riders:
    """Each rider several times, at random moments, with each end moved along one street.

    Exact copies would pair with each other for free.
    """
    network, riders, random = workload.city.network, workload.city.riders, np.random.default_rng(0)
    edges_from = np.searchsorted(network.tail, np.arange(len(network) + 1))

    def moved(node: Ints) -> Ints:
        return network.head[random.integers(edges_from[node], edges_from[node + 1])]

    ends = np.tile([riders.origin, riders.destination], copies)
    near = moved(ends)
    origin, destination = np.where(near[0] == near[1], ends, near)
    departure = random.integers(duration_s, size=len(origin))
    order = np.argsort(departure, kind="stable")
    ids = pl.Series(np.arange(len(order))).cast(pl.String)
    return Riders(ids, origin[order], destination[order], departure[order])


def tenfold(workload: Workload, minutes: int) -> Measured:
    trips = workload.saved_trips("load", _copies(workload, 10, HOUR_S))
    limits = ["--vehicles", "20000", "--end", str(60 * minutes), "--time-limit", str(_TIME_LIMIT_S)]
    return workload.measure("load", [*workload.network_flags, *trips, *limits])


def load(workload: Workload, *, minutes: int) -> None:
    measured = tenfold(workload, minutes)
    summary, windows = measured.run.summary, measured.run.windows
    row = [
        *(summary.requests, measured.median_window_ms / 1000),
        *(summary.solve_ms_max / 1000, measured.peak_mb),
        measured.proven,
        *(summary.worst_gap_pct, (windows["objective"] - windows["bound"]).max()),
    ]
    header = ("Riders", "Median window (s)", "Slowest (s)", "Peak (MB)", "Proven", "Worst gap (%)")
    title = f"Ten times the load for {minutes} minutes, --time-limit {_TIME_LIMIT_S}"
    print_table(title, (*header, "Worst gap (s)"), [row])


def of_day(workload: Workload, trips: Path | None, *lengths_h: int) -> Iterator[Measured]:
    """Runs of the first hours of a day's file, or of twelve copies of the hour."""
    trips = trips or workload.day
    if trips is None:
        flags, start = workload.saved_trips("day", _copies(workload, 12, 24 * HOUR_S)), None
    else:
        flags = ["--trips", str(trips)]
        start = load_city(workload.city.network, trips).riders.clock_start
    for hours in lengths_h:
        end = datetime.fromisoformat(start) + timedelta(hours=hours) if start else hours * HOUR_S
        yield workload.measure(f"day{hours}", [*workload.network_flags, *flags, "--end", str(end)])


def day(workload: Workload, trips: Path | None) -> None:
    trips, lengths_h = trips or workload.day, (6, 12, 18, 24)

    def rows() -> Iterator[list[object]]:
        for hours, measured in zip(lengths_h, of_day(workload, trips, *lengths_h), strict=True):
            summary = measured.run.summary
            yield [
                *(hours, summary.requests, measured.wall_s),
                *(summary.solve_ms_total / summary.requests, measured.peak_mb),
                measured.proven,
            ]

    header = ("Hours", "Riders", "Run (s)", "Solve a rider (ms)", "Peak (MB)", "Proven")
    print_table(f"A whole day: {trips.name if trips else 'copies of the hour'}", header, rows())


def on_a_large_grid(workload: Workload) -> Measured:
    grid = workload.saved_network("grid", grid_network(235, 235))
    return workload.measure("grid", [*grid, "--demand=24000", "--vehicles=4000"], cold=True)


def network(workload: Workload) -> None:
    measured = on_a_large_grid(workload)
    summary = measured.run.summary

    sparse = replace(workload.city)
    vars(sparse)["times"] = TravelTimes(sparse.network, dense=False)
    dense = workload.hour("20%").run
    again = run(sparse, dense.settings)
    same = again.legs.equals(dense.legs) and again.riders.equals(dense.riders)
    print_table(
        "A large network, with its travel times not yet cached",
        ("Nodes", "Riders", "Run (s)", "Peak (MB)", "Proven", "Table 1 with no dense matrix"),
        [
            [
                *(len(measured.run.network), summary.requests, measured.wall_s, measured.peak_mb),
                measured.proven,
                "the same record" if same else "A DIFFERENT RECORD",
            ]
        ],
    )


def start_up() -> None:
    def quickest_ms(*arguments: str) -> float:
        times = []
        for _ in range(5):
            started = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
            times.append(1000 * (time.perf_counter() - started))
        return min(times)

    commands = {
        "python, doing nothing": ("-c", ""),
        "taxi2 --help": ("-m", "taxi2", "--help"),
        "importing all that a run needs": ("-c", "import taxi2.simulation.runner, scipy.spatial"),
    }
    rows = ([name, quickest_ms(*arguments)] for name, arguments in commands.items())
    print_table("Start-up", ("Command", "Time (ms)"), rows)
