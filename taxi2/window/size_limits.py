"""Refuse a window that memory cannot hold, before it is built."""

import psutil

from taxi2.errors import InputError

# The peak memory that a column of a full window takes in MiniZinc and HiGHS together.
BYTES_PER_COLUMN = 7000
MOST_TABLE_CELLS = 200_000_000
MOST_PAIRS = 10_000_000

_FEWER_RIDERS = "Shorten --window or --notice, or take fewer riders with --sample."


def memory_bytes() -> int:
    return psutil.virtual_memory().total


def refuse_large_table(riders: int, vehicles: int) -> None:
    """Every window holds a travel time for each rider and vehicle."""
    if riders * vehicles > MOST_TABLE_CELLS:
        raise InputError(
            f"A window of {riders:,} riders and {vehicles:,} vehicles is too large: the limit on "
            f"their product is {MOST_TABLE_CELLS:,}. {_FEWER_RIDERS}"
        )


def refuse_many_pairs(riders: int, pairs: int) -> None:
    if pairs > MOST_PAIRS:
        raise InputError(
            f"A window of {riders:,} riders has over {MOST_PAIRS:,} feasible pairs, which is the "
            f"limit. {_FEWER_RIDERS}"
        )


def refuse_large_full_window(columns: int) -> None:
    needed, memory = columns * BYTES_PER_COLUMN, memory_bytes()
    if needed > memory:
        raise InputError(
            f"The full window has {columns:,} columns, and solving it takes about "
            f"{needed / 2**30:,.0f} GB; this machine has {memory / 2**30:.0f} GB. Use the pruned "
            "window (--prune exact), or fewer --vehicles, or fewer riders with --sample."
        )
