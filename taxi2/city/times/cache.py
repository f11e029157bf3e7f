"""Arrays that are slow to compute, kept on disk and shared between processes by memory mapping.

The cache is only ever a shortcut: whatever goes wrong with it, the arrays are computed again.
"""

import json
import mmap
import os
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.base.files import PARTIAL_PREFIX, atomic, cache_folder
from taxi2.errors import Taxi2Error

MAX_BYTES = 2_000_000_000
_HEADER_BYTES = 4096
_ALIGNMENT = 64
_ABANDONED_AFTER_S = 3600

Arrays = Sequence[NDArray[Any]]


def cached(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """The read-only arrays stored under `key`, which are computed and stored if they are not."""
    try:
        path = cache_folder() / "travel-times" / f"{key}.bin"
    except RuntimeError:  # The user has no home folder.
        return _frozen(compute())
    with suppress(OSError, ValueError, TypeError):
        return _read(path)
    arrays = _frozen(compute())
    size = sum(array.nbytes for array in arrays)
    if size <= MAX_BYTES:
        with suppress(OSError, ValueError, Taxi2Error):
            _make_room(path.parent, MAX_BYTES - size)
            _write(path, arrays)
            return _read(path)
    return arrays


def _frozen(arrays: Arrays) -> Arrays:
    # Mapped arrays are read-only, and Numba would compile a second time for writable ones.
    for array in arrays:
        array.flags.writeable = False
    return arrays


def _write(path: Path, arrays: Arrays) -> None:
    header = json.dumps([path.name, [(array.dtype.str, array.shape) for array in arrays]])
    parts: list[bytes | memoryview] = [header.encode().ljust(_HEADER_BYTES)]
    for array in arrays:
        parts += [array.reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT)]
    checksum = 0
    with atomic(path) as scratch, scratch.open("wb") as file:
        for part in parts:
            file.write(part)
            checksum = zlib.crc32(part, checksum)
        file.write(checksum.to_bytes(4))


def _read(path: Path) -> Arrays:
    with path.open("rb") as file:
        data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:]):
        raise ValueError("damaged")
    name, layout = json.loads(bytes(data[:_HEADER_BYTES]))
    if name != path.name:
        raise ValueError("renamed")
    arrays: list[NDArray[Any]] = []
    offset = _HEADER_BYTES
    for dtype, shape in layout:
        arrays.append(np.ndarray(shape, dtype, data, offset))
        offset += arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT
    with suppress(OSError):
        os.utime(path)
    return arrays


def _make_room(folder: Path, room_bytes: int) -> None:
    """Remove the entries used longest ago, and what killed writers left behind."""
    entries = []
    for path in folder.glob("*.bin"):
        with suppress(OSError):
            status = path.stat()
            if not path.name.startswith(PARTIAL_PREFIX):
                entries.append((status.st_mtime, status.st_size, path))
            elif time.time() - status.st_mtime > _ABANDONED_AFTER_S:
                path.unlink()
    for _, size, path in sorted(entries, reverse=True):
        room_bytes -= size
        if room_bytes < 0:
            with suppress(OSError):  # Windows keeps a file that a process has mapped.
                path.unlink()
