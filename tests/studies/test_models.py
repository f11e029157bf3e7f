"""A run or a sweep holds all that its model reads, and never mixes two versions of it."""

import json
import shutil

import numpy as np
import pytest

from taxi2 import InputError, Settings, export_window, open_run, run, run_sweep, solve_window
from taxi2.base.files import MODELS, sha256
from taxi2.inputs.load import load_data_folder
from taxi2.simulation.one_window import build_window
from taxi2.solvers import model_files
from taxi2.solvers.model_files import pinned
from taxi2.studies.means import with_interval
from tests.cli.test_solve import taxi2
from tests.studies.town import data_folder, study
from tests.test_stored import STORED

NOBODY_SERVED = "constraint sum(x) + sum(y) = 0;"


@pytest.fixture
def city(tmp_path):
    folder = data_folder(tmp_path / "town", riders=3, every_s=30)
    return load_data_folder(folder, default_speed="25 mph")


@pytest.fixture
def mine(tmp_path):
    """A model with a nested, an outside and an absolute include, and a checker."""
    files = {
        "a/mine.mzn": f"""include "globals.mzn"; include /* why */ "parts/near.mzn";
            % include "unused.mzn";
            /* include "unused.mzn"; */ string: remark = "% include \\"unused.mzn\\";";
            include "{tmp_path}/elsewhere/near.mzn";""",
        "a/parts/near.mzn": 'include "taxi2.mzn"; include "../../b/far.mzn";',
        "a/mine.mzc.mzn": "% a checker",
        "a/unused.mzn": "",
        "b/far.mzn": "constraint sum(y) = 0;",
        "elsewhere/near.mzn": "% nothing yet",
    }
    for name, text in files.items():
        (tmp_path / "models" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "models" / name).write_text(text.replace(str(tmp_path), f"{tmp_path}/models"))
    return tmp_path / "models" / "a" / "mine.mzn"


def stop_after_a_window(progress):
    if progress.windows:
        raise KeyboardInterrupt


def test_an_edit_of_any_file_that_is_read_makes_another_run(tmp_path, city, mine):
    settings, out = Settings(vehicles=3, model=mine), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        run(city, settings, out=out, progress=stop_after_a_window)
    edited = ["parts/near.mzn", "../b/far.mzn", "../elsewhere/near.mzn", "mine.mzc.mzn"]
    for path in (mine.parent / name for name in edited):
        before = path.read_text()
        path.write_text(f"{before}\n% edited")
        with pytest.raises(InputError, match=r"differs in the (included|checker) file\."):
            run(city, settings, out=out)
        path.write_text(before)
    copy = shutil.copy(MODELS / "taxi2.mzn", mine.parent)
    with pytest.raises(InputError, match="differs in the included file"):
        run(city, settings, out=out)
    mine.with_name("taxi2.mzn").unlink()
    mine.with_name("unused.mzn").write_text(copy)
    assert run(city, settings, out=out).summary.served == 3


def test_neither_an_edit_nor_an_upgrade_reaches_a_run_that_began(tmp_path, city, mine, monkeypatch):
    settings, out = Settings(vehicles=3, patience=60, model=mine), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        run(city, settings, out=out, progress=stop_after_a_window)
    upgraded = tmp_path / "taxi2.mzn"
    upgraded.write_text(model_files.OURS.read_text() + NOBODY_SERVED)
    monkeypatch.setattr(model_files, "OURS", upgraded)
    far = mine.parents[1] / "b" / "far.mzn"
    finished = run(city, settings, out=out, progress=lambda _: far.write_text(NOBODY_SERVED))
    assert finished.summary.served == 3

    shutil.rmtree(mine.parents[1])
    folder = tmp_path / "one"
    said = taxi2("export", out, "--window", 1, "--out", folder)
    assert f"0001.dzn --model {folder / 'mine.mzn'}" in said
    solution = solve_window(folder / "0001.dzn", model=folder / "mine.mzn")
    assert solution.objective == finished.windows["objective"][0] and not solution.unserved
    assert (folder / "taxi2.mzn").read_text() == (MODELS / "taxi2.mzn").read_text()


