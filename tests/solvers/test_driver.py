"""However a solve ends, no MiniZinc and no solver is left running."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from taxi2.base.files import MODELS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# Market split: a few equations that keep any solver busy for hours.
ENDLESS = """include "taxi2.mzn";
array[1..6, 1..50] of int: a = array2d(1..6, 1..50, [(k * k * k * 37) mod 1009 mod 100 | k in 1..300]);
array[1..50] of var 0..1: b;
constraint forall(i in 1..6)(sum(j in 1..50)(a[i, j] * b[j]) = sum(a[i, ..]) div 2);
"""  # noqa: E501


def processes(folder):
    """The command line of each process that names the folder, by process id."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.fsencode(folder) in (command := (entry / "cmdline").read_bytes()):
                found[int(entry.name)] = command
    return found


def eventually(condition):
    for _ in range(1500):
        if result := condition():
            return result
        time.sleep(0.02)
    pytest.fail("It never happened.")


@pytest.fixture
def solving(tmp_path):
    """Starts `taxi2 solve` on the endless model, with its temporary files in `scratch`."""
    scratch, started = tmp_path / "scratch", []
    scratch.mkdir()
    (tmp_path / "endless.mzn").write_text(ENDLESS)

    def start(*flags):
        command = [sys.executable, "-m", "taxi2", "solve", MODELS / "example.dzn", *flags]
        process = subprocess.Popen(
            [*command, "--model", tmp_path / "endless.mzn"],
            env={**os.environ, "TMPDIR": str(scratch)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            # A shell starts background jobs with Ctrl-C ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process, scratch

    yield start
    for process in started:
        with process:
            process.kill()


def under_way(scratch):
    """The process ids of MiniZinc and its solver, once both work on the endless model."""
    running = processes(scratch)
    for minizinc in (pid for pid, command in running.items() if b"endless.mzn" in command):
        for pid, command in running.items():
            with suppress(OSError):
                if command.endswith(b".fzn\0") and os.getsid(pid) == minizinc:
                    return minizinc, pid
    return None


@pytest.mark.parametrize(
    ("solver", "ending"),
    [
        ("highs", signal.SIGINT),
        ("scip", signal.SIGINT),
        ("highs", signal.SIGKILL),
        ("gecode", signal.SIGKILL),
    ],
)
def test_nothing_outlives_the_caller(solving, solver, ending):
    process, scratch = solving("--solver", solver)
    eventually(lambda: under_way(scratch))
    process.send_signal(ending)
    assert "Traceback" not in process.communicate(timeout=30)[0]
    assert process.returncode != 0
    eventually(lambda: not processes(scratch) and not any(scratch.iterdir()))


@pytest.mark.parametrize(("solver", "victim"), [("highs", 1), ("gecode", 0)])
def test_a_crash_is_an_error(solving, solver, victim):
    process, scratch = solving("--solver", solver)
    os.kill(eventually(lambda: under_way(scratch))[victim], signal.SIGKILL)
    said = process.communicate(timeout=30)[0]
    assert process.returncode == 1 and said.startswith(f"Error: {solver} ")
    eventually(lambda: not processes(scratch))


def test_a_time_limit_ends_a_solver_that_does_not_answer(solving):
    process, scratch = solving("--time-limit", "3")
    os.kill(eventually(lambda: under_way(scratch))[1], signal.SIGSTOP)
    assert "No assignment was found within the time limit" in process.communicate(timeout=30)[0]
    eventually(lambda: not processes(scratch))
