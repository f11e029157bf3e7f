"""What an editor can tell of the public names, from the source alone."""

import ast
import inspect
import re

import pytest

import taxi2
from taxi2.settings import PRESETS, SETTING_OPTIONS


def test_the_source_of_settings_explains_every_field_as_the_flags_do():
    written = ast.get_docstring(ast.parse(inspect.getsource(taxi2.Settings)).body[0])
    entries = (f"{name}: {option.help}" for name, option in SETTING_OPTIONS.items())
    assert written.partition("Args:")[2].split() == " ".join(entries).split()
    assert all(option.help.endswith(".") for option in SETTING_OPTIONS.values())
    assert SETTING_OPTIONS["window"].help == "The time between decisions."


def test_the_docstring_of_preset_gives_what_each_preset_sets():
    _, *parts = re.split(r'"(\w+)" (?:is|sets)', " ".join(taxi2.Settings.preset.__doc__.split()))
    told = {
        name: {
            key: ast.literal_eval(value) for key, value in re.findall(r"(\w+)=([^, ]*[^,. ])", text)
        }
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    }
    assert told == PRESETS


@pytest.mark.parametrize("name", taxi2.__all__)
def test_no_public_function_takes_or_returns_a_bare_any(name):
    public = getattr(taxi2, name)
    members = [getattr(public, n) for n in vars(public) if not n.startswith("_")]
    functions = [f for f in (public, *members) if inspect.isfunction(f) or inspect.ismethod(f)]
    for function in functions:
        assert not re.search(r"(: |-> )Any\b", str(inspect.signature(function))), function
