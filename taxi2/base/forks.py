"""A forked process inherits the thread pools of Polars and HiGHS, but none of their threads.

It would wait for them for ever. HiGHS can start a new pool. Polars cannot, so whatever needs its
threads must be refused. A fork from before Polars started any is as good as a new process.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

from taxi2.errors import Taxi2Error

# Linux's names for the workers of Polars. Its other threads start with the import, and do no harm.
_POLARS_WORKERS = ("polars-0", "async-executor")

_polars_has_threads = False
_polars_lost_threads = False


def is_broken_fork() -> bool:
    """Whether Polars would hang in this process."""
    return _polars_lost_threads


def refuse_broken_fork() -> None:
    """Call it before work that needs the threads of Polars."""
    if is_broken_fork():
        raise Taxi2Error(
            "This process was forked after its parent had used Polars, as loading a city does, and "
            "Polars would hang in it. Start processes afresh: ProcessPoolExecutor(mp_context="
            'multiprocessing.get_context("spawn")), with your function in a file and the main code '
            'under `if __name__ == "__main__":`. Or use run_sweep, which does that itself.'
        )


def _before_fork() -> None:
    global _polars_has_threads
    if "polars" in sys.modules and not _polars_has_threads:
        for name_file in Path("/proc/self/task").glob("*/comm"):
            with suppress(OSError):  # The thread has ended.
                name = name_file.read_text(errors="replace")
                _polars_has_threads |= name.startswith(_POLARS_WORKERS)


def _in_child() -> None:
    global _polars_lost_threads
    _polars_lost_threads = _polars_has_threads
    if highspy := sys.modules.get("highspy"):
        # False means not to wait for the old threads to end.
        highspy.Highs.resetGlobalScheduler(False)


def watch_forks() -> None:
    """Only Linux forks unasked, and only there can the threads of Polars be told by name."""
    if sys.platform != "win32":
        os.register_at_fork(before=_before_fork, after_in_child=_in_child)
