"""The nodes that can all be driven between, and the lanes that join stop-only nodes to them.

A lane's nodes can be reached only through a stop, or lead only to one, so some drives to or from
them do not exist. They are left out, and each quickest way along a lane becomes one edge.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from taxi2.base.arrays import Bools, Floats, Ints


def connected_part(tail: Ints, head: Ints, stop_only: Bools) -> Bools:
    """The largest strongly connected part, and the stop-only nodes that it can reach and leave."""
    inside = _largest_part(tail, head, stop_only)
    if stop_only.any():
        inside |= stop_only & _there_and_back(tail, head, inside & ~stop_only, stop_only)
    return inside


def lanes(
    tail: Ints, head: Ints, time_ns: Ints, stop_only: Bools, inside: Bools
) -> list[list[int]]:
    """Chains of edges between kept nodes, through others, without which a drive would be slower."""
    if not (stop_only & inside).any():
        return []
    on_lane = _there_and_back(tail, head, inside, stop_only) & ~inside & ~stop_only
    chains: dict[tuple[int, int], list[int]] = {}
    for near, far, step in ((tail, head, -1), (head, tail, 1)):
        search = _LaneSearch(near, far, time_ns, stop_only, inside, on_lane)
        for stop in np.unique(near[(stop_only & inside)[near] & on_lane[far]]).tolist():
            for edges in search.chains_from(stop):
                chain = edges[::step]
                chains.setdefault((tail[chain[0]], head[chain[-1]]), chain)
    return list(chains.values())


class _LaneSearch:
    """Dijkstra's search from a stop, along its lanes and the kept streets that compete."""

    def __init__(
        self, near: Ints, far: Ints, time_ns: Ints, stop_only: Bools, inside: Bools, on_lane: Bools
    ) -> None:
        # A lane that branches off a street leads to a stop, and that stop's own search finds it.
        usable = np.flatnonzero(inside[far] | (on_lane[far] & (on_lane | stop_only)[near]))
        self._edges = usable[np.argsort(near[usable], kind="stable")]
        self._start = np.searchsorted(near[self._edges], np.arange(len(inside) + 1))
        self._near, self._far, self._time_ns = near, far, time_ns
        self._stop_only, self._on_lane = stop_only, on_lane

    def chains_from(self, stop: int) -> Iterator[list[int]]:
        """The edges of each lane that wins, from its far end back to the stop."""
        # In a tie the street comes first, so a lane that saves nothing changes nothing.
        heap, reached_by, open_lanes = [(0, False, stop, -1)], dict[int, int](), 0
        while open_lanes or not reached_by:
            time_ns, by_lane, node, edge = heapq.heappop(heap)
            open_lanes -= by_lane
            if node in reached_by:
                continue
            reached_by[node] = edge
            if by_lane and not self._on_lane[node]:
                chain = [edge]
                while (before := int(self._near[chain[-1]])) != stop:
                    chain.append(reached_by[before])
                yield chain
            if node == stop or not self._stop_only[node]:
                for edge in self._edges[self._start[node] : self._start[node + 1]].tolist():
                    other = int(self._far[edge])
                    by_lane = bool(self._on_lane[node] or self._on_lane[other])
                    heapq.heappush(heap, (time_ns + int(self._time_ns[edge]), by_lane, other, edge))
                    open_lanes += by_lane


def drive_times(near: Ints, far: Ints, time: Floats, sources: Bools, stop_only: Bools) -> Floats:
    """The quickest drive to each node from any of the sources; infinite where there is none."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    onward = (sources | ~stop_only)[near]
    graph = csr_array((time[onward], (near[onward], far[onward])), (len(sources), len(sources)))
    times: Floats = dijkstra(graph, indices=np.flatnonzero(sources), min_only=True)
    return times


def _there_and_back(tail: Ints, head: Ints, sources: Bools, stop_only: Bools) -> Bools:
    """The nodes that a drive from the sources gets to, and from which one gets to the sources."""
    there = drive_times(tail, head, np.ones(len(tail)), sources, stop_only)
    back = drive_times(head, tail, np.ones(len(tail)), sources, stop_only)
    return np.isfinite(there + back)


def _largest_part(tail: Ints, head: Ints, stop_only: Bools) -> Bools:
    """A part's size includes the stop-only nodes that have an edge from it and an edge to it."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count = len(stop_only)
    through = ~stop_only[tail] & ~stop_only[head]
    graph = csr_array((np.ones(through.sum()), (tail[through], head[through])), (count, count))
    part = connected_components(graph, connection="strong")[1].astype(np.int64)
    entering, leaving = stop_only[head] & ~stop_only[tail], stop_only[tail] & ~stop_only[head]
    # Keys of (stop-only node, part).
    joined = np.intersect1d(
        head[entering] * count + part[tail[entering]],
        tail[leaving] * count + part[head[leaving]],
    )
    sizes = np.bincount(np.concatenate([part[~stop_only], joined % count]), minlength=count)
    largest: Bools = part == part[sizes[part].argmax()]
    return largest
