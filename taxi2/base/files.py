"""Where our files are, and writing files so that a reader sees the whole of one or nothing."""

import errno
import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from taxi2.errors import Taxi2Error

if TYPE_CHECKING:
    import polars as pl

# The models and experiments lie inside an installed package, or beside it in a checkout.
_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE if (_PACKAGE / "models").is_dir() else _PACKAGE.parent
MODELS, EXPERIMENTS = _ROOT / "models", _ROOT / "experiments"

PARTIAL_PREFIX = ".partial-"
_CHECK_FOLDER = "Check that the folder exists and that you may write to it."


def user_path(given: str | os.PathLike[str]) -> Path:
    """A path as a user wrote it, with `~` for the home folder."""
    # Path.expanduser fails on a name like `~$trips.xlsx`, which this leaves as it is.
    return Path(os.path.expanduser(given))  # noqa: PTH111


@contextmanager
def writing(path: Path, *, remedy: str = _CHECK_FOLDER) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an error that names the remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space and give the same command again; finished work is kept."
        raise Taxi2Error(f"Cannot write {path}: {error.strerror or error}. {remedy}") from error


@contextmanager
def atomic(path: Path, *, remedy: str = _CHECK_FOLDER) -> Iterator[Path]:
    """Yield a scratch path, with the same ending, that becomes `path` if the block succeeds."""
    scratch = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        with writing(path, remedy=remedy):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            _replace(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    # Windows refuses while a reader or a virus scanner has either file open, which soon passes.
    for pause_s in (0.01, 0.1, 0.5):
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause_s)
    scratch.replace(path)


def write_file(path: Path, content: str | bytes) -> None:
    """Write the whole file or leave it as it was. Text is UTF-8."""
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_csv(path: Path, frame: "pl.DataFrame") -> None:
    """Write a table for spreadsheets: text that one would run as a formula gets an apostrophe."""
    import polars as pl

    formula = r"^(\s*[=+\-@]|[\t\r])"
    write_file(path, frame.with_columns(pl.col(pl.String).str.replace(formula, "'$1")).write_csv())


def sha256(path: Path) -> str:
    """The hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cache_folder() -> Path:
    """Where results that can be computed or fetched again are kept: `TAXI2_CACHE` if it is set."""
    if chosen := os.environ.get("TAXI2_CACHE"):
        return user_path(chosen)
    return user_path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "taxi2"
