"""What a release stored opens in every later one. Never write these files again: add new ones.

The samples lack only the two files of the IDE project that name a machine's own paths.
"""

import json
import shutil
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2.version import source_hash
from tests import cautions

STORED = Path(__file__).parent / "stored"
# Each sample of format 1, and how many of its 16 riders it serves.
SERVED = {"lazy": 11, "unserved": 5, "strict": 6, "model": 16}


@pytest.fixture
def format_1(tmp_path, monkeypatch):
    """A copy of the samples, as the current folder: their commands gave relative paths."""
    monkeypatch.chdir(shutil.copytree(STORED / "format_1", tmp_path / "stored"))


def given_again(folder, town="town", **inputs):
    settings = json.loads(Path(folder, "run.json").read_text())["settings"]
    city = taxi2.load_city(town, "trips.csv", **inputs)
    return taxi2.run(city, taxi2.Settings.from_mapping(settings), out=folder)


def test_a_run_of_format_1_opens_whole(tmp_path):
    run = taxi2.open_run(shutil.copytree(STORED / "run_format_1", tmp_path / "run"))
    assert (run.summary.served, run.settings.lookahead, len(run.network)) == (14, 120, 49)
    assert taxi2.check_run(run) == []
    objective = run.windows["objective"][2]
    assert (
        taxi2.solve_window(run.folder / "windows/0003.dzn", solver="highs").objective == objective
    )
    full = taxi2.export_window(run, 3, out=tmp_path / "window", full=True)
    assert taxi2.solve_window(full, solver="highs-direct").objective == objective


@pytest.mark.parametrize("name", SERVED)
def test_a_finished_run_is_shown_checked_and_exported(name, format_1):
    before = Path(name, "summary.json").read_bytes()
    run = given_again(name)
    assert Path(name, "summary.json").read_bytes() == before
    assert run.summary.served == SERVED[name]
    assert taxi2.check_run(run) == []
    for number, objective in run.windows.select("window", "objective").rows()[-2:]:
        full = taxi2.export_window(run, number, out="window", full=True)
        model = run.settings.model and Path("window", run.settings.model)
        solver = run.settings.solver
        assert taxi2.solve_window(full, solver=solver, model=model).objective == objective


@pytest.mark.parametrize("name", SERVED)
@cautions.low_penalty
@cautions.unseen_riders
def test_an_unfinished_run_goes_on_under_the_rules_that_began_it(name, format_1):
    resumed, unbroken = given_again(f"{name}_unfinished"), taxi2.open_run(name)
    assert taxi2.check_run(resumed) == []
    assert resumed.manifest["format_version"] == 1
    for table in ("riders", "legs", "assignments"):
        assert_frame_equal(getattr(resumed, table), getattr(unbroken, table))
    assert resumed.windows["objective"].equals(unbroken.windows["objective"])


@pytest.mark.parametrize("name", ["pool", "model"])
@cautions.large_parties
def test_a_run_of_format_2_opens_whole_and_goes_on(name, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "format_2", tmp_path / "stored"))
    unbroken, resumed = (
        given_again(folder, STORED / "format_1/town", fleet="fleet.csv", speeds="speeds.csv")
        for folder in (name, f"{name}_unfinished")
    )
    for run in (unbroken, resumed):
        assert (run.manifest["format_version"], run.summary.served) == (2, 9)
        assert taxi2.check_run(run) == []
    for table in ("riders", "legs", "stops", "assignments", "plans"):
        assert_frame_equal(getattr(resumed, table), getattr(unbroken, table))
    full = taxi2.export_window(unbroken, 3, out="window", full=True)
    model = unbroken.settings.model and Path("window", unbroken.settings.model)
    solved = taxi2.solve_window(full, solver=unbroken.settings.solver, model=model)
    assert solved.objective == unbroken.windows["objective"][2]


