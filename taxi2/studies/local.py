"""Do a sweep's runs on the cores of this machine."""

import os
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from taxi2.studies.plan import PlannedRun, try_solver
from taxi2.studies.worker import RunOrder, Update, Workers


class Local:
    """`jobs` runs at a time; by default one for each core that this process may use."""

    def __init__(self, jobs: int | None) -> None:
        affinity = getattr(os, "sched_getaffinity", None)
        self._jobs = jobs or (len(affinity(0)) if affinity else os.cpu_count() or 1)

    def __str__(self) -> str:
        return f"up to {self._jobs} at a time"

    try_solver = staticmethod(try_solver)

    def run(
        self, runs: Sequence[PlannedRun], folder: Path, report: Callable[[Update], object]
    ) -> None:
        """Start the runs in their order. `report` is called in the caller's thread."""
        # Computed once here, travel times reach the workers through the cache.
        for city in {run.city.network.digest: run.city for run in runs}.values():
            _ = city.times
        updates: queue.SimpleQueue[Update] = queue.SimpleQueue()
        workers, threads = Workers(), ThreadPoolExecutor(self._jobs)

        def attend(run: PlannedRun) -> None:
            try:
                cause = workers.run(
                    RunOrder(run.city, run.settings, folder / run.name, policy=run.policy),
                    lambda progress: updates.put(Update(run.name, "running", progress)),
                )
            except Exception as error:  # Unreported, the run would be waited for for ever.
                cause = f"{type(error).__name__}: {error}"
            updates.put(Update(run.name, "finished" if cause is None else "failed", cause=cause))

        try:
            for run in runs:
                threads.submit(attend, run)
            left = len(runs)
            while left:
                try:
                    update = updates.get(timeout=1)  # Only a timed wait ends at Ctrl-C.
                except queue.Empty:
                    continue
                left -= update.status != "running"
                report(update)
        finally:
            workers.close()
            threads.shutdown(cancel_futures=True)
