"""Real `dask scheduler` and `dask worker` processes, on loopback only."""

import json
import logging
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from taxi2 import Policy, version
from taxi2.errors import InputError, SolverError, Taxi2Error
from taxi2.studies.folder import open_sweep
from taxi2.studies.sweep import run_sweep
from tests.studies.town import record, stamps, study, taxi2, until, windows_done

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Dask:
    """Its processes have a folder and a cache of their own, so our relative paths mean nothing."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address = until(address)

    def add_worker(self):
        options = "--no-nanny", "--nthreads", "1", "--local-directory", self.folder
        return self._start("worker", self.address, *options)

    def _start(self, *arguments):
        env = {**os.environ, "TAXI2_CACHE": str(self.folder / "cache")}
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            self.processes.append(subprocess.Popen(command, cwd=self.folder, env=env, stderr=log))
        return self.processes[-1]


@pytest.fixture
def dask(tmp_path_factory, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cluster = Dask(tmp_path_factory.mktemp("cluster"))
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def test_a_worker_is_killed_mid_run_and_the_results_equal_the_local_ones(dask):
    file = study(Path(), top="seeds = 2", riders=30, every_s=30)
    first, kept, heard = dask.add_worker(), {}, []

    def held(dask_worker):
        (supplies,) = (p for name, p in dask_worker.plugins.items() if name.startswith("taxi2-"))
        return len(supplies.cities), len({id(city.network) for city in supplies.cities})

    def kill_the_only_worker(update):
        heard.append(update)
        if len(heard) == 2:
            kept.update(stamps(Path("there"), "*.dzn"))
            with distributed.Client(dask.address, set_as_default=False) as client:
                assert list(client.run(held).values()) == [(2, 1)]
                until(lambda: any(client.processing().values()))
            first.kill()
            dask.add_worker()

    # The workers cannot import this file, so the policy's code must travel.
    policy = Policy(cost=lambda window: window.select("cost")["cost"] + 7, version=1)
    on_cluster = {"scheduler": dask.address, "checkpoint_s": 0.03, "progress": kill_the_only_worker}
    there = run_sweep(file, out="there", policy=policy, **on_cluster)
    here = run_sweep(file, out="here", policy=policy, jobs=1)
    assert first.wait() == -9 and not there.failures and len(there.run_folders) == 2
    assert list(map(record, there.run_folders)) == list(map(record, here.run_folders))
    assert kept and kept.items() <= stamps(Path("there")).items()
    for name in ("run.json", "windows/taxi2.mzp", "windows/fzn-highs"):
        assert Path("there/seed1", name).read_bytes() == Path("here/seed1", name).read_bytes()
    assert str(Path("there").resolve()) in Path("there/seed1/windows/highs.mpc").read_text()


def test_a_users_model_travels_and_an_interrupted_sweep_goes_on(dask, caplog):
    dask.add_worker()
    Path("parts").mkdir()
    Path("mine.mzn").write_text('include "taxi2.mzn";\ninclude "parts/alone.mzn";\n')
    Path("parts/alone.mzn").write_text("constraint sum(y) = 0;\n")
    file = study(Path(), fixed='[settings]\nvehicles = 6\nmodel = "mine.mzn"', riders=2, every_s=30)
    on_cluster = {"out": "out", "scheduler": dask.address, "checkpoint_s": 0}
    with pytest.raises(SolverError, match=r"On the cluster: .*nonesuch"):
        run_sweep(file, solver="nonesuch", **on_cluster)

    def interrupt(update):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_sweep(file, progress=interrupt, **on_cluster)
    assert windows_done(Path("out/seed0")) == 1 and open_sweep("out").unfinished == ["seed0"]
    kept = stamps(Path("out"), "*.dzn")
    sweep = run_sweep(file, **on_cluster)
    assert sweep.runs.select("served", "paired_pct", "model").rows() == [(2, 0, "mine.mzn")]
    assert kept.items() <= stamps(Path("out")).items()
    assert Path("out/seed0/windows/parts/alone.mzn").exists()
    assert json.loads(Path("out/seed0/run.json").read_text())["settings"]["model"] == "mine.mzn"

    # Without its scheduler the sweep stops, and this machine can finish it.
    file = study(Path(), riders=8, every_s=30)
    on_cluster["out"] = "lost"
    logging.getLogger("distributed.client").addHandler(caplog.handler)
    with pytest.raises(Taxi2Error, match="went away"):
        run_sweep(file, progress=lambda update: dask.scheduler.kill(), **on_cluster)
    logging.getLogger("distributed.client").removeHandler(caplog.handler)
    assert "Traceback" not in caplog.text
    kept = stamps(Path("lost"), "*.dzn")
    assert run_sweep(file, out="lost").runs["served"].to_list() == [8]
    assert kept and kept.items() <= stamps(Path("lost")).items()


def test_a_worker_with_other_source_is_refused(dask, monkeypatch):
    dask.add_worker()
    theirs = version.release()
    monkeypatch.setattr(version, "source_hash", lambda: "edited")
    sweep = run_sweep(study(Path(), riders=2), out="out", scheduler=dask.address, notify=print)
    assert f"has taxi2 {theirs}, not {version.__version__}+edited." in sweep.failures[0].cause


@pytest.mark.parametrize("address", ["", "nonesuch://127.0.0.1:1"])
def test_a_bad_address(tmp_path, address):
    with pytest.raises(InputError, match="dask scheduler"):
        run_sweep(study(tmp_path), out=tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_a_failed_connection_leaves_no_traceback_at_exit(tmp_path):
    flags = "--out", tmp_path / "out", "--scheduler", "tcp://127.0.0.1:port"
    status, _, err = taxi2("sweep", study(tmp_path), *flags)
    assert status == 1 and len(err.splitlines()) == 1 and "Cannot reach a scheduler" in err
