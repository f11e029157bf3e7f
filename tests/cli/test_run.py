import json
import resource
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from taxi2 import InputError, check_run, open_run
from taxi2.cli.app import app
from taxi2.cli.loading import showing_progress
from tests.studies.town import data_folder, record, stamps, start, taxi2, until, windows_done


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    town = tmp_path_factory.mktemp("town")
    data_folder(town, riders=400)
    (trips,) = town.glob("trips.*")
    network = town / "manhattan.graphml"
    return ["run", "--network", network, "--trips", trips, "--vehicles", "20"]


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_run_survives_a_full_disk_and_sigkill(command, tmp_path):
    command = [*command, "--solver", "highs-direct", "--out"]
    invoke(*command, tmp_path / "unbroken")
    out = tmp_path / "broken"

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    status, _, error = taxi2(*command, out, preexec_fn=small_disk)
    assert status == 1
    assert "Free some space" in error
    before = stamps(out, "0001.dzn")
    with start(*command, out) as process:
        until(lambda: windows_done(out) > 30 or process.poll() is not None)
        process.kill()
    assert invoke(*command, out).exit_code == 0
    assert record(out) == record(tmp_path / "unbroken")
    assert stamps(out, "0001.dzn") == before != {}
    assert "holds this run already" in invoke(*command, out).output


def test_flags_override_a_preset_and_reach_the_folder(command, tmp_path):
    flags = ("--preset", "best", "--no-rebalance", "--lookahead", "0", "--sample", "9", "--seed", 3)
    invoke(*command, *flags, "--solver", "highs-direct", "--out", tmp_path / "run")
    run = open_run(tmp_path / "run")
    settings = run.settings
    assert (settings.dispatch, settings.rebalance, settings.lookahead) == ("lazy", False, 0)
    assert (settings.seed, run.manifest["inputs"]["options"]["seed"]) == (3, 3)
    assert sum(run.manifest["inputs"]["dropped"].values()) == 400 - run.summary.requests
    invoke("export", run.folder, "--window", 2, "--full", "--out", tmp_path / "window")
    solved = invoke("solve", tmp_path / "window" / "0002-full.dzn", "--json")
    assert json.loads(solved.stdout)["objective"] == run.windows["objective"][1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(("--slack", "20"), "such as 20%"), (("--fleet", "f.csv"), "--vehicles cannot go with")],
)
def test_a_bad_flag_writes_nothing(command, flags, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        invoke(*command, *flags, "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_run_and_check_show_their_progress_without_a_terminal(
    command, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("taxi2.cli.run.LINE_EVERY_S", 0)
    shown = invoke(*command, "--sample", 5, "--solver", "highs-direct", "--out", tmp_path)
    windows = open_run(tmp_path).summary.windows
    lines = [line for line in shown.stderr.splitlines() if " done, " in line]
    assert len(lines) == windows and lines[-1] == f"{windows} windows done, 5 of 5 riders"

    monkeypatch.setattr("taxi2.cli.loading.QUIET_S", 0)
    with showing_progress():
        assert check_run(tmp_path) == []
    assert "Verifying the windows: " in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "taxi2", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    heavy = {"numpy", "polars", "scipy", "numba", "osmnx", "matplotlib", "highspy", "minizinc"}
    assert not imported & heavy
