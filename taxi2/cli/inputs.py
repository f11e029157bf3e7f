"""Printing what was read from a user's files."""

from typing import TYPE_CHECKING

import typer

from taxi2.text import printable

if TYPE_CHECKING:
    from taxi2.city.load import City


def print_city(city: "City") -> None:
    """Print a city's counts, dropped rows and notes."""
    say(f"Data: {city.description}")
    if city.fleet is not None:
        say(f"Fleet: {len(city.fleet):,} vehicles")
    print_dropped(city)
    for note in city.notes:
        say(f"Note: {note}")


def print_dropped(city: "City") -> None:
    dropped = city.riders.dropped
    if total := sum(dropped.values()):
        say(f"Dropped {total:,} of {total + len(city.riders):,} rows:")
        for reason, count in dropped.items():
            say(f"  {count:>{len(f'{total:,}')},}  {reason}")


def say(line: str) -> None:
    """Print a line in which text from a user's file cannot act as markup or a terminal code."""
    typer.echo(printable(line))
