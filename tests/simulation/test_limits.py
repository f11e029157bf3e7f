import polars as pl
import pytest

import taxi2
from taxi2.solvers import direct
from taxi2.window import size_limits
from tests.runs.towns import grid_town, quick_run
from tests.window.samples import brute_force, random_columns, selected


@pytest.mark.parametrize("solver", ["highs", "highs-direct", "gecode"])
@pytest.mark.parametrize("prune", ["exact", "none"])
def test_with_no_time_riders_are_served_and_nothing_is_called_proven(solver, prune, tmp_path):
    city = grid_town(150)
    run = quick_run(city, tmp_path, solver=solver, prune=prune, time_limit=0.001, window=120)
    assert taxi2.check_run(run) == []
    assert run.summary.served > 100
    unproven = run.windows.filter(~pl.col("proven"))
    assert len(unproven)
    assert (unproven["bound"] <= unproven["objective"]).all()
    assert f"{len(unproven)} of {len(run.windows)} windows are not proven" in str(run.summary)


def test_a_generous_limit_changes_nothing(tmp_path):
    free = quick_run(grid_town(), tmp_path / "free")
    limited = quick_run(grid_town(), tmp_path / "limited", time_limit=600)
    assert limited.legs.equals(free.legs)
    assert limited.windows["proven"].all()


def test_a_large_program_is_solved_in_a_process_that_a_limit_can_end(monkeypatch):
    monkeypatch.setattr(direct, "MOST_COLUMNS_IN_PROCESS", 0)
    window = random_columns(0, 7, 4)
    program = selected(window, pruned=False)[1]
    outcome = direct.DirectHighs().solve(program)
    assert (outcome.status, outcome.objective) == ("optimal", brute_force(window)[0])
    assert direct.DirectHighs().solve(program, time_limit_s=0.001).status == "unknown"


def test_a_window_beyond_memory_is_refused_and_the_run_can_go_on(tmp_path, monkeypatch):
    with monkeypatch.context() as smaller:
        smaller.setattr(size_limits, "MOST_TABLE_CELLS", 100)
        with pytest.raises(
            taxi2.InputError, match=r"riders and \d+ vehicles is too large.*--sample"
        ):
            quick_run(grid_town(), tmp_path)
    assert taxi2.check_run(quick_run(grid_town(), tmp_path)) == []
