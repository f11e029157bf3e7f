"""A copy of a simulation goes on by itself."""

import copy

import polars as pl
import pytest

import taxi2
from tests.runs.towns import grid_town
from tests.studies.town import record


def started(**keywords):
    settings = taxi2.Settings.preset("best", solver="highs-direct", vehicles=4, window=60)
    simulation = taxi2.Simulation(grid_town(riders=15), settings, **keywords)
    for _ in range(5):
        simulation.step()
    return simulation


def finished(simulation):
    while not simulation.finished:
        simulation.step()
    run = simulation.save()
    return record(run.folder)


@pytest.fixture(scope="module")
def unbranched():
    return finished(started())


@pytest.mark.parametrize("branch", [taxi2.Simulation.copy, copy.copy, copy.deepcopy])
def test_no_branch_changes_another(branch, unbranched):
    trunk = started()
    trunk.plan()
    same, other, time_s = branch(trunk), branch(trunk), trunk.time_s
    for _ in range(4):
        other.step({})
    assert finished(other) != unbranched
    assert trunk.time_s == same.time_s == time_s
    assert finished(trunk) == finished(same) == unbranched


def test_only_a_deep_copy_has_its_own_policy():
    class Counting:
        calls = 0

        def __call__(self, window):
            self.calls += 1
            return pl.col("cost")

    cost = Counting()
    trunk = started(policy=taxi2.Policy(cost=cost))
    calls = cost.calls
    finished(copy.deepcopy(trunk))
    assert cost.calls == calls
    finished(trunk.copy())
    assert cost.calls > calls
