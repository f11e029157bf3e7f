"""The list of commands."""

import io
import sys
from typing import Annotated

import typer

from taxi2.cli import fetch, run, solve, sweep
from taxi2.cli.check import check
from taxi2.cli.compare import compare
from taxi2.cli.inspect import inspect
from taxi2.cli.report import report
from taxi2.cli.speeds import speeds
from taxi2.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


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
    """Joint pairing and vehicle assignment for two-passenger shared taxis."""
    # Redirected on Windows, the output has a code page that lacks most of the world's letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


app.command()(sweep.table1)
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(inspect)
app.command()(speeds)
app.command()(report)
app.command()(check)
app.command()(run.export)
app.command()(solve.solve)
app.command()(solve.solvers)
app.command()(compare)
app.command()(fetch.fetch)
app.command()(fetch.data)
