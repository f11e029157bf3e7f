import os
import resource
import signal
from contextlib import suppress

import psutil
import pytest

from taxi2.city.load import load_data_folder
from taxi2.results.runner import run
from taxi2.settings import Settings
from taxi2.studies.folder import open_sweep
from taxi2.studies.sweep import run_sweep
from tests.studies.town import record, stamps, start, study, taxi2, until, windows_done


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """An experiment of many windows, and the record of its first seed, never interrupted."""
    folder = tmp_path_factory.mktemp("unbroken")
    file = study(folder, riders=90, every_s=30)
    city = load_data_folder(folder / "town", default_speed="25 mph")
    run(city, Settings(vehicles=6, solver="highs-direct"), out=folder / "run")
    return file, record(folder / "run")


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_ctrl_c_and_sigkill_leave_no_worker_and_lose_no_window(unbroken, tmp_path):
    file, expected = unbroken
    folder, kept = tmp_path / "seed0", {}
    for ending in (signal.SIGINT, signal.SIGKILL):
        goal = windows_done(folder) + 5
        sweep = start("sweep", file, "--out", tmp_path, start_new_session=True)
        until(lambda: windows_done(folder) >= goal)  # noqa: B023
        (worker,) = psutil.Process(sweep.pid).children()
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if ending == signal.SIGINT else os.kill)(sweep.pid, ending)
        _, err = sweep.communicate()
        until(lambda: is_gone(worker))  # noqa: B023
        assert sweep.returncode in (130, -signal.SIGKILL) and "Traceback" not in err
        assert open_sweep(tmp_path).unfinished == ["seed0"]
        kept = dict(sorted(stamps(folder, "[0-9]*.dzn").items())[: windows_done(folder)]) | kept
    assert not run_sweep(file, out=tmp_path).failures
    assert record(folder) == expected
    assert len(kept) >= 10 and kept.items() <= stamps(folder).items()


def test_a_killed_worker_fails_its_own_run_only(unbroken, tmp_path):
    file, expected = unbroken
    sweep = start("sweep", file, "--out", tmp_path, "--seeds", 2, "--jobs", 1)
    until(lambda: windows_done(tmp_path / "seed0") >= 3)
    (worker,) = psutil.Process(sweep.pid).children()
    worker.kill()
    _, err = sweep.communicate()
    assert sweep.returncode == 1 and "seed0: Its process was killed (SIGKILL)" in err
    assert open_sweep(tmp_path).runs["status"].to_list() == ["failed", "finished"]
    assert not run_sweep(file, out=tmp_path, seeds=2).failures
    assert record(tmp_path / "seed0") == expected


def test_a_full_disk_is_named_and_the_sweep_goes_on(unbroken, tmp_path):
    file, expected = unbroken

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    status, _, err = taxi2("sweep", file, "--out", tmp_path, preexec_fn=small_files)
    assert status == 1 and "journal.log" in err and "Free some space" in err
    assert windows_done(tmp_path / "seed0") > 0
    assert not run_sweep(file, out=tmp_path).failures
    assert record(tmp_path / "seed0") == expected
