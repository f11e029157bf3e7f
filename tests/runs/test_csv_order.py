"""Each CSV that we write begins with the columns that it was released with, in their order."""

import shutil
from dataclasses import replace
from pathlib import Path

import polars as pl

import taxi2
from taxi2.runs.csv_order import in_released_order
from taxi2.studies.folder import Manifest
from taxi2.studies.table1 import table1_frame
from tests.inputs.traffic.test_estimate import GRID, rides

STORED = Path(__file__).parents[1] / "stored"
RELEASED = {
    file: header.split(",")
    for file, header in map(str.split, (STORED / "csv_headers.txt").read_text().splitlines())
}


def assert_begins_as_released(file, frame):
    assert frame.columns[: len(RELEASED[file])] == RELEASED[file]


def test_the_tables_of_a_sweep(tmp_path):
    folder = shutil.copytree(STORED / "format_1/sweep", tmp_path / "sweep")
    assert_begins_as_released("runs.csv", taxi2.open_sweep(folder).runs)
    assert_begins_as_released("means.csv", taxi2.open_sweep(folder).means)

    manifest = Manifest.read(folder)
    runs = [replace(run, labels={"slack": "20%"}) for run in manifest.runs]
    replace(manifest, varied=["slack"], runs=runs).write(folder)
    varied = taxi2.open_sweep(folder)
    assert varied.runs.columns[:3] == ["run", "slack", "seed"]
    assert varied.means.columns[:2] == ["slack", "runs"]
    assert_begins_as_released("table1.csv", table1_frame(varied))


def test_the_tables_of_a_run(tmp_path):
    run = STORED / "format_1/lazy"
    taxi2.export_tables(run, out=tmp_path)
    taxi2.compare_solvers(run, "highs-direct", sample=1, out=tmp_path / "compare.csv")
    for file in ("riders.csv", "routes.csv", "stops.csv", "compare.csv"):
        assert_begins_as_released(file, pl.read_csv(tmp_path / file))


def test_the_table_of_speeds():
    city = taxi2.load_city(GRID, rides(8, 100, 2 * GRID.time_s))
    assert_begins_as_released("speeds.csv", taxi2.estimate_speeds(city).table)


def test_a_new_column_goes_last_wherever_it_was_made():
    made = pl.DataFrame(schema=["slack", "runs", "new", "new_ci95", "served", "served_ci95"])
    written = in_released_order(made, "means.csv", first=["slack"])
    assert written.columns == ["slack", "runs", "served", "served_ci95", "new", "new_ci95"]
