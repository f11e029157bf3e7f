import numpy as np
import pytest

from taxi2.budget import Deadline
from taxi2.optimise.greedy import disjoint, with_vehicles
from tests.window.samples import optimum, plain_columns, random_window


@pytest.mark.parametrize("seed", range(24))
def test_given_trips_get_their_best_vehicles(seed):
    window = random_window(seed, 8, 1 + seed % 6)
    trips = window.trips
    order = np.random.default_rng(seed).permutation(len(trips))
    chosen = disjoint(order, trips.first, trips.second, 8)
    columns = {
        (i, t): (i, {int(trips.first[t]), int(trips.second[t])} - {-1}, cost)
        for (i, t), cost in plain_columns(window).items()
        if t in chosen
    }
    expected = optimum(range(8), window.alike.tolist(), columns, window.penalty)[0]
    assert with_vehicles(window, chosen, Deadline())[0].value == expected
