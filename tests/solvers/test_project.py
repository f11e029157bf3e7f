import json
import shutil
import subprocess

from taxi2.bundled import MODELS
from taxi2.solvers.driver import find_minizinc
from taxi2.solvers.project import write_project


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


def test_a_changed_model_comes_with_what_it_includes(tmp_path):
    mine, folder = tmp_path / "mine", tmp_path / "windows"
    (mine / "rules").mkdir(parents=True)
    (mine / "solo.mzn").write_text('include "taxi2.mzn"; include "rules/no pairs.mzn";')
    (mine / "rules" / "no pairs.mzn").write_text("constraint sum(y) = 0;")
    folder.mkdir()
    shutil.copy(MODELS / "example.dzn", folder / "0007.dzn")
    mzp = write_project(folder, model=mine / "solo.mzn", windows=["0007.dzn"])
    shutil.rmtree(mine)
    assert "total cost 60690 s" in run_as_the_ide_does(mzp)


def test_the_bundled_project_lists_the_bundled_files():
    listed = json.loads((MODELS / "taxi2.mzp").read_text())["projectFiles"]
    assert sorted(listed) == sorted(path.name for path in MODELS.glob("*.?zn"))
