"""What is paid before a run: a network's travel times, and reading a large file of trips."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.tables import Table, print_table
from benchmarks.workload import Workload, usage_of
from taxi2.city.network import Network
from taxi2.city.times import TravelTimes
from taxi2.inputs.canonical import DROPOFF, PICKUP
from taxi2.inputs.generated import grid_network
from taxi2.inputs.workload import HOUR, START

# The second has as many nodes as a run takes.
_GRID_SIDES = (235, 500)
_DAYS = 31


def travel_times(workload: Workload) -> Table:
    def row(name: str, network: Network) -> list[object]:
        seconds = []
        with _empty_cache(workload.scratch) as cache:
            for _ in ("computed", "cached"):
                started = time.process_time()
                method = "dense matrix" if TravelTimes(network).dense else "hub labels"
                seconds.append(time.process_time() - started)
            size = sum(path.stat().st_size for path in cache.rglob("*") if path.is_file())
        return [name, len(network), method, *seconds, size / 2**20]

    def rows() -> Iterator[list[object]]:
        yield row("The Table 1 map", workload.city.network)
        for side in _GRID_SIDES:
            yield row(f"`grid_network({side}, {side})`", grid_network(side, side))

    # Compiling is paid once for an install.
    for dense in (True, False):
        with _empty_cache(workload.scratch):
            TravelTimes(grid_network(5, 5), dense=dense)
    header = ("Network", "Nodes", "Method", "First use (s)", "From the cache (s)", "Table (MB)")
    return print_table("Travel times, in processor time", header, rows())


def month(workload: Workload) -> Table | None:
    """`taxi2 inspect` on the day of `make data`, repeated over a month."""
    if workload.day is None:
        print("\nReading a month needs the day of `make data`, so it is left out.")
        return None
    day = pl.scan_parquet(workload.day, glob=False)
    trips = pl.concat(
        day.with_columns(pl.col(PICKUP, DROPOFF) + timedelta(days=n)) for n in range(_DAYS)
    )
    count = trips.select(pl.len()).collect().item()
    an_hour = ("one hour", [f"--start={START}", f"--end={START + HOUR}"])
    a_sample = ("`--sample 1%`", ["--sample=1%"])

    def rows() -> Iterator[list[object]]:
        with tempfile.TemporaryDirectory(dir=workload.scratch) as folder:
            files = {"CSV": Path(folder, "month.csv"), "Parquet": Path(folder, "month.parquet")}
            trips.sink_csv(files["CSV"], datetime_format="%Y-%m-%d %H:%M:%S")
            trips.sink_parquet(files["Parquet"])
            for kind, (kept, flags) in (
                ("CSV", an_hour),
                ("Parquet", an_hour),
                ("Parquet", a_sample),
            ):
                file = files[kind]
                usage = usage_of(["inspect", *workload.network_flags, *flags, f"--trips={file}"])
                yield [kind, count, file.stat().st_size / 2**20, kept, usage.wall_s, usage.peak_mb]

    header = ("File", "Rows", "Size (MB)", "Kept", "Time (s)", "Peak (MB)")
    return print_table("Reading a month of trips", header, rows())


@contextmanager
def _empty_cache(scratch: Path) -> Iterator[Path]:
    theirs = os.environ.get("TAXI2_CACHE", "")
    with tempfile.TemporaryDirectory(dir=scratch) as cache:
        os.environ["TAXI2_CACHE"] = cache
        try:
            yield Path(cache)
        finally:
            os.environ["TAXI2_CACHE"] = theirs
