"""A Sphinx extension that writes the reference from the code.

A page asks for a part with the line `<!-- generated: NAME -->`.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from typer.main import get_command

import taxi2
from benchmarks.tables import markdown
from taxi2.base.declarations import Option
from taxi2.cli.app import app
from taxi2.cli.examples import EXAMPLES
from taxi2.cli.help import flags_by_group, preset_flags
from taxi2.inputs.keywords import CITY_OPTIONS
from taxi2.runs.figures import figures_of
from taxi2.settings import PRESET, PRESET_MEANINGS, SETTING_OPTIONS

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# Every public name, by topic and module. A test holds this to `taxi2.__all__`.
API = {
    "A city": {"taxi2": "load_city generated_city City estimate_speeds Estimate"},
    "A run": {"taxi2": "run Settings Progress open_run Run Summary"},
    "Your own policy": {"taxi2": "Policy WindowView FleetView"},
    "Step by step": {"taxi2": "Simulation Stop"},
    "One window": {
        "taxi2": "build_window export_window solve_window Program Solution compare_solvers"
    },
    "Sweeps": {"taxi2": "run_sweep run_table1 open_sweep Sweep Update"},
    "The check": {"taxi2": "verify_run check_run Verification"},
    "Reports": {"taxi2": "write_report save_figures export_tables"},
    "Errors": {"taxi2": "Taxi2Error InputError SolverError PlanError PolicyError Taxi2Warning"},
    "Plots": {
        "taxi2.report.figures": "plot_waiting plot_detour plot_lateness plot_fleet plot_queue "
        "plot_late_map plot_window_sizes plot_window_times plot_window_proofs",
        "taxi2.report.sweep_figures": "plot_sweep",
    },
    "Generated streets and riders": {
        "taxi2.city.generated": "grid_network generate_demand generated_manhattan"
    },
}


def commands() -> Iterator[str]:
    program: Any = get_command(app)
    for name, command in program.commands.items():
        yield f"## taxi2 {name}\n\n{_plain(command.help)}"
        for example in EXAMPLES[name]:
            yield f"{example.purpose}\n\n```sh\n{example.command}\n```"
        for group, flags in flags_by_group(command).items():
            rows = ([_code(flag.usage), _plain(flag.meaning)] for flag in flags)
            yield markdown((group, "Meaning"), rows)


def settings() -> Iterator[str]:
    for group, options in groupby(SETTING_OPTIONS.values(), key=lambda option: option.group):
        yield f"## {group}\n\n{_table(options)}"
    rows = (
        [f"`{name}`", meaning, f"`{preset_flags(name)}`" if preset_flags(name) else "The defaults"]
        for name, meaning in PRESET_MEANINGS.items()
    )
    yield f"## Presets\n\n`--preset`: {PRESET.help} In Python, use `Settings.preset(name)`."
    yield markdown(("Preset", "Meaning", "It stands for"), rows)
    of_city = (option for name, option in CITY_OPTIONS.items() if name not in SETTING_OPTIONS)
    for group, options in groupby(of_city, key=lambda option: option.group):
        where = "These are keywords of `taxi2.load_city`, and keys of an experiment's `[city]`."
        yield f"## {group}\n\n{where}\n\n{_table(options)}"


def api() -> Iterator[str]:
    for topic, modules in API.items():
        yield f"## {topic}"
        for module, names in modules.items():
            for name in names.split():
                is_class = name[0].isupper()
                directive = "autoclass" if is_class else "autofunction"
                members = "\n   :members:" * is_class
                yield f"```{{eval-rst}}\n.. {directive}:: {module}.{name}{members}\n```"


def _table(options: Iterable[Option]) -> str:
    rows = (
        [
            f"`{option.name}`<br>{_code(option.flag)}",
            "" if option.default is None else f"`{option.default}`",
            _plain(option.help)
            + (
                f"<br>*Takes {_plain(option.kind.expected)}.*"
                if option.name in SETTING_OPTIONS
                else ""
            ),
        ]
        for option in options
    )
    return markdown(("Name and flag", "Default", "Meaning"), rows)


def _code(text: str) -> str:
    return "`" + text.replace("|", r"\|") + "`"


def _plain(text: str) -> str:
    """Text of --help as Markdown, with each flag as code."""
    return re.sub(r"(?<![`\w])--[\w-]+", r"`\g<0>`", text).replace("|", r"\|")


def _fill_in(sphinx: "Sphinx", page: str, source: list[str]) -> None:
    parts = {part.__name__: part for part in (commands, settings, api)}
    source[0] = re.sub(
        r"<!-- generated: (\w+) -->", lambda asked: "\n\n".join(parts[asked[1]]()), source[0]
    )


def _list_figures(
    sphinx: "Sphinx", kind: str, name: str, documented: object, options: object, lines: list[str]
) -> None:
    """The summary's fields are declared with their meanings, and have no docstrings."""
    if documented is taxi2.Summary:
        lines.append("")
        lines += [
            f":ivar {field}: {figure.meaning}" + (f" ({figure.unit})" if figure.unit else "")
            for field, figure in figures_of(taxi2.Summary).items()
        ]


def setup(sphinx: "Sphinx") -> dict[str, bool]:
    sphinx.connect("source-read", _fill_in)
    sphinx.connect("autodoc-process-docstring", _list_figures)
    return {"parallel_read_safe": True}
