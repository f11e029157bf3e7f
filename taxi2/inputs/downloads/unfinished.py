"""Where a download keeps what has arrived, so that a later command goes on from it."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from taxi2.base.files import cache_folder, writing
from taxi2.errors import InputError

# Parts of a map that are much older than the rest might not fit it.
KEPT_S = 7 * 86_400


@contextmanager
def unfinished(name: str) -> Iterator[Path]:
    """A folder that is kept if the block is interrupted, or fails in a way that may pass."""
    folder = cache_folder() / "unfinished" / name
    for path in folder.parent.glob("*/*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > KEPT_S:
                path.unlink()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{folder}.lock").acquire(blocking=False))
        except OSError:  # The cache is read-only, or another command is at the same download.
            with writing(Path(tempfile.gettempdir())):
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="taxi2-")))
        try:
            with writing(folder):
                yield folder
        except InputError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
