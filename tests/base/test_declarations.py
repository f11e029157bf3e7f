"""One field gives a setting its flag, its key, its check and its standing beside the paper."""

import inspect
import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import taxi2
from taxi2.base.declarations import option, whole
from taxi2.inputs.keywords import CITY_OPTIONS
from taxi2.report.paper import has_papers_settings

NEW_FIELDS = """
    wait: str = option("1s", Kind("seconds", lambda v: f"{int(str(v).rstrip('s'))}s"), "T", "N", "")
    cap: float | None = option(None, number(0, 9), "KM", "N", "")
    tags: Any = option(None, name_values("a=1"), "NAME=VALUE", "N", "", flag="--tag")
    table: str | None = option(None, file_path("a path"), "FILE", "N", "")
"""
USING_THEM = """
import json, sys
from taxi2 import InputError, Settings
from taxi2.cli import run
from taxi2.cli.app import app
from taxi2.inputs import load
from taxi2.studies.experiment import read_experiment

def show(settings):
    print(json.dumps([hash(settings) * 0, settings.wait, settings.cap, settings.tags, settings.table]))

for combination in read_experiment("study/e.toml").combinations():
    print(json.dumps(combination.labels))
    show(combination.settings)
try:
    Settings(wait="long")
except InputError as error:
    print(json.dumps(str(error)))
load.load_city = run.print_city = lambda *args, **keywords: None
run._run_with_progress = lambda city, settings, *rest: show(settings) or sys.exit()
app("run --out o --network n --wait 5 --cap 2 --tag b=2 --tag a=1 --table t.csv".split())
"""  # noqa: E501


def test_a_new_setting_is_one_field(tmp_path):
    package = tmp_path / "taxi2"
    shutil.copytree(Path(taxi2.__file__).parent, package)
    shutil.copytree(Path(__file__).parents[2] / "models", tmp_path / "models")
    source = (package / "settings.py").read_text()
    after_fields = "    def __post_init__"
    (package / "settings.py").write_text(source.replace(after_fields, NEW_FIELDS + after_fields, 1))
    (tmp_path / "study").mkdir()
    (tmp_path / "study/e.toml").write_text(
        '[settings]\ntable = "t.csv"\ntags = { a = 1 }\n[grid]\nwait = [7]'
    )
    printed = subprocess.check_output([sys.executable, "-c", USING_THEM], cwd=tmp_path, text=True)
    assert [json.loads(line) for line in printed.splitlines()] == [
        {"wait": "7s"},
        [0, "7s", None, {"a": "1"}, str(Path("study/t.csv"))],
        "wait (--wait) must be seconds, not 'long'.",
        [0, "5s", 2.0, {"a": "1", "b": "2"}, "t.csv"],
    ]


@dataclass(frozen=True, kw_only=True)
class Later(taxi2.Settings):
    dwell: int = option(0, whole(0, 60), "SECONDS", "Service", "")
    threads: int = option(1, whole(1, 8), "N", "Solving", "", paper_open=True)


@pytest.mark.parametrize(
    ("changes", "applies"),
    [({}, True), ({"dwell": 5}, False), ({"threads": 2}, True), ({"window": 60}, True)],
)
def test_a_new_setting_takes_the_papers_row_away_unless_it_is_left_open(changes, applies):
    assert has_papers_settings(Later(**changes)) == applies


def test_load_city_takes_the_declared_keywords_and_documents_them():
    parameters = inspect.signature(taxi2.load_city).parameters
    defaults = {name: None if name == "network" else p.default for name, p in parameters.items()}
    assert defaults == {name: declared.default for name, declared in CITY_OPTIONS.items()}
    assert all(name in taxi2.load_city.__doc__ for name in parameters)
