"""An installed taxi2 works outside the checkout. Its dependencies are this environment's."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from taxi2 import open_run
from taxi2.version import __version__, release
from tests.studies.town import data_folder

ROOT = Path(__file__).resolve().parents[1]
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def run(*command, cwd):
    names = os.environ.keys() - {"PYTHONPATH", "GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"}
    env = {name: os.environ[name] for name in names}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    """The Python of a new environment that has taxi2 from a wheel, or from a git URL."""
    folder = tmp_path_factory.mktemp("an install")
    source, environment = folder / "source", folder / "venv"
    for name in ("taxi2", "models", "experiments"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if request.param == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=source)
        package = next(source.glob("dist/*.whl"))
    else:
        git = ("git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
        for step in (("init",), ("add", "."), ("commit", "-m", "Everything")):
            run(*git, *step, cwd=source)
        package = f"git+{source.as_uri()}"

    run(sys.executable, "-m", "venv", "--without-pip", environment, cwd=folder)
    site = next(environment.glob("lib/*/site-packages"))
    # A plain path entry brings the packages, but not the editable install of the checkout.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin" / "python"
    pip = (python, "-m", "pip", "install", "--ignore-installed", "--no-compile")
    run(*pip, *OFFLINE, package, cwd=folder)
    shutil.rmtree(source)
    return python


def test_the_models_and_experiments_come_along(installed, tmp_path):
    code = "from taxi2.base.files import *; print(MODELS); print(EXPERIMENTS)"
    models, experiments = map(Path, run(installed, "-c", code, cwd=tmp_path).splitlines())
    for folder in (models, experiments):
        assert folder.is_relative_to(installed.parents[1].resolve())
        assert sorted(os.listdir(folder)) == sorted(os.listdir(ROOT / folder.name))  # noqa: PTH208
    command = installed.with_name("taxi2"), "solve", models / "example.dzn", "--solver", "highs"
    assert json.loads(run(*command, "--json", cwd=tmp_path))["objective"] == 20910


def test_an_install_has_the_version_and_the_hash_of_the_checkout(installed, tmp_path):
    code = "import importlib.metadata, taxi2.version as ours; "
    code += "print(importlib.metadata.version('taxi2'), ours.release())"
    assert run(installed, "-c", code, cwd=tmp_path).split() == [__version__, release()]


# From git, pip builds the same wheel.
@pytest.mark.parametrize("installed", ["wheel"], indirect=True)
def test_table1_runs_outside_the_checkout(installed, tmp_path):
    data_folder(tmp_path / "data", riders=3)
    # Compiling afresh for each install would take most of the suite's time.
    command = "env", "NUMBA_DISABLE_JIT=1", installed.with_name("taxi2"), "table1"
    assert "1853" in run(*command, "--solver", "highs", cwd=tmp_path).replace(",", "")
    assert open_run(tmp_path / "runs" / "table1" / "slack50").summary.service_pct == 100


@pytest.mark.parametrize(
    ("system", "machine", "takes_newest"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_only_intel_macs_stay_with_the_last_numba_built_for_them(system, machine, takes_newest):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platform = {"sys_platform": system, "platform_machine": machine}
    ranges = [
        needed.specifier
        for needed in map(Requirement, listed)
        if needed.name == "numba" and (needed.marker is None or needed.marker.evaluate(platform))
    ]
    assert all("0.62.1" in versions for versions in ranges)
    assert all("0.63.0" in versions for versions in ranges) == takes_newest
