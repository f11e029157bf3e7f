"""The inputs of the benchmark, and runs of the real command line on them."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from taxi2.city.load import DATA_NETWORK, DATA_TRIPS, City, generated_city, load_data_folder
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.errors import Taxi2Error
from taxi2.runs.run import Run

SLACKS = ("20%", "30%", "40%", "50%")
_SPEED = "25 mph"


@dataclass(frozen=True)
class Measured:
    """A whole `taxi2 run`, start-up included. The peak is that of its largest process."""

    run: Run
    wall_s: float
    peak_mb: float


class Workload:
    """Table 1's city: a data folder, or with none the generated city."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        self.data, self.scratch = data, scratch
        self.city: City = (
            generated_city() if data is None else load_data_folder(data, default_speed=_SPEED)
        )
        self._hours: dict[tuple[str, str], Measured] = {}

    @cached_property
    def network_flags(self) -> list[str]:
        if self.data is None:
            return self.saved_network("generated", self.city.network)
        return ["--network", str(self.data / DATA_NETWORK), "--default-speed", _SPEED]

    @cached_property
    def trip_flags(self) -> list[str]:
        if self.data is None:
            return self.saved_trips("generated", self.city.riders)
        files = (self.data / name for name in DATA_TRIPS)
        return ["--trips", str(next(file for file in files if file.exists()))]

    def saved_network(self, name: str, network: Network) -> list[str]:
        network.save(path := self.scratch / f"{name}.npz")
        return ["--network", str(path)]

    def saved_trips(self, name: str, riders: Riders) -> list[str]:
        """Write riders of the workload's network as a plain table."""
        nodes, path = self.city.network.node_ids, self.scratch / f"{name}.csv"
        table = {
            "request_id": riders.ids,
            "time_s": riders.earliest_departure_s,
            "origin": nodes.gather(riders.origin),
            "destination": nodes.gather(riders.destination),
        }
        pl.DataFrame(table).write_csv(path)
        return ["--trips", str(path)]

    def hour(self, slack: str, solver: str) -> Measured:
        """A run of Table 1, made once."""
        if (slack, solver) not in self._hours:
            flags = [*self.network_flags, *self.trip_flags, "--slack", slack]
            self._hours[slack, solver] = self.measure(f"{solver}-{slack}", flags, solver=solver)
        return self._hours[slack, solver]

    def measure(
        self, name: str, flags: Sequence[str], *, solver: str = "highs-direct", cold: bool = False
    ) -> Measured:
        """Run the command line. If `cold`, it finds no travel times in its cache."""
        out = self.scratch / name
        command = [sys.executable, "-m", "taxi2", "run", *flags, "--solver", solver, "--out", out]
        cache = {"TAXI2_CACHE": str(self.scratch / f"{name}-cache")} if cold else {}
        started = time.perf_counter()
        # A child's peak starts from its parent's size, so a small process stands between them.
        wrapper = [sys.executable, "-I", "-S", "-c", _PEAK_OF_CHILD, *map(str, command)]
        done = subprocess.run(wrapper, env=os.environ | cache, stdout=subprocess.PIPE, check=False)
        wall_s = time.perf_counter() - started
        if done.returncode:
            raise Taxi2Error(f"The benchmark's run {name} failed; its message is above.")
        # Linux counts kilobytes, and macOS bytes.
        unit = 2**20 if sys.platform == "darwin" else 2**10
        return Measured(Run(out), wall_s, int(done.stdout) / unit)


_PEAK_OF_CHILD = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status != 0)
"""


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
