"""What must work on Windows, tried with its gaps: see without_posix/sitecustomize.py."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import taxi2
from taxi2.base.files import write_file
from taxi2.runs.lock import LOCK, locked
from tests.studies import town

TESTS = Path(__file__).resolve().parent


@pytest.fixture
def without_posix(monkeypatch):
    folders = (TESTS / "without_posix", TESTS.parent)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, folders)))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize("use", ["import fcntl", "os.killpg", "signal.SIGKILL"])
def test_the_gaps_are_there(without_posix, use):
    with python(f"import os, signal; __package__ = 'taxi2'; {use}") as process:
        assert process.wait() == 1


def test_a_sweep_its_check_and_its_report_need_nothing_of_posix(without_posix, tmp_path):
    vary = '[grid]\nsolver = ["highs-direct", "gecode"]'
    file = town.study(tmp_path, vary, fixed="[settings]\nvehicles = 2\n", riders=3)
    out = tmp_path / "東京"
    for command in (("sweep", file, "--out", out, "--jobs", 1), ("check", out), ("report", out)):
        status, said, errors = town.taxi2(*command)
        assert status == 0, errors
    assert "\\u6771\\u4eac" in said
    assert taxi2.open_sweep(out).runs["served"].to_list() == [3, 3]


def test_a_solver_and_its_files_go_when_the_parent_is_killed(without_posix, tmp_path):
    scratch = tmp_path / "taxi2-scratch"
    scratch.mkdir()
    code = """if True:
        import pathlib, subprocess, sys
        from taxi2.base.lifeline import guarded
        with guarded(pathlib.Path(sys.argv[1])) as options:
            endless = [sys.executable, "-I", "-c", "import time; time.sleep(600)", sys.argv[1]]
            print(subprocess.Popen(endless, **options).pid, flush=True)
            input()
    """
    with python(code, scratch) as parent, python("input()", scratch) as bystander:
        solver = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        town.until(lambda: not scratch.exists())
        assert not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE
        assert bystander.poll() is None
        bystander.kill()


@pytest.mark.parametrize(
    "hold",
    [
        "from taxi2.runs.lock import locked; held = locked(folder); held.__enter__()",
        # As release 0.1.0 holds a folder.
        f"import fcntl; held = (folder / {LOCK!r}).open('a'); fcntl.flock(held, fcntl.LOCK_EX)",
    ],
)
def test_a_lock_is_respected_and_dies_with_its_process(tmp_path, hold):
    code = f"import pathlib, sys; folder = pathlib.Path(sys.argv[1]); {hold}; input('held\\n')"
    with python(code, tmp_path) as holder:
        assert holder.stdout.readline() == "held\n"
        with pytest.raises(taxi2.InputError, match="Another process"), locked(tmp_path):
            pass
        holder.kill()
    with locked(tmp_path):
        pass


def test_a_file_that_a_reader_holds_for_a_moment_is_replaced(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "Access is denied")] * 2

    def as_on_windows(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_file(tmp_path / "a", "whole")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_the_version_is_shown():
    assert town.taxi2("--version")[:2] == (0, f"taxi2 {taxi2.__version__}\n")
