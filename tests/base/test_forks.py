"""A forked process does its work or says why it cannot. It never hangs."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks unasked")

SCRIPT = """
import faulthandler, multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import polars as pl
import taxi2

def attempt(call):
    faulthandler.dump_traceback_later(100, exit=True)
    try:
        eval(call)
    except taxi2.Taxi2Error as error:
        return "refused" if 'get_context("spawn")' in str(error) else str(error)
    return "works"

def expect(outcome, *calls):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        found = dict(zip(calls, pool.map(attempt, calls)))
    assert found == dict.fromkeys(calls, outcome), found

out, run = sys.argv[1], "format_3/decoupled"
solve = "taxi2.solve_window('../../models/example.dzn', solver='highs-direct')"
eval(solve)
expect("works", solve, "taxi2.open_run(run).riders")

city = taxi2.load_city("format_1/town", "format_1/trips.csv")
settings = taxi2.Settings(vehicles=4, solver="highs-direct")
simulation, opened = taxi2.Simulation(city, settings), taxi2.open_run(run)
simulation.step(), taxi2.check_run(opened), opened.riders
expect(
    "works",
    solve,
    "str(taxi2.open_run(run).summary)",
    "taxi2.build_window(city, settings, time_s=0)",
    "taxi2.export_window(run, 1, out=out)",
    "simulation.step()",
)
expect(
    "refused",
    "taxi2.load_city('format_1/town', 'format_1/trips.csv')",
    "taxi2.generated_city()",
    "taxi2.estimate_speeds(city)",
    "taxi2.run(city, settings)",
    "simulation.riders",
    "simulation.stops",
    "taxi2.build_window(city, settings, time_s=0, policy=taxi2.Policy(cost=pl.col('wait_s')))",
    "taxi2.open_run(run).legs",
    "taxi2.check_run(opened)",
    "taxi2.export_window(opened, 1, out=out, full=True)",
    "taxi2.export_tables(opened, out=out)",
    "taxi2.compare_solvers(run, 'highs-direct')",
    "taxi2.open_sweep('format_1/sweep').means",
    "taxi2.run_sweep('format_1/study.toml', out=out)",
)
"""


def test_a_fork_works_where_it_can_and_is_refused_where_polars_would_hang(tmp_path):
    stored = Path(__file__).parents[1] / "stored"
    command = [sys.executable, "-c", SCRIPT, tmp_path]
    done = subprocess.run(command, cwd=stored, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
