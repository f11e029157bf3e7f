import pytest

from taxi2.base.files import MODELS
from taxi2.errors import InputError, SolverError
from taxi2.solvers import choice, driver, launcher, model_files
from taxi2.solvers.choice import get_solver, try_solvers


@pytest.fixture
def empty_path(tmp_path, monkeypatch):
    """Every place where MiniZinc is looked for is this empty folder."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(driver, "MODELS", tmp_path / "models")
    monkeypatch.setattr(driver, "MAC_LOCATIONS", [])
    return tmp_path


def test_the_default_is_highs_through_minizinc():
    solver = get_solver(None)
    assert solver.name == "highs" and set(solver.versions) == {"minizinc", "highs"}


def test_a_solver_has_its_full_id_too():
    assert get_solver("org.gecode.gecode").route == get_solver("gecode").route


@pytest.mark.parametrize("name", ["hihgs", "", "mip", "gist", "--help"])
def test_an_unknown_name_is_refused(name):
    with pytest.raises(SolverError, match="no solver named"):
        get_solver(name)


def test_where_the_bridge_cannot_run_minizinc_needs_its_own_highs(monkeypatch):
    monkeypatch.setattr(launcher, "RUNS_HERE", False)
    monkeypatch.setattr(choice, "_working", choice._working.__wrapped__)
    if "highs" in choice._listed(driver.find_minizinc()):
        assert "own interface" in get_solver(None).route
    else:
        assert get_solver(None).name == "highs-direct"
        with pytest.raises(SolverError, match="needs a POSIX shell"):
            get_solver("highs")


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(launcher.PACKAGES, "scip", "no-such-package")
    monkeypatch.setattr(choice, "_working", choice._working.__wrapped__)
    (trial,) = try_solvers("scip")
    if trial.solver:  # This machine has a library that MiniZinc finds.
        assert "own interface" in trial.solver.route
    else:
        assert "pip install pyscipopt" in trial.problem


def test_without_minizinc_only_the_default_changes(empty_path):
    assert get_solver(None).name == "highs-direct"
    for name, model in [("highs", None), (None, MODELS / "taxi2.mzn")]:
        with pytest.raises(SolverError, match="needs MiniZinc, which was not found"):
            get_solver(name, model=model)
    assert [trial.name for trial in try_solvers() if trial.solver] == ["highs-direct"]


@pytest.mark.parametrize("script", ["exit 1", "echo converter, version 2.4.2"])
def test_a_broken_or_old_minizinc_is_an_error_not_a_switch(empty_path, script):
    (empty_path / "minizinc").write_text(f"#!/bin/sh\n{script}\n")
    (empty_path / "minizinc").chmod(0o755)
    with pytest.raises(SolverError, match=r"Cannot use .* Install MiniZinc 2\.6"):
        get_solver(None)


def test_an_ide_that_was_installed_for_one_user_of_windows_is_found(empty_path, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(empty_path))
    assert str(empty_path / "Programs" / "MiniZinc") in driver.windows_folders()


def test_a_model_may_be_named_from_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mine.mzn").write_text('include "taxi2.mzn";')
    assert list(model_files.pinned("~/mine.mzn").files) == ["mine.mzn", "taxi2.mzn"]


def test_an_edit_of_the_shipped_file_is_a_changed_model(tmp_path, monkeypatch):
    edited, including = tmp_path / "models" / "taxi2.mzn", tmp_path / "mine.mzn"
    edited.parent.mkdir()
    edited.write_text(model_files.OURS.read_text() + "constraint sum(M) = 0;")
    including.write_text('include "taxi2.mzn";')
    assert list(model_files.pinned(including).hashes) == ["mine.mzn"]
    for module in ("model_files", "choice"):
        monkeypatch.setattr(f"taxi2.solvers.{module}.OURS", edited)
    monkeypatch.setattr(model_files, "_INCLUDABLE", (edited,))
    assert list(model_files.pinned(including).hashes) == ["mine.mzn", "taxi2.mzn"]
    for name in ("highs", "highs-direct"):
        with pytest.raises(InputError, match=r"has been edited.*--model"):
            get_solver(name)
