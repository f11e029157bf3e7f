"""HiGHS for a script that calls the `minizinc` bindings itself, as examples/paper.py does."""

from collections.abc import Iterator
from contextlib import contextmanager

from taxi2.solvers.base import scratch_folder
from taxi2.solvers.choice import get_solver
from taxi2.solvers.driver import driver_at, minizinc
from taxi2.solvers.project import write_project
from taxi2.solvers.through_minizinc import ThroughMiniZinc


@contextmanager
def highs() -> Iterator[minizinc.Solver]:
    """MiniZinc's own HiGHS or, where it has none as on Debian, the one that pip installed.

    The bindings look for MiniZinc in fewer places than we do, so they are given ours.
    """
    working = get_solver("highs")
    assert isinstance(working, ThroughMiniZinc)
    driver_at(working.executable).make_default()
    if working.listed is not None:
        yield working.listed
        return
    with scratch_folder() as folder:
        write_project(folder)
        yield minizinc.Solver.load(folder / "highs.msc")
