"""What the hash of a user's functions sees, and what it rightly ignores."""

import os
import subprocess
import sys

import pytest

from taxi2.simulation.fingerprint import fingerprint

NOTEBOOK = """
import dataclasses
import functools
import numpy as np
import polars as pl

PRICE = 10
ZONES = {"north": {"a", "b", "c"}}
TABLE = np.array([11])
FRAME = pl.DataFrame({"x": [12]})
RULE = pl.col("cost") > 13

@functools.cache
def helper(n, step=14):
    return helper(n - step) if n > 0 else 15

class Toll:
    rate = 16
    def __init__(self):
        self.free = 17
    def __call__(self):
        return self.rate + 18
    @classmethod
    def half(cls):
        return 21

@dataclasses.dataclass(frozen=True)
class Fare:
    base: int = 22
    def __post_init__(self):
        assert self.base < 23

def make(extra):
    toll = Toll()
    def cost(window):
        return [PRICE * helper(n) for n in TABLE], ZONES, FRAME, RULE, toll(), extra, np.sin, Fare
    return cost

cost = make(19)
"""


def of(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return fingerprint(names["cost"])


@pytest.mark.parametrize("old", [*map(str, range(10, 20)), "21", "22", "23", "north", "sin"])
def test_any_change_that_it_can_reach_shows(old):
    assert of(NOTEBOOK.replace(old, "20" if old.isdigit() else "cos")) != of(NOTEBOOK)


def test_it_is_the_same_in_another_process_and_on_other_lines():
    moved = f"# A comment.\n\nunused = 1\n{NOTEBOOK}"
    script = (
        f"{moved}\nfrom taxi2.simulation.fingerprint import fingerprint\nprint(fingerprint(cost))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert printed.strip() == of(NOTEBOOK)


def test_it_follows_a_users_module(tmp_path, monkeypatch):
    (tmp_path / "my_helpers.py").write_text("PRICE = 1\ndef price():\n    return PRICE\n")
    monkeypatch.syspath_prepend(tmp_path)
    source = "import my_helpers\ndef cost(window):\n    return my_helpers.price()"
    before = of(source)
    sys.modules["my_helpers"].PRICE = 2
    assert of(source) != before
    del sys.modules["my_helpers"]


def test_an_object_that_answers_to_any_name_is_hashed():
    class Anything:
        def __getattr__(self, name):
            return 1

    assert fingerprint(Anything()) == fingerprint(Anything()) != fingerprint(object())
