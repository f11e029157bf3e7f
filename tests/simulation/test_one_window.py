import pytest

import taxi2
from taxi2.window.dzn import read_dzn
from tests.runs.towns import grid_town, quick_run


@pytest.mark.parametrize("policy", [{}, {"preset": "best"}, {"matching": "decoupled"}])
def test_an_exported_window_has_the_runs_objective_pruned_and_full(policy, tmp_path):
    run = quick_run(grid_town(), tmp_path / "run", **policy)
    recorded = run.windows.row(7, named=True)
    for full in (False, True):
        dzn = taxi2.export_window(run, 8, out=tmp_path / "window", full=full)
        assert read_dzn(dzn).pruned != full
        solution = taxi2.solve_window(dzn, solver="highs")
        assert (solution.status, solution.objective) == ("optimal", recorded["objective"])
        assert (
            solution.trips["cost_s"].sum() + 20_000 * len(solution.unserved) == solution.objective
        )
        assert dzn.name in (dzn.parent / "taxi2.mzp").read_text()
    if not policy:
        assert len(read_dzn(dzn).trip) == recorded["columns_full"]


def test_export_keeps_a_changed_model_and_the_run(tmp_path):
    run = quick_run(grid_town(10), tmp_path / "run")
    model = taxi2.export_window(run, 1, out=tmp_path / "window").with_name("taxi2.mzn")
    model.write_text("% my changes")
    taxi2.export_window(run, 2, out=tmp_path / "window")
    assert model.read_text() == "% my changes"
    with pytest.raises(taxi2.InputError, match="no window 99"):
        taxi2.export_window(run, 99, out=tmp_path / "window")
    with pytest.raises(taxi2.InputError, match="part of a run"):
        taxi2.export_window(run, 1, out=run.folder / "windows", full=True)


@pytest.mark.parametrize("solver", ["highs", "highs-direct"])
def test_an_empty_window_is_solved(solver):
    for full in (False, True):
        window = taxi2.build_window(grid_town(), time_s=-999, full=full)
        solution = taxi2.solve_window(window, solver=solver)
        assert (solution.status, solution.objective, len(solution.trips)) == ("optimal", 0, 0)


def test_a_changed_model_decides_a_run(tmp_path):
    model = tmp_path / "alone.mzn"
    model.write_text('include "taxi2.mzn";\nconstraint sum(M) = 0;\n')
    options = {"vehicles": 8, "window": 300, "notice": 300, "patience": 0, "slack": "300%"}
    assert quick_run(grid_town(20), tmp_path / "ours", **options).summary.paired_pct > 0
    run = quick_run(grid_town(20), tmp_path / "run", solver="highs", model=model, **options)
    assert (run.summary.paired_pct, run.settings.prune) == (0, "exact")
    assert taxi2.check_run(run) == []
    assert taxi2.export_window(run, 1, out=tmp_path / "window").with_name("alone.mzn").exists()
