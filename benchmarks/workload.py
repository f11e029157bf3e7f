"""The inputs of the benchmark, and runs of the real command line on them."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from taxi2.base.files import write_file
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.dispatch.precompile import load_compiled
from taxi2.errors import Taxi2Error
from taxi2.inputs import data_folder
from taxi2.inputs.load import City, generated_city, load_data_folder
from taxi2.runs.run import Run
from taxi2.settings import Settings
from taxi2.simulation.starting import start_engine

SLACKS = ("20%", "30%", "40%", "50%")
DIRECT = "highs-direct"
SPEED = "25 mph"
# The streets and the riders of a real morning, against those of Table 1.
MORNING_FACTOR, _MORNING_SHARE = 3.34, "81.5%"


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
            generated_city() if data is None else load_data_folder(data, default_speed=SPEED)
        )

    @cached_property
    def network_flags(self) -> list[str]:
        if self.data is None:
            return self.saved_network("generated", self.city.network)
        return ["--network", str(self.data / data_folder.NETWORK), "--default-speed", SPEED]

    @cached_property
    def trip_flags(self) -> list[str]:
        if self.data is None:
            return self.saved_trips("generated", self.city.riders)
        return ["--trips", str(data_folder.trips_of(self.data))]

    @cached_property
    def day(self) -> Path | None:
        """The whole day of `make data`, if the folder has it."""
        day = self.data and self.data / data_folder.DAY
        return day if day and day.exists() else None

    @cached_property
    def morning_flags(self) -> list[str]:
        """A real morning at its metered speed, or the hour thinned and slowed to resemble one."""
        riders = [*self.trip_flags, f"--sample={_MORNING_SHARE}"]
        if self.day is not None:
            riders = ["--trips", str(self.day), "--start=08:00", "--end=09:00"]
        return [*self.network_flags, *riders, f"--time-factor={MORNING_FACTOR}"]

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
        """Pay now for compiling and the travel times, which are paid once and not for each run."""
        few = self.hour(SLACKS[0], preset="best", sample=str(min(200, len(self.city.riders))))
        measured(few.run.folder, ["check"])
        load_compiled(start_engine(self.city, Settings()).state, Settings())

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
        out, record = self.scratch / name, self.scratch / f"{name}.json"
        if not record.exists():
            cache = self.scratch / f"{name}-cache"
            shutil.rmtree(cache, ignore_errors=True)
            command = ["run", *flags, "--solver", solver, "--overwrite", "--out"]
            done = measured(out, command, {"TAXI2_CACHE": str(cache)} if cold else {})
            write_file(record, json.dumps([done.wall_s, done.cpu_s, done.peak_mb]))
        return Measured(Run(out), *json.loads(record.read_bytes()))


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def measured(folder: Path, arguments: Sequence[str], env: Mapping[str, str] = {}) -> Measured:
    """Give the command `taxi2 ARGUMENTS FOLDER`."""
    usage = usage_of([*arguments, str(folder)], env)
    return Measured(Run(folder), *usage)


def usage_of(arguments: Sequence[str], env: Mapping[str, str] = {}) -> Usage:
    """Give the command `taxi2 ARGUMENTS`."""
    command = [sys.executable, "-m", "taxi2", *arguments]
    # A child's peak starts from its parent's size, so a small process stands between them.
    wrapper = [sys.executable, "-I", "-S", "-c", _USAGE_OF_CHILD, *command]
    started = time.perf_counter()
    done = subprocess.run(wrapper, env={**os.environ, **env}, stdout=subprocess.PIPE, check=False)
    wall_s = time.perf_counter() - started
    if done.returncode:
        raise Taxi2Error(f"`taxi2 {arguments[0]}` failed on {arguments[-1]}; its message is above.")
    cpu_s, peak = map(float, done.stdout.split())
    # Linux counts kilobytes, and macOS bytes.
    return Usage(wall_s, cpu_s, peak / (2**20 if sys.platform == "darwin" else 2**10))


_USAGE_OF_CHILD = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(done.stdout.decode() if done.returncode else 0)
"""
