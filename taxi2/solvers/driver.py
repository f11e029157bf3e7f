"""Find MiniZinc, and run it through its bindings so that it never outlives its caller."""

import asyncio
import os
import signal
import subprocess
import threading
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path
from shutil import which
from types import SimpleNamespace

from taxi2.bundled import MODELS
from taxi2.errors import SolverError
from taxi2.window.deadline import Deadline

with warnings.catch_warnings():
    # The bindings warn on import when MiniZinc is missing. We say so where it matters.
    warnings.simplefilter("ignore", RuntimeWarning)
    import minizinc as minizinc
    from minizinc.driver import MAC_LOCATIONS

HOW_TO_INSTALL = (
    "Install MiniZinc 2.6 or later (`make minizinc` in a checkout, `apt install minizinc`, "
    "`brew install minizinc`), or use --solver highs-direct."
)
_POLL_S = 0.02
# Reads a pipe that only we hold open, so it wakes when we die, even by SIGKILL.
_WATCHDOG = 'read -r _; kill "$1"; sleep 1; rm -rf -- "$2"'


def find_minizinc() -> Path | None:
    """MiniZinc on the PATH, or the copy that `make` unpacked, or the one in macOS's IDE."""
    folders = [*os.get_exec_path(), str(MODELS.parent / ".minizinc" / "bin"), *MAC_LOCATIONS]
    found = which("minizinc", path=os.pathsep.join(folders))
    return Path(found).absolute() if found and os.name == "posix" else None


@cache
def driver_at(executable: Path) -> minizinc.Driver:
    """The bindings' driver, which asks MiniZinc for its version and its solvers once."""
    try:
        return minizinc.Driver(executable)
    except (minizinc.error.ConfigurationError, AssertionError, OSError) as error:
        cause = str(error).rstrip(".") or "it does not tell its version"
        raise SolverError(f"Cannot use {executable}: {cause}. {HOW_TO_INSTALL}") from error


@dataclass(frozen=True)
class Job:
    """One call of MiniZinc. Its temporary files go in `scratch`."""

    executable: Path
    solver: minizinc.Solver
    method: minizinc.Method
    files: Sequence[Path]
    flags: Mapping[str, str]
    scratch: Path
    # The solver is asked to stop at the first, and is ended at the second.
    stop: Deadline
    end: Deadline


@dataclass
class Reply:
    """The last that MiniZinc said. `solution` has the model's variables as attributes."""

    status: minizinc.Status = minizinc.Status.UNKNOWN
    solution: SimpleNamespace | None = None
    bound: float | None = None


def run(job: Job) -> Reply:
    """Raises the bindings' MiniZincError. A thread of its own lets the caller be in any loop."""
    warnings.filterwarnings("ignore", "included file .* overrides|model inconsistency detected")
    abandoned = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(lambda: asyncio.run(_supervise(job, abandoned))).result()
        finally:
            abandoned.set()


async def _supervise(job: Job, abandoned: threading.Event) -> Reply:
    driver, reply = _Driver(job), Reply()
    listening = asyncio.create_task(_listen(job, driver, reply))
    try:
        while not (listening.done() or abandoned.is_set() or job.end.passed):
            await asyncio.wait([listening], timeout=min(_POLL_S, job.end.left_s))
        if listening.done():
            listening.result()
    finally:
        await driver.end(listening)
    return reply


async def _listen(job: Job, driver: "_Driver", reply: Reply) -> None:
    instance = _Instance(job.solver, driver=driver)
    instance.output_type = SimpleNamespace
    instance.known_method = job.method
    for file in job.files:
        instance.add_file(file, parse_data=False)
    limit_s, flags = job.stop.limit_s, job.solver.stdFlags
    improving = job.method != minizinc.Method.SATISFY and bool({"-a", "-i"} & set(flags))
    async for result in instance.solutions(
        # To MiniZinc a limit of 0 means none, and it counts milliseconds in 32 bits.
        time_limit=None if limit_s is None else timedelta(seconds=min(max(limit_s, 0.001), 2e6)),
        intermediate_solutions=improving and limit_s is not None,
        processes=1 if "-p" in flags else None,
        **job.flags,  # type: ignore[arg-type]
    ):
        reply.status = result.status
        reply.solution = result.solution or reply.solution
        with suppress(KeyError, TypeError, ValueError):
            reply.bound = float(result.statistics["objectiveBound"])  # type: ignore[arg-type]


class _Instance(minizinc.Instance):
    """Spares the call of MiniZinc with which the bindings would analyse every window."""

    known_method: minizinc.Method

    @property
    def method(self) -> minizinc.Method:
        return self.known_method

    @property
    def has_output_item(self) -> bool:
        return False


class _Driver(minizinc.Driver):
    """Starts one MiniZinc, in a session of its own: all that it starts can be found and ended."""

    def __init__(self, job: Job) -> None:
        self._version = driver_at(job.executable).parsed_version
        super().__init__(job.executable)
        self._scratch = job.scratch
        self._process: asyncio.subprocess.Process | None = None
        self._watchdog: subprocess.Popen[bytes] | None = None

    async def _create_process(
        self, args: list[str | Path], solver: str | None = None
    ) -> asyncio.subprocess.Process:
        self._process = await asyncio.create_subprocess_exec(
            *(self.executable, "--solver", str(solver), "--json-stream", *args),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "TMPDIR": str(self._scratch)},
            start_new_session=True,
        )
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "taxi2", str(self._process.pid), self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.defpath},
            start_new_session=True,
        )
        return self._process

    async def end(self, listening: asyncio.Task[None]) -> None:
        """End MiniZinc and its solver if they still run, and hear their last words."""
        while self._process is None and not listening.done():
            await asyncio.wait([listening], timeout=0.001)
        if (process := self._process) and process.returncode != 0:
            # MiniZinc passes SIGTERM on to its solver.
            for ending in (signal.SIGTERM, signal.SIGKILL):
                if process.returncode is None:
                    with suppress(ProcessLookupError, PermissionError):
                        os.killpg(process.pid, ending)
                    await asyncio.wait([listening], timeout=0.1)
            _end_session(process.pid)
            await process.wait()
        await asyncio.gather(listening, return_exceptions=True)
        if self._watchdog:
            with self._watchdog:
                self._watchdog.kill()


def _end_session(session: int) -> None:
    """End a solver that a crashed MiniZinc left behind. Only Linux lists processes in /proc."""
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(entry.name)) == session:
                os.kill(int(entry.name), signal.SIGKILL)
