"""The list of commands."""

import io
import sys
from typing import Annotated

import typer

from taxi2.cli import fetch, run, solve, sweep
from taxi2.cli.check import check
from taxi2.cli.compare import compare
from taxi2.cli.help import CommandHelp, ProgramHelp
from taxi2.cli.inspect import inspect
from taxi2.cli.report import report
from taxi2.cli.speeds import speeds
from taxi2.version import __version__

app = typer.Typer(
    cls=ProgramHelp,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"taxi2 {__version__}")
        raise typer.Exit


@app.callback()
def taxi2(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate shared taxis, with riders paired and vehicles assigned in one optimal step."""
    # Redirected on Windows, the output has a code page that lacks most of the world's letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


for command in (
    *(sweep.table1, run.run, sweep.sweep, inspect, speeds, report, check, run.export),
    *(solve.solve, solve.solvers, compare, fetch.fetch, fetch.data),
):
    app.command(cls=CommandHelp)(command)
