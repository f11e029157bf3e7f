"""Numba, for the few loops that the profile asks for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk for later processes."""
    return cast(Function, numba.njit(cache=True, nogil=True)(function))
