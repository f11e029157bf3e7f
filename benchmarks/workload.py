"""The inputs of the benchmark, and runs of the real command line on them."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.errors import Taxi2Error
from taxi2.inputs.load import DATA_NETWORK, DATA_TRIPS, City, generated_city, load_data_folder
from taxi2.runs.run import Run

SLACKS = ("20%", "30%", "40%", "50%")
DIRECT = "highs-direct"
_SPEED = "25 mph"


@dataclass(frozen=True)
class Measured:
    """A whole command on a run, start-up included. The peak is that of its largest process."""

    run: Run
    wall_s: float
    cpu_s: float
    peak_mb: float

    @property
    def median_window_ms(self) -> float:
        return float(np.median(self.run.windows["solve_ms"]))

    @property
    def proven(self) -> str:
        return f"{self.run.summary.windows_proven}/{self.run.summary.windows}"


class Workload:
    """Table 1's city: a data folder, or with none the generated city."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        self.data, self.scratch = data, scratch
        self.city: City = (
            generated_city() if data is None else load_data_folder(data, default_speed=_SPEED)
        )
        self._runs: dict[str, Measured] = {}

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

    def prepare(self) -> None:
        """A small run and its check compile all that the first measured ones would."""
        few = self.hour(SLACKS[0], preset="best", sample=str(min(200, len(self.city.riders))))
        measured(few.run.folder, ["check"])

    def hour(self, slack: str, solver: str = DIRECT, **more: str) -> Measured:
        """A run of Table 1, with `more` flags by name."""
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in more.items()]
        return self.measure(
            "-".join([solver, slack, *more.values()]),
            [*self.network_flags, *self.trip_flags, "--slack", slack, *flags],
            solver=solver,
        )

    def measure(
        self, name: str, flags: Sequence[str], *, solver: str = DIRECT, cold: bool = False
    ) -> Measured:
        """The run of that name, made once. If `cold`, it finds no travel times in its cache."""
        if name not in self._runs:
            out = self.scratch / name
            cache = {"TAXI2_CACHE": str(self.scratch / f"{name}-cache")} if cold else {}
            self._runs[name] = measured(out, ["run", *flags, "--solver", solver, "--out"], cache)
        return self._runs[name]


def measured(folder: Path, arguments: Sequence[str], env: Mapping[str, str] = {}) -> Measured:
    """Give the command `taxi2 ARGUMENTS FOLDER`."""
    command = [sys.executable, "-m", "taxi2", *arguments, str(folder)]
    # A child's peak starts from its parent's size, so a small process stands between them.
    wrapper = [sys.executable, "-I", "-S", "-c", _USAGE_OF_CHILD, *command]
    started = time.perf_counter()
    done = subprocess.run(wrapper, env={**os.environ, **env}, stdout=subprocess.PIPE, check=False)
    wall_s = time.perf_counter() - started
    if done.returncode:
        raise Taxi2Error(f"`taxi2 {arguments[0]}` failed on {folder.name}; its message is above.")
    cpu_s, peak = map(float, done.stdout.split())
    # Linux counts kilobytes, and macOS bytes.
    return Measured(
        Run(folder), wall_s, cpu_s, peak / (2**20 if sys.platform == "darwin" else 2**10)
    )


_USAGE_OF_CHILD = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(done.stdout.decode() if done.returncode else 0)
"""


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
