"""How far a long step of loading has come, told to a logger that is silent unless asked."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("taxi2.progress")


@contextmanager
def step(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. The last record's `share` is None."""

    def tell(share: float) -> None:
        LOGGER.debug("%s: %d%%", label, 100 * share, extra={"label": label, "share": share})

    tell(0)
    try:
        yield tell
    finally:
        LOGGER.debug("%s: ended", label, extra={"label": label, "share": None})
