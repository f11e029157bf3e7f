"""A graph in memory, as OSMnx returns it."""

from typing import Any

import polars as pl

from taxi2.city.networks.directions import graph_edges
from taxi2.city.networks.streets import (
    EDGE_FIELDS,
    NODE_FIELDS,
    Rows,
    Streets,
    as_text,
    check_size,
)

_SOURCE = "The graph"


def is_graph(value: object) -> bool:
    """Whether this is a NetworkX graph, which can be told without importing NetworkX."""
    return all(hasattr(value, name) for name in ("graph", "nodes", "edges", "is_directed"))


def read_graph(graph: Any) -> Streets:
    """The nodes and edges of a NetworkX graph with OSMnx's attributes. It is left unchanged."""
    check_size(_SOURCE, nodes=len(graph.nodes), edges=len(graph.edges))
    places, streets = list(graph.nodes(data=True)), list(graph.edges(data=True))
    nodes = [as_text("id", (node for node, _ in places))]
    nodes += [as_text(name, (data.get(name) for _, data in places)) for name in NODE_FIELDS]
    edges = [as_text("u", (u for u, _, _ in streets)), as_text("v", (v for _, v, _ in streets))]
    edges += [
        as_text(name, (data.get(name) for _, _, data in streets))
        for name in ("from", "to", *EDGE_FIELDS)
    ]
    listed = graph_edges(pl.DataFrame(edges), undirected=pl.lit(not graph.is_directed()))
    crs = graph.graph.get("crs")
    return Streets(
        source=_SOURCE,
        format="OSMnx graph",
        nodes=Rows(_SOURCE, pl.DataFrame(nodes)),
        edges=Rows(_SOURCE, listed),
        crs=None if crs is None else str(crs),
    )
