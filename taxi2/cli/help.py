"""What --help prints. It is plain text, which is wrapped but never cut off on a narrow terminal."""

import textwrap
from dataclasses import dataclass
from typing import Any

from typer.core import TyperCommand, TyperGroup

from taxi2.cli.examples import EXAMPLES, FIRST_STEPS, Example
from taxi2.settings import PRESET_MEANINGS, PRESETS, SETTING_OPTIONS

# A flag that is wider than this has its explanation on the next line.
_FLAG_WIDTH = 24


@dataclass(frozen=True)
class Flag:
    """A flag or an argument, as a reader sees it."""

    usage: str
    meaning: str


def flags_by_group(command: Any) -> dict[str, list[Flag]]:
    """Those of a Typer command under their headings, for --help and for the reference."""
    groups: dict[str, list[Flag]] = {}
    for parameter in command.params:
        is_argument = parameter.param_type_name == "argument"
        group = "Arguments" if is_argument else parameter.rich_help_panel or "Options"
        flag = Flag(parameter.metavar, parameter.help or "") if is_argument else _option(parameter)
        groups.setdefault(group, []).append(flag)
    return groups


def _option(parameter: Any) -> Flag:
    usage, meaning = " / ".join([*parameter.opts, *parameter.secondary_opts]), parameter.help or ""
    if not parameter.is_flag:
        usage += f" {parameter.metavar}"
        if parameter.required:
            meaning += " Required."
        elif parameter.default is not None:
            meaning += f" Default: {parameter.default}."
    return Flag(usage, meaning)


def preset_flags(name: str) -> str:
    """The flags that a preset stands for."""
    return " ".join(
        SETTING_OPTIONS[key].flag + ("" if value is True else f" {value}")
        for key, value in PRESETS[name].items()
    )


class CommandHelp(TyperCommand):
    """A command whose help has its examples first, and then its flags by topic."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, "Examples", EXAMPLES[str(self.name)])
        _write_flags(formatter, self)
        if any(parameter.name == "preset" for parameter in self.params):
            with formatter.section("Presets"):
                for name, meaning in PRESET_MEANINGS.items():
                    sets = f" It stands for {preset_flags(name)}" if PRESETS[name] else ""
                    _write_entry(formatter, name, meaning + sets, width=5)


class ProgramHelp(TyperGroup):
    """The program, whose help says where to start."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, "Where to start", FIRST_STEPS)
        with formatter.section("Commands"):
            for name, command in self.commands.items():
                _write_entry(formatter, name, command.help or "", width=7)
        _write_flags(formatter, self)
        formatter.write_paragraph()
        formatter.write_text("`taxi2 COMMAND --help` gives a command's examples and flags.")


def _write_examples(formatter: Any, title: str, examples: tuple[Example, ...]) -> None:
    with formatter.section(title):
        for example in examples:
            formatter.write_text(example.purpose)
            formatter.write(textwrap.indent(example.command, "      ") + "\n")


def _write_flags(formatter: Any, command: Any) -> None:
    for group, flags in flags_by_group(command).items():
        width = min(_FLAG_WIDTH, max(len(flag.usage) for flag in flags))
        with formatter.section(group):
            for flag in flags:
                _write_entry(formatter, flag.usage, flag.meaning, width=width)


def _write_entry(formatter: Any, term: str, meaning: str, *, width: int) -> None:
    """Click's own lists would break a line at the hyphen within a flag."""
    margin = " " * (width + 4)
    start = f"  {term:<{width}}  "
    if len(term) > width:
        formatter.write(f"  {term}\n")
        start = margin
    lines = textwrap.fill(
        meaning,
        formatter.width,
        initial_indent=start,
        subsequent_indent=margin,
        break_on_hyphens=False,
        break_long_words=False,
    )
    formatter.write(lines + "\n")
