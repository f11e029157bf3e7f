"""--help, as a newcomer sees it on a terminal of 80 columns."""

import re
import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from taxi2.cli.app import app
from taxi2.cli.examples import EXAMPLES, FIRST_STEPS
from taxi2.cli.help import preset_flags
from taxi2.settings import PRESET_MEANINGS, PRESETS, Settings

COMMANDS = get_command(app).commands


def help_of(*words):
    result = CliRunner().invoke(app, [*words, "--help"], prog_name="taxi2", env={"COLUMNS": "80"})
    assert result.exit_code == 0
    return result.output


def parsed(line):
    """The values that the command would get. It is not run."""
    program, name, *arguments = shlex.split(line.replace("\\\n", ""))
    assert program == "taxi2"
    return COMMANDS[name].make_context(name, arguments).params


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_whole_and_explained(name):
    text = help_of(name)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"<\w+>|…|\w\.\.\.|None|-$", text, re.MULTILINE)
    for parameter in COMMANDS[name].params:
        assert parameter.help.endswith("."), parameter.name
        if parameter.param_type_name == "option":
            assert {*parameter.opts, *parameter.secondary_opts} <= {*text.split()}
        assert parameter.help in " ".join(text.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_examples_that_it_accepts(name):
    assert EXAMPLES[name]
    for example in EXAMPLES[name]:
        assert example.command.split()[1] == name and parsed(example.command)
        assert example.command.splitlines()[0] in help_of(name)


def test_the_program_says_where_to_start():
    text = help_of()
    assert text.index("Where to start") < text.index("Commands")
    assert all(step.command in text and parsed(step.command) for step in FIRST_STEPS)
    assert all(command.help in " ".join(text.split()) for command in COMMANDS.values())


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_the_flags_that_the_help_gives_for_it(preset):
    text = " ".join(help_of("run").split())
    assert PRESET_MEANINGS[preset] in text and preset_flags(preset) in text
    flags = parsed(f"taxi2 run --network n --out o {preset_flags(preset)}")
    given = {name: value for name, value in flags.items() if value not in (None, (), [], False)}
    del given["network"], given["out"]
    assert Settings(**given) == Settings.preset(preset)
