"""Users' text and figures, made safe to show."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Text with control codes, and the bytes of a file name that are not UTF-8, spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def figure_text(value: float, decimals: int) -> str:
    """`value` to `decimals` places, or to as many more as keep it from reading as 0 or 100.

    One rider in 24,000 must not round away into none or all.
    """
    while round(value, decimals) in (0, 100) and value not in (0, 100) and decimals < 8:
        decimals += 1
    return f"{value:,.{decimals}f}"


def listed(names: Sequence[str]) -> str:
    """Column names for a message."""
    shown = ", ".join(repr(name[:40]) for name in names[:25]) or "none"
    return shown if len(names) <= 25 else f"{shown} and {len(names) - 25} more"
