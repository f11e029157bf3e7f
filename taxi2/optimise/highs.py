"""HiGHS, set up in one way for the whole process."""

import highspy

from taxi2.errors import SolverError


def new_highs(**options: bool | int | float | str) -> highspy.Highs:
    """A silent HiGHS. It keeps the thread count that the process's first solve had."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        checked(highs.setOptionValue(name, value), f"set its option {name}")
    return highs


def checked(status: highspy.HighsStatus, step: str) -> None:
    """HiGHS reports a failure by its return value only."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {step}. Please report this, with the window's .dzn.")
