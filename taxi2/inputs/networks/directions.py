"""Which ways a street may be driven, whether a file lists it once or once for each direction."""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Ints
from taxi2.inputs.networks.streets import NO, YES, Records, quoted

CIRCLES = ("roundabout", "circular")
AGAINST = ("-1", "-1.0", "reverse")
_BOTH_WAYS = (*NO, "b", "both", "reversible", "alternating")
_KEEP_DIRECTIONS = "Use the directed graph, or make it undirected with osmnx.convert.to_undirected"
# So many one-way streets do not all follow the order of the nodes by chance.
_MANY_ONE_WAYS = 20


def as_driven(
    edges: Records, tail: Ints, head: Ints, node_row: Ints
) -> tuple[Records, Ints, Ints, list[str]]:
    """One row for each direction that may be driven, its two ends, and notes.

    `node_row` is each node's position in the file.
    """
    one_way, two_way, against, notes = _marks(edges)
    undirected, street = edges.flags("undirected"), tail != head
    edges.refuse(
        one_way & street & edges.flags("unordered"),
        "it is one-way, but the graph is undirected and its directions are lost",
        _KEEP_DIRECTIONS,
    )
    back = undirected & ~one_way
    # NetworkX lists an undirected edge from its earlier node, and files made from it keep that.
    telling = one_way.sum() >= _MANY_ONE_WAYS or (one_way.any() and edges.flags("reversed").any())
    if telling and (node_row[tail] <= node_row[head]).all():
        notes.append(
            "Every edge runs from an earlier node to a later one, as after NetworkX's "
            f"to_undirected(). If so, one-way streets' directions are lost. {_KEEP_DIRECTIONS}."
        )
    loop = two_way & ~street & ~undirected
    one_way, two_way = one_way & street & ~undirected, two_way & street & ~undirected
    if one_way.any() or two_way.any():
        size = max(tail.max(), head.max()) + 1
        lone = two_way & ~np.isin(head * size + tail, tail * size + head)
        twinned = _has_twin(edges, tail, head)
        # The whole file decides: one that lists both directions may lack some on purpose.
        listed_once = 2 * lone.sum() > (two_way & ~lone).sum()
        if listed_once:
            back |= (two_way & ~twinned) | loop
            notes.append(
                f"{(two_way & ~twinned).sum():,} streets are listed once, and by their oneway "
                "value are driven both ways."
            )
        elif lone.any():
            notes.append(
                f"oneway is not used for {lone.sum():,} edges that it calls two-way: other streets "
                "are listed in both directions, so these are driven only as listed."
            )
        elif one_way.any() and two_way.any() and twinned[one_way].all():
            notes.append(
                "Every one-way street is listed in both directions, so the directions seem to be "
                "lost, as after to_undirected(). Each is driven both ways."
            )
        # Where both directions are listed, each row already runs as it is driven.
        if listed_once or not two_way.any():
            tail, head = np.where(against, head, tail), np.where(against, tail, head)
    frame = pl.concat([edges.frame, edges.frame.filter(back)])
    tail, head = np.concatenate([tail, head[back]]), np.concatenate([head, tail[back]])
    return replace(edges, frame=frame), tail, head, notes


def _marks(edges: Records) -> tuple[Bools, Bools, Bools, list[str]]:
    """The rows that say one-way, two-way, and one-way against their own order; and notes."""
    text = edges.stated("oneway")
    reversal = edges.stated("reversed")
    if text.is_null().all() and reversal.is_null().all():
        unmarked = np.zeros(len(edges), bool)
        return unmarked, unmarked, unmarked, []
    # Simplifying makes lists, and a street that is one-way in part is one-way.
    words = text.str.to_lowercase().str.extract_all(r"[-\w.]+")

    def says(*values: str) -> Bools:
        return words.list.eval(pl.element().is_in(values)).list.any().fill_null(False).to_numpy()

    # Geofabrik writes F, T and B for forwards, backwards and both. Alone, T and F are unclear.
    forwards, backwards = (("f",), ("t",)) if says("b").any() else ((), ())
    one_way = says(*YES, *AGAINST, *forwards, *backwards)
    two_way = says(*_BOTH_WAYS) & ~one_way
    blank, notes = text.is_null().to_numpy(), []
    if (unclear := ~(one_way | two_way | blank)).any():
        notes.append(
            f"oneway is not used for {unclear.sum():,} edges, where it has a value such as "
            f"{quoted(text.filter(unclear)[0])}. Write yes or no."
        )

    # OSMnx writes True or False on every edge. With settings.all_oneway it leaves OSM's own tag,
    # which most two-way streets lack, and no edge is `reversed`.
    if blank.all():
        osm_tags = not reversal.has_nulls() and not edges.flags("reversed").any()
    else:
        osm_tags = not unclear.all(where=~blank) and not text.str.contains("T(rue|RUE)|Fa|FA").any()
    if osm_tags:
        implied = edges.text("junction").str.contains("|".join(CIRCLES))
        implied |= edges.text("highway").str.contains(r"\bmotorway\b")
        circle_or_motorway = implied.fill_null(False).to_numpy()
        one_way = one_way | (blank & circle_or_motorway)
        two_way = two_way | (blank & ~circle_or_motorway)
    # A graph, and a table that OSMnx made of one, has turned such rows round already.
    turned = "undirected" in edges.frame.columns or reversal.is_not_null().any()
    return one_way, two_way, says(*AGAINST, *backwards) & (not turned), notes


def _has_twin(edges: Records, tail: Ints, head: Ints) -> Bools:
    """Whether another row is the same street the other way, and not a second one beside it."""
    metres = edges.text("length").cast(pl.Float64, strict=False).round().fill_null(0)
    rows = pl.DataFrame({"a": tail, "b": head, "metres": metres})
    twins = rows.select(a="b", b="a", metres="metres", found=True).unique()
    found = rows.join(twins, on=["a", "b", "metres"], how="left", maintain_order="left")["found"]
    return found.is_not_null().to_numpy()
