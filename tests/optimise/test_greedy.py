import numpy as np
import pytest

from taxi2.base.budget import Budget
from taxi2.optimise.greedy import disjoint, with_vehicles
from tests.window.samples import listed_columns, optimum, plain_columns, random_columns


@pytest.mark.parametrize("source", [random_columns, listed_columns])
@pytest.mark.parametrize("seed", range(24))
def test_given_trips_get_their_best_vehicles(source, seed):
    window = source(seed, 8, 1 + seed % 6)
    order = np.random.default_rng(seed).permutation(window.trips)
    chosen = disjoint(order, window.first, window.second, 8)
    columns = {
        (i, t): (i, {int(window.first[t]), int(window.second[t])} - {-1}, cost)
        for (i, t), cost in plain_columns(window).items()
        if t in chosen
    }
    expected = optimum(range(8), window.alike.tolist(), columns, window.penalty)[0]
    assert with_vehicles(window, chosen, Budget())[0].value == expected