@pytest.mark.parametrize("name", ["pool", "decoupled"])
@cautions.large_parties
@cautions.unused_seats
def test_a_run_of_format_3_has_its_proofs_verified_and_goes_on(name, tmp_path, monkeypatch):
    copy = shutil.copytree(STORED / "format_3", tmp_path / "stored")
    monkeypatch.chdir(STORED / "format_2")
    unbroken, resumed = (
        given_again(copy / folder, STORED / "format_1/town", fleet="fleet.csv", speeds="speeds.csv")
        for folder in (name, f"{name}_unfinished")
    )
    for run in (unbroken, resumed):
        found = taxi2.verify_run(run)
        assert (run.manifest["format_version"], found.problems) == (3, [])
        assert found.proofs_verified == run.summary.windows == {"pool": 10, "decoupled": 4}[name]
    assert_frame_equal(resumed.riders, unbroken.riders)
    (later,) = resumed.manifest["resumed_with"]
    assert (later["taxi2"], later["taxi2_source"]) == (taxi2.__version__, source_hash())


def test_a_run_of_format_4_keeps_its_bookings_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "format_4", tmp_path / "stored"))
    unbroken, resumed = (
        given_again(folder, STORED / "format_1/town") for folder in ("pool", "pool_unfinished")
    )
    for run in (unbroken, resumed):
        found = taxi2.verify_run(run)
        assert (run.manifest["format_version"], found.problems) == (4, [])
        assert found.proofs_verified == run.summary.windows > 0
        assert (run.riders["accepted_s"] < run.riders["earliest_departure_s"] - 300).sum() == 4
    assert_frame_equal(resumed.riders, unbroken.riders)


@cautions.empty_parties
@cautions.large_parties
@cautions.unused_seats
def test_the_command_of_an_earlier_pool_still_means_that_pool(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    files = {"fleet": "format_2/fleet.csv", "speeds": "format_2/speeds.csv"}
    city = taxi2.load_city("format_1/town", "format_2/trips.csv", **files)
    rules = {"slack": "none", "max_wait": 200, "max_detour": "40%+42s", "stop_time": 10}
    rules |= {"parties": True, "notice": 0, "warm_up": 30, "solver": "highs-direct"}
    unbroken, resumed = (
        taxi2.run(city, taxi2.Settings.preset("pool", **rules), out=f"format_3/{name}")
        for name in ("pool", "pool_unfinished")
    )
    assert_frame_equal(resumed.legs, unbroken.legs)
    with pytest.raises(taxi2.InputError, match="anticipate"):
        taxi2.run(city, taxi2.Settings.preset("pool", anticipate=1, **rules), out="format_3/pool")

    # The run that the sweep had not begun gets the same policy as the other.
    for _ in range(2):
        sweep = taxi2.run_sweep("format_3/pool.toml", out="format_3/pool_sweep_unfinished", jobs=1)
    assert (
        sweep.runs.select("status", "reposition", "anticipate").rows() == [("finished", 1, 0)] * 2
    )


def test_a_summary_that_lacks_later_figures_or_has_unknown_ones_opens(tmp_path):
    folder = shutil.copytree(STORED / "format_3/pool", tmp_path / "run")
    whole, path = taxi2.open_run(folder).summary, folder / "summary.json"
    saved = json.loads(path.read_text())
    assert saved.pop("mean_ride_s") > 0 and saved.pop("vkt_km") > 0
    path.write_text(json.dumps(saved | {"of_a_later_release": 1}))
    assert taxi2.open_run(folder).summary == whole

    del saved["served"]
    path.write_text(json.dumps(saved))
    with pytest.raises(taxi2.InputError, match="damaged"):
        _ = taxi2.open_run(folder).summary


def test_a_sweep_of_format_1_opens_and_goes_on(format_1):
    figures = ("run", "status", "served", "vht_h", "windows_proven")
    unbroken = taxi2.open_sweep("sweep").runs.select(figures)
    assert unbroken["status"].to_list() == ["finished"] * 2
    for folder in ("sweep", "sweep_unfinished"):
        sweep = taxi2.run_sweep("study.toml", out=folder, jobs=1)
        assert_frame_equal(sweep.runs.select(figures), unbroken)
        assert [taxi2.check_run(run) for run in sweep.run_folders] == [[], []]


def test_an_experiment_of_format_1_runs(tmp_path):
    sweep = taxi2.run_sweep(STORED / "study_format_1.toml", out=tmp_path, jobs=1)
    assert sweep.runs.select("seed", "status", "requests").rows() == [
        (0, "finished", 5),
        (3, "finished", 5),
    ]
