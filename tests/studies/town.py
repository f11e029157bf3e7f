"""A tiny town as a data folder, and what the tests of sweeps do with it."""

import gzip
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl

from taxi2.runs.run import TABLES, open_run
from tests.city.graphs import graphml

SIDE = 5
FIXED = '[settings]\nvehicles = 6\nsolver = "highs-direct"\n'


def data_folder(folder, *, riders=40, every_s=10):
    """A grid of streets, few with a speed limit, and a rider every few seconds."""
    folder.mkdir(parents=True, exist_ok=True)
    nodes = {str(n): {"x": 4 + n % SIDE / 400, "y": 52 + n // SIDE / 600} for n in range(SIDE**2)}
    streets = [(n, n + 1) for n in range(SIDE**2) if (n + 1) % SIDE]
    streets += [(n, n + SIDE) for n in range(SIDE**2 - SIDE)]
    edges = [
        (
            str(u),
            str(v),
            {"length": 180 + u, "highway": "residential"} | ({"maxspeed": 30} if u < SIDE else {}),
        )
        for street in streets
        for u, v in (street, street[::-1])
    ]
    (folder / "manhattan.graphml").write_text(graphml(nodes, edges))
    random = np.random.default_rng(0)
    rows = ["request_id,time_s,origin,destination"]
    for rider in range(riders):
        origin, destination = random.choice(SIDE**2, 2, replace=False)
        rows.append(f"r{rider},{rider * every_s},{origin},{destination}")
    (folder / "trips.csv.gz").write_bytes(gzip.compress("\n".join(rows).encode(), mtime=0))
    return folder


def study(folder, rest="", *, top="", fixed=FIXED, **town):
    """An experiment file on the town, with both in `folder`."""
    data_folder(folder / "town", **town)
    path = folder / "study.toml"
    path.write_text(f'{top}\n[city]\ndata = "town"\ndefault_speed = "25 mph"\n{fixed}\n{rest}')
    return path


def start(*arguments, **options):
    command = [sys.executable, "-m", "taxi2", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes, **options)


def taxi2(*arguments, **options):
    """The exit status, the output and the errors of a command."""
    process = start(*arguments, **options)
    out, err = process.communicate(timeout=300)
    assert "Traceback" not in err
    return process.returncode, out, err


def until(condition):
    limit = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < limit, "waited in vain"
        time.sleep(0.01)
    return found


def windows_done(run):
    journal = run / "journal.log"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def stamps(folder, pattern="*"):
    """What changes when a file is written again."""
    files = [path for path in folder.rglob(pattern) if path.is_file()]
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def record(folder):
    """All of a run but its timings."""
    run = open_run(folder)
    tables = {
        name: getattr(run, name).drop(pl.selectors.ends_with("_ms")).rows() for name in TABLES
    }
    windows = {path.name: path.read_bytes() for path in (Path(folder) / "windows").glob("*.dzn")}
    return tables, windows, sorted(os.listdir(folder))  # noqa: PTH208
