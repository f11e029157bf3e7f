"""Building hub labels by pruned landmark labelling (Akiba, Iwata and Yoshida, 2013).

Nodes take turns as the hub. A search from the hub adds it to the label of each node that it
reaches, and turns back wherever earlier hubs already give the time. Any order of hubs is exact;
taking first those that lie on many quickest paths keeps the labels short.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Bools, Ints
from taxi2.base.compiled import compiled
from taxi2.city.times.search import UNREACHED_NS, Adjacency, pop, push
from taxi2.errors import InputError

# Both directions together. At 12 bytes each, with room to grow, the build stays under 4 GB.
MAX_ENTRIES = 100_000_000
# The sample that chooses the next hubs holds this many tree nodes per node of the network.
_SAMPLE_PER_NODE = 24

Hubs = NDArray[np.int32]


class HubLabels(NamedTuple):
    """Node u's label is `hub[start[u] : end[u]]`, with the time to or from each of those hubs."""

    start: Ints
    end: Ints
    hub: Hubs
    time_ns: Ints


class _Scratch(NamedTuple):
    """What a search needs, kept between searches because most of them touch few nodes."""

    best: Ints
    via_hub: Ints
    parent: Ints
    touched: Ints
    keys: Ints
    nodes: Ints
    # Its result: each node that it did not turn back at, the time, and its parent's position.
    tree: Ints


class _GrowingLabels:
    """Labels in one pool. One that outgrows its room moves to the pool's end."""

    def __init__(self, count: int) -> None:
        start, end = np.zeros((2, count), np.int64)
        self.labels = HubLabels(start, end, np.empty(0, np.int32), np.empty(0, np.int64))
        self.entries = 0
        self._limit, self._used = np.zeros(count, np.int64), 0

    def add(self, hub: int, tree: Ints, size: int) -> None:
        used = _append(self.labels, self._limit, self._used, hub, tree, size)
        if used < 0:
            self.pack(spare=0.25)
            used = _append(self.labels, self._limit, self._used, hub, tree, size)
        self._used = used
        self.entries += size

    def pack(self, *, spare: float) -> None:
        """Close the gaps, leaving `spare` room after each label and again after the last."""
        sizes = self.labels.end - self.labels.start
        room = sizes + (np.ceil(spare * sizes).astype(np.int64) + 8 if spare else 0)
        self._limit = np.cumsum(room)
        self._used = int(self._limit[-1])
        total, start = int(self._used * (1 + spare)), self._limit - room
        packed = HubLabels(
            start, start + sizes, np.empty(total, np.int32), np.empty(total, np.int64)
        )
        _copy(self.labels, packed)
        self.labels = packed


class _Builder:
    """Direction 0 searches along the edges and fills the labels of arrival; 1 is the reverse."""

    def __init__(self, forwards: Adjacency, backwards: Adjacency) -> None:
        self.edges = (forwards, backwards)
        count, heap = len(forwards.start) - 1, len(forwards.neighbour) + 1
        self.grown = (_GrowingLabels(count), _GrowingLabels(count))
        self.waiting = ~forwards.stop_only
        best, via_hub, parent, touched = np.full((4, count), UNREACHED_NS)
        keys, nodes = np.empty((2, heap), np.int64)
        tree = np.empty((count, 3), np.int64)
        self.scratch = _Scratch(best, via_hub, parent, touched, keys, nodes, tree)

    def search(self, root: int, direction: int) -> int:
        own, others = self.grown[1 - direction].labels, self.grown[direction].labels
        # Numba takes plain tuples several times faster than named ones.
        return _pruned_search(self.edges[direction][:], own[:], others[:], root, self.scratch[:])

    def order(self) -> Iterator[int]:
        """Hubs, best first. Each round samples the paths that the hubs so far do not cover."""
        count, random = len(self.waiting), np.random.default_rng(0)
        turns = 0
        while self.waiting.any():
            roots = random.permutation(np.flatnonzero(self.waiting)).tolist()
            trees, total = [], 0
            for number, root in enumerate(roots):
                trees.append(self.scratch.tree[: self.search(root, number % 2), ::2].copy())
                total += len(trees[-1])
                if total >= _SAMPLE_PER_NODE * count:
                    break
            node, parent = np.concatenate(trees).T.copy()
            # A parent's position counts from the root of its own tree.
            root_at = np.maximum.accumulate(np.where(parent < 0, np.arange(total), 0))
            parent = np.where(parent < 0, -1, parent + root_at)
            by_node = np.argsort(node, kind="stable")
            first = np.searchsorted(node[by_node], np.arange(count + 1))
            wanted = max(8, turns)
            hubs = _best_cover(parent, by_node, first, self.waiting, wanted).tolist()
            for hub in hubs or roots:
                self.waiting[hub] = False
                turns += 1
                yield hub


def build_labels(forwards: Adjacency, backwards: Adjacency) -> tuple[HubLabels, HubLabels]:
    """The labels of leaving and of arriving. A hub is numbered by its turn."""
    builder = _Builder(forwards, backwards)
    for turn, hub in enumerate(builder.order()):
        for direction, labels in enumerate(builder.grown):
            labels.add(turn, builder.scratch.tree, builder.search(hub, direction))
        if sum(labels.entries for labels in builder.grown) > MAX_ENTRIES:
            raise InputError(
                f"The travel times of this network ({len(builder.waiting):,} nodes) need over "
                f"{MAX_ENTRIES:,} entries, too many for 4 GB. Cut it to the area that the trips "
                "cover, or keep only streets for cars."
            )
    arriving, leaving = builder.grown
    # No drive passes through a stop-only node, so it is a hub only for drives that start there.
    stops = np.flatnonzero(forwards.stop_only).tolist()
    for turn, stop in enumerate(stops, len(builder.waiting) - len(stops)):
        arriving.add(turn, builder.scratch.tree, builder.search(stop, 0))
        leaving.add(turn, np.array([[stop, 0, -1]]), 1)
    for labels in builder.grown:
        labels.pack(spare=0)
    return leaving.labels, arriving.labels


