"""Our matching is SciPy's, ties included, so that stored runs go on as they began."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from taxi2.dispatch.rebalancing.matching import cheapest_matching


@pytest.mark.parametrize("most", [1, 2, 5, 1000, 2**29, 2**35])
def test_the_same_matching_as_scipy(most):
    random = np.random.default_rng(most)
    for _ in range(150):
        cost = random.integers(most, size=random.integers(70, size=2))
        # Vehicles on one node, and riders from one node, are ties of another kind.
        twins = cost[np.ix_(*(random.integers(n or 1, size=n) for n in cost.shape))]
        for table in (cost, twins, (twins > most // 8) * (most - 1)):
            assert np.array_equal(cheapest_matching(table), linear_sum_assignment(table))
