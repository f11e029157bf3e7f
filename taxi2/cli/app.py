"""The list of commands."""

import typer

from taxi2.cli import fetch, run, solve, sweep
from taxi2.cli.check import check
from taxi2.cli.inspect import inspect
from taxi2.cli.report import report

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def taxi2() -> None:
    """Joint pairing and vehicle assignment for two-passenger shared taxis."""


app.command()(sweep.table1)
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(inspect)
app.command()(report)
app.command()(check)
app.command()(run.export)
app.command()(solve.solve)
app.command()(solve.solvers)
app.command()(fetch.fetch)
app.command()(fetch.data)
