"""Numba, for the few loops that the profile asks for."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk for later processes."""
    # The cache does not notice an edit to a compiled function that is imported from another file.
    # It goes by the name, so those files' checksums become part of that.
    imported = (
        value for value in function.__globals__.values() if numba.extending.is_jitted(value)
    )
    files = {value.py_func.__code__.co_filename for value in imported} - {
        function.__code__.co_filename
    }
    for file in sorted(files):
        function.__qualname__ += f"_{zlib.crc32(Path(file).read_bytes()):08x}"
    return cast(Function, numba.njit(cache=True, nogil=True)(function))
