import json
import shutil
import subprocess
from dataclasses import replace

from taxi2.base.files import MODELS
from taxi2.solvers.driver import find_minizinc
from taxi2.solvers.model_files import pinned
from taxi2.solvers.project import write_project
from taxi2.window.dzn import read_dzn, write_dzn


def run_as_the_ide_does(mzp):
    project = json.loads(mzp.read_text())
    files = [mzp.parent / name for name in project["projectFiles"]]
    assert all(file.is_file() for file in files)
    names = [project["selectedSolverConfigFile"], *project["openFiles"]]
    checkers = [file for file in files if file.name.endswith(".mzc.mzn")]
    command = [find_minizinc(), *(mzp.parent / name for name in names), *checkers]
    return subprocess.check_output(command, text=True, cwd="/")


def test_a_saved_window_solves_from_its_project(tmp_path):
    folder = tmp_path / "my run é" / "windows"
    folder.mkdir(parents=True)
    shutil.copy(MODELS / "example.dzn", folder / "0001.dzn")
    printed = run_as_the_ide_does(write_project(folder))
    assert "% CORRECT" in printed and "total cost 20910 s" in printed and "=" * 10 in printed
    assert "pruned" not in printed


def test_the_model_and_the_checker_say_what_a_pruned_window_holds_for(tmp_path):
    write_dzn(replace(read_dzn(MODELS / "example.dzn"), pruned=True), tmp_path / "0001.dzn")
    mzp = write_project(tmp_path)
    with (tmp_path / "taxi2.mzn").open("a") as model:
        model.write("constraint sum(y) = 0;")
    lines = run_as_the_ide_does(mzp).splitlines()
    for of_checker in (True, False):
        said = " ".join(line for line in lines if line.startswith("%") == of_checker)
        assert "for the shipped taxi2.mzn only" in said and "--window N --full" in said


def test_a_changed_model_comes_with_what_it_includes(tmp_path):
    mine, folder = tmp_path / "mine", tmp_path / "windows"
    (mine / "rules").mkdir(parents=True)
    (mine / "solo.mzn").write_text('include "taxi2.mzn"; include "rules/no pairs.mzn";')
    (mine / "rules" / "no pairs.mzn").write_text("constraint sum(y) = 0;")
    folder.mkdir()
    shutil.copy(MODELS / "example.dzn", folder / "0007.dzn")
    mzp = write_project(folder, model=pinned(mine / "solo.mzn").files, windows=["0007.dzn"])
    shutil.rmtree(mine)
    assert "total cost 60690 s" in run_as_the_ide_does(mzp)


def test_the_bundled_project_lists_the_bundled_files():
    listed = json.loads((MODELS / "taxi2.mzp").read_text())["projectFiles"]
    assert sorted(listed) == sorted(path.name for path in MODELS.glob("*.?zn"))


def test_an_exported_project_offers_each_installed_solver(tmp_path):
    project = json.loads(write_project(tmp_path, every_solver=True).read_text())
    assert project["selectedSolverConfigFile"] == "highs.mpc"
    for name in ("scip.mpc", "gurobi.mpc"):
        command = ["minizinc", name, "taxi2.mzn", "taxi2.mzc.mzn", MODELS / "example.dzn"]
        said = subprocess.check_output(command, cwd=tmp_path, text=True)
        assert name in project["projectFiles"] and "20910" in said and "==========" in said
