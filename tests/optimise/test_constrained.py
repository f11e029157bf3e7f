"""Under further constraints too, pruning keeps the optimum of the full ILP."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from taxi2.base.budget import Budget
from taxi2.optimise.constrained import ConstrainedColumns
from taxi2.optimise.greedy import Assignment
from taxi2.optimise.pruning import prune
from tests.optimise.test_pruning import Countdown
from tests.window.samples import listed_columns


def random_rows(columns, seed):
    """Limits on counts and on totals, floors, and equations; some leave no assignment."""
    random, size, riders = np.random.default_rng(seed), len(columns.column_cost), columns.riders
    paired = (columns.column_trip >= riders).astype(int)
    some = random.integers(3, size=size)
    kinds = [
        [(4 * paired, riders // 2)],
        [(some, riders // 5)],
        [(random.integers(100, size=size), 12 * riders)],
        [(random.integers(-50, 50, size=size), -5 * riders)],
        [(-1 - paired, -riders // 2)],
        [(some, 3), (-some, -3)],
        [((random.random(size) < 0.3).astype(int), 0)],
        [(2 * paired, 1), (-2 * paired, -1)],
    ]
    chosen = random.choice(8, 1 + seed % 3, replace=False, p=np.array([3] * 7 + [1]) / 22)
    weights, limits = zip(*(row for kind in chosen for row in kinds[kind]), strict=True)
    return np.array(weights).T, np.array(limits)


def full_optimum(columns, weights, limits, among=None, slack_cost=()):
    trip = columns.column_trip
    carries = np.array(
        [(columns.first[trip] == k) | (columns.second[trip] == k) for k in range(columns.riders)]
    )
    uses = columns.column_vehicle == np.arange(columns.vehicles)[:, None]
    ours = np.pad(np.vstack([carries, uses]), ((0, 0), (0, len(slack_cost))))
    rows = LinearConstraint(
        np.vstack([ours, weights.T]), ub=[*[1] * columns.riders, *columns.alike, *limits]
    )
    keys = columns.key(*columns.listed())
    bounds = Bounds(0, np.inf if among is None else np.isin(keys, among))
    cost = np.append(columns.column_cost - columns.penalty @ carries, slack_cost)
    found = milp(cost, constraints=rows, integrality=1, bounds=bounds, options={"mip_rel_gap": 0})
    return round(found.fun + columns.penalty.sum()) if found.success else None


@pytest.fixture(scope="module")
def cases():
    sizes = [(4 + seed % 5, 2 + seed % 4) for seed in range(60)] + [(16, 6), (14, 12)] * 6
    made = []
    for seed, size in enumerate(sizes):
        columns = listed_columns(seed, *size)
        rows = random_rows(columns, seed)
        made.append((columns, rows, full_optimum(columns, *rows)))
    return made


def value_of(columns, rows, kept):
    """The value of the incumbent, which must be an assignment that keeps the rows."""
    vehicle, trip = kept.vehicle[kept.incumbent], kept.trip[kept.incumbent]
    assert (rows[0][columns.position(vehicle, trip)].sum(axis=0) <= rows[1]).all()
    riders = [k for k in (*columns.first[trip], *columns.second[trip]) if k >= 0]
    assert len(set(riders)) == len(riders)
    assert (np.bincount(vehicle, minlength=columns.vehicles) <= columns.alike).all()
    return columns.cost(vehicle, trip).sum() + np.delete(columns.penalty, riders).sum()


def constrained(columns, rows):
    return ConstrainedColumns.of(columns, csr_array(rows[0]), rows[1])


def test_the_optimum_is_proven_and_kept(cases):
    bites = impossible = 0
    for columns, rows, value in cases:
        kept = prune(constrained(columns, rows), Budget(), 250)
        if value is None:
            assert kept.incumbent is None
            impossible += 1
            continue
        assert kept.complete
        assert kept.bound == value == value_of(columns, rows, kept)
        assert full_optimum(columns, *rows, among=columns.key(kept.vehicle, kept.trip)) == value
        bites += prune(columns, Budget()).bound < value
    assert bites > 30 and impossible > 2


def test_slacks_give_the_optimum_of_the_full_ilp():
    for seed in range(12):
        columns, random = listed_columns(seed, 5 + seed % 6, 4), np.random.default_rng(seed)
        count = len(columns.column_cost)
        # The first slack relaxes two rows and the second one. Together they have a cap.
        slacks = np.array([[-1, -3, 0, 1], [0, 0, -7, 2]])
        weights = np.vstack([random.integers(-5, 30, (count, 4)) * [1, 1, 1, 0], slacks])
        limits, slack_cost = random.integers(0, 40, 4), random.integers(0, 60, 2)
        soft = ConstrainedColumns.of(columns, csr_array(weights), limits, slack_cost)
        kept = prune(soft, Budget(), 250)
        chosen = Assignment.of(soft, kept.vehicle[kept.incumbent], kept.trip[kept.incumbent])
        value = full_optimum(columns, weights, limits, slack_cost=slack_cost)
        assert kept.bound == chosen.value == value


def test_a_stopped_search_claims_nothing_false(cases):
    for columns, rows, value in cases[-16:]:
        for limits in ((Countdown(0),), (Countdown(4),), (Countdown(15),), (Budget(), 1)):
            kept = prune(constrained(columns, rows), *limits)
            assert value is None or kept.bound <= value
            assert kept.incumbent is None or value <= value_of(columns, rows, kept)
