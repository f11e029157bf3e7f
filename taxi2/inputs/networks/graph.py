"""Graphs as OSMnx has them: what all its formats share, and a graph in memory."""

from typing import Any

import polars as pl

from taxi2.inputs.networks.streets import Records, Streets, check_size, text_column

NODE_FIELDS = ("x", "y", "lon", "lat", "is_stop_only")
EDGE_FIELDS = (
    *("from", "to", "length", "length_m", "travel_time", "travel_time_s", "speed_kph", "maxspeed"),
    *("highway", "oneway", "reversed", "junction", "geometry"),
)
_SOURCE = "The graph"


def is_graph(value: object) -> bool:
    """Whether this is a NetworkX graph, which can be told without importing NetworkX."""
    return all(hasattr(value, name) for name in ("graph", "nodes", "edges", "is_directed"))


def read_graph(graph: Any) -> Streets:
    """The nodes and edges of a NetworkX graph with OSMnx's attributes. It is left unchanged."""
    check_size(_SOURCE, nodes=len(graph.nodes), edges=len(graph.edges))
    places, streets = list(graph.nodes(data=True)), list(graph.edges(data=True))
    nodes = [text_column("id", (node for node, _ in places))]
    nodes += [text_column(name, (data.get(name) for _, data in places)) for name in NODE_FIELDS]
    edges = [
        text_column("u", (u for u, _, _ in streets)),
        text_column("v", (v for _, v, _ in streets)),
    ]
    edges += [text_column(name, (data.get(name) for *_, data in streets)) for name in EDGE_FIELDS]
    undirected = pl.lit(not graph.is_directed())
    listed = Records(_SOURCE, graph_edges(pl.DataFrame(edges), undirected=undirected))
    crs = None if (named := graph.graph.get("crs")) is None else str(named)
    return Streets(_SOURCE, "OSMnx graph", Records(_SOURCE, pl.DataFrame(nodes)), listed, crs)


def graph_edges(edges: pl.DataFrame, *, undirected: pl.Expr) -> pl.DataFrame:
    """A graph's edges `u`, `v` as `from`, `to`, marked `undirected`, and `unordered` if so.

    When OSMnx makes a graph undirected, `u` and `v` lose their order, and it keeps the direction
    of travel in `from` and `to`. NetworkX keeps nothing.
    """

    def runs(start: str, end: str) -> pl.Expr:
        u, v, a, b = (pl.col(c).str.strip_suffix(".0") for c in (start, end, "from", "to"))
        return ((a == u) & (b == v)).fill_null(False)

    backwards = undirected & runs("v", "u")
    return edges.with_columns(
        pl.when(backwards).then("v").otherwise("u").alias("from"),
        pl.when(backwards).then("u").otherwise("v").alias("to"),
        undirected=undirected,
        unordered=undirected & ~runs("u", "v") & ~runs("v", "u"),
    )