def test_our_own_file_as_the_model_is_one_model_in_every_release(tmp_path, city):
    ours = tmp_path / "taxi2.mzn"
    shutil.copy(STORED / "format_1/model/windows/taxi2.mzn", ours)
    settings, out = Settings(vehicles=3, model=ours), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        run(city, settings, out=out, progress=stop_after_a_window)
    shutil.copy(MODELS / "taxi2.mzn", ours)
    assert sha256(ours) in model_files.SHIPPED, "A changed taxi2.mzn adds its hash to SHIPPED."
    assert run(city, settings, out=out).summary.served == 3
    ours.write_text(ours.read_text() + NOBODY_SERVED)
    with pytest.raises(InputError, match="differs in the model file"):
        run(city, settings, out=out)


def test_a_run_that_hashed_only_the_top_file_is_compared_with_its_windows(tmp_path, city, mine):
    settings, out = Settings(vehicles=3, model=mine), tmp_path / "run"
    mine.write_text('include "taxi2.mzn"; include "unused.mzn";')
    run(city, settings, out=out)
    manifest = json.loads((out / "run.json").read_text())
    inputs = manifest["inputs"]
    inputs["sources"] = [s for s in inputs["sources"] if s["role"] not in ("included", "checker")]
    (out / inputs.pop("model_copy")).unlink()
    (out / "run.json").write_text(json.dumps(manifest))
    assert run(city, settings, out=out).summary.served == 3
    export_window(open_run(out), np.int64(1), out=tmp_path / "one")
    assert (tmp_path / "one" / "unused.mzn").exists()
    mine.with_name("unused.mzn").write_text(NOBODY_SERVED)
    with pytest.raises(InputError, match="differs in the included file"):
        run(city, settings, out=out)


def test_all_runs_of_a_sweep_get_the_model_as_it_was_at_the_start(tmp_path, mine):
    fixed = f"[settings]\nvehicles = 3\npatience = 60\nmodel = '{mine}'\n"
    file = study(tmp_path, "solver_options = { random_seed = 4 }", fixed=fixed, riders=1)
    far = mine.parents[1] / "b" / "far.mzn"
    flags = {"out": tmp_path / "out", "jobs": np.int64(1), "seeds": np.arange(2), "solver": "HIGHS"}
    sweep = run_sweep(file, progress=lambda _: far.write_text(NOBODY_SERVED), **flags)
    assert sweep.runs.select("served", "solver_options").rows() == [(1, "random_seed=4")] * 2
    with pytest.raises(InputError, match="differs in the included file"):
        run_sweep(file, **flags)


def test_files_of_one_name_stay_apart_and_a_copy_reads_as_itself(tmp_path, mine):
    files = pinned(mine).files
    assert sorted(name.rpartition("/")[2] for name in files) == [
        *("far.mzn", "mine.mzc.mzn", "mine.mzn", "near.mzn", "near.mzn", "taxi2.mzn")
    ]
    model_files.spread(files, tmp_path / "copy")
    assert pinned(tmp_path / "copy" / "mine.mzn").files == files


def test_a_windows_time_is_a_whole_number_of_any_kind(city):
    assert repr(build_window(city, Settings(vehicles=3), time_s=np.float32(30)).time_s) == "30"
    for time_s in (True, np.True_, 0.5, np.nan, "30"):
        with pytest.raises(InputError, match="time_s must be a whole number"):
            build_window(city, Settings(vehicles=3), time_s=time_s)


def test_a_mean_never_rounds_to_none_or_all():
    assert with_interval(99.97, 0.03, 1) == "99.97 ± 0.03"
    assert with_interval(100.0, 0.0, 1) == "100.0 ± 0.0"
    assert with_interval(100.2, None, 0) == "100"
