"""Numba, for the few loops that the profile asks for."""

import logging
import os
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from taxi2.base.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Unless a program sets up logging, Python prints a warning to standard error.
NOTICES = logging.getLogger("taxi2.compiling")
# A process that has been suspended must not hold up the others for ever.
_LONGEST_WAIT_S = 60
_has_cache = True


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk for later processes."""
    return _dispatcher(function)


def compiled_inner(function: Function) -> Function:
    """The same for the inside of a hot loop. It must create no array, and return none.

    Numba then counts no references to the arrays that it is given, which can take most of the time.
    """
    return _dispatcher(function, _nrt=False, forceinline=True)


def _dispatcher(function: Function, **options: Any) -> Function:
    # Numba sees only edits to the function's own file, yet it builds in all that the function
    # takes from others. The cache goes by the function's name, so a checksum becomes part of that.
    checksum = zlib.crc32(b"".join(_built_in(function.__globals__, set())))
    function.__qualname__ += f"_{checksum:08x}"
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    # With NUMBA_DISABLE_JIT, the dispatcher is the function itself.
    if dispatcher is not function:
        folder = _enable_cache(dispatcher)
        dispatcher.compile = _in_turn(dispatcher.compile, folder)
    return cast(Function, dispatcher)


def _built_in(module: Mapping[str, Any], seen: set[str]) -> Iterator[bytes]:
    """All that compiled code can take from the module with these globals.

    That is its source and its constants, and the same of each module of the package that it has
    compiled functions, named tuples or enumerations from, or that it imports whole.
    """
    seen.add(module["__name__"])
    yield Path(module["__file__"]).read_bytes()
    package = module["__name__"].partition(".")[0]
    for name, value in list(module.items()):
        if name.startswith("__"):
            continue
        if _is_constant(value):
            yield f"{name}={value!r}".encode()
        elif isinstance(value, np.ndarray):
            yield f"{name}={value.dtype}{value.shape}".encode() + value.tobytes()
        # Which of its modules a package has among its globals depends on what else was imported.
        elif not (isinstance(value, ModuleType) and "__path__" in module):
            home = _home(value)
            if home.partition(".")[0] == package and home not in seen:
                yield from _built_in(vars(sys.modules[home]), seen)


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | str | bytes | Enum | np.generic | np.dtype | None)


def _home(value: Any) -> str:
    """The name of the module that defines the value, if compiled code can use it; or else ""."""
    if isinstance(value, ModuleType):
        return value.__name__
    is_record = isinstance(value, type) and issubclass(value, tuple | Enum)
    return str(value.__module__) if is_record or is_jitted(value) else ""


def _enable_cache(dispatcher: Any) -> str | None:
    """Cache it where Numba would, or else in our own cache, and return the folder if any."""
    global _has_cache
    config: Any = numba.config
    usual = config.CACHE_DIR
    try:
        # Numba raises this when it can write to none of its folders.
        with suppress(RuntimeError):
            dispatcher.enable_caching()
            return str(dispatcher.stats.cache_path)
        with suppress(RuntimeError):
            config.CACHE_DIR = str(cache_folder() / "numba")
            dispatcher.enable_caching()
            return str(dispatcher.stats.cache_path)
    finally:
        config.CACHE_DIR = usual
    _has_cache = False
    return None


def _in_turn(load_or_compile: Callable[[Any], Any], folder: str | None) -> Callable[[Any], Any]:
    """Of processes that start together, one compiles and the others then find it in the cache."""

    def locked(signature: Any) -> Any:
        if isinstance(signature, tuple):
            # Numba would compile a function again for each constant that it is called with.
            signature = tuple(map(numba.types.unliteral, signature))
        # Numba's lock comes first, so that threads take the two in one order.
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # Without the lock, work is only repeated.
                if folder is not None:
                    stack.enter_context(_lock(folder, os.getpid()))
            # A full disk fails only the saving, and the second call finds the code in memory.
            with suppress(OSError):
                return load_or_compile(signature)
            return load_or_compile(signature)

    return locked


@cache
def _lock(folder: str, process_id: int) -> FileLock:
    """One for each process, since a forked one may not use its parent's."""
    return FileLock(Path(folder) / "compiling.lock", timeout=_LONGEST_WAIT_S)


@cache
def tell_of_compiling() -> None:
    """Say it once in a process."""
    later = (
        "Later runs reuse them."
        if _has_cache
        else "No cache folder can be written, so every run does this. Set TAXI2_CACHE to one."
    )
    NOTICES.warning(f"Compiling taxi2's inner loops, which takes up to a minute. {later}")


class _Listener(event.Listener):
    """Numba starts this event only when its cache lacks the function."""

    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("taxi2."):
            tell_of_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Listener())  # type: ignore[no-untyped-call]
