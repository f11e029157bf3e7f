import os
import resource
import signal
from contextlib import suppress
from functools import partial

import psutil
import pytest

from taxi2.inputs.load import load_data_folder
from taxi2.settings import Settings
from taxi2.simulation.runner import run
from taxi2.studies.folder import open_sweep
from taxi2.studies.sweep import run_sweep
from tests.studies.town import record, stamps, start, study, taxi2, until, windows_done


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """An experiment of many windows, and the record of its first seed, never interrupted."""
    folder = tmp_path_factory.mktemp("unbroken")
    file = study(folder, riders=150, every_s=30)
    city = load_data_folder(folder / "town", default_speed="25 mph")
    run(city, Settings(vehicles=6, solver="highs-direct"), out=folder / "run")
    return file, record(folder / "run")


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def small_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (5_000, 5_000))


def test_a_sweep_survives_one_mishap_after_another(unbroken, tmp_path):
    file, expected = unbroken
    command, folder, kept = ("sweep", file, "--out", tmp_path, "--jobs", 1), tmp_path / "seed0", {}

    def note_finished_windows():
        for path, stamp in sorted(stamps(folder, "[0-9]*.dzn").items())[: windows_done(folder)]:
            kept.setdefault(path, stamp)

    def under_way(*more):
        note_finished_windows()
        sweep = start(*command, *more, start_new_session=True)
        until(lambda: windows_done(folder) >= len(kept) + 3)
        (worker,) = psutil.Process(sweep.pid).children()
        return sweep, worker

    # A limit on the size of files stands in for a full disk.
    status, _, err = taxi2(*command, preexec_fn=small_files)
    assert status == 1 and "journal.log" in err and "Free some space" in err

    # A terminal sends Ctrl-C to the whole group.
    for send, ending, status in ((os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -9)):
        sweep, worker = under_way()
        send(sweep.pid, ending)
        _, err = sweep.communicate()
        until(partial(is_gone, worker))
        assert sweep.returncode == status and "Traceback" not in err
        assert open_sweep(tmp_path).unfinished == ["seed0"]

    sweep, worker = under_way("--seeds", 2)
    worker.kill()
    _, err = sweep.communicate()
    assert sweep.returncode == 1 and "seed0: Its process was killed (SIGKILL)" in err
    assert open_sweep(tmp_path).runs["status"].to_list() == ["failed", "finished"]

    note_finished_windows()
    assert not run_sweep(file, out=tmp_path, seeds=2).failures
    assert record(folder) == expected
    assert len(kept) >= 10 and kept.items() <= stamps(folder).items()
