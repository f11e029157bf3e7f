"""A hash of as much as can be seen of a user's functions: their code, and the values they name.

It cannot see files, the clock or the inside of a library's objects. So it can show that a policy
has changed, but never that it has not.
"""

import datetime
import dis
import enum
import functools
import hashlib
import numbers
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import polars as pl

from taxi2.settings import Settings

_PLAIN = (
    *(type(None), str, bytes, numbers.Number, np.generic, range, slice, enum.Enum, PurePath),
    *(datetime.date, datetime.time, datetime.timedelta, Settings),
)


def fingerprint(value: object) -> str:
    """The same in every process, wherever in a file or a notebook the code stands."""
    return _digest(value, {})


def _digest(value: object, seen: dict[int, tuple[object, str]]) -> str:
    # Holding each value keeps its id from being used again. One that holds itself ends here too.
    if id(value) not in seen:
        seen[id(value)] = value, "itself"
        if isinstance(value, _PLAIN):
            text = repr(value)
        else:
            parts = [_digest(part, seen) for part in _parts(value)]
            text = "".join(sorted(parts) if isinstance(value, set | frozenset) else parts)
        content = f"{type(value).__name__}:{text}".encode(errors="backslashreplace")
        seen[id(value)] = value, hashlib.sha256(content).hexdigest()
    return seen[id(value)][1]


def _parts(value: Any) -> Iterator[object]:
    if isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        yield from value
    elif isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        yield from (str(value.dtype), value.shape, content)
    elif isinstance(value, pl.DataFrame | pl.Series):
        frame = value.to_frame() if isinstance(value, pl.Series) else value
        yield repr(frame.to_dict(as_series=False))
    elif isinstance(value, pl.Expr):
        yield _expression(value)
    elif type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
        yield value.to_csv()
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, property | classmethod | functools.cached_property):
        yield from (getattr(value, name, None) for name in ("fget", "__func__", "func"))
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    elif isinstance(value, FunctionType) and _is_users(value.__globals__):
        yield from _function(value)
    elif isinstance(value, type) and _is_users(_globals_of(value)):
        members = {k: v for k, v in vars(value).items() if k[:2] != "__" or callable(v)}
        yield from (value.__bases__, members)
    elif _is_users(_globals_of(type(value))):
        slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ())]
        yield from (type(value), getattr(value, "__dict__", None), slots)
    elif callable(value) or isinstance(value, ModuleType):
        # A library's function by its name, and the user's function in a library's decorator.
        yield getattr(value, "__name__", None)
        yield None if isinstance(value, ModuleType) else getattr(value, "__wrapped__", None)


def _function(function: FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    steps = list(_steps(function.__code__))
    read = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    taken = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
    named = [function.__globals__.get(name) for name in read]
    for cell in function.__closure__ or ():
        try:
            named.append(cell.cell_contents)
        except ValueError:
            named.append(None)
    for value in named:
        yield value
        if isinstance(value, ModuleType) and "__file__" in vars(value) and _is_users(vars(value)):
            yield [vars(value).get(name) for name in taken]


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _steps(inner)


def _expression(expression: pl.Expr) -> object:
    try:
        return expression.meta.serialize(format="json")
    except Exception:  # One that holds a Python function needs cloudpickle, and may still fail.
        return str(expression)


def _globals_of(kind: type) -> Mapping[str, Any]:
    module = sys.modules.get(kind.__module__)
    return vars(module) if module else {}


def is_users_module(module: object) -> bool:
    """Whether this is a file of Python that is not installed."""
    names = vars(module) if type(module) is ModuleType else {}
    return PurePath(str(names.get("__file__"))).suffix == ".py" and _is_users(names)


def _is_users(module: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a notebook, a script or a module that is not installed."""
    package = str(module.get("__name__")).partition(".")[0]
    if package == "__main__":
        return True
    if package == "taxi2" or package in sys.stdlib_module_names:
        return False
    file = Path(module.get("__file__") or "")
    # An environment may also draw on the packages of another.
    if {"site-packages", "dist-packages"} & {*file.parts}:
        return False
    installed = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib"))
    return not any(map(file.is_relative_to, installed))
