"""Argument parsing and printing. Commands import what they need late, so --help starts fast."""

import sys

from taxi2.errors import Taxi2Error


def main() -> None:
    """Run the `taxi2` command."""
    from taxi2.cli.app import app

    try:
        app(prog_name="taxi2")
    except Taxi2Error as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
