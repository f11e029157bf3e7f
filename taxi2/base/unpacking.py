"""Limits on what a run's packed files may unpack to, so that a small file cannot fill the memory.

A file is refused only if it is both large when unpacked and packed far tighter than real data can
be. So a long run's files open, whatever their size.
"""

import gzip
import zipfile
from contextlib import suppress
from pathlib import Path

from taxi2.errors import InputError

_MB = 1_000_000
_MOST_RATIO = 100
_ALWAYS_ALLOWED = 500 * _MB
# Parsed, JSON takes many times the memory of its text.
_ALWAYS_ALLOWED_JSON = 50 * _MB


def refuse_oversized(path: Path, unpacked_bytes: int) -> None:
    """Raise if the file, which says that it holds so many bytes, is beyond the limit."""
    if unpacked_bytes > (limit := _limit(path, _ALWAYS_ALLOWED)):
        raise InputError(
            f"{path} is damaged ({_excess(limit)}). Restore it, or run again with --overwrite."
        )


def refuse_oversized_zip(path: Path) -> None:
    """The same for a .zip or an .npz. Any other damage is left for its reader to name."""
    with suppress(OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        with zipfile.ZipFile(path) as archive:
            # No member is ever unpacked beyond the size that it states.
            stated = sum(member.file_size for member in archive.infolist())
        refuse_oversized(path, stated)


def gunzipped_json(path: Path) -> bytes:
    """The text in a .json.gz, whose size shows only in unpacking. Too much is a ValueError."""
    limit, text = _limit(path, _ALWAYS_ALLOWED_JSON), bytearray()
    with gzip.open(path) as file:
        while part := file.read(_MB):
            text += part
            if len(text) > limit:
                raise ValueError(_excess(limit))
    return bytes(text)


def _limit(path: Path, always_allowed: int) -> int:
    return max(always_allowed, _MOST_RATIO * path.stat().st_size)


def _excess(limit: int) -> str:
    return f"it unpacks to more than {limit // _MB:,} MB, the limit for a file of its size"
