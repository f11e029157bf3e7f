import numpy as np
import pytest

from taxi2.optimise.cuts import violated_odd_sets


def test_a_triangle_of_half_pairs_is_cut():
    members = np.array([[0, 1], [1, 2], [2, 0], [3, 4]])
    assert violated_odd_sets(members, np.array([0.5, 0.5, 0.5, 1]), np.ones(5, np.int64)) == [
        (0, 1, 2)
    ]


def test_an_odd_cycle_through_a_vehicle_is_cut():
    # Vehicle 2 half takes each rider alone, and vehicle 3 half takes both.
    members = np.array([[0, -1, 2], [1, -1, 2], [0, 1, 3]])
    assert violated_odd_sets(members, np.full(3, 0.5), np.ones(4, np.int64)) == [(0, 1, 2)]


def test_an_even_cycle_is_not():
    members = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    assert violated_odd_sets(members, np.full(4, 0.5), np.ones(4, np.int64)) == []


@pytest.mark.parametrize("seed", range(5))
def test_every_set_found_is_odd_and_broken(seed):
    from scipy.optimize import linprog

    random = np.random.default_rng(seed)
    members = np.array([random.choice(80, 3, replace=False) for _ in range(150)])
    members[::2, 1] = -1
    size = random.choice([1, 1, 1, 2], size=80)
    matrix = (members[None] == np.arange(80)[:, None, None]).any(axis=2)
    value = linprog(-1 - (members[:, 1] >= 0) / 2 - random.random(150) / 9, matrix, size).x
    sets = violated_odd_sets(members[value > 1e-6], value[value > 1e-6], size)
    assert sets
    for rows in map(list, sets):
        assert value[matrix[rows].sum(axis=0) >= 2].sum() > size[rows].sum() // 2 + 1e-3
