"""Brute force, the full ILP and the pruned ILP have one optimum."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from taxi2.budget import Deadline
from taxi2.dispatch.decoupled import pair_first
from taxi2.errors import InputError
from taxi2.optimise import pruning, search
from taxi2.optimise.pruning import full, prune
from taxi2.solvers.choice import try_solvers
from taxi2.solvers.mip import solve_mip
from taxi2.window import limits
from taxi2.window.trips import NEVER
from tests.window.samples import brute_force, optimum, random_window

# Each shortcut of the search is forced on windows too small to reach it by themselves.
SHORTCUTS = {
    "as shipped": {},
    "smoothing": {"SMOOTH_FROM_RIDERS": 0},
    "splits alone": {"ROOT_CUT_ROUNDS": 0, "PART_CUT_ROUNDS": 0},
    "tried splits": {"ROOT_CUT_ROUNDS": 0, "PART_CUT_ROUNDS": 0, "TRY_SPLITS_AFTER": 0},
    "cuts after a split": {"ROOT_CUT_ROUNDS": 0},
}


@pytest.fixture(params=SHORTCUTS)
def shortcut(request, monkeypatch):
    for name, value in SHORTCUTS[request.param].items():
        monkeypatch.setattr(search, name, value)
    return request.param


@pytest.fixture(scope="module")
def small():
    windows = [random_window(seed, 3 + seed % 5, 1 + seed % 7) for seed in range(84)]
    return [(window, *brute_force(window)) for window in windows]


@pytest.fixture(scope="module")
def medium():
    windows = [random_window(seed, 24, (6, 12, 30, 14, 10)[seed % 5], side=9) for seed in range(24)]
    return [(w, solve_mip(full(w, Deadline()).program, Deadline()).objective) for w in windows]


def test_every_optimal_assignment_survives(small, shortcut):
    dropped = 0
    for window, value, optimal_columns in small:
        kept = prune(window, Deadline())
        assert kept.complete
        assert kept.bound == value == kept.program.value(kept.start)
        assert kept.program.allows(kept.start)
        assert optimal_columns <= set(zip(kept.vehicle.tolist(), kept.trip.tolist(), strict=True))
        dropped += window.columns_full - len(kept.trip)
    assert dropped > 1000


def test_larger_windows_keep_the_full_optimum(medium, shortcut):
    cuts = splits = 0
    for window, value in medium:
        kept = prune(window, Deadline())
        assert kept.bound == value == solve_mip(kept.program, Deadline()).objective
        tree = search.Search(window, Deadline())
        tree.run()
        cuts, splits = cuts + len(kept.program.cuts), splits + len(tree.parts) - 1
    assert splits > 3 if "split" in shortcut else cuts > 10


def test_every_usable_solver_agrees(small):
    solvers = [trial.solver for trial in try_solvers() if trial.solver]
    assert {"highs", "highs-direct"} <= {solver.name for solver in solvers}
    with_cuts = [case for case in small if prune(case[0], Deadline()).program.cuts]
    assert with_cuts
    for solver, (window, value, _) in itertools.product(solvers, small[::17] + with_cuts[:3]):
        for select in (full, prune):
            outcome = solver.solve(select(window, Deadline()).program)
            assert (outcome.status, outcome.objective) == ("optimal", value), solver.name


class Countdown(Deadline):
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
    for (window, value), questions in itertools.product(medium[:6], (0, 1, 2, 3, 5, 8, 13, 21)):
        kept = prune(window, Countdown(questions))
        assert kept.program.allows(kept.start)
        assert kept.bound <= value <= kept.program.value(kept.start)
        assert kept.bound_after(solve_mip(kept.program, Deadline())) <= value
        gaps += kept.bound < value
    assert gaps


def test_a_search_limit_leaves_the_same_valid_answer_every_time(medium, monkeypatch):
    monkeypatch.setattr(search, "ROOT_CUT_ROUNDS", 0)
    unproven = 0
    for window, value in medium:
        kept, again = prune(window, Deadline(), 0), prune(window, Deadline(), 0)
        assert kept.bound <= value <= kept.program.value(kept.start)
        assert (kept.bound, kept.trip.tolist()) == (again.bound, again.trip.tolist())
        if kept.bound < value:
            unproven += 1
            assert kept.bound_after(solve_mip(kept.program, Deadline())) == kept.bound
    assert unproven


def test_too_many_ties_are_cut_short_and_the_optimum_stays(monkeypatch):
    monkeypatch.setattr(pruning, "_MOST_COLUMNS", 5)
    window = random_window(0, 6, 6)
    window = replace(window, empty_s=np.zeros((6, 6), np.int32))
    kept = prune(window, Deadline())
    assert not kept.complete
    assert kept.bound == kept.program.value(kept.start) == brute_force(window)[0]


@pytest.mark.parametrize("seed", range(10))
def test_decoupled_pairing_is_the_least_driving(seed):
    trips = random_window(seed, 10, 1).trips
    columns = {
        t: (0, {int(trips.first[t]), int(trips.second[t])} - {-1}, int(trips.cost[t]))
        for t in range(len(trips))
    }
    kept, proven = pair_first(trips, Deadline())
    offered = kept.cost < NEVER
    assert proven
    assert kept.cost[offered].sum() == optimum(range(10), [10], columns, NEVER)[0]
    assert sorted({*kept.first[offered], *kept.second[offered]} - {-1}) == list(range(10))


def test_a_full_window_beyond_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10_000)
    window = random_window(0, 8, 6)
    with pytest.raises(InputError, match=rf"{window.columns_full} columns.*--prune exact"):
        full(window, Deadline())