@compiled
def _pruned_search(
    edges: tuple[Ints, Ints, Ints, Bools],
    own: tuple[Ints, Ints, Hubs, Ints],
    others: tuple[Ints, Ints, Hubs, Ints],
    root: int,
    scratch: tuple[Ints, ...],
) -> int:
    """Fill the scratch tree with the nodes whose time no hub gives yet, and return their number."""
    best, via_hub, parent, touched, keys, nodes, tree = scratch
    start, neighbour, time_ns, stop_only = edges
    own_start, own_end, own_hub, own_time_ns = own
    label_start, label_end, label_hub, label_ns = others
    for entry in range(own_start[root], own_end[root]):
        via_hub[own_hub[entry]] = own_time_ns[entry]
    best[root], parent[root], touched[0], keys[0], nodes[0] = 0, -1, root, 0, root
    size, seen, count = 1, 1, 0
    while size:
        key, node = keys[0], nodes[0]
        size = pop(keys, nodes, size)
        if key > best[node]:
            continue
        # Late hubs are near, so they are the likeliest to cover the node.
        entry, first = label_end[node] - 1, label_start[node]
        while entry >= first and via_hub[label_hub[entry]] + label_ns[entry] > key:
            entry -= 1
        if entry >= first:
            continue
        tree[count, 0], tree[count, 1], tree[count, 2] = node, key, parent[node]
        count += 1
        if stop_only[node] and node != root:
            continue
        for edge in range(start[node], start[node + 1]):
            other, arrival = neighbour[edge], key + time_ns[edge]
            if arrival < best[other]:
                if best[other] == UNREACHED_NS:
                    touched[seen] = other
                    seen += 1
                best[other], parent[other] = arrival, count - 1
                size = push(keys, nodes, size, arrival, other)
    for index in range(seen):
        best[touched[index]] = UNREACHED_NS
    for entry in range(own_start[root], own_end[root]):
        via_hub[own_hub[entry]] = UNREACHED_NS
    return count


@compiled
def _append(labels: HubLabels, limit: Ints, used: int, hub: int, tree: Ints, size: int) -> int:
    """Add a hub to the labels of a tree. Return the pool's new use, or -1 if it lacks room."""
    start, end, hubs, time_ns = labels
    needed = used
    for index in range(size):
        node = tree[index, 0]
        if end[node] == limit[node]:
            needed += (end[node] - start[node]) * 3 // 2 + 8
    if needed > len(hubs):
        return -1
    for index in range(size):
        node = tree[index, 0]
        if end[node] == limit[node]:
            length = end[node] - start[node]
            for at in range(length):
                hubs[used + at] = hubs[start[node] + at]
                time_ns[used + at] = time_ns[start[node] + at]
            start[node], end[node] = used, used + length
            used += length * 3 // 2 + 8
            limit[node] = used
        hubs[end[node]], time_ns[end[node]] = hub, tree[index, 1]
        end[node] += 1
    return used


@compiled
def _copy(source: HubLabels, target: HubLabels) -> None:
    for node in range(len(source.start)):
        shift = target.start[node] - source.start[node]
        for entry in range(source.start[node], source.end[node]):
            target.hub[entry + shift] = source.hub[entry]
            target.time_ns[entry + shift] = source.time_ns[entry]


@compiled
def _best_cover(parent: Ints, by_node: Ints, first: Ints, waiting: Bools, wanted: int) -> Ints:
    """Greedily, the nodes on most paths of a forest in which parents come before children.

    Node v appears at the positions `by_node[first[v] : first[v + 1]]`.
    """
    below, child, sibling = np.full(len(parent), 1), np.full(len(parent), -1), np.empty_like(parent)
    for at in range(len(parent) - 1, -1, -1):
        if parent[at] >= 0:
            below[parent[at]] += below[at]
            sibling[at], child[parent[at]] = child[parent[at]], at
    keys, nodes = np.empty(len(first), np.int64), np.empty(len(first), np.int64)
    chosen, stack = np.empty_like(nodes), np.empty_like(nodes)
    size = count = 0
    for node in range(len(waiting)):
        if waiting[node]:
            size = push(keys, nodes, size, -UNREACHED_NS, node)
    while size and count < wanted:
        key, node = keys[0], nodes[0]
        size = pop(keys, nodes, size)
        # A node near a sampled root looks important in that one tree, so its best is left out.
        paths = most = 0
        for index in range(first[node], first[node + 1]):
            paths, most = paths + below[by_node[index]], max(most, below[by_node[index]])
        if paths == most:
            continue
        if paths - most < -key:
            size = push(keys, nodes, size, most - paths, node)
            continue
        chosen[count] = node
        count += 1
        for index in range(first[node], first[node + 1]):
            at = by_node[index]
            above = parent[at]
            while above >= 0 and below[at]:
                below[above] -= below[at]
                above = parent[above]
            stack[0], depth = at, 1
            while depth:
                depth -= 1
                at = stack[depth]
                following, below[at] = child[at] if below[at] else -1, 0
                while following >= 0:
                    stack[depth], following = following, sibling[following]
                    depth += 1
    return chosen[:count]
