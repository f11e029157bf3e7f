"""The parts of the search that only long or large windows reach."""

from dataclasses import replace

import numpy as np
import pytest

from taxi2.base.budget import Budget
from taxi2.check.bounds import least_value
from taxi2.optimise import search
from taxi2.optimise.pricing import price
from taxi2.optimise.relaxation import Relaxation
from taxi2.optimise.smoothing import smoothed_prices
from taxi2.solvers.mip import solve_mip
from tests.check.test_bounds import drawn, optimum, problem_of, searched
from tests.window.samples import random_columns, selected


def test_a_search_that_starts_again_leaves_one_whole_proof(monkeypatch):
    monkeypatch.setattr(Relaxation, "add_cuts", lambda *_: 0)
    monkeypatch.setattr(search, "TRY_SPLITS_AFTER", 0)
    starts, split_at = [], search.split_at
    monkeypatch.setattr(search, "split_at", lambda *at: starts.append(at) or split_at(*at))
    for seed in range(6):
        # Seven riders who go only in pairs: the LP serves them all, and no assignment does.
        trips, rows, _ = drawn(seed, 7, 4)
        rows = [row for row in rows if row[2] >= 0]
        problem = problem_of(rows, 7, 4, 600)
        assert least_value(problem, searched(trips, rows, problem)) == optimum(rows, problem)
    assert starts


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_that_serves_few_of_the_riders_gets_the_optimum(seed):
    window = random_columns(seed, 34, 2, side=9)
    kept, program = selected(window)
    full = solve_mip(selected(window, pruned=False)[1], Budget())
    assert kept.bound == program.value(kept.incumbent) == full.objective


def test_smoothed_prices_bound_the_optimum_closely_from_a_sample_of_the_vehicles():
    window = random_columns(0, 150, 120, side=14)
    window = replace(window, penalty=np.full(150, 20_000))
    prices = smoothed_prices(window, Budget())
    gain = np.zeros(window.riders)
    np.minimum.at(gain, window.first, price(window, prices, 0.0).least_by_trip)
    bound = prices.rider.sum() - prices.vehicle @ window.alike + gain.sum()
    assert 0.9 < bound / selected(window)[0].bound <= 1
