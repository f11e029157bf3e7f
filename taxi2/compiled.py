"""Numba, for the few loops that the profile asks for."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk for later processes."""
    # The cache misses an edit to a compiled function that comes from another file, and fails on a
    # renamed class. It goes by the function's name, so the files' checksums become part of that.
    called: list[Any] = [
        value.py_func for value in function.__globals__.values() if is_jitted(value)
    ]
    for file in sorted({each.__code__.co_filename for each in [*called, function]}):
        function.__qualname__ += f"_{zlib.crc32(Path(file).read_bytes()):08x}"
    return cast(Function, numba.njit(cache=True, nogil=True)(function))
