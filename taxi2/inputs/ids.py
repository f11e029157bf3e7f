"""The ids in a user's table: finding them among nodes or zones, and keeping them as typed."""

from pathlib import Path

import polars as pl

from taxi2.base.arrays import Ints
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.tables.table import Table
from taxi2.inputs.tables.typed import as_text

UNKNOWN = -1
CUT_OFF = -2


def positions_of(values: pl.Series, ids: pl.Series) -> Ints:
    """Where each value stands in `ids`, or UNKNOWN.

    12.0 and 12 find each other unless both are ids, because pandas and spreadsheets write ids so.
    """
    text, index = as_text(values), pl.int_range(len(ids), eager=True)
    found = text.replace_strict(ids, index, default=None, return_dtype=pl.Int64)
    if found.null_count() > text.null_count():
        asked, known = (names.str.replace(r"^(-?\d+)[.,]00?$", "${1}") for names in (text, ids))
        sole = known.is_unique() | (known == ids)
        places = known.filter(sole), index.filter(sole)
        found = found.fill_null(asked.replace_strict(*places, default=None, return_dtype=pl.Int64))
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


def encoding_notes(ids: pl.Series, tables: list[Table]) -> list[str]:
    """Say so if a guessed code page decided how ids are spelt, and refuse an unlikely guess."""
    if not ids.str.contains("[^[:ascii:]]").any():
        return []
    guessed = [table.name for table in tables if table.encoding_is_guessed()]
    # Western words have few accented letters in a row; other scripts read as Western have many.
    garbled = ids.filter(ids.str.contains("[^[:ascii:]]{3}|\ufffd"))
    if guessed and len(garbled):
        raise InputError(
            f"{guessed[0]} is not UTF-8, and as Windows-1252 an id reads {garbled[0][:40]!r}. "
            "Save it as UTF-8, or name its encoding, as in --encoding cp1251."
        )
    return [
        f"{Path(name).name} is not UTF-8 and was read as Windows-1252; --encoding names another."
        for name in guessed
    ]
