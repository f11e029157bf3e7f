"""The LP relaxation of a window, grown by column generation and tightened by odd-set cuts."""

from dataclasses import dataclass

import highspy
import numpy as np

from taxi2.arrays import Bools, Floats, Ints
from taxi2.budget import Deadline
from taxi2.errors import SolverError
from taxi2.optimise.cuts import broken_sets
from taxi2.optimise.highs import checked, new_highs
from taxi2.window.implied import Prices, column_costs
from taxi2.window.program import NOBODY, Cut
from taxi2.window.window import Window

TOLERANCE = 1e-6
# The range of the number of unserved riders, and that of the number of trips.
Counts = tuple[tuple[int, int], ...]
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX, _DEVEX = 1, 4, 1
_ENDS = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
# In penalties.
_SHORTFALL_COST = 20
_KEPT_COLUMNS_PER_RIDER = 5


@dataclass(frozen=True, eq=False)
class Duals:
    """Prices, and what the riders, vehicles and cuts are worth at them."""

    prices: Prices
    worth: float

    @property
    def cuts(self) -> list[Cut]:
        """The cuts that have a price."""
        riders, vehicles = (
            np.unpackbits(bits.view(np.uint8), axis=1, bitorder="little").T
            for bits in (self.prices.rider_cuts, self.prices.vehicle_cuts)
        )
        return [
            Cut(*(tuple(np.flatnonzero(inside[cut]).tolist()) for inside in (riders, vehicles)))
            for cut in range(len(self.prices.cut))
        ]


