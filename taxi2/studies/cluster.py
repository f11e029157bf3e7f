"""Do a sweep's runs on a Dask cluster. Each Dask thread attends one run's process."""

import hashlib
import logging
import pickle
import socket
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker

from taxi2.errors import InputError, Taxi2Error
from taxi2.inputs.load import City
from taxi2.settings import SolverOptions
from taxi2.studies import turns
from taxi2.studies.plan import PlannedRun, try_solver
from taxi2.studies.worker import Update, Workers
from taxi2.version import release

_CONNECT_S = 10
_SAME_RELEASE = "Install the same taxi2 and Dask on the scheduler and on every worker."


class Supplies(WorkerPlugin):
    """A sweep's cities, and its processes on one worker.

    The scheduler gives a plugin to each worker once, also to one that joins later. Scattered data
    would die with the workers that hold it. One pickle holds a shared network only once.
    """

    def __init__(self, cities: Sequence[City]) -> None:
        self._pickled = pickle.dumps(list(cities))

    def setup(self, worker: Any) -> None:
        self.cities: list[City] = pickle.loads(self._pickled)
        self.workers = Workers()

    def teardown(self, worker: Any) -> None:
        self.workers.close()


def _take_turn(supplies: str, city: int, sent_by: str, turn: turns.Turn) -> turns.TurnResult:
    worker = get_worker()
    # Workers of every release must get as far as this, so the arguments stay as they are.
    if sent_by != release():
        raise InputError(f"{worker.address} has taxi2 {release()}, not {sent_by}. {_SAME_RELEASE}")
    held = cast(Supplies, worker.plugins[supplies])
    # Dask clears this folder up after a worker that died.
    with tempfile.TemporaryDirectory(prefix="taxi2-", dir=worker.local_directory) as scratch:
        return turns.take_turn(turn, held.cities[city], held.workers, Path(scratch))


class Cluster:
    """A connection to a scheduler. Runs come back in turns of `checkpoint_s` seconds."""

    def __init__(self, client: Client, address: str, checkpoint_s: float) -> None:
        self._client, self._address, self._checkpoint_s = client, address, checkpoint_s

    def __str__(self) -> str:
        return f"on the cluster at {self._address}"

    def try_solver(
        self, name: str | None, model: str | Path | None, options: SolverOptions
    ) -> tuple[str, str]:
        """Try it on a worker: this machine needs neither the solver nor its licence."""
        trial = partial(try_solver, name, model, options)
        try:
            found: tuple[str, str] = self._submit(trial, "solver", 0).result()
        except Taxi2Error as error:
            raise type(error)(f"On the cluster: {error}") from error
        except Exception as error:
            raise Taxi2Error(self._cause(error)) from error
        return found

    def run(
        self, runs: Sequence[PlannedRun], folder: Path, report: Callable[[Update], object]
    ) -> None:
        """Earlier runs have priority. `report` is called in the caller's thread."""
        # Named after the folder, a sweep's plugin replaces the one that its killed self left.
        place = ascii((socket.gethostname(), folder.resolve())).encode()
        supplies = f"taxi2-{hashlib.sha256(place).hexdigest()[:16]}"
        waiting, numbers = as_completed(loop=self._client.loop), {}
        failed_last: set[int] = set()

        def send(number: int) -> None:
            run = runs[number]
            so_far = turns.run_so_far(folder / run.name)
            turn = turns.Turn(run.settings, so_far, self._checkpoint_s, run.policy)
            task = partial(_take_turn, supplies, number, release(), turn)
            future = self._submit(task, run.name, -number)
            numbers[future.key] = number
            waiting.add(future)

        try:
            self._supply(Supplies([run.city for run in runs]), supplies)
            for number in range(len(runs)):
                send(number)
            for future in waiting:
                number = numbers.pop(future.key)
                update = self._receive(future, runs[number], folder)
                if update.status == "running":
                    failed_last.discard(number)
                elif update.status == "failed" and number not in failed_last:
                    # A worker that is being shut down fails its turn, and is soon gone.
                    failed_last.add(number)
                    update = Update(update.run, "running")
                if update.status == "running":
                    send(number)
                report(update)
        finally:
            # This also ends the runs that are under way.
            with suppress(Exception):
                self._client.unregister_worker_plugin(supplies)

    def _supply(self, supplies: Supplies, name: str) -> None:
        try:
            self._client.register_plugin(supplies, name=name)
        except Exception as error:
            raise Taxi2Error(self._cause(error)) from error

    def _submit(self, task: Callable[[], object], name: str, priority: int) -> Any:
        named = f"taxi2-{name}-{uuid.uuid4().hex}"
        try:
            return self._client.submit(task, key=named, priority=priority)
        except Exception as error:
            raise self._lost() from error

    def _receive(self, future: Any, run: PlannedRun, folder: Path) -> Update:
        try:
            result: turns.TurnResult = future.result()
            turns.put_in_place(result, folder / run.name)
        except Exception as error:
            return Update(run.name, "failed", cause=self._cause(error))
        if result.finished:
            return Update(run.name, "finished")
        if result.cause is not None:
            return Update(run.name, "failed", cause=result.cause)
        return Update(run.name, "running", result.progress)

    def _cause(self, error: Exception) -> str:
        """Why one task failed. If it is the scheduler that failed, all did, and this raises."""
        if isinstance(error, Taxi2Error):
            return str(error)
        if isinstance(error, KilledWorker):
            return "Every worker that took it died. Give the workers more memory or time."
        if isinstance(error, CancelledError) or self._client.status != "running":
            raise self._lost() from error
        return f"The cluster reports {type(error).__name__}: {error}. {_SAME_RELEASE}"

    def _lost(self) -> Taxi2Error:
        return Taxi2Error(
            f"The scheduler at {self._address} went away, or cancelled the work. Give the command "
            "again, with a scheduler or without; the windows that came back are kept."
        )


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs several when it loses its scheduler, which our own error reports."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_plain)
    try:
        yield
    finally:
        logger.removeFilter(is_plain)


@contextmanager
def connect(address: str, checkpoint_s: float, tell: Callable[[str], object]) -> Iterator[Cluster]:
    """Connect to a running scheduler; none is ever started here."""
    remedy = "Give --scheduler the address that `dask scheduler` prints, such as tcp://HOST:8786."
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{address!r} is no address. {remedy}")
    # A client that failed to connect must be closed too, or it hangs Python's exit and complains.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, address, timeout=_CONNECT_S, set_as_default=False)
    except Exception as error:  # Dask has no error type of its own for a bad address.
        with suppress(Exception):
            client.close()
        raise InputError(f"Cannot reach a scheduler at {address}: {error}. {remedy}") from error
    with _without_tracebacks(), client:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no worker yet. Waiting for one.")
        yield Cluster(client, address, checkpoint_s)
