"""Turn a model's linear objective and rows into whole costs and weights on a window's columns."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from taxi2.base.arrays import Floats, Ints
from taxi2.modelling.linear import CONSTANT, LinearModel, LinearSum, with_slacks_from_zero
from taxi2.modelling.skeleton import NotPrunableError
from taxi2.window.program import Program

# The search keeps costs in 32 bits, and its bounds are exact only well within a double's digits.
LARGEST_COST = 10**8
MOST_ROWS = 1000
_MOST_ENTRIES = 20_000_000
_MOST_SCALE = 10**6


class RowError(NotPrunableError):
    """One of the model's constraints cannot be put in whole numbers."""


@dataclass(frozen=True, eq=False)
class WholeModel:
    """Minimise the costs of the chosen columns, the unserved riders and the slacks.

    In each row, the weights of the chosen columns and of the slacks add up to at most its limit.
    Those weights have no common factor. A slack is a whole number from 0 up, and its cost is not
    negative. A row in which it has a negative weight holds no other slack.
    """

    cost: Ints
    penalty: Ints
    slack_cost: Ints
    # [column, row], with the slacks as the last columns.
    weights: "sparse.csr_array[np.int64]"
    limits: Ints
    unit: Fraction
    offset: float

    def objective(self, value: int) -> float:
        """The model's own objective for this sum of costs."""
        return float(f"{self.offset + float(self.unit * value):.13g}")


def whole_model(
    linear: LinearModel, window: Program, slots: int, objective_place: str | None
) -> WholeModel:
    """`window` lists all the columns, and `slots` counts the slots before the totals."""
    riders, trip, count = window.riders, window.trip, len(window.trip)
    trips = riders + len(window.pair_cost)
    if any(len(values) != count for values in linear.totals):
        raise NotPrunableError("it takes a total of a list that is not over C")
    linear, first_slack = with_slacks_from_zero(linear), slots + len(linear.totals)
    lines = [linear.objective, *(row.terms for row in linear.rows)]
    sums = _matrix(lines, first_slack + len(linear.slacks))
    constant = np.array([line.get(CONSTANT, 0.0) for line in lines])

    # In each matrix, line 0 is the objective and the other lines are the model's rows. total_s is
    # treated as the total of our own costs, plus the penalties.
    total_slot = trips + riders
    by_total = sums[:, [total_slot, *range(slots, first_slack)]]
    by_rider = sums[:, trips:total_slot] + sums[:, [total_slot]] @ sparse.csr_array(
        window.penalty[None, :]
    )
    totals = np.array([window.cost, *linear.totals], float)
    by_trip, by_column, by_slack = (
        sums[:, :trips],
        sums[:, total_slot + 1 : slots],
        sums[:, first_slack:],
    )

    cost = by_total[[0]].toarray()[0] @ totals + by_trip[[0]].toarray()[0][trip]
    if by_column.shape[1]:
        cost += by_column[[0]].toarray()[0]

    # The rows may hold only columns, so N[r] is replaced by 1 minus the trips that carry r.
    by_trip = by_trip[1:] - by_rider[1:] @ _trips_of_riders(window)
    limits = -constant[1:] - by_rider[1:].sum(axis=1)
    starts = np.searchsorted(trip, np.arange(trips + 1))
    if np.diff(starts)[by_trip.indices].sum() + by_total[1:].nnz * count > _MOST_ENTRIES:
        raise NotPrunableError(
            "its constraints are too many for so many columns", _commonest_place(linear)
        )
    weights = by_trip @ sparse.csr_array((np.ones(count), np.arange(count), starts), (trips, count))
    used = np.unique(by_total[1:].indices)
    weights = weights + by_total[1:][:, used] @ sparse.csr_array(totals[used])
    if by_column.shape[1]:
        weights = weights + by_column[1:]
    by_slack = sparse.csr_array(by_slack * _slack_units(linear, weights.tocsr(), limits))

    costs = np.concatenate([cost, by_rider[[0]].toarray()[0], by_slack[[0]].toarray()[0]])
    whole, unit = _in_whole_units(costs, "its costs", objective_place)
    column_cost, penalty, slack_cost = np.split(whole, [count, count + riders])
    rows = sparse.hstack([weights, by_slack[1:]], format="csr")
    return WholeModel(
        column_cost, penalty, slack_cost, *_whole_rows(linear, rows, limits), unit, constant[0]
    )


def _slack_units(
    linear: LinearModel, weights: "sparse.csr_array[np.float64]", limits: Floats
) -> Floats:
    """The unit in which each slack is counted, so that a float slack is a whole number too."""
    units = np.ones(len(linear.slacks))
    for number, (slot, slack) in enumerate(linear.slacks.items()):
        if slack.integral:
            continue
        needs = [
            np.append(weights.data[weights.indptr[n] : weights.indptr[n + 1]], limits[n]) / weight
            for n, row in enumerate(linear.rows)
            if (weight := row.terms.get(slot, 0.0)) < 0
        ]
        what = f"the constraints on {slack.name}"
        units[number] = _in_whole_units(np.concatenate([[0.0], *needs]), what, slack.place)[1]
    return units


