import json
import shutil
import statistics
import subprocess
import sys

import polars as pl
import pytest
from scipy import stats

from taxi2.errors import InputError, Taxi2Warning
from taxi2.inputs.load import load_data_folder
from taxi2.runs.lock import locked
from taxi2.runs.summary import DEFINITIONS
from taxi2.settings import Settings
from taxi2.simulation.runner import run
from taxi2.studies.folder import is_sweep, open_sweep
from taxi2.studies.sweep import run_sweep
from tests.studies.town import data_folder, record, stamps, study

GRID = '[grid]\nslack = ["20%", "50%"]\n[variants.policy]\n"=paper" = {}'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A finished sweep, made by a plain script with no `if __name__` guard."""
    folder = tmp_path_factory.mktemp("sweep")
    study(folder, GRID, top='title = "Two slacks"\nseeds = 3', riders=12)
    (folder / "script.py").write_text(
        "from taxi2.studies.sweep import run_sweep\n"
        "run_sweep('study.toml', out='out', jobs=1, progress=lambda update: print(update.run))\n"
    )
    command = [sys.executable, "script.py"]
    (folder / "order.txt").write_bytes(subprocess.check_output(command, cwd=folder))
    return folder


@pytest.fixture
def done(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def again(folder, **flags):
    return run_sweep(folder / "study.toml", out=folder / "out", jobs=1, **flags)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_its_runs_are_ordinary_runs_and_the_longest_go_first(original, tmp_path):
    city = load_data_folder(original / "town", default_speed="25 mph", seed=2)
    settings = Settings(vehicles=6, slack="50%", seed=2, solver="highs-direct")
    folder = original / "out" / "slack50_paper_seed2"
    assert record(run(city, settings, out=tmp_path).folder) == record(folder)
    assert run(city, settings, out=folder).folder == folder
    order = dict.fromkeys((original / "order.txt").read_text().split())
    assert [name[:7] for name in order] == ["slack50"] * 3 + ["slack20"] * 3


def test_the_tables(original):
    sweep = open_sweep(original / "out")
    assert (sweep.title, sweep.varied, sweep.failures) == ("Two slacks", ("slack", "policy"), [])
    assert is_sweep(sweep.folder) and not is_sweep(sweep.run_folders[0])
    assert sweep.runs.select("slack", "seed").rows() == [
        (slack, seed) for slack in ("20%", "50%") for seed in range(3)
    ]
    summaries = [json.loads((f / "summary.json").read_text()) for f in sweep.run_folders]
    assert sweep.runs.select(list(DEFINITIONS)).to_dicts() == summaries
    for row, three in zip(sweep.means.to_dicts(), (summaries[:3], summaries[3:]), strict=True):
        assert row["runs"] == 3 and row["vht_h_ci95"] > 0
        for name in DEFINITIONS:
            values = [summary[name] for summary in three]
            if name in (
                "warm_up_start_s",
                "warm_up_end_s",
                "booked_service_pct",
                "booked_mean_wait_s",
                "idle_beside_unserved_pct",
            ):
                assert row[name] is None
                continue
            half = stats.t.ppf(0.975, 2) * statistics.stdev(values) / 3**0.5
            assert (row[name], row[f"{name}_ci95"]) == pytest.approx((sum(values) / 3, half))
    for name, frame in (("runs", sweep.runs), ("means", sweep.means)):
        saved = pl.read_csv(sweep.folder / f"{name}.csv")
        assert saved["vht_h"].to_list() == frame["vht_h"].to_list()
        assert set(saved["policy"]) == {"'=paper"}


def test_more_seeds_and_values_reuse_the_finished_runs(done):
    before = stamps(done / "out", "slack*/**/*")
    edit(done / "study.toml", '["20%",', '["0%", "20%",')
    assert again(done, seeds=4).means["runs"].to_list() == [4, 4, 4]
    assert before and before.items() <= stamps(done / "out").items()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vehicles = 6", "vehicles = 7", r"differs in vehicles \(6 there, 7 now\)"),
        ('"25 mph"', '"20 mph"', "differs in default_speed"),
        ('"=paper" = {}', '"=paper" = { seats = 1 }', "differs in seats"),
        ("seeds = 3", "seeds = 2", "leaves out: slack20_paper_seed2, slack50_paper_seed2"),
        ('slack = ["20%", "50%"]', "window = [9]", "varies slack, policy; this one varies window"),
    ],
)
def test_another_sweep_is_named_and_nothing_is_touched(done, old, new, message):
    before = stamps(done / "out")
    edit(done / "study.toml", old, new)
    with pytest.raises(InputError, match=message):
        again(done)
    assert stamps(done / "out") == before


def test_changed_trips_are_named_and_overwrite_spares_a_users_files(done):
    data_folder(done / "town", riders=5)
    with pytest.raises(InputError, match="the trips file"):
        again(done)
    (done / "out/slack20_paper_seed1/notes.txt").write_text("mine")
    sweep = again(done, overwrite=True, seeds=1)
    assert sweep.runs["requests"].to_list() == [5, 5]
    assert sweep.means["vht_h_ci95"].to_list() == [None, None]
    assert [path.name for path in (done / "out").glob("*seed*/*")] == ["notes.txt"]
    assert [path.name for path in (done / "out").glob("*seed*")] == ["slack20_paper_seed1"]


def test_a_folder_that_is_not_ours_to_write(done):
    with locked(done / "out"), pytest.raises(InputError, match="Another process"):
        again(done, seeds=4)
    with pytest.raises(InputError, match="holds a single run"):
        run_sweep(done / "study.toml", out=done / "out/slack20_paper", overwrite=True)
    with pytest.raises(InputError, match="is a file"):
        run_sweep(done / "study.toml", out=done / "order.txt")
    (done / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match=r"runs\.csv exists"):
        run_sweep(done / "study.toml", out=done)


def test_a_newer_or_damaged_folder_is_refused(done):
    manifest = done / "out/sweep.json"
    edit(manifest, '"name": "slack20_paper"', '"name": "../town"')
    with pytest.raises(InputError, match="damaged"):
        again(done)
    edit(manifest, '"format_version": 1', '"format_version": 2')
    for attempt in (lambda: open_sweep(done / "out"), lambda: again(done, overwrite=True)):
        with pytest.raises(InputError, match="format version 2, from a newer taxi2"):
            attempt()
    manifest.unlink()
    before = stamps(done / "out", "slack*/**/*")
    assert len(again(done).run_folders) == 6
    assert stamps(done / "out", "slack*/**/*") == before


def test_a_failed_run_is_listed_and_left_out_of_the_means(done):
    shutil.rmtree(done / "out/slack20_paper")
    shutil.rmtree(done / "out/slack50_paper")
    assert open_sweep(done / "out").unfinished == ["slack20_paper", "slack50_paper"]
    warned = pytest.warns(Taxi2Warning, match="1 of the runs failed.*Another process")
    with locked(done / "out/slack20_paper"), warned:
        sweep = again(done)
    assert [failure.run for failure in sweep.failures] == ["slack20_paper"]
    assert sweep.means["runs"].to_list() == [2, 3]
    failed = pl.read_csv(done / "out/runs.csv").row(0, named=True)
    assert (failed["status"], failed["vht_h"]) == ("failed", None) and "Another" in failed["error"]
