"""The ILP's rows and columns in HiGHS, for the relaxation and for `highs-direct` alike."""

import highspy
import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import NOBODY, Bools, Floats, Ints
from taxi2.errors import SolverError
from taxi2.optimise.slacks import Slacks


class Ilp:
    """The ILP has a row for each rider, then one for each vehicle, and then any that are added.

    A column's `members` are three rows: those of its first rider, of its second or NOBODY, and of
    its vehicle. `size` is the right-hand side of each rider's and each vehicle's row.
    """

    def __init__(self, riders: int, alike: Ints, **options: bool | int | float | str) -> None:
        # HiGHS keeps the thread count that the process's first solve had.
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, **options}.items():
            checked(self.highs.setOptionValue(name, value), f"set its option {name}")
        self.riders = riders
        self.size = np.concatenate([np.ones(riders, np.int64), alike])
        lower = np.where(np.arange(len(self.size)) < riders, 1.0, -np.inf)
        self.add_rows(lower, self.size.astype(float))

    def members(self, first: Ints, second: Ints, vehicle: Ints) -> Ints:
        return np.stack([first, second, self.riders + vehicle], axis=1)

    def add_rows(self, lower: Floats, upper: Floats) -> None:
        """Add rows that no column is in yet."""
        none = np.zeros(0, np.int32)
        checked(
            self.highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0)), "add rows"
        )

    def add_columns(
        self, cost: Ints, rows: Ints, *, upper: float = np.inf, more: Ints | Bools | None = None
    ) -> None:
        """Add columns with a 1 in their `rows`, and with the entries `more` in the last rows."""
        count = len(cost)
        column, place = np.nonzero(rows != NOBODY)
        row, value = rows[column, place], np.ones(len(column))
        if more is not None and more.size:
            also, last = np.nonzero(more)
            order = np.argsort(column := np.append(column, also), kind="stable")
            column = column[order]
            row = np.append(row, self.highs.getNumRow() - more.shape[1] + last)[order]
            value = np.append(value, more[also, last])[order].astype(float)
        status = self.highs.addCols(
            *(count, cost.astype(float), np.zeros(count), np.full(count, upper)),
            *_sparse(column, count, row, value),
        )
        checked(status, "add columns")

    def add_slacks(self, slacks: Slacks) -> None:
        """Add a column for each slack. The further constraints must be the last rows so far."""
        if count := len(slacks.cost):
            self.add_columns(slacks.cost, np.full((count, 1), NOBODY), more=slacks.weights)

    def add_cuts(self, in_cut: Bools, members: Ints, first_column: int) -> Ints:
        """Add odd-set cuts over the columns with these `members`, and return their limits."""
        limit: Ints = self.size @ in_cut[:-1] // 2
        cut, column = np.nonzero(counted(in_cut, members).T)
        entries = _sparse(cut, len(limit), first_column + column, np.ones(len(cut)))
        lower = np.full(len(limit), -np.inf)
        status = self.highs.addRows(len(limit), lower, limit.astype(float), *entries)
        checked(status, "add cuts")
        return limit

    def make_integral(self) -> None:
        count = self.highs.getNumCol()
        kinds = np.full(count, highspy.HighsVarType.kInteger, np.uint8)
        status = self.highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), kinds)
        checked(status, "make the columns integral")

    def in_cut(self, sets: list[tuple[int, ...]]) -> Bools:
        """[row, cut]: whether the row is in that set. NOBODY reads the extra last row."""
        in_cut = np.zeros((len(self.size) + 1, len(sets)), np.bool_)
        for number, rows in enumerate(sets):
            in_cut[list(rows), number] = True
        return in_cut


def counted(in_cut: Bools, members: Ints) -> Bools:
    """[column, cut]: whether the column touches the cut's set twice or more."""
    first, second, vehicle = (in_cut[members[:, place]] for place in range(3))
    return (first & second) | (vehicle & (first | second))


def checked(status: highspy.HighsStatus, step: str) -> None:
    """HiGHS reports a failure by its return value only."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {step}. Please report this, with the window's .dzn.")


def _sparse(
    line: Ints, lines: int, index: Ints, value: Floats
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    """A sparse matrix as HiGHS takes it, from entries that are sorted by `line`."""
    starts = np.searchsorted(line, np.arange(lines)).astype(np.int32)
    return len(index), starts, index.astype(np.int32), value
