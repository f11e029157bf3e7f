"""Small networks for tests, and their travel times by exact brute force."""

import math
from fractions import Fraction
from xml.sax.saxutils import escape, quoteattr

import networkx as nx

from taxi2.city.times import TravelTimes
from taxi2.inputs.networks import read_network


def timed_network(edges, stop_only=()):
    """A network from (from, to, seconds)."""
    graph = nx.MultiDiGraph()
    for u, v, seconds in edges:
        graph.add_edge(u, v, travel_time=float(seconds))
    for number, node in enumerate(graph):
        graph.nodes[node].update(x=4 + number / 1000, y=52, is_stop_only=node in stop_only)
    return read_network(graph)


def exact_times(count, edges, stop_only=()):
    """Floyd and Warshall's times between nodes 0..count-1, in fractions."""
    time = [[Fraction(0) if u == v else math.inf for v in range(count)] for u in range(count)]
    for u, v, seconds in edges:
        time[u][v] = min(time[u][v], seconds)
    for via in set(range(count)) - set(stop_only):
        for u in range(count):
            for v in range(count):
                time[u][v] = min(time[u][v], time[u][via] + time[via][v])
    return time


def edge_times(network):
    """{(from id, to id): seconds}"""
    ids = network.node_ids.to_list()
    edges = zip(network.tail, network.head, network.time_s, strict=True)
    return {(ids[u], ids[v]): seconds for u, v, seconds in edges}


def drive_s(network, origin, destination):
    ids = network.node_ids.to_list()
    return TravelTimes(network).between(ids.index(origin), ids.index(destination))


def graphml(nodes, edges, *, crs=None, default="directed"):
    """GraphML text, one element a line from line 4 on: {id: data} and (from, to, data)."""

    def data(values):
        return "".join(f'<data key="k{k}">{escape(str(v))}</data>' for k, v in values.items())

    names = {name for values in [*nodes.values(), *(edge[2] for edge in edges)] for name in values}
    keys = "".join(f'<key id="k{name}" attr.name="{name}"/>' for name in [*sorted(names), "crs"])
    return "\n".join(
        [
            '<?xml version="1.0" encoding="utf-8"?>',
            f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}',
            f'<graph edgedefault="{default}">{data({"crs": crs} if crs else {})}',
            *(f"<node id={quoteattr(n)}>{data(values)}</node>" for n, values in nodes.items()),
            *(
                f"<edge source={quoteattr(u)} target={quoteattr(v)}>{data(values)}</edge>"
                for u, v, values in edges
            ),
            "</graph></graphml>",
        ]
    )
