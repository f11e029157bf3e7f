"""Brute force, the full ILP and the pruned ILP have one optimum."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from taxi2.base.arrays import NEVER
from taxi2.base.budget import Budget
from taxi2.dispatch.decoupled import pair_first
from taxi2.errors import InputError
from taxi2.optimise import pruning, search
from taxi2.optimise.pruning import prune
from taxi2.solvers.choice import try_solvers
from taxi2.solvers.mip import solve_mip
from taxi2.window import size_limits
from taxi2.window.pair_search import find_trips
from tests.window.samples import (
    brute_force,
    grid,
    listed_columns,
    optimum,
    random_columns,
    random_requests,
    selected,
)

# Each shortcut of the search is forced on windows too small to reach it by themselves.
SHORTCUTS = {
    "as shipped": {},
    "smoothing": {"LARGE_FROM_RIDERS": 0},
    "splits alone": {"ROOT_CUT_ROUNDS": 0, "BRANCH_CUT_ROUNDS": 0},
    "tried splits": {"ROOT_CUT_ROUNDS": 0, "BRANCH_CUT_ROUNDS": 0, "TRY_SPLITS_AFTER": 0},
    "cuts after a split": {"ROOT_CUT_ROUNDS": 0},
}


@pytest.fixture(params=SHORTCUTS)
def shortcut(request, monkeypatch):
    for name, value in SHORTCUTS[request.param].items():
        monkeypatch.setattr(search, name, value)
    return request.param


@pytest.fixture(scope="module")
def small():
    windows = [random_columns(seed, 3 + seed % 5, 1 + seed % 7) for seed in range(84)]
    windows += [listed_columns(seed, 3 + seed % 5, 1 + seed % 7) for seed in range(42)]
    return [(window, *brute_force(window)) for window in windows]


@pytest.fixture(scope="module")
def medium():
    windows = [
        random_columns(seed, 24, (6, 12, 30, 14, 10)[seed % 5], side=9) for seed in range(24)
    ]
    windows += [listed_columns(seed, 24, (6, 14)[seed // 3]) for seed in range(6)]
    return [(w, solve_mip(selected(w, pruned=False)[1], Budget()).objective) for w in windows]


def test_every_optimal_assignment_survives(small, shortcut):
    dropped = 0
    for window, value, optimal_columns in small:
        kept, program = selected(window)
        assert kept.complete
        assert kept.bound == value == program.value(kept.incumbent)
        assert program.allows(kept.incumbent)
        assert optimal_columns <= set(zip(kept.vehicle.tolist(), kept.trip.tolist(), strict=True))
        dropped += window.count - len(kept.trip)
    assert dropped > 1000


def test_larger_windows_keep_the_full_optimum(medium, shortcut):
    cuts = splits = 0
    for window, value in medium:
        kept, program = selected(window)
        assert kept.bound == value == solve_mip(program, Budget()).objective
        tree = search.Search(window, Budget())
        tree.run()
        cuts, splits = cuts + len(program.cuts), splits + len(tree.branches) - 1
    assert splits > 3 if "split" in shortcut else cuts > 10


def test_every_usable_solver_agrees(small):
    solvers = [trial.solver for trial in try_solvers() if trial.solver]
    assert {"highs", "highs-direct"} <= {solver.name for solver in solvers}
    with_cuts = [case for case in small if selected(case[0])[1].cuts]
    assert with_cuts
    for solver, (window, value, _) in itertools.product(solvers, small[::25] + with_cuts[:3]):
        for pruned in (False, True):
            outcome = solver.solve(selected(window, pruned=pruned)[1])
            assert (outcome.status, outcome.objective) == ("optimal", value), solver.name


class Countdown(Budget):
    """Passes after it has been asked so many times, so each point of the search gets its turn."""

    def __init__(self, questions):
        super().__init__()
        self.questions = questions

    @property
    def passed(self):
        self.questions -= 1
        return self.questions < 0


def test_a_search_stopped_at_any_point_has_a_valid_assignment_and_bound(medium, shortcut):
    gaps = 0
    for (window, value), questions in itertools.product(
        medium[:5] + medium[-2:], (0, 1, 2, 3, 5, 8, 13, 21)
    ):
        kept, program = selected(window, Countdown(questions))
        assert program.allows(kept.incumbent)
        assert kept.bound <= value <= program.value(kept.incumbent)
        assert not kept.complete or solve_mip(program, Budget()).objective == value
        gaps += kept.bound < value
    assert gaps


def test_a_search_limit_leaves_the_same_valid_answer_every_time(medium, monkeypatch):
    monkeypatch.setattr(search, "ROOT_CUT_ROUNDS", 0)
    unproven = 0
    for window, value in medium:
        (kept, program), again = selected(window, most_splits=0), prune(window, Budget(), 0)
        assert kept.bound <= value <= program.value(kept.incumbent)
        assert (kept.bound, kept.trip.tolist()) == (again.bound, again.trip.tolist())
        if kept.bound < value:
            unproven += 1
            assert not kept.complete
    assert unproven


def test_too_many_ties_are_cut_short_and_the_optimum_stays(monkeypatch):
    monkeypatch.setattr(pruning, "_MOST_COLUMNS", 5)
    window = random_columns(0, 6, 6)
    window = replace(window, empty_s=np.zeros((6, 6), np.int32))
    kept, program = selected(window)
    assert not kept.complete
    assert kept.bound == program.value(kept.incumbent) == brute_force(window)[0]


@pytest.mark.parametrize("seed", range(10))
def test_decoupled_pairing_is_the_least_driving(seed):
    requests = random_requests(seed, 10, 200, grid())
    trips = find_trips(requests, grid())
    columns = {
        t: (0, {int(trips.first[t]), int(trips.second[t])} - {-1}, int(trips.cost[t]))
        for t in range(len(trips))
    }
    kept, proven, _ = pair_first(trips, requests, Budget())
    offered = kept.cost < NEVER
    assert proven
    assert kept.cost[offered].sum() == optimum(range(10), [10], columns, NEVER)[0]
    assert sorted({*kept.first[offered], *kept.second[offered]} - {-1}) == list(range(10))


def test_a_full_window_beyond_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(size_limits, "memory_bytes", lambda: 10_000)
    window = random_columns(0, 8, 6)
    with pytest.raises(InputError, match=rf"{window.count} columns.*--prune exact"):
        selected(window, pruned=False)
