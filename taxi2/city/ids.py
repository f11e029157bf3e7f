"""Finding the ids of a user's table among those of nodes or zones."""

import polars as pl

from taxi2.arrays import Ints
from taxi2.city.network import Network
from taxi2.city.tables.typed import as_text

UNKNOWN = -1
CUT_OFF = -2


def positions_of(values: pl.Series, ids: pl.Series) -> Ints:
    """Where each value stands in `ids`, or UNKNOWN.

    12.0 finds 12 unless there is an id 12.0, because pandas and spreadsheets write ids so.
    """
    text, index = as_text(values), pl.int_range(len(ids), eager=True)
    found = text.replace_strict(ids, index, default=None, return_dtype=pl.Int64)
    if found.null_count() > text.null_count():
        whole = text.str.replace(r"^(-?\d+)[.,]0+$", "${1}")
        found = found.fill_null(
            whole.replace_strict(ids, index, default=None, return_dtype=pl.Int64)
        )
    return found.fill_null(UNKNOWN).to_numpy().copy()


def nodes_of(values: pl.Series, network: Network) -> Ints:
    """Node indices; CUT_OFF for a node outside the strongly connected part, else UNKNOWN."""
    found = positions_of(values, pl.concat([network.node_ids, network.dropped_node_ids]))
    found[found >= len(network)] = CUT_OFF
    return found


def unknown_node(place: str, column: str, value: object, network: Network) -> str:
    examples = ", ".join(repr(node[:40]) for node in network.node_ids.head(2))
    return (
        f"{place}: {column} {str(value)[:60]!r} is not a node of the network, whose ids are like "
        f"{examples}. Correct the id, or give the network that it belongs to."
    )
