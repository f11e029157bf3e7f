"""Find MiniZinc, and run it through its bindings so that it never outlives its caller."""

import asyncio
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path
from shutil import which
from types import SimpleNamespace
from typing import Any

import psutil

from taxi2.base.budget import Budget
from taxi2.base.files import MODELS, user_path
from taxi2.base.lifeline import end_solvers, guarded
from taxi2.errors import SolverError

with warnings.catch_warnings():
    # The bindings warn on import when MiniZinc is missing. We say so where it matters.
    warnings.simplefilter("ignore", RuntimeWarning)
    import minizinc as minizinc
    from minizinc.driver import MAC_LOCATIONS, WIN_LOCATIONS

HOW_TO_INSTALL = (
    "Install MiniZinc 2.6 or later (`make minizinc` in a checkout, `apt install minizinc`, "
    "`brew install minizinc`), or use --solver highs-direct."
)
_POLL_S = 0.02
# Jupyter gives Windows a kind of loop that cannot start processes.
if sys.platform == "win32":
    _new_loop = asyncio.ProactorEventLoop
else:
    _new_loop = asyncio.new_event_loop


def find_minizinc() -> Path | None:
    """MiniZinc on the PATH, or the copy that `make` unpacked, or the one in the IDE."""
    ide = windows_folders() if sys.platform == "win32" else MAC_LOCATIONS
    folders = [*os.get_exec_path(), str(MODELS.parent / ".minizinc" / "bin"), *ide]
    found = which("minizinc", path=os.pathsep.join(folders))
    return Path(found).absolute() if found else None


def windows_folders() -> list[str]:
    """Where the IDE's installer puts it: for one user, or for all."""
    own = str(user_path(os.environ.get("LOCALAPPDATA") or "~/AppData/Local") / "Programs")
    parents = [own, *filter(None, map(os.environ.get, ("PROGRAMFILES", "PROGRAMFILES(X86)")))]
    names = "MiniZinc", "MiniZinc IDE (bundled)"
    return [*(str(Path(parent, name)) for parent in parents for name in names), *WIN_LOCATIONS]


@cache
def driver_at(executable: Path) -> minizinc.Driver:
    """The bindings' driver, which asks MiniZinc for its version and its solvers once."""
    try:
        return minizinc.Driver(executable)
    except (minizinc.error.ConfigurationError, AssertionError, OSError) as error:
        cause = str(error).rstrip(".") or "it does not tell its version"
        raise SolverError(f"Cannot use {executable}: {cause}. {HOW_TO_INSTALL}") from error


@dataclass(frozen=True)
class Invocation:
    """One call of MiniZinc. Its temporary files go in `scratch`."""

    executable: Path
    solver: minizinc.Solver
    method: minizinc.Method
    files: Sequence[Path]
    flags: Mapping[str, str]
    scratch: Path
    # The solver is asked to stop at the first, and is ended at the second.
    stop: Budget
    end: Budget


@dataclass
class Reply:
    """The last that MiniZinc said. `solution` has the model's variables as attributes."""

    status: minizinc.Status = minizinc.Status.UNKNOWN
    solution: SimpleNamespace | None = None
    bound: float | None = None
    search_s: float | None = None


def ignore_harmless_warnings() -> None:
    """Those of MiniZinc that say nothing about a user's model."""
    warnings.filterwarnings("ignore", "included file .* overrides|model inconsistency detected")
    # MiniZinc reads our copy, and would warn of the user's own files beside it.
    warnings.filterwarnings("ignore", "file .* included from library, but also exists")
    # A stored run goes on with the taxi2.mzn that it began with, whose default may draw this.
    warnings.filterwarnings("ignore", "overloads of `own_objective' .* disagree on parameter name")


