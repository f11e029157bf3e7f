import numpy as np
import pytest

from taxi2.optimise.cuts import violated_odd_sets


def odd_sets(members, value, size, cheap=()):
    cheap = np.array(cheap, np.int64).reshape(-1, 3)
    sets = violated_odd_sets(np.array(members), np.array(value), np.array(size), cheap, 99)
    return sorted({tuple(np.flatnonzero(inside).tolist()) for inside in sets})


TRIANGLE = [[0, 1, -1], [1, 2, -1], [2, 0, -1]]


def test_a_triangle_of_half_pairs_is_cut():
    assert odd_sets([*TRIANGLE, [3, 4, -1]], [0.5, 0.5, 0.5, 1], [1] * 5) == [(0, 1, 2)]


def test_a_cut_takes_in_the_cheapest_way_round_it():
    # Rider 0 could pair with rider 3, whose partner 4 could pair with 5, who is alone.
    used = [*TRIANGLE, [3, 4, -1], [5, -1, -1]], [0.5, 0.5, 0.5, 1, 1], [1] * 6
    assert odd_sets(*used, [[0, 3, -1], [4, 5, -1]]) == [(0, 1, 2, 3, 4)]
    assert odd_sets(*used, [[4, 5, -1], [0, 3, -1]]) == [(0, 1, 2)]


def test_an_odd_cycle_through_a_vehicle_is_cut():
    # Vehicle 2 half takes each rider alone, and vehicle 3 half takes both.
    assert odd_sets([[0, -1, 2], [1, -1, 2], [0, 1, 3]], [0.5] * 3, [1] * 4) == [(0, 1, 2)]


def test_an_even_cycle_is_not():
    assert odd_sets([[0, 1, -1], [1, 2, -1], [2, 3, -1], [3, 0, -1]], [0.5] * 4, [1] * 4) == []


@pytest.mark.parametrize("seed", range(5))
def test_every_set_found_is_odd_and_broken(seed):
    from scipy.optimize import linprog

    random = np.random.default_rng(seed)
    members = np.array([random.choice(80, 3, replace=False) for _ in range(150)])
    members[::2, 1] = -1
    size = random.choice([1, 1, 1, 2], size=80)
    matrix = (members[None] == np.arange(80)[:, None, None]).any(axis=2)
    value = linprog(-1 - (members[:, 1] >= 0) / 2 - random.random(150) / 9, matrix, size).x
    sets = odd_sets(members[value > 1e-6], value[value > 1e-6], size, members)
    assert sets
    for rows in map(list, sets):
        assert value[matrix[rows].sum(axis=0) >= 2].sum() > size[rows].sum() // 2 + 1e-3
