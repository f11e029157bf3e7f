"""Telling the user of columns that were not read."""

import re
from collections.abc import Iterable, Mapping, Sequence

from taxi2.base.text import listed
from taxi2.inputs.tables.header import plain_name


def unused_columns(columns: Sequence[str], used: Iterable[str]) -> list[str]:
    taken = set(map(plain_name, used))
    return [name for name in columns if name and plain_name(name) not in taken]


def not_used(table: str, names: Sequence[str], instead: str) -> str:
    verb = "is" if len(names) == 1 else "are"
    return f"In the {table}, {listed(names)} {verb} not used: {instead}."


def unused_notes(table: str, names: Sequence[str], instead: Mapping[str, str]) -> list[str]:
    """Notes on the names that fit a pattern of `instead`, which is keyed by what holds instead.

    Patterns see lower-case words: maxWait and MAX_WAIT are both "max wait". The first fit counts.
    """
    found: dict[str, list[str]] = {reason: [] for reason in instead}
    for name in names:
        words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().lower()
        if reason := next((r for r, pattern in instead.items() if re.search(pattern, words)), None):
            found[reason].append(name)
    return [not_used(table, fitting, reason) for reason, fitting in found.items() if fitting]
