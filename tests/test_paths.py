"""`~` is the home folder in every path, and a run's folder stands for the run."""

import shutil
from pathlib import Path

import pytest

import taxi2
from taxi2.base.files import cache_folder
from taxi2.studies.experiment import read_experiment
from taxi2.studies.folder import as_sweep
from tests.cli.test_run import invoke
from tests.runs.towns import grid_town, quick_run

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """It holds the stored samples. Nothing may be written to the current folder."""
    home, current = shutil.copytree(STORED / "format_1", tmp_path / "home"), tmp_path / "current"
    current.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(current)
    yield home
    assert list(current.iterdir()) == []


def test_a_run_is_written_read_and_exported(home):
    run = quick_run(grid_town(riders=4), "~/run")
    assert run.folder == taxi2.open_run("~/run").folder == home / "run"
    assert taxi2.check_run("~/run") == []
    assert taxi2.export_window("~/run", 1, out="~/window") == home / "window/0001.dzn"
    solved = taxi2.solve_window("~/window/0001.dzn", solver="highs-direct")
    assert solved.objective == run.windows["objective"][0]
    taxi2.compare_solvers("~/run", "highs-direct", sample=1, out="~/times.csv")
    assert (home / "times.csv").is_file()


def test_commands_whose_shell_left_it_alone(home):
    assert invoke("export", "~/model", "--window=1", "--out=~/window").exit_code == 0
    assert (home / "window/0001.dzn").is_file()
    assert "2 of 2 runs passed" in invoke("check", "~/sweep").output


def test_sweeps_and_the_paths_in_their_files(home):
    sweep = as_sweep("~/sweep")
    assert sweep.folder == home / "sweep" and as_sweep(sweep) is sweep
    (home / "mine.toml").write_text('[city]\nnetwork = "~/town"\ntrips = "~$trips.xlsx"')
    paths = read_experiment("~/mine.toml").fixed
    assert (paths["network"], paths["trips"]) == (home / "town", home / "~$trips.xlsx")


def test_the_cache(home, monkeypatch):
    monkeypatch.setenv("TAXI2_CACHE", "~/mine")
    assert cache_folder() == home / "mine"
    monkeypatch.delenv("TAXI2_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", "~/all")
    assert cache_folder() == home / "all/taxi2"
