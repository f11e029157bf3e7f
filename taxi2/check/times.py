"""The check's own shortest paths: a plain search from each node that a drive starts on."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from taxi2.arrays import Floats, Ints
from taxi2.city.network import Network
from taxi2.city.speeds import Speeds

_CELLS_AT_ONCE = 2_000_000
_SECOND_NS = 10**9
# What a drive takes where no street leads.
NO_WAY_S = 2**40


class ShortestTimes:
    """Whole seconds, rounded up. No table is kept, so memory does not grow with the network."""

    def __init__(self, network: Network) -> None:
        self._ids = network.node_ids
        # Edges into a stop-only node end on a twin that no edge leaves.
        self._arrival = np.arange(len(network))
        self._arrival[network.stop_only] = len(network) + np.arange(network.stop_only.sum())
        self._size = len(network) + int(network.stop_only.sum())
        # Sums of whole nanoseconds are exact as floats, and a stored zero stays an edge.
        self._graph = csr_array(
            (network.time_ns.astype(np.float64), (network.tail, self._arrival[network.head])),
            shape=(self._size, self._size),
        )

    def between(self, drives: pl.DataFrame) -> pl.Series:
        """The time of each row's drive from `from_node` to `to_node`.

        Its `expected_s` only tells the search where it may stop first; a wrong one costs time.
        """
        start, end = self._places(drives["from_node"]), self._places(drives["to_node"])
        reach_ns = drives["expected_s"].clip(0).to_numpy() * float(_SECOND_NS)
        time_ns = np.where(start == end, 0, np.inf)
        for limit_ns in (reach_ns, np.full(len(start), np.inf)):
            left = np.flatnonzero(np.isinf(time_ns))
            time_ns[left] = self._search(start[left], self._arrival[end[left]], limit_ns[left])
        return pl.Series("shortest_s", _seconds(time_ns))

    def to_each(self, starts: pl.Series, ends: pl.Series) -> Iterator[Ints]:
        """For each end in turn, the time to it from every start."""
        start, backwards = self._places(starts), self._graph.T.tocsr()
        for end in self._places(ends):
            time_ns = dijkstra(backwards, indices=self._arrival[end])[start]
            yield _seconds(np.where(start == end, 0, time_ns))

    def _places(self, nodes: pl.Series) -> Ints:
        places = pl.int_range(len(self._ids), eager=True)
        return nodes.replace_strict(self._ids, places, return_dtype=pl.Int64).to_numpy()

    def _search(self, start: Ints, end: Ints, limit_ns: Floats) -> Floats:
        farthest = np.zeros(self._size)
        np.maximum.at(farthest, start, limit_ns)
        # Sources that look about equally far are searched together.
        sources = np.unique(start)
        sources = sources[np.argsort(farthest[sources])]
        rank = np.zeros(self._size, np.int64)
        rank[sources] = np.arange(len(sources))
        drives = np.argsort(rank[start])
        ranks = rank[start[drives]]

        time_ns, step = np.empty(len(start)), max(1, _CELLS_AT_ONCE // self._size)
        for first in range(0, len(sources), step):
            some = sources[first : first + step]
            found = dijkstra(self._graph, indices=some, limit=farthest[some[-1]])
            these = drives[ranks.searchsorted(first) : ranks.searchsorted(first + step)]
            time_ns[these] = found[rank[start[these]] - first, end[these]]
        return time_ns


class Timeline:
    """The shortest times of each moment of a run."""

    def __init__(self, network: Network, speeds: Speeds | None) -> None:
        self._network, self._speeds = network, speeds
        self.changing = speeds is not None and len(speeds) > 1

    def at(self, moment_s: int) -> ShortestTimes:
        if self._speeds is None:
            return ShortestTimes(self._network)
        return ShortestTimes(self._speeds.network_at(self._speeds.period_of(moment_s)))

    def between(self, drives: pl.DataFrame, moment: str) -> pl.Series:
        """`ShortestTimes.between`, for each row in the period of its column `moment`."""
        moment_s, found = drives[moment].to_numpy(), np.zeros(len(drives), np.int64)
        period = found.copy() if self._speeds is None else self._speeds.period_of(moment_s)
        for its in (period == each for each in np.unique(period)):
            found[its] = self.at(moment_s[its][0]).between(drives.filter(its))
        return pl.Series("shortest_s", found)


def _seconds(time_ns: Floats) -> Ints:
    reached = np.isfinite(time_ns)
    return np.where(
        reached, -(-np.where(reached, time_ns, 0).astype(np.int64) // _SECOND_NS), NO_WAY_S
    )
