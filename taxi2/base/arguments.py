"""Arguments as notebooks pass them."""

from typing import Any

import numpy as np

from taxi2.base.declarations import python_value
from taxi2.errors import InputError


def as_python(value: Any) -> Any:
    """`python_value` for scalars alone, with times as Python's own instead of text."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.datetime64 | np.timedelta64):
        # Python's times end at microseconds; finer ones would come as a bare count.
        if isinstance(value.item(), int):
            value = value.astype(f"{value.dtype.kind}8[us]")
        return value.item()
    return python_value(value) if isinstance(value, np.generic) else value


def whole_number(what: str, value: Any, least: int, most: int) -> int:
    value = as_python(value)
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise InputError(f"{what} is {value!r}. Give a whole number from {least} to {most:,}.")
    return value
