"""Argument parsing and printing. Commands import what they need late, so --help starts fast."""

import sys
import warnings

from taxi2.base.text import printable
from taxi2.errors import Taxi2Error


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {printable(str(message))}", file=sys.stderr)


def main() -> None:
    """Run the `taxi2` command."""
    from taxi2.cli.app import app
    from taxi2.cli.loading import showing_progress

    try:
        with showing_progress(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="taxi2")
    except Taxi2Error as error:
        # A file's name or contents must not act on the terminal.
        text = "\n".join(map(printable, str(error).split("\n")))
        print(f"Error: {text}", file=sys.stderr)
        sys.exit(1)
