"""Child processes that end with their parent, however it ends, on any system.

A child's standard input is a pipe that only the parent holds open, so it closes when the parent
dies. A sweep's worker reads that pipe itself. A solver cannot, so a guard reads it in its place.
Only the FlatZinc bridge also watches for itself, since the IDE starts it without us.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import psutil

# Popen's options for a child that the terminal's Ctrl-C does not reach, since we end it ourselves.
_APART: dict[str, Any]
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NO_WINDOW}
else:
    _APART = {"start_new_session": True}

# A guard starts with every window and is nearly always dismissed, so it imports nothing before it
# must. Where there is a shell, that does the waiting, since it starts far quicker than Python.
_WAIT_IN_SHELL = ["/bin/sh", "-c", 'read _; exec "$@"', "taxi2"]
_GUARD = (
    "import sys; sys.stdin.buffer.read(); sys.path[:] = sys.argv[2:]; "
    "from taxi2.base.lifeline import Path, clear_away; clear_away(Path(sys.argv[1]))"
)


def from_parent() -> IO[bytes]:
    """The pipe from the parent, moved off standard input.

    On Windows, loading a library can hang while a thread waits on standard input.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


@contextmanager
def guarded(scratch: Path, **variables: str) -> Iterator[dict[str, Any]]:
    """Popen's options for a solver that has a file of `scratch` on its command line.

    If this process dies within the block, the guard ends the solver and removes the folder.
    """
    quiet = subprocess.DEVNULL
    with _start_guard(scratch) as guard:
        try:
            temporary = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(scratch))
            yield {"stdin": quiet, "env": {**os.environ, **temporary, **variables}, **_APART}
        finally:
            guard.kill()
            guard.wait()  # Or it might see the pipe close.


def _start_guard(scratch: Path) -> subprocess.Popen[bytes]:
    places = [*map(str, sys.path), str(Path(__file__).parents[2])]
    command = [sys.executable, "-I", "-S", "-c", _GUARD, str(scratch), *places]
    quiet = subprocess.DEVNULL
    options = {"stdin": subprocess.PIPE, "stdout": quiet, "stderr": quiet, **_APART}
    if sys.platform != "win32":
        with suppress(FileNotFoundError):
            return subprocess.Popen([*_WAIT_IN_SHELL, *command], **options)
    return subprocess.Popen(command, **options)


def end_solvers(scratch: Path) -> list[psutil.Process]:
    """End all that was started under `guarded(scratch)`, even what has lost its own parent."""
    found = []
    for pid in psutil.pids():
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            # The variable tells ours from, say, an editor that has one of the files open.
            named = any(scratch.name in word for word in process.cmdline())
            if named and process.environ().get("TMPDIR") == str(scratch):
                found += [process, *process.children(recursive=True)]
    for process in found:
        with suppress(psutil.Error):
            process.kill()
    return found


def clear_away(scratch: Path) -> None:
    """The guard's work, once the parent has died."""
    # Windows keeps a file for as long as it is open. A second look finds what started meanwhile.
    for _ in range(2):
        psutil.wait_procs(end_solvers(scratch), timeout=0.5)
    shutil.rmtree(scratch, ignore_errors=True)
