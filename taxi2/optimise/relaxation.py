"""The LP relaxation, grown by column generation and tightened by odd-set cuts."""

from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Floats, Ints
from taxi2.base.budget import Budget
from taxi2.errors import SolverError
from taxi2.optimise.columns import Columns
from taxi2.optimise.cuts import Cut, in_one_row, packed, unpacked, violated_odd_sets
from taxi2.optimise.ilp import Ilp, checked, counted
from taxi2.optimise.pricing import Prices

TOLERANCE = 1e-6
# Values of HiGHS's options for the simplex strategy and for its edge weights.
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX, _DEVEX = 1, 4, 1
_NORMAL_ENDS = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
# HiGHS's perturbations are off: our solves are short, and undoing them costs more than they save.
_PERTURBATIONS = (
    "dual_simplex_cost_perturbation_multiplier",
    "primal_simplex_bound_perturbation_multiplier",
)
# What the LP pays for missing the range of a count by one, as a multiple of the largest penalty.
_VIOLATION_COST = 20
_KEPT_COLUMNS_PER_RIDER = 5
# When the LP drops columns, it keeps any with a reduced cost up to the first margin, and each
# pair's best column up to the second.
_KEPT_MARGIN, _KEPT_PAIR_MARGIN = 30, 200
# A later round that finds few cuts tries again, with the columns in another order.
_FEW_CUTS, _MOST_RETRIES = 10, 5
_STRONG_BRANCHING_STEPS = 50
_ROUNDING = 1e-12


class CountRange(NamedTuple):
    low: int
    high: int


class CountRanges(NamedTuple):
    """How many riders a branch may leave unserved, and how many trips it may make."""

    unserved: CountRange
    trips: CountRange

    @classmethod
    def unlimited(cls, riders: int) -> "CountRanges":
        return cls(CountRange(0, riders), CountRange(0, riders))


class Counts(NamedTuple):
    """How many riders a solution of the LP leaves unserved, and how many trips it makes."""

    unserved: float
    trips: float


@dataclass(frozen=True, eq=False)
class Duals:
    """Prices, and the dual objective at them."""

    prices: Prices
    value: float
    # The price of each further constraint.
    rows: Floats
    # The prices of the two counts. `trips_price` has been subtracted from each vehicle's price.
    unserved_price: float
    trips_price: float

    @property
    def cuts(self) -> list[Cut]:
        """The cuts that have a price."""
        riders, vehicles = unpacked(self.prices.rider_cuts).T, unpacked(self.prices.vehicle_cuts).T
        return [
            Cut(*(tuple(np.flatnonzero(inside[cut]).tolist()) for inside in (riders, vehicles)))
            for cut in range(len(self.prices.cut))
        ]


