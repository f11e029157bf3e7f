"""Dijkstra's search, compiled, for what SciPy's cannot do: stop early."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Bools, Ints
from taxi2.base.compiled import compiled
from taxi2.city.network import NS_PER_S, Network

# Above any time, and still safe to add to itself.
UNREACHED_NS = 1 << 61
# Of the type of a dense table's row, so that the search is compiled once.
UNGUIDED = np.frombuffer(b"", np.uint16)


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


def quickest_path(edges: Adjacency, source: int, target: int) -> Ints:
    """The nodes of a quickest drive, both ends included."""
    return timed_path(edges, source, target)[0]


def timed_path(
    edges: Adjacency, source: int, target: int, left_s: NDArray[Any] = UNGUIDED
) -> tuple[Ints, Ints]:
    """The nodes of `quickest_path`, and the seconds to each.

    `left_s`, each node's seconds to the target, keeps the search on the way and changes no path.
    """
    found = _search(*edges, source, target, left_s)
    if not found.size:
        found = _search(*edges, source, target, left_s[:0])
    return found[0], found[1]


@compiled
def _search(
    start: Ints,
    neighbour: Ints,
    time_ns: Ints,
    stop_only: Bools,
    source: int,
    target: int,
    left_s: NDArray[Any],
) -> Ints:
    """A guided search gives no path that has a tie, which only the whole search's queue settles."""
    best, tied = np.full(len(stop_only), UNREACHED_NS), np.empty(len(stop_only), np.bool_)
    parent, guided = np.empty_like(best), len(left_s) > 0
    keys, nodes = np.empty(len(neighbour) + 1, np.int64), np.empty(len(neighbour) + 1, np.int64)
    best[source], parent[source], keys[0], nodes[0] = 0, source, 0, source
    size, last, within_s = 1, source, np.int64(left_s[source]) + 1 if guided else 0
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
            if guided and arrival >= (within_s - left_s[other]) * NS_PER_S:
                continue
            if arrival < best[other]:
                # Over an edge of no time, the search may end before it sees the other predecessor.
                best[other], parent[other], tied[other] = arrival, node, arrival == key
                size = push(keys, nodes, size, arrival, other)
            elif arrival == best[other] and key == best[parent[other]]:
                tied[other] = True
    count, node = 1, last
    while node != source:
        if guided and tied[node]:
            return np.empty((2, 0), np.int64)
        count, node = count + 1, parent[node]
    path = np.empty((2, count), np.int64)
    for step in range(count - 1, -1, -1):
        path[0, step], path[1, step] = last, (best[last] + NS_PER_S - 1) // NS_PER_S
        last = parent[last]
    return path
