"""The check's own shortest paths: a plain search from each node that a drive starts on."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from taxi2.base.arrays import NEVER, Floats, Ints
from taxi2.check.tables import slices
from taxi2.city.network import Network
from taxi2.city.speeds import Speeds

_CELLS_AT_ONCE = 2_000_000
# The times to so many nodes are kept that they fill at most 512 MB: all of them, up to 8,000.
_CELLS_KEPT = 64_000_000
_PERIODS_KEPT = 3
_SECOND_NS, _DAY_S = 10**9, 86_400
# What a drive takes where no street leads.
NO_WAY_S = 2**40
_FOUND = {"shortest_s": pl.Int64, "least_m": pl.Float64, "most_m": pl.Float64}


class ShortestTimes:
    """Whole seconds, rounded up."""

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
        self._network, self._time_ns = network, network.time_ns
        # The edges into node v are _into[_first[v] : _first[v + 1]].
        self._into = np.argsort(self._arrival[network.head])
        self._first = self._arrival[network.head][self._into].searchsorted(
            np.arange(self._size + 1)
        )
        self._row, self._rows = np.full(len(network), -1), 0

    def between(self, drives: pl.DataFrame, *, measured: bool = False) -> pl.DataFrame:
        """The time of each row's drive from `from_node` to `to_node`, and if `measured` the least
        and the most metres of the paths that take that time; else NaN.

        Its `expected_s` only tells the search where it may stop first; a wrong one costs time.
        """
        start, end = self._places(drives["from_node"]), self._places(drives["to_node"])
        reach_ns = drives["expected_s"].clip(0).to_numpy() * float(_SECOND_NS)
        time_ns, metres = np.where(start == end, 0, np.inf), np.full((2, len(start)), np.nan)
        end = self._arrival[end]
        for limit_ns in (reach_ns, np.full(len(start), np.inf)):
            left = np.flatnonzero(np.isinf(time_ns))
            for some, found, row in self._search(start[left], limit_ns[left]):
                these = left[some]
                time_ns[these] = found[row, end[these]]
                if measured and self._network.length_m is not None:
                    metres[:, these] = self._metres(found, row, start[these], end[these])
        return pl.DataFrame([_seconds(time_ns), *metres], _FOUND, orient="col")

    def to_each(self, starts: pl.Series, ends: pl.Series) -> Iterator[Ints]:
        """For each end in turn, the time to it from every start."""
        start = self._places(starts)
        return (self.table(start, end[None])[0] for end in self._places(ends))

    def seconds(self, start: Ints, end: Ints) -> Ints:
        """The time of each drive, between nodes that are counted as in the network."""
        return -(-self._nanoseconds(start.ravel(), end.ravel()) // _SECOND_NS).reshape(start.shape)

    def table(self, starts: Ints, ends: Ints) -> Ints:
        """[end, start]: the time of every drive between these."""
        time_ns = np.empty((len(ends), len(starts)), np.int64)
        for some in slices(len(ends), len(self._to)):
            time_ns[some] = self._to[self._rows_of(ends[some])[:, None], starts]
        return -(-time_ns // _SECOND_NS)

    def _nanoseconds(self, start: Ints, end: Ints) -> Ints:
        if len(self._to) < len(self._network) and len(ends := np.unique(end)) > len(self._to):
            time_ns, low = np.empty_like(end), end < ends[len(ends) // 2]
            for half in (low, ~low):
                time_ns[half] = self._nanoseconds(start[half], end[half])
            return time_ns
        return self._to.take(self._rows_of(end) * len(self._network) + start)

    @cached_property
    def _to(self) -> Ints:
        """A row has the times from every node to one. It takes no memory until it is filled."""
        nodes = len(self._network)
        return np.empty((min(nodes, _CELLS_KEPT // nodes), nodes), np.int64)

    def _rows_of(self, ends: Ints) -> Ints:
        if (rows := self._row[ends]).min(initial=0) >= 0:
            return rows
        new = np.unique(ends[rows < 0])
        if self._rows + len(new) > len(self._to):
            self._row[:], self._rows, new = -1, 0, np.unique(ends)
        for some in np.array_split(new, 1 + len(new) * self._size // _CELLS_AT_ONCE):
            found = dijkstra(self._graph.T, indices=self._arrival[some])[:, : len(self._network)]
            found[np.arange(len(some)), some] = 0
            self._row[some] = self._rows + np.arange(len(some))
            self._to[self._row[some]] = np.minimum(found, NEVER * _SECOND_NS)
            self._rows += len(some)
        return self._row[ends]

    def _edges_into(self, node: Ints) -> tuple[Ints, Ints]:
        """Each edge that enters one of these nodes, after that node's place among them."""
        count = self._first[node + 1] - self._first[node]
        at = np.arange(len(node)).repeat(count)
        return at, self._into[(self._first[node + 1] - count.cumsum())[at] + np.arange(len(at))]

    def _places(self, nodes: pl.Series) -> Ints:
        places = pl.int_range(len(self._ids), eager=True)
        return nodes.replace_strict(self._ids, places, return_dtype=pl.Int64).to_numpy()

    def _search(self, start: Ints, limit_ns: Floats) -> Iterator[tuple[Ints, Floats, Ints]]:
        """Some of the drives, the times from their starts to all nodes, and each one's row."""
        farthest = np.zeros(self._size)
        np.maximum.at(farthest, start, limit_ns)
        # Sources that look about equally far are searched together.
        sources = np.unique(start)
        sources = sources[np.argsort(farthest[sources])]
        rank = np.zeros(self._size, np.int64)
        rank[sources] = np.arange(len(sources))
        drives = np.argsort(rank[start])
        ranks = rank[start[drives]]

        step = max(1, _CELLS_AT_ONCE // self._size)
        for first in range(0, len(sources), step):
            some = sources[first : first + step]
            found = dijkstra(self._graph, indices=some, limit=farthest[some[-1]])
            these = drives[ranks.searchsorted(first) : ranks.searchsorted(first + step)]
            yield these, found, rank[start[these]] - first

    def _metres(self, found: Floats, row: Ints, start: Ints, end: Ints) -> Floats:
        """Walk back from each end, along every edge that a quickest path can take."""
        network, drive = self._network, np.flatnonzero(np.isfinite(found[row, end]))
        assert network.length_m is not None
        result = np.full((2, len(start)), [[np.inf], [0]])
        node, (least, most) = end[drive], np.zeros((2, len(drive)))
        while len(drive):
            at, edge = self._edges_into(node)
            rows, tail = row[drive[at]], network.tail[edge]
            tight = found[rows, tail] + self._time_ns[edge] == found[rows, node[at]]
            at, edge = at[tight], edge[tight]
            drive, node, step_m = drive[at], network.tail[edge], network.length_m[edge]
            # Edges of no time can form a ring, so what lies behind one is left open.
            least, most = (
                least[at] + step_m,
                most[at] + np.where(self._time_ns[edge], step_m, np.inf),
            )
            done = (node == start[drive]) | np.isinf(most)
            np.minimum.at(result[0], drive[done], least[done])
            np.maximum.at(result[1], drive[done], most[done])
            # Ways that have met go on as one.
            key = (drive * self._size + node)[~done]
            order = np.argsort(key, kind="stable")
            begins = np.flatnonzero(np.diff(key[order], prepend=-1))
            drive, node = np.divmod(key[order][begins], self._size)
            least = np.minimum.reduceat(least[~done][order], begins)
            most = np.maximum.reduceat(most[~done][order], begins)
        return result


class Timeline:
    """The shortest times of each moment of a run."""

    def __init__(self, network: Network, speeds: Speeds | None) -> None:
        self._speeds = speeds
        self._in_period: Callable[[int], ShortestTimes] = lru_cache(_PERIODS_KEPT)(
            lambda period: ShortestTimes(network if speeds is None else speeds.network_at(period))
        )
        self.changing = speeds is not None and len(speeds) > 1

    def period_of(self, moment_s: Ints) -> Ints:
        return 0 * moment_s if self._speeds is None else self._speeds.period_of(moment_s)

    def period_ends_s(self, moment_s: Ints) -> Ints:
        """The last second of each moment's period."""
        assert self._speeds is not None
        start_s, daily = self._speeds.start_s, self._speeds.daily
        midnight_s = moment_s - moment_s % _DAY_S if daily else 0
        next_s = np.append(start_s, start_s[0] + _DAY_S) if daily else np.append(start_s[1:], 2**62)
        return midnight_s + next_s[next_s.searchsorted(moment_s - midnight_s, side="right")] - 1

    def at(self, moment_s: int) -> ShortestTimes:
        return self._in_period(int(self.period_of(np.asarray(moment_s))))

    def between(self, drives: pl.DataFrame, moment: str, *, measured: bool = False) -> pl.DataFrame:
        """The drives with what `ShortestTimes.between` finds in the period of their `moment`."""
        moment_s, drives = drives[moment].to_numpy(), drives.with_row_index("drive")
        period = self.period_of(moment_s)
        parts = [drives.clear().hstack(pl.DataFrame(schema=_FOUND))]
        for its in (period == each for each in np.unique(period)):
            some, times = drives.filter(its), self.at(moment_s[its][0])
            parts.append(some.hstack(times.between(some, measured=measured)))
        return pl.concat(parts).sort("drive").drop("drive")


def _seconds(time_ns: Floats) -> Ints:
    reached = np.isfinite(time_ns)
    return np.where(
        reached, -(-np.where(reached, time_ns, 0).astype(np.int64) // _SECOND_NS), NO_WAY_S
    )
