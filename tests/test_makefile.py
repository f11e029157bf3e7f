import json
import os
import shlex
import subprocess
import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def commands(*words):
    """What make would run, as the shell would split it."""
    command = ["make", "--dry-run", "--no-print-directory", *words]
    printed = subprocess.check_output(command, cwd=ROOT, env={"PATH": os.environ["PATH"]})
    return [shlex.split(line) for line in printed.decode().splitlines()]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("table1", "table1"),
        ("table1 DATA=d SOLVER=s OUT=o SEEDS=3", "table1 --data d --solver s --out o --seeds 3"),
        ("held-out", "sweep experiments/held-out.toml --out runs/held-out --solver highs-direct"),
        ("fleet OUT=o DATA=d SOLVER=s", "sweep experiments/fleet.toml --out o --data d --solver s"),
        ("data ARGS=--refresh", "data --refresh"),
        ("data", "data"),
    ],
)
def test_only_what_is_given_is_passed_on(given, expected):
    assert commands(*given.split())[-1] == [".venv/bin/taxi2", *expected.split()]


def test_every_shipped_experiment_has_its_target():
    for path in (ROOT / "experiments").glob("*.toml"):
        command = commands(path.stem)[-1]
        assert f"experiments/{path.name}" in command or command[1] == path.stem == "table1"


@pytest.mark.parametrize(("begun", "flags"), [("highs", []), ("highs-direct", ["highs-direct"])])
def test_a_study_goes_on_with_the_solver_that_it_was_begun_with(tmp_path, begun, flags):
    (folder := tmp_path / "it's $(here)").mkdir()
    (folder / "sweep.json").write_text(json.dumps({"solvers": {begun: "a route"}}))
    assert commands("seeds", f"OUT={folder}")[-1][6:] == flags


@pytest.mark.parametrize(
    ("files", "read"),
    [
        ("day trips trips_before", "day"),
        ("trips trips_before", "trips_before trips"),
    ],
)
def test_the_streets_are_studied_on_the_day_or_on_the_two_hours_of_2010(tmp_path, files, read):
    for name in files.split():
        (tmp_path / f"{name}.parquet").touch()
    for command in commands("streets", f"DATA={tmp_path}")[-2:]:
        trips = [Path(value).stem for flag, value in pairwise(command) if flag == "--trips"]
        assert trips == read.split()


def test_a_value_stays_text():
    value = '~/my  data, it\'~/s "$(error no)" $HOME `id`; #'
    assert commands("table1", f"DATA={value}")[-1][2:] == ["--data", value]


def test_table1_installs_only_what_its_solver_needs():
    def steps(*words):
        return [" ".join(command[2:4]) for command in commands("table1", *words)[:-1]]

    assert steps() == ["python", "minizinc ||"]
    for extra in ("gurobi", "scip"):
        assert steps(f"SOLVER={extra}") == ["python", f"python {extra}", "minizinc ||"]
    assert steps("SOLVER=highs-direct") == ["python"]


def test_the_lowest_versions_are_the_bounds_of_every_dependency():
    pins = subprocess.check_output([sys.executable, ROOT / "scripts/lowest.py"], text=True).split()
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounds = {name.partition(",")[0].replace(">=", "==") for name in wanted if ";" not in name}
    assert bounds - set(pins) == {"tzdata"} and any(pin.startswith("pyscipopt==") for pin in pins)
    steps = commands("test-lowest")
    assert ["sh", "scripts/setup.sh", "lowest"] in steps and ".venv-lowest/bin/python" in steps[-1]


@pytest.mark.parametrize("target", ["test", "test-quick", "test-lowest"])
def test_pytest_gets_the_flags(target):
    assert commands(target, "ARGS=-k 'a or b'")[-1][-2:] == ["-k", "a or b"]


def test_the_quick_tests_exist_and_reach_every_package():
    assert "@tests/quick.txt" in commands("test-quick")[-1]
    reached = set()
    for line in (ROOT / "tests/quick.txt").read_text().splitlines():
        path, _, test = line.partition("::")
        assert (ROOT / path).exists(), line
        assert not test or f"def {test}(" in (ROOT / path).read_text(encoding="utf-8"), line
        reached.add(path.split("/")[1])
    packages = {path.parent.name for path in ROOT.glob("taxi2/*/__init__.py")}
    # That one only passes on a released name.
    assert packages - reached == {"results"}
