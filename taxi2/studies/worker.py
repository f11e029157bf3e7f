"""Runs in processes of their own, so that a crash takes one run and no more.

They are started afresh: Polars and Numba do not survive a fork, and multiprocessing's spawn would
run the user's script again. Orders and replies are pickles on the process's standard streams.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

from taxi2.base.compiled import NOTICES, tell_of_compiling
from taxi2.base.lifeline import from_parent
from taxi2.base.text import printable
from taxi2.errors import Taxi2Error, Taxi2Warning
from taxi2.inputs.load import City
from taxi2.modelling.own_model import ModelWarning
from taxi2.settings import Settings
from taxi2.simulation.runner import Progress, run_into
from taxi2.studies.packed_policy import PackedPolicy

# Ctrl-C is for the parent, which ends its workers.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from taxi2.studies.worker import serve; serve()"
)
_SIGKILL = 9  # Windows has no name for it.
_ONE_THREAD = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class RunOrder:
    """With `pause_after_s`, the run stops at the first window that ends after so long."""

    city: City
    settings: Settings
    folder: Path
    pause_after_s: float | None = None
    policy: PackedPolicy | None = None


@dataclass(frozen=True)
class Update:
    """News of one run of a sweep. One that failed has a `cause`."""

    run: str
    status: Literal["running", "finished", "failed"]
    progress: Progress | None = None
    cause: str | None = None


class _Compiling:
    """A worker's word that Numba is at work. The parent tells the user, once for them all."""


class Workers:
    """As many processes as there are threads that call `run` at once. Each is used again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def run(self, order: RunOrder, progress: Callable[[Progress], object]) -> str | None:
        """Carry out `order`, tell `progress` of each window, and return the cause if it failed."""
        try:
            process = self._take()
        except OSError as error:
            return f"Cannot start a process: {error.strerror}. Try fewer --jobs."
        if process is None:
            return "The sweep was stopped."
        assert process.stdin and process.stdout
        try:
            _send(order, process.stdin)
            while isinstance(reply := pickle.load(process.stdout), Progress | _Compiling):
                if isinstance(reply, Progress):
                    progress(reply)
                else:
                    tell_of_compiling()
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=5)
            cause: str | None = _death(_end(process))
        else:
            cause = reply
        with self._lock:
            self._busy.remove(process)
            # A failure may have left a solver in any state.
            if cause is None and not self._closed:
                self._idle.append(process)
            else:
                _end(process)
        return cause

    def close(self) -> None:
        """End every process. A run loses only the window that it was solving."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.kill()
            while self._idle:
                _end(self._idle.pop())

    def _take(self) -> subprocess.Popen[bytes] | None:
        with self._lock:
            if self._closed:
                return None
            while self._idle and self._idle[-1].poll() is not None:
                _end(self._idle.pop())
            process = self._idle.pop() if self._idle else _start()
            self._busy.add(process)
            return process


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**_ONE_THREAD, **os.environ},
    )


def _end(process: subprocess.Popen[bytes]) -> int:
    process.kill()
    with suppress(OSError), process:
        pass
    return process.wait()


def _death(status: int) -> str:
    if status >= 0:
        return f"Its process ended with status {status}."
    if -status == _SIGKILL:
        return "Its process was killed (SIGKILL). If memory ran out, run fewer at a time."
    return f"Its process was ended by signal {-status} ({signal.strsignal(-status)})."


def _send(value: object, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


def serve() -> None:
    """The worker's side: carry out orders until the parent goes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not mix with the replies.
    warnings.simplefilter("ignore", Taxi2Warning)  # The sweep has given them already.
    warnings.simplefilter("default", ModelWarning)  # Only a window can show these.
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(str(message))}\n"

    def pass_on(_: object) -> bool:
        _send(_Compiling(), replies)
        return False

    NOTICES.addFilter(pass_on)
    orders: queue.SimpleQueue[RunOrder] = queue.SimpleQueue()
    pipe = from_parent()

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(pipe))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            _send(_attempt(orders.get(), replies), replies)
    os._exit(1)


class _PausedError(Exception):
    pass


def _attempt(order: RunOrder, replies: IO[bytes]) -> str | None:
    started_s, pause_s = None, order.pause_after_s

    def tell(progress: Progress) -> None:
        nonlocal started_s
        _send(progress, replies)
        if started_s is None:
            started_s = time.monotonic()
        elif pause_s is not None and time.monotonic() - started_s >= pause_s:
            raise _PausedError

    try:
        policy = order.policy.unpacked() if order.policy else None
        description = order.policy.description if order.policy else {}
        run_into(order.folder, order.city, order.settings, policy, description, False, tell)
    except _PausedError:
        pass
    except Taxi2Error as error:
        return str(error)
    except MemoryError:
        return "Memory ran out. Run fewer at a time."
    except BaseException as error:  # A panic in Polars is no Exception.
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__}: {error} ({Path(place.filename).name}:{place.lineno})"
    return None