def _whole_rows(
    linear: LinearModel, weights: "sparse.csr_array[np.float64]", limits: Floats
) -> tuple["sparse.csr_array[np.int64]", Ints]:
    """From [row, column] to [column, row], with the limits."""
    if not linear.rows:
        return sparse.csr_array((weights.shape[1], 0), dtype=np.int64), np.zeros(0, np.int64)
    # Rows that only forbid columns are merged into one, so there may be any number of them.
    row = np.repeat(np.arange(len(limits)), np.diff(weights.indptr))
    negative = np.bincount(row[weights.data < 0], minlength=len(limits)) > 0
    forbidding = (limits == 0) & ~negative
    largest = np.zeros(len(limits))
    np.maximum.at(largest, row, weights.data)
    ruled_out = np.zeros((1, weights.shape[1]))
    ruled_out[0, weights.indices[forbidding[row] & (weights.data > 1e-14 * largest[row])]] = 1
    others = np.flatnonzero(~forbidding)
    if len(others) > MOST_ROWS:
        reason = f"it has over {MOST_ROWS:,} constraints in a window"
        raise NotPrunableError(reason, _commonest_place(linear))
    weights = sparse.vstack([weights[others], sparse.csr_array(ruled_out)], format="csr")
    places = [*(linear.rows[number].place for number in others), None]

    data, whole_limits = np.zeros(weights.nnz, np.int64), []
    for number, limit in enumerate([*limits[others].tolist(), 0.0]):
        span = slice(weights.indptr[number], weights.indptr[number + 1])
        try:
            data[span], unit = _in_whole_units(
                weights.data[span], "a constraint's coefficients", None
            )
        except NotPrunableError as error:
            raise RowError(str(error), places[number]) from None
        # The allowance keeps a product such as 0.29 * 100 from rounding down to 28.
        scaled = min(max(limit / unit, -1e15), 1e15)
        whole_limits.append(math.floor(scaled + 1e-9 + abs(scaled) * 1e-14))
    rows = sparse.csr_array((data, weights.indices, weights.indptr), weights.shape)
    return rows.T.tocsr(), np.array(whole_limits, np.int64)


def _commonest_place(linear: LinearModel) -> str | None:
    """The place that gives the most rows."""
    return Counter(row.place for row in linear.rows).most_common(1)[0][0]


def _in_whole_units(values: Floats, what: str, place: str | None) -> tuple[Ints, Fraction]:
    """The values as whole multiples of one unit, and that unit, up to floating-point error."""
    largest = float(np.abs(values).max(initial=0))
    # Values that are all tiny or all huge may still be simple multiples of the smallest.
    smallest = float(np.abs(values)[np.abs(values) > 1e-12 * largest].min(initial=largest))
    for base in (1.0, smallest):
        if found := _as_fractions(values / base, largest / base):
            return found[0], found[1] * Fraction(base)
    raise NotPrunableError(
        f"{what} cannot be scaled to whole numbers of at most {LARGEST_COST:,}; round them", place
    )


def _as_fractions(values: Floats, largest: float) -> tuple[Ints, Fraction] | None:
    scale = 1
    while largest * scale < 1e12:
        scaled = values * scale
        whole = np.rint(scaled)
        off = np.abs(scaled - whole) > 1e-14 * largest * scale
        if not off.any():
            numbers = whole.astype(np.int64)
            divisor = max(1, int(np.gcd.reduce(numbers)))
            if largest * scale > LARGEST_COST * divisor:
                return None
            return numbers // divisor, Fraction(divisor, scale)
        more = Fraction(scaled[off.argmax()]).limit_denominator(_MOST_SCALE).denominator
        scale *= more
        if more == 1 or scale > _MOST_SCALE:
            return None
    return None


def _matrix(sums: list[LinearSum], slots: int) -> "sparse.csr_array[np.float64]":
    entries = [(n, at, w) for n, row in enumerate(sums) for at, w in row.items() if at >= 0 and w]
    row, slot, weight = np.array(entries, float).reshape(-1, 3).T
    return sparse.csr_array((weight, (row.astype(int), slot.astype(int))), (len(sums), slots))


def _trips_of_riders(window: Program) -> "sparse.csr_array[np.float64]":
    riders, pairs = window.riders, window.riders + np.arange(len(window.pair_cost))
    rider = np.concatenate([np.arange(riders), window.pair_first, window.pair_second])
    trip = np.concatenate([np.arange(riders), pairs, pairs])
    return sparse.csr_array((np.ones(len(trip)), (rider, trip)), (riders, riders + len(pairs)))
