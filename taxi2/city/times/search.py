"""Dijkstra's search, compiled, for what SciPy's cannot do: stop early."""

from typing import NamedTuple

import numpy as np

from taxi2.arrays import Bools, Ints
from taxi2.city.network import Network
from taxi2.compiled import compiled

# Above any time, and still safe to add to itself.
NEVER = 1 << 61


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
def grow_tree(
    start: Ints, neighbour: Ints, time_ns: Ints, stop_only: Bools, source: int, target: int
) -> tuple[Ints, Ints]:
    """The nodes in order of time from `source`, as far as `target`, and each one's parent."""
    best = np.full(len(stop_only), NEVER)
    parent, settled = np.empty_like(best), np.empty_like(best)
    keys, nodes = np.empty(len(neighbour) + 1, np.int64), np.empty(len(neighbour) + 1, np.int64)
    best[source], parent[source], keys[0], nodes[0] = 0, source, 0, source
    size, count = 1, 0
    while size:
        key, node = keys[0], nodes[0]
        size = pop(keys, nodes, size)
        if key > best[node]:
            continue
        settled[count] = node
        count += 1
        if node == target:
            break
        if stop_only[node] and node != source:
            continue
        for edge in range(start[node], start[node + 1]):
            other, arrival = neighbour[edge], key + time_ns[edge]
            if arrival < best[other]:
                best[other], parent[other] = arrival, node
                size = push(keys, nodes, size, arrival, other)
    return settled[:count], parent


@compiled
def quickest_path(
    start: Ints, neighbour: Ints, time_ns: Ints, stop_only: Bools, source: int, target: int
) -> Ints:
    """The nodes of a quickest drive, both ends included."""
    settled, parent = grow_tree(start, neighbour, time_ns, stop_only, source, target)
    count, node = 1, settled[-1]
    while node != source:
        count, node = count + 1, parent[node]
    path, node = np.empty(count, np.int64), settled[-1]
    for step in range(count - 1, -1, -1):
        path[step], node = node, parent[node]
    return path
