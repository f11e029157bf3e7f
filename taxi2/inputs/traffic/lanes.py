"""From times for every edge of a network's source to times for the network as kept.

A lane to or from a stop is one edge there. With other times, another way along the lanes may be the
quickest, also between two nodes that had no edge so far.
"""

from dataclasses import replace

import numpy as np

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.city.network import NS_PER_S, Network, nanoseconds
from taxi2.inputs.networks.connected import lanes
from taxi2.inputs.networks.places import distance_m

# The edges of the source along which one drives from one kept node to another.
Way = tuple[int, ...]


def fold_lanes(network: Network, uncut_s: Floats) -> tuple[Network, Floats]:
    """The network with the lanes that any period needs, and its times by period and edge.

    `uncut_s` has the times by period and edge of `network.uncut`.
    """
    uncut = network.uncut
    assert uncut is not None
    kept: Bools = uncut.node_ids.is_in(network.node_ids.implode()).to_numpy()
    index = np.cumsum(kept) - 1
    ways: set[Way] = set()
    for time_s in (uncut.time_s, *uncut_s):
        found = lanes(uncut.tail, uncut.head, nanoseconds(time_s), uncut.stop_only, kept)
        ways.update(map(tuple, found))
    ends = {way: index[[uncut.tail[way[0]], uncut.head[way[-1]]]] for way in sorted(ways)}
    for way, pair in ends.items():
        network = _with_edge(network, pair, uncut, way)

    folded_s = np.full((len(uncut_s), len(network.tail)), np.inf)
    streets = np.flatnonzero(kept[uncut.tail] & kept[uncut.head])
    pairs = np.column_stack([uncut.tail[streets], uncut.head[streets]])
    folded_s[:, network.edges_along(index[pairs.ravel()])[::2]] = uncut_s[:, streets]
    for way, pair in ends.items():
        (edge,) = network.edges_along(pair)
        way_s = nanoseconds(uncut_s[:, way]).sum(axis=1) / NS_PER_S
        folded_s[:, edge] = np.minimum(folded_s[:, edge], way_s)
    return network, folded_s


def _with_edge(network: Network, pair: Ints, uncut: Network, way: Way) -> Network:
    """The network with an edge between the two nodes, which if it is new runs along `way`."""
    (at,) = network.edges_along(pair)
    if at < len(network.tail) and (network.tail[at], network.head[at]) == tuple(pair):
        return network
    edges = np.array(way)
    nodes = np.append(uncut.tail[edges], uncut.head[edges[-1]])
    points = np.column_stack([uncut.lon[nodes], uncut.lat[nodes]])
    bends, start = points[1:-1], network.bend_start
    length_m = distance_m(points[:-1], points[1:]).sum()
    return replace(
        network,
        tail=np.insert(network.tail, at, pair[0]),
        head=np.insert(network.head, at, pair[1]),
        time_s=np.insert(network.time_s, at, uncut.time_ns[edges].sum() / NS_PER_S),
        bend_start=np.r_[start[: at + 1], start[at:] + len(bends)],
        bends=np.insert(network.bends.reshape(-1, 2), start[at], bends, axis=0),
        length_m=None if network.length_m is None else np.insert(network.length_m, at, length_m),
    )