class Relaxation:
    """The rows are the riders, the vehicles, two counts, then the cuts.

    The first columns leave a rider unserved or miss a count. `vehicle`, `trip`, `members` (the
    rows of the riders and the vehicle) and `value` describe the others.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        riders = window.riders
        self.size = np.concatenate([np.ones(riders, np.int64), window.alike])
        self.vehicle = self.trip = np.zeros(0, np.int64)
        self.members = np.zeros((0, 3), np.int64)
        self.value = np.zeros(0)
        self.objective = 0.0
        # [row, cut]. The extra last row is in no cut, and is where a solo trip's NOBODY points.
        self._in_cut = np.zeros((len(self.size) + 1, 0), np.bool_)
        self._cut_limit = np.zeros(0, np.int64)
        self._allowed = np.ones(len(window.trips), np.bool_)
        self._primal = False
        self._known: set[int] = set()
        self._counts: Counts = ((0, riders), (0, riders))

        self._highs = new_highs(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX
        )
        lower = np.concatenate([np.ones(riders), np.full(window.vehicles + 2, -np.inf)])
        upper, none = np.append(self.size, [np.inf, np.inf]), np.zeros(0, np.int32)
        status = self._highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))
        checked(status, "add rows")
        self._unserved_row, self._trips_row = len(self.size), len(self.size) + 1
        rows = np.stack([np.arange(riders), np.full(riders, self._unserved_row)], axis=1)
        self._add(np.full(riders, window.penalty), np.arange(2 * riders) // 2, rows.ravel())
        # Serving too few riders or making too few trips is dear but allowed, so that the LP always
        # has a solution.
        for row, sign in ((self._unserved_row, -1.0), (self._trips_row, 1.0)):
            entry = np.array([row], np.int32), np.array([sign])
            status = self._highs.addCol(_SHORTFALL_COST * window.penalty, 0, np.inf, 1, *entry)
            checked(status, "add a column")
        self._first_column, self._first_cut = riders + 2, len(self.size) + 2

    def _add(self, cost: Ints, column: Ints, row: Ints) -> None:
        count = len(cost)
        starts = np.searchsorted(column, np.arange(count)).astype(np.int32)
        status = self._highs.addCols(
            count, cost.astype(float), np.zeros(count), np.full(count, np.inf),
            len(row), starts, row.astype(np.int32), np.ones(len(row)),
        )  # fmt: skip
        checked(status, "add columns")

    def add_columns(self, vehicle: Ints, trip: Ints) -> int:
        """Add those of these columns that are new, and count them."""
        window = self.window
        keys = sorted(set((trip * window.vehicles + vehicle).tolist()) - self._known)
        if not keys:
            return 0
        self._known.update(keys)
        trip, vehicle = np.divmod(np.array(keys), window.vehicles)
        cost = column_costs(window.costs, vehicle, trip)[0]
        members = np.stack(
            [window.trips.first[trip], window.trips.second[trip], window.riders + vehicle], axis=1
        )
        rows = np.column_stack([members, np.full(len(keys), self._trips_row)])
        column, place = np.nonzero(rows != NOBODY)
        row = rows[column, place]
        if len(self._cut_limit):
            in_column, cut = np.nonzero(_counted(self._in_cut, members))
            column, row = np.append(column, in_column), np.append(row, self._first_cut + cut)
            order = np.argsort(column, kind="stable")
            column, row = column[order], row[order]
        self._add(cost, column, row)
        self.vehicle, self.trip = np.append(self.vehicle, vehicle), np.append(self.trip, trip)
        self.members = np.vstack([self.members, members])
        return len(keys)

    def allow(self, trips: Bools, counts: Counts) -> None:
        """Hold the columns of every other trip at 0, and the two counts within their ranges."""
        if counts != self._counts:
            for row, limits in enumerate(counts, self._unserved_row):
                checked(self._highs.changeRowBounds(row, *limits), "change bounds")
        changed = np.flatnonzero(trips[self.trip] != self._allowed[self.trip])
        upper = np.where(trips[self.trip[changed]], np.inf, 0.0)
        columns = (self._first_column + changed).astype(np.int32)
        status = self._highs.changeColsBounds(len(upper), columns, np.zeros(len(upper)), upper)
        checked(status, "change bounds")
        self._allowed, self._counts, self._primal = trips, counts, False

    def add_cuts(self) -> int:
        """Add cuts that the solution breaks, and count them."""
        used = np.flatnonzero(self.value > TOLERANCE)
        members, value = self.members[used], self.value[used]
        # A cut on riders alone holds whichever vehicle is priced in next, so those come first.
        sets = broken_sets(np.ascontiguousarray(members[:, :2]), value, self.size)
        sets += broken_sets(members, value, self.size)
        sets = list(dict.fromkeys(sets))[: 40 + self.window.riders // 10]
        if not sets:
            return 0
        in_cut = np.zeros((len(self.size) + 1, len(sets)), np.bool_)
        for number, rows in enumerate(sets):
            in_cut[list(rows), number] = True
        limit = self.size @ in_cut[:-1] // 2
        cut, column = np.nonzero(_counted(in_cut, self.members).T)
        status = self._highs.addRows(
            len(sets), np.full(len(sets), -np.inf), limit.astype(float), len(column),
            np.searchsorted(cut, np.arange(len(sets))).astype(np.int32),
            (self._first_column + column).astype(np.int32), np.ones(len(column)),
        )  # fmt: skip
        checked(status, "add cuts")
        self._in_cut = np.hstack([self._in_cut, in_cut])
        self._cut_limit = np.append(self._cut_limit, limit)
        self._primal = False
        return len(sets)

    def shed(self) -> None:
        """Drop the slack cuts and the dearest columns, which only slow the LP down."""
        riders, rows = self.window.riders, self._first_cut
        solution = self._highs.getSolution()
        slack = np.array(solution.row_value)[rows:] < self._cut_limit - 0.6
        reduced = np.array(solution.col_dual)[self._first_column :]
        dear = np.zeros(len(reduced), np.bool_)
        kept = _KEPT_COLUMNS_PER_RIDER * riders
        if len(reduced) > 1.4 * kept:
            dear = reduced > max(1.0, np.partition(reduced, kept)[kept])
        if slack.any():
            gone = (rows + np.flatnonzero(slack)).astype(np.int32)
            checked(self._highs.deleteRows(len(gone), gone), "drop cuts")
            self._in_cut, self._cut_limit = self._in_cut[:, ~slack], self._cut_limit[~slack]
        if dear.any():
            gone = (self._first_column + np.flatnonzero(dear)).astype(np.int32)
            checked(self._highs.deleteCols(len(gone), gone), "drop columns")
            self.vehicle, self.trip = self.vehicle[~dear], self.trip[~dear]
            self.members, self.value = self.members[~dear], self.value[~dear]
            self._known = set((self.trip * self.window.vehicles + self.vehicle).tolist())

    def solve(self, deadline: Deadline) -> Duals | None:
        """Solve the LP over the columns so far. None if the time ran out."""
        highs = self._highs
        # New columns leave the last basis feasible; new cuts and bounds leave its duals so.
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if self._primal else _DUAL_SIMPLEX)
        # HiGHS counts its limit from its first run.
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.left_s)
        highs.run()
        if highs.getModelStatus() not in _ENDS:
            # A warm start can end in numerical trouble that a cold one avoids.
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            checked(highs.run(), "solve the relaxation")
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended the relaxation as {highs.modelStatusToString(status)}.")
        solution = highs.getSolution()
        self.value = np.array(solution.col_value)[self._first_column :]
        self.objective = highs.getObjectiveValue()
        self._primal = True
        return self._duals(np.array(solution.row_dual))

    @property
    def counts(self) -> tuple[float, float]:
        """How many riders the solution leaves unserved, and how many trips it makes."""
        riders, trip = self.window.riders, self.trip[: len(self.value)]
        trips = float(self.value.sum())
        return riders - trips - float(self.value[trip >= riders].sum()), trips

    def _duals(self, dual: Floats) -> Duals:
        # Clipping to the right signs makes the bound hold whatever HiGHS's tolerances let through.
        riders, rows = self.window.riders, len(self.size)
        rider = np.minimum(dual[:riders], self.window.penalty - dual[self._unserved_row])
        vehicle = np.maximum(-dual[riders:rows], 0.0)
        priced = np.flatnonzero(dual[self._first_cut :] < -1e-9)
        cut = -dual[self._first_cut + priced]
        in_cut = np.zeros((rows, -(-len(priced) // 64) * 64), np.bool_)
        in_cut[:, : len(priced)] = self._in_cut[:rows, priced]
        bits = np.packbits(in_cut, axis=1, bitorder="little").view(np.uint64)
        worth = rider.sum() - (vehicle * self.window.alike).sum()
        worth -= (cut * self._cut_limit[priced]).sum()
        for row, (low, high) in enumerate(self._counts, self._unserved_row):
            worth += min(dual[row] * low, dual[row] * high)
        # Every column is one trip with one vehicle, so the vehicles can carry the trips' price.
        vehicle -= dual[self._trips_row]
        return Duals(Prices(rider, vehicle, cut, bits[:riders], bits[riders:]), float(worth))


def _counted(in_cut: Bools, members: Ints) -> Bools:
    """[column, cut]: whether the column touches the cut's set twice or more."""
    first, second, vehicle = (in_cut[members[:, place]] for place in range(3))
    return (first & second) | (vehicle & (first | second))
