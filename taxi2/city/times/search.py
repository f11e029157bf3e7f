"""Dijkstra's search, compiled, for what SciPy's cannot do: stop early."""

from typing import NamedTuple

import numpy as np

from taxi2.arrays import Bools, Ints
from taxi2.city.network import Network
from taxi2.compiled import compiled

# Above any time, and still safe to add to itself.
UNREACHED_NS = 1 << 61


class Adjacency(NamedTuple):
    """The edges of node u are those from `start[u]` up to `start[u + 1]`."""

    start: Ints
    neighbour: Ints
    time_ns: Ints
    stop_only: Bools


def adjacency(network: Network, *, backwards: bool = False) -> Adjacency:
    """The edges that leave each node, or backwards those that enter it."""
    near, far = (network.head, network.tail) if backwards else (network.tail, network.head)
    order = np.argsort(near, kind="stable")
    start = np.searchsorted(near[order], np.arange(len(network) + 1))
    return Adjacency(start, far[order], network.time_ns[order], network.stop_only.copy())


@compiled
def push(keys: Ints, nodes: Ints, size: int, key: int, node: int) -> int:
    """Add to a binary heap of `size` entries, and return its new size."""
    slot = size
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        keys[slot], nodes[slot] = keys[parent], nodes[parent]
        slot = parent
    keys[slot], nodes[slot] = key, node
    return size + 1


@compiled
def pop(keys: Ints, nodes: Ints, size: int) -> int:
    """Remove the heap's least entry, which is at index 0, and return its new size."""
    size -= 1
    key, node = keys[size], nodes[size]
    slot, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[slot], nodes[slot] = keys[child], nodes[child]
        slot, child = child, 2 * child + 1
    keys[slot], nodes[slot] = key, node
    return size


@compiled
def quickest_path(
    start: Ints, neighbour: Ints, time_ns: Ints, stop_only: Bools, source: int, target: int
) -> Ints:
    """The nodes of a quickest drive, both ends included."""
    best = np.full(len(stop_only), UNREACHED_NS)
    parent = np.empty_like(best)
    keys, nodes = np.empty(len(neighbour) + 1, np.int64), np.empty(len(neighbour) + 1, np.int64)
    best[source], parent[source], keys[0], nodes[0] = 0, source, 0, source
    size, last = 1, source
    while size:
        key, node = keys[0], nodes[0]
        size = pop(keys, nodes, size)
        if key > best[node]:
            continue
        last = node
        if node == target:
            break
        if stop_only[node] and node != source:
            continue
        for edge in range(start[node], start[node + 1]):
            other, arrival = neighbour[edge], key + time_ns[edge]
            if arrival < best[other]:
                best[other], parent[other] = arrival, node
                size = push(keys, nodes, size, arrival, other)
    count, node = 1, last
    while node != source:
        count, node = count + 1, parent[node]
    path = np.empty(count, np.int64)
    for step in range(count - 1, -1, -1):
        path[step], last = last, parent[last]
    return path
