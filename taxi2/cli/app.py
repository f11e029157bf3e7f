"""The list of commands."""

import typer

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def taxi2() -> None:
    """Joint pairing and vehicle assignment for two-passenger shared taxis."""