class Relaxation:
    """The LP over the columns that have been generated so far.

    Its rows are the riders, the vehicles, the two counts, any further constraints, and the cuts.
    Its first columns leave a rider unserved, are slacks, or violate a row at a high cost. The
    others are described by `vehicle`, `trip`, `members` (as in `Ilp`) and their `value`.

    A row that counted the trips would hold every column, and slow each simplex step by a quarter.
    So that row counts the solo riders less the unserved, which equals 2 * trips - riders.
    """

    def __init__(self, columns: Columns) -> None:
        self.columns, riders = columns, columns.riders
        self._ilp = ilp = Ilp(
            riders,
            columns.alike,
            presolve="off",
            simplex_scale_strategy=0,
            simplex_dual_edge_weight_strategy=_DEVEX,
            **dict.fromkeys(_PERTURBATIONS, 0.0),
        )
        self._highs, self.size = ilp.highs, ilp.size
        self.vehicle = self.trip = np.zeros(0, np.int64)
        self.members = np.zeros((0, 3), np.int64)
        self.value = np.zeros(0)
        self.objective = 0.0
        self._in_cut, self._cut_limit = ilp.in_cut([]), np.zeros(0, np.int64)
        self._allowed = np.ones(columns.trips, np.bool_)
        self._cut_rounds = 0
        self._primal = False
        # The sorted keys of the LP's columns. The last is a sentinel, larger than any key.
        self._known = np.array([2**62])
        self._counts = CountRanges.unlimited(riders)

        upper = np.append(np.full(2, np.inf), columns.limits)
        ilp.add_rows(np.full(len(upper), -np.inf), upper)
        self._unserved_row, self._trips_row = len(self.size), len(self.size) + 1
        unserved = np.stack([np.arange(riders), np.full(riders, self._unserved_row)], axis=1)
        more = np.zeros((riders, len(upper) - 1), np.int64)
        more[:, 0] = -1
        ilp.add_columns(columns.penalty, unserved, more=more)
        # Violating one of these rows is costly but allowed, so that the LP always has a solution.
        violation_cost = _VIOLATION_COST * int(np.abs(columns.penalty).max(initial=1))
        if len(columns.limits):
            violation_cost = columns.no_value - columns.least_value + 1
        ilp.add_slacks(columns.slacks)
        self._first_column = riders + len(columns.slacks.cost) + len(upper)
        self._first_cut = len(self.size) + len(upper)
        for row in range(self._unserved_row, self._first_cut):
            entry = np.array([row], np.int32), np.array([2.0 if row == self._trips_row else -1.0])
            checked(self._highs.addCol(violation_cost, 0, np.inf, 1, *entry), "add a column")

    def add_columns(self, vehicle: Ints, trip: Ints) -> int:
        """Add those of these columns that exist and are new, and count them."""
        columns = self.columns
        keys = np.sort(columns.key(vehicle, trip))
        keys = keys[
            (np.diff(keys, prepend=-1) > 0) & (self._known[self._known.searchsorted(keys)] != keys)
        ]
        vehicle, trip = columns.of_key(keys)
        cost = columns.cost(vehicle, trip)
        keys, vehicle, trip, cost = (each[cost < NEVER] for each in (keys, vehicle, trip, cost))
        if not len(keys):
            return 0
        self._known = np.sort(np.append(self._known, keys), kind="stable")
        members = self._ilp.members(columns.first[trip], columns.second[trip], vehicle)
        rows = np.column_stack([members, np.where(trip < columns.riders, self._trips_row, NOBODY)])
        more: Ints | Bools = counted(self._in_cut, members)
        if len(columns.limits):
            more = np.hstack([columns.weights_of(vehicle, trip), more], dtype=np.int64)
        self._ilp.add_columns(cost, rows, more=more)
        self.vehicle, self.trip = np.append(self.vehicle, vehicle), np.append(self.trip, trip)
        self.members = np.vstack([self.members, members])
        return len(keys)

    def start_unserved(self) -> None:
        """Start from the basis that serves nobody. It saves a step for each unserved rider."""
        highs, riders, basis = self._highs, self.columns.riders, highspy.HighsBasis()
        basic, lowest = [highspy.HighsBasisStatus.kBasic], [highspy.HighsBasisStatus.kLower]
        basis.col_status = basic * riders + lowest * (highs.getNumCol() - riders)
        basis.row_status = lowest * riders + basic * (highs.getNumRow() - riders)
        basis.alien = False
        checked(highs.setBasis(basis), "take a basis")
        self._primal = True

    def allow(self, trips: Bools, counts: CountRanges) -> None:
        """Hold the columns of every other trip at 0, and the two counts within their ranges."""
        if counts != self._counts:
            ranges = counts.unserved, [2 * count - self.columns.riders for count in counts.trips]
            for row, limits in enumerate(ranges, self._unserved_row):
                checked(self._highs.changeRowBounds(row, *limits), "change bounds")
        changed = np.flatnonzero(trips[self.trip] != self._allowed[self.trip])
        upper = np.where(trips[self.trip[changed]], np.inf, 0.0)
        columns = (self._first_column + changed).astype(np.int32)
        status = self._highs.changeColsBounds(len(upper), columns, np.zeros(len(upper)), upper)
        checked(status, "change bounds")
        self._primal = self._primal and not len(changed) and counts == self._counts
        self._allowed, self._counts = trips, counts

    def add_cuts(self) -> int:
        """Add cuts that the solution breaks, and count them."""
        riders, rows = self.columns.riders, len(self.size)
        solution = self._highs.getSolution()
        reduced = np.array(solution.col_dual)
        # The LP can also evade a cut by leaving a rider unserved or a vehicle idle.
        idle = -np.array(solution.row_dual[riders:rows])
        order = np.argsort(
            np.concatenate([reduced[self._first_column :], reduced[:riders], idle]), kind="stable"
        )
        spare = np.vstack([self.members, in_one_row(np.arange(rows))])[order]
        used = np.flatnonzero(self.value > TOLERANCE)
        members, value, most = self.members[used], self.value[used], 20 + riders // 20
        # A cut on riders alone holds whichever vehicle is priced in next, so it needs no reshaping.
        on_riders = np.where(members < riders, members, NOBODY)
        found = [
            *violated_odd_sets(on_riders, value, self.size, spare[:0], most),
            *violated_odd_sets(members, value, self.size, spare, most),
        ]
        for retry in range(min(self._cut_rounds - 1, _MOST_RETRIES)):
            if len(found) < _FEW_CUTS:
                found += [*violated_odd_sets(members, value, self.size, spare, most, 1 + retry)]
        self._cut_rounds += 1
        sets = list({inside.tobytes(): inside for inside in found}.values())
        if not sets:
            return 0
        self._drop_unneeded(
            reduced[self._first_column :], np.array(solution.row_value[self._first_cut :])
        )
        in_cut = np.pad(np.transpose(sets), ((0, 1), (0, 0)))
        limit = self._ilp.add_cuts(in_cut, self.members, self._first_column)
        self._in_cut = np.hstack([self._in_cut, in_cut])
        self._cut_limit = np.append(self._cut_limit, limit)
        self._primal = False
        return len(sets)

    def _drop_unneeded(self, reduced: Floats, cut_value: Floats) -> None:
        """Drop slack cuts and columns of high reduced cost, which only slow the LP down."""
        riders, rows = self.columns.riders, self._first_cut
        slack = cut_value < self._cut_limit - 0.6
        costly = np.zeros(len(reduced), np.bool_)
        kept = _KEPT_COLUMNS_PER_RIDER * riders
        if len(reduced) > 1.4 * kept:
            last = np.partition(reduced, kept)[kept]
            # A large LP has many columns within the margin. They are worth keeping only in the
            # first rounds, while the cuts still move the prices far.
            share = 0.1 if last < _KEPT_MARGIN / 2 and self._cut_rounds > 2 else 1.0
            costly = reduced > max(share * _KEPT_MARGIN, last)
            # With no other trip to turn to, a cut would drive its riders' prices up to the penalty.
            order = np.lexsort((reduced, self.trip))
            best = order[np.diff(self.trip[order], prepend=-1) > 0]
            near = reduced[best] < share * _KEPT_PAIR_MARGIN
            costly[best[near | (self.trip[best] < riders)]] = False
        if slack.any():
            gone = (rows + np.flatnonzero(slack)).astype(np.int32)
            checked(self._highs.deleteRows(len(gone), gone), "drop cuts")
            self._in_cut, self._cut_limit = self._in_cut[:, ~slack], self._cut_limit[~slack]
        if costly.any():
            gone = (self._first_column + np.flatnonzero(costly)).astype(np.int32)
            checked(self._highs.deleteCols(len(gone), gone), "drop columns")
            self.vehicle, self.trip = self.vehicle[~costly], self.trip[~costly]
            self.members, self.value = self.members[~costly], self.value[~costly]
            self._known = np.sort(np.append(self.columns.key(self.vehicle, self.trip), 2**62))

    def solve(self, budget: Budget) -> Duals | None:
        """Solve the LP over the columns so far. None if the time ran out."""
        highs = self._highs
        # Without perturbations the simplex method could stall.
        self._run(budget, 20 * highs.getNumRow() + 1000)
        if highs.getModelStatus() not in _NORMAL_ENDS:
            # A warm start can end in numerical trouble that a cold one avoids.
            highs.clearSolver()
            for name in _PERTURBATIONS:
                highs.setOptionValue(name, 1.0)
            self._primal = False
            self._run(budget)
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

    def estimate(self, trips: Bools, budget: Budget) -> float:
        """Estimate the LP's value with only these trips. Its basis and solution are kept."""
        highs, basis = self._highs, self._highs.getBasis()
        self.allow(trips, self._counts)
        self._run(budget, _STRONG_BRANCHING_STEPS)
        value: float = highs.getObjectiveValue()
        checked(highs.setBasis(basis), "go back to a basis")
        return value

    def _run(self, budget: Budget, most_steps: int = 2**31 - 1) -> None:
        highs = self._highs
        # The last basis stays primal feasible after new columns, and dual feasible after new cuts
        # or bounds.
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if self._primal else _DUAL_SIMPLEX)
        highs.setOptionValue("simplex_iteration_limit", most_steps)
        # HiGHS counts its limit from its first run.
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.left_s)
        highs.run()

    @property
    def counts(self) -> Counts:
        riders, trip = self.columns.riders, self.trip[: len(self.value)]
        trips = float(self.value.sum())
        return Counts(riders - trips - float(self.value[trip >= riders].sum()), trips)

    def _duals(self, dual: Floats) -> Duals:
        riders, rows = self.columns.riders, len(self.size)
        # Convert the duals to those of an LP whose trips' row really counts the trips.
        dual[:riders] -= dual[self._trips_row]
        dual[self._trips_row] *= 2
        # Clipping to the right signs makes the bound hold whatever HiGHS's tolerances let through.
        rider = np.minimum(dual[:riders], self.columns.penalty - dual[self._unserved_row])
        vehicle = np.maximum(-dual[riders:rows], 0.0)
        priced = np.flatnonzero(dual[self._first_cut :] < -1e-9)
        cut = -dual[self._first_cut + priced]
        bits = packed(self._in_cut[:rows, priced])
        value = rider.sum() - (vehicle * self.columns.alike).sum()
        value -= (cut * self._cut_limit[priced]).sum()
        for row, (low, high) in enumerate(self._counts, self._unserved_row):
            value += min(dual[row] * low, dual[row] * high)
        further, limits = (
            np.maximum(-dual[self._trips_row + 1 : self._first_cut], 0.0),
            self.columns.limits,
        )
        if len(limits):
            # These prices can be so large that the sums' rounding matters.
            value -= further @ limits + _ROUNDING * (np.abs(dual).sum() + further @ np.abs(limits))
            value -= self.columns.slacks.most_gain(further)
        # Every column is one trip with one vehicle, so the vehicles can carry the trips' price.
        vehicle -= dual[self._trips_row]
        prices = Prices(rider, vehicle, cut, bits[:riders], bits[riders:])
        unserved_price, trips_price = float(dual[self._unserved_row]), float(dual[self._trips_row])
        return Duals(prices, float(value), further, unserved_price, trips_price)
