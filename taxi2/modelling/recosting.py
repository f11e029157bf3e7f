"""A model's linear objective and rows, as whole numbers on the columns of the full window."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from taxi2.arrays import NOBODY, Floats, Ints
from taxi2.modelling.flattening import CONSTANT, Linear, Sum
from taxi2.modelling.skeleton import UncoveredError
from taxi2.optimise.columns import Columns, ListedColumns
from taxi2.optimise.constrained import ConstrainedColumns
from taxi2.optimise.greedy import Assignment

# The search keeps costs in 32 bits, and its bounds are exact only well within a double's digits.
LARGEST_COST = 10**8
MOST_ROWS = 1000
_MOST_ENTRIES = 20_000_000
_MOST_SCALE = 10**6


@dataclass(frozen=True, eq=False)
class Recosted:
    """The model's objective is `offset + unit * value`, for a value in these `columns`."""

    columns: ListedColumns
    unit: Fraction
    offset: float

    def objective(self, value: int) -> float:
        return float(f"{self.offset + float(self.unit * value):.13g}")

    def value(self, vehicle: Ints, trip: Ints) -> int | None:
        """None if the model does not allow these columns together."""
        columns = self.columns
        if (columns.position(vehicle, trip) == len(columns.column_cost)).any():
            return None
        value = Assignment.of(columns, vehicle, trip).value
        return None if value == columns.no_value else value


def recosted(linear: Linear, columns: Columns, vehicle: Ints, trip: Ints, slots: int) -> Recosted:
    """`vehicle` and `trip` list all the `columns`, and `slots` counts all but the totals."""
    trips, riders, count = columns.trips, columns.riders, len(trip)
    if any(len(values) != count for values in linear.totals):
        raise UncoveredError("it takes a total of a list that is not over C")
    sums = _matrix([linear.objective, *linear.rows], slots + len(linear.totals))
    constant = np.array([row.get(CONSTANT, 0.0) for row in (linear.objective, *linear.rows)])

    # total_s is one more total, plus the penalties.
    at = trips + riders
    by_total = sums[:, [at, *range(slots, sums.shape[1])]]
    by_rider = sums[:, trips:at] + sums[:, [at]] @ sparse.csr_array(columns.penalty[None, :])
    totals = np.array([columns.cost(vehicle, trip), *linear.totals], float)
    by_trip, by_column = sums[:, :trips], sums[:, at + 1 : slots]

    cost = by_total[[0]].toarray()[0] @ totals + by_trip[[0]].toarray()[0][trip]
    if by_column.shape[1]:
        cost += by_column[[0]].toarray()[0]
    whole, unit = _whole(np.append(cost, by_rider[[0]].toarray()[0]), "its costs")
    least = np.full(trips, LARGEST_COST)
    np.minimum.at(least, trip, whole[:count])
    listed = ListedColumns(
        penalty=whole[count:],
        alike=columns.alike,
        first=columns.first,
        second=columns.second,
        trip_cost=least,
        column_vehicle=vehicle,
        column_trip=trip,
        column_cost=whole[:count],
    )
    if not linear.rows:
        return Recosted(listed, unit, constant[0])

    # In a row, N is 1 less the rider's trips.
    by_trip = by_trip[1:] - by_rider[1:] @ _trips_of_riders(columns)
    limits = -constant[1:] - by_rider[1:].sum(axis=1)
    starts = np.searchsorted(trip, np.arange(trips + 1))
    if np.diff(starts)[by_trip.indices].sum() + by_total[1:].nnz * count > _MOST_ENTRIES:
        raise UncoveredError("its constraints are too many for so many columns")
    weights = by_trip @ sparse.csr_array((np.ones(count), np.arange(count), starts), (trips, count))
    used = np.unique(by_total[1:].indices)
    weights = weights + by_total[1:][:, used] @ sparse.csr_array(totals[used])
    if by_column.shape[1]:
        weights = weights + by_column[1:]
    return Recosted(_constrained(listed, weights.tocsr(), limits), unit, constant[0])


def _constrained(
    listed: ListedColumns, weights: "sparse.csr_array[np.float64]", limits: Floats
) -> ListedColumns:
    # Any number of rows that only rule columns out are one row.
    row = np.repeat(np.arange(len(limits)), np.diff(weights.indptr))
    negative = np.bincount(row[weights.data < 0], minlength=len(limits)) > 0
    forbidding = (limits == 0) & ~negative
    ruled_out = np.zeros((1, weights.shape[1]))
    ruled_out[0, weights.indices[forbidding[row] & (weights.data > 1e-9)]] = 1
    others = np.flatnonzero(~forbidding)
    if len(others) > MOST_ROWS:
        raise UncoveredError(f"it has over {MOST_ROWS:,} constraints in a window")
    weights = sparse.vstack([weights[others], sparse.csr_array(ruled_out)], format="csr")

    data, whole_limits = np.zeros(weights.nnz, np.int64), []
    for number, limit in enumerate([*limits[others].tolist(), 0.0]):
        span = slice(weights.indptr[number], weights.indptr[number + 1])
        data[span], unit = _whole(weights.data[span], "a constraint's coefficients")
        # The allowance keeps a product such as 0.29 * 100 from rounding down to 28.
        scaled = min(max(limit / unit, -1e15), 1e15)
        whole_limits.append(math.floor(scaled + 1e-9 + abs(scaled) * 1e-14))
    rows = sparse.csr_array((data, weights.indices, weights.indptr), weights.shape)
    return ConstrainedColumns.of(listed, rows.T.tocsr(), np.array(whole_limits, np.int64))


def _whole(values: Floats, what: str) -> tuple[Ints, Fraction]:
    """Whole numbers, and the unit in which they are the values but for a double's last digits."""
    scale, largest = 1, float(np.abs(values).max(initial=0))
    while largest * scale < 1e12:
        scaled = values * scale
        whole = np.rint(scaled)
        off = np.abs(scaled - whole) > 1e-14 * largest * scale
        if not off.any():
            numbers = whole.astype(np.int64)
            divisor = max(1, int(np.gcd.reduce(numbers)))
            if largest * scale > LARGEST_COST * divisor:
                break
            return numbers // divisor, Fraction(divisor, scale)
        more = Fraction(scaled[off.argmax()]).limit_denominator(_MOST_SCALE).denominator
        scale *= more
        if more == 1 or scale > _MOST_SCALE:
            break
    raise UncoveredError(
        f"{what} cannot be scaled to whole numbers of at most {LARGEST_COST:,}; round them"
    )


def _matrix(sums: list[Sum], slots: int) -> "sparse.csr_array[np.float64]":
    entries = [(n, at, w) for n, row in enumerate(sums) for at, w in row.items() if at >= 0 and w]
    row, slot, weight = np.array(entries, float).reshape(-1, 3).T
    return sparse.csr_array((weight, (row.astype(int), slot.astype(int))), (len(sums), slots))


def _trips_of_riders(columns: Columns) -> "sparse.csr_array[np.float64]":
    pairs = np.flatnonzero(columns.second != NOBODY)
    rider = np.append(columns.first, columns.second[pairs])
    trip = np.append(np.arange(columns.trips), pairs)
    return sparse.csr_array((np.ones(len(trip)), (rider, trip)), (columns.riders, columns.trips))