def invoke(call: Invocation) -> Reply:
    """Raises the bindings' MiniZincError. A thread of its own lets the caller be in any loop."""
    ignore_harmless_warnings()
    abandoned = threading.Event()

    def supervise() -> Reply:
        with guarded(call.scratch) as options, asyncio.Runner(loop_factory=_new_loop) as runner:
            return runner.run(_supervise(call, _Driver(call, options), abandoned))

    with ThreadPoolExecutor(1) as thread:
        try:
            reply = thread.submit(supervise)
            # Polars has the system restart a wait after Ctrl-C, so an untimed one would not end.
            while not reply.done():
                wait([reply], timeout=0.1)
            return reply.result()
        finally:
            abandoned.set()


async def _supervise(call: Invocation, driver: "_Driver", abandoned: threading.Event) -> Reply:
    reply = Reply()
    listening = asyncio.create_task(_listen(call, driver, reply))
    try:
        while not (listening.done() or abandoned.is_set() or call.end.passed):
            await asyncio.wait([listening], timeout=min(_POLL_S, call.end.left_s))
        if listening.done():
            listening.result()
    except OSError as error:
        # On Windows the bindings answer an error by writing to a MiniZinc that may have gone.
        if isinstance(error.__context__, minizinc.MiniZincError):
            raise error.__context__ from None
        raise
    finally:
        await driver.end(listening)
    return reply


async def _listen(call: Invocation, driver: "_Driver", reply: Reply) -> None:
    instance = _Instance(call.solver, driver=driver)
    instance.output_type = SimpleNamespace
    instance.known_method = call.method
    for file in call.files:
        instance.add_file(file, parse_data=False)
    limit_s, flags = call.stop.limit_s, call.solver.stdFlags
    improving = call.method != minizinc.Method.SATISFY and bool({"-a", "-i"} & set(flags))
    async for result in instance.solutions(
        # To MiniZinc a limit of 0 means none, and it counts milliseconds in 32 bits.
        time_limit=None if limit_s is None else timedelta(seconds=min(max(limit_s, 0.001), 2e6)),
        intermediate_solutions=improving and limit_s is not None,
        processes=1 if "-p" in flags else None,
        **call.flags,  # type: ignore[arg-type]
    ):
        reply.status = result.status
        reply.solution = result.solution or reply.solution
        with suppress(KeyError, TypeError, ValueError):
            reply.bound = float(result.statistics["objectiveBound"])  # type: ignore[arg-type]
        if isinstance(took := result.statistics.get("solveTime"), timedelta):
            reply.search_s = took.total_seconds()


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
    """Starts one MiniZinc, with Popen's `options`. The bindings have no public way to give them."""

    def __init__(self, call: Invocation, options: Mapping[str, Any]) -> None:
        self._call, self._options = call, options
        self._process: asyncio.subprocess.Process | None = None
        super().__init__(call.executable)

    @property
    def parsed_version(self) -> tuple[int, ...]:
        return driver_at(self._call.executable).parsed_version

    async def _create_process(
        self, args: list[str | Path], solver: str | None = None
    ) -> asyncio.subprocess.Process:
        self._process = await asyncio.create_subprocess_exec(
            *(self.executable, "--solver", str(solver), "--json-stream", *args),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **self._options,
        )
        return self._process

    async def end(self, listening: asyncio.Task[None]) -> None:
        """End MiniZinc and its solver if they still run, and hear their last words."""
        while self._process is None and not listening.done():
            await asyncio.wait([listening], timeout=0.001)
        if (process := self._process) and process.returncode != 0:
            # Asked first, MiniZinc passes it on to its solver. Through asyncio, a signal would
            # race with the wait for the process.
            for ending in (psutil.Process.terminate, psutil.Process.kill):
                if process.returncode is None:
                    with suppress(psutil.Error):
                        ending(psutil.Process(process.pid))
                    await asyncio.wait([listening], timeout=0.1)
            end_solvers(self._call.scratch)
            await process.wait()
        await asyncio.gather(listening, return_exceptions=True)
