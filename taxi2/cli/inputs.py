"""What several commands print."""

from typing import TYPE_CHECKING

import typer

from taxi2.base.text import printable
from taxi2.settings import NO_MINIZINC

if TYPE_CHECKING:
    from taxi2.inputs.load import City


def print_city(city: "City", *, parties: bool = False) -> None:
    """Print a city's counts, dropped rows and notes."""
    print_rows(city)
    for note in city.notes_for_run(parties=parties):
        say(f"Note: {note}")


def print_rows(city: "City") -> None:
    say(f"Data: {city.description}")
    if city.fleet is not None:
        say(f"Fleet: {city.fleet.description}")
    dropped = city.riders.dropped
    if total := sum(dropped.values()):
        say(f"Dropped {total:,} of {total + len(city.riders):,} rows:")
        for reason, count in dropped.items():
            say(f"  {count:>{len(f'{total:,}')},}  {reason}")


def tell_fallback(asked: str | None, used: str) -> None:
    """Say so if no solver was `asked` for and the one `used` is not the default."""
    if asked is None and used != "highs":
        typer.echo(NO_MINIZINC, err=True)


def print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        say("  ".join(map(str.rjust, cells, widths)).rstrip())


def say(line: str) -> None:
    """Print a line in which text from a user's file cannot act as markup or a terminal code."""
    typer.echo(printable(line))
