"""What a release stored opens in every later one. Never write these files again: add new ones."""

import shutil
from pathlib import Path

import taxi2

STORED = Path(__file__).parent / "stored"


def test_a_run_of_format_1_opens_whole(tmp_path):
    run = taxi2.open_run(shutil.copytree(STORED / "run_format_1", tmp_path / "run"))
    assert (run.summary.served, run.settings.lookahead, len(run.network)) == (14, 120, 49)
    assert taxi2.check_run(run) == []
    objective = run.windows["objective"][2]
    assert (
        taxi2.solve_window(run.folder / "windows/0003.dzn", solver="highs").objective == objective
    )
    full = taxi2.export_window(run, 3, out=tmp_path / "window", full=True)
    assert taxi2.solve_window(full, solver="highs-direct").objective == objective


def test_an_experiment_of_format_1_runs(tmp_path):
    sweep = taxi2.run_sweep(STORED / "study_format_1.toml", out=tmp_path, jobs=1)
    assert sweep.runs.select("seed", "status", "requests").rows() == [
        (0, "finished", 5),
        (3, "finished", 5),
    ]
