"""The LP relaxation of a window, grown by column generation and tightened by odd-set cuts."""

from dataclasses import dataclass

import highspy
import numpy as np

from taxi2.arrays import Bools, Floats, Ints
from taxi2.errors import SolverError
from taxi2.window.candidates import Window
from taxi2.window.cuts import broken_sets
from taxi2.window.deadline import Deadline
from taxi2.window.highs import checked, new_highs
from taxi2.window.pricing import Prices, column_costs
from taxi2.window.program import NOBODY, Cut

TOLERANCE = 1e-6
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
STATS = {}
import time


def stat(k, v):
    STATS[k] = STATS.get(k, 0) + v


P = dict(
    few=2, maxcuts=40, slack=0.1, keep=5, per=4, root=30, node=2, tail=3, strong=0, shed=1, early=0
)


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
    """Rows are the riders, the vehicles, then the cuts. The first columns leave a rider unserved."""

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

        self._highs = new_highs(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1
        )
        lower = np.concatenate([np.ones(riders), np.full(window.vehicles, -np.inf)])
        none = np.zeros(0, np.int32)
        status = self._highs.addRows(
            len(lower), lower, self.size.astype(float), 0, none, none, np.zeros(0)
        )
        checked(status, "add rows")
        self._add(np.full(riders, window.penalty), np.arange(riders), np.arange(riders))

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
        column, place = np.nonzero(members != NOBODY)
        row = members[column, place]
        if len(self._cut_limit):
            in_column, cut = np.nonzero(_counted(self._in_cut, members))
            column, row = np.append(column, in_column), np.append(row, len(self.size) + cut)
            order = np.argsort(column, kind="stable")
            column, row = column[order], row[order]
        self._add(cost, column, row)
        self.vehicle, self.trip = np.append(self.vehicle, vehicle), np.append(self.trip, trip)
        self.members = np.vstack([self.members, members])
        return len(keys)

    def allow(self, trips: Bools) -> None:
        """Hold the columns of every other trip at 0."""
        changed = np.flatnonzero(trips[self.trip] != self._allowed[self.trip])
        upper = np.where(trips[self.trip[changed]], np.inf, 0.0)
        columns = (self.window.riders + changed).astype(np.int32)
        status = self._highs.changeColsBounds(len(upper), columns, np.zeros(len(upper)), upper)
        checked(status, "change bounds")
        self._allowed, self._primal = trips, False

    def add_cuts(self) -> int:
        """Add cuts that the solution breaks, and count them."""
        used = np.flatnonzero(self.value > TOLERANCE)
        members, value = self.members[used], self.value[used]
        # A cut on riders alone holds whichever vehicle is priced in next, so those come first.
        sets = broken_sets(np.ascontiguousarray(members[:, :2]), value, self.size)
        if len(sets) < P["few"]:
            sets += broken_sets(members, value, self.size)
        sets = list(dict.fromkeys(sets))[: P["maxcuts"] + self.window.riders // 10]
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
            (self.window.riders + column).astype(np.int32), np.ones(len(column)),
        )  # fmt: skip
        checked(status, "add cuts")
        self._in_cut = np.hstack([self._in_cut, in_cut])
        self._cut_limit = np.append(self._cut_limit, limit)
        self._primal = False
        return len(sets)

    def shed(self) -> None:
        """Drop the slack cuts and the dearest columns, which only slow the LP down."""
        riders, rows = self.window.riders, len(self.size)
        solution = self._highs.getSolution()
        slack = np.array(solution.row_value)[rows:] < self._cut_limit - P["slack"]
        reduced = np.array(solution.col_dual)[riders:]
        dear = np.zeros(len(reduced), np.bool_)
        if len(reduced) > (P["keep"] + 2) * riders:
            dear = reduced > max(1.0, np.partition(reduced, P["keep"] * riders)[P["keep"] * riders])
        if slack.any():
            gone = (rows + np.flatnonzero(slack)).astype(np.int32)
            checked(self._highs.deleteRows(len(gone), gone), "drop cuts")
            self._in_cut, self._cut_limit = self._in_cut[:, ~slack], self._cut_limit[~slack]
        if dear.any():
            gone = (riders + np.flatnonzero(dear)).astype(np.int32)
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
        t = time.perf_counter()
        checked(highs.run(), "solve the relaxation")
        stat("primal" if self._primal else "dual", 1000 * (time.perf_counter() - t))
        stat("lps", 1)
        stat("its", highs.getInfo().simplex_iteration_count)
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended the relaxation as {highs.modelStatusToString(status)}.")
        solution = highs.getSolution()
        self.value = np.array(solution.col_value)[self.window.riders :]
        self.objective = highs.getObjectiveValue()
        self._primal = True
        return self._duals(np.array(solution.row_dual))

    def _duals(self, dual: Floats) -> Duals:
        # Clipping to the right signs makes the bound hold whatever HiGHS's tolerances let through.
        riders, rows = self.window.riders, len(self.size)
        rider = np.minimum(dual[:riders], self.window.penalty)
        vehicle = np.maximum(-dual[riders:rows], 0.0)
        priced = np.flatnonzero(dual[rows:] < -1e-9)
        cut = -dual[rows:][priced]
        in_cut = np.zeros((rows, -(-len(priced) // 64) * 64), np.bool_)
        in_cut[:, : len(priced)] = self._in_cut[:rows, priced]
        bits = np.packbits(in_cut, axis=1, bitorder="little").view(np.uint64)
        worth = rider.sum() - (vehicle * self.window.alike).sum()
        worth -= (cut * self._cut_limit[priced]).sum()
        return Duals(Prices(rider, vehicle, cut, bits[:riders], bits[riders:]), float(worth))


def _counted(in_cut: Bools, members: Ints) -> Bools:
    """[column, cut]: whether the column touches the cut's set twice or more."""
    first, second, vehicle = (in_cut[members[:, place]] for place in range(3))
    return (first & second) | (vehicle & (first | second))
