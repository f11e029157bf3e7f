"""Showing the progress of loading: a bar on a terminal, and now and then a line elsewhere."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from taxi2.base.progress import LOGGER
from taxi2.base.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET_S = 2
LINE_EVERY_S = 10


@contextmanager
def showing_progress() -> Iterator[None]:
    display, level = _Display(), LOGGER.level
    LOGGER.addHandler(display)
    LOGGER.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        LOGGER.setLevel(level)
        LOGGER.removeHandler(display)
        display.clear()


def _terminal_is_free() -> bool:
    """A sweep's own bars stand in for standard error, and print lines above themselves."""
    return sys.stderr.isatty() and sys.stderr is sys.__stderr__ and os.environ.get("TERM") != "dumb"


class _Display(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bars: Progress | None = None
        # Counted from the first step, so that many short files add up.
        self._due: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        label, share = printable(vars(record)["label"]), vars(record)["share"]
        now = time.monotonic()
        if self._due is None:
            self._due = now + QUIET_S
        if share is None:
            self.clear()
        elif now >= self._due and _terminal_is_free():
            self._draw(label, share)
        elif now >= self._due and share > 0:
            print(printable(record.getMessage()), file=sys.stderr, flush=True)
            self._due = now + LINE_EVERY_S

    def _draw(self, label: str, share: float) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        if self._bars is None:
            columns = TextColumn("{task.description}", markup=False), BarColumn()
            self._bars = Progress(
                *columns,
                TaskProgressColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stderr=False,
            )
            self._bars.add_task(label, total=1, completed=0)
            self._bars.start()
        self._bars.update(self._bars.task_ids[0], description=label, completed=share)

    def clear(self) -> None:
        if self._bars is not None:
            self._bars.stop()
            self._bars = None
