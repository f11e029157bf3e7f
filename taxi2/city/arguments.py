"""Arguments as notebooks pass them."""

from typing import Any

import numpy as np

from taxi2.errors import InputError


def as_python(value: Any) -> Any:
    """A NumPy scalar as the Python value that it prints as. Anything else stays."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        # item() would turn a float32's 0.1 into 0.10000000149.
        return float(str(value))
    if isinstance(value, np.datetime64 | np.timedelta64) and isinstance(value.item(), int):
        # Python's times end at microseconds; finer ones would come as a bare count.
        value = value.astype(f"{value.dtype.kind}8[us]")
    return value.item() if isinstance(value, np.generic) else value


def whole_number(what: str, value: Any, least: int, most: int) -> int:
    value = as_python(value)
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise InputError(f"{what} is {value!r}. Give a whole number from {least} to {most:,}.")
    return value
