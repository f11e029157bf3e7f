"""Numba, for the few loops that the profile asks for."""

import logging
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Unless a program sets up logging, Python prints a warning to standard error.
NOTICES = logging.getLogger("taxi2.compiling")
# A process that has been suspended must not hold up the others for ever.
_LONGEST_WAIT_S = 60


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk for later processes."""
    # The cache misses an edit to a compiled function that comes from another file, and fails on a
    # renamed class. It goes by the function's name, so the files' checksums become part of that.
    called: list[Any] = [
        value.py_func for value in function.__globals__.values() if is_jitted(value)
    ]
    for file in sorted({each.__code__.co_filename for each in [*called, function]}):
        function.__qualname__ += f"_{zlib.crc32(Path(file).read_bytes()):08x}"
    options: dict[str, Any] = {"cache": True, "nogil": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is not function:  # With NUMBA_DISABLE_JIT, it is.
        dispatcher.compile = _in_turn(dispatcher.compile, dispatcher.stats.cache_path)
    return cast(Function, dispatcher)


def _in_turn(load_or_compile: Callable[[Any], Any], folder: str) -> Callable[[Any], Any]:
    """Of processes that start together, one compiles and the others then find it in the cache."""

    def locked(signature: Any) -> Any:
        if isinstance(signature, tuple):
            # Numba would compile a function again for each constant that it is called with.
            signature = tuple(map(numba.types.unliteral, signature))
        # Numba's lock comes first, so that threads take the two in one order.
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # Without the lock, work is only repeated.
                stack.enter_context(_lock(folder))
            return load_or_compile(signature)

    return locked


@cache
def _lock(folder: str) -> FileLock:
    return FileLock(Path(folder) / "compiling.lock", timeout=_LONGEST_WAIT_S)


@cache
def tell_of_compiling() -> None:
    """Say it once in a process."""
    NOTICES.warning(
        "Compiling taxi2's inner loops, which takes up to half a minute. Later runs reuse them."
    )


class _Listener(event.Listener):
    """Numba starts this event only when its cache lacks the function."""

    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("taxi2."):
            tell_of_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Listener())  # type: ignore[no-untyped-call]
