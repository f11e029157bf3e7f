"""Quickest times to many nodes, searched for a block of neighbours at once.

The searches from nearby nodes reach the rest in nearly the same order. So one queue serves a whole
block, and an edge is tried for all of them in a few vector instructions. A node whose times improve
is queued again, which keeps the result exact whatever the order.
"""

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.base.compiled import compiled
from taxi2.city.network import Network
from taxi2.city.times.search import UNREACHED_NS, Adjacency, pop, push

BLOCK = 32


def blocks_of(network: Network, nodes: Ints) -> list[Ints]:
    """`nodes` in groups of at most BLOCK that lie close together."""
    if len(nodes) <= BLOCK:
        return [nodes]
    lat = network.lat[nodes]
    along = max(network.lon[nodes] * np.cos(np.radians(lat.mean())), lat, key=np.ptp)
    nodes = nodes[np.argsort(along, kind="stable")]
    half = -(-len(nodes) // (2 * BLOCK)) * BLOCK
    return blocks_of(network, nodes[:half]) + blocks_of(network, nodes[half:])


@compiled
def block_times(edges: Adjacency, sources: Ints) -> Ints:
    """Entry [node, i] is the nanoseconds from sources[i] to the node. Spare columns repeat one."""
    start, neighbour, time_ns, stop_only = edges
    count = len(stop_only)
    best = np.full((count, BLOCK), UNREACHED_NS)
    queued = np.zeros(count, np.bool_)
    keys, nodes, size = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64), 0
    # The first edges are taken here, since a stop-only node is left only by its own search.
    for lane in range(BLOCK):
        source = sources[min(lane, len(sources) - 1)]
        best[source, lane] = 0
        for edge in range(start[source], start[source + 1]):
            other = neighbour[edge]
            best[other, lane] = time_ns[edge]
            if not (queued[other] or stop_only[other]):
                queued[other] = True
                size = push(keys, nodes, size, time_ns[edge], other)
    # A copy of the row, and a width that is not a constant, let the compiler vectorise the loop.
    here = np.empty(BLOCK, np.int64)
    while size:
        node = nodes[0]
        size = pop(keys, nodes, size)
        queued[node] = False
        for lane in range(len(here)):
            here[lane] = best[node, lane]
        for edge in range(start[node], start[node + 1]):
            other, length = np.uint64(neighbour[edge]), time_ns[edge]
            gain, least = 0, UNREACHED_NS
            for lane in range(len(here)):
                better = min(best[other, lane], here[lane] + length)
                gain |= best[other, lane] - better
                best[other, lane], least = better, min(least, better)
            if gain and not (queued[other] or stop_only[other]):
                queued[other] = True
                size = push(keys, nodes, size, least, neighbour[edge])
    return best
