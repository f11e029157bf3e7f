"""Travel times as a full matrix: the fastest look-up, for networks small enough to have one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.arrays import Ints, Seconds
from taxi2.city.network import NS_PER_S, Network
from taxi2.city.times.cache import cached
from taxi2.compiled import compiled

_CELLS_AT_ONCE = 1_000_000


class DenseTimes:
    """Row v holds the times from every node to v, so that one rider's look-ups share a row."""

    def __init__(self, network: Network) -> None:
        (self._to,) = cached(f"dense1-{network.digest}", lambda: [_all_times_to(network)])

    def between(self, us: Ints, vs: Ints) -> Ints:
        return self._to[vs, us].astype(np.int64)

    def matrix(self, us: Ints, vs: Ints) -> Seconds:
        return np.ascontiguousarray(self.matrix_to(vs, us).T)

    def matrix_to(self, vs: Ints, us: Ints) -> Seconds:
        out = np.empty((len(vs), len(us)), np.int32)
        # Unsigned indices spare the loop a test for negative ones.
        _gather(self._to, vs, us.astype(np.uint32), out)
        return out


@compiled
def _gather(table: NDArray[Any], rows: Ints, columns: NDArray[np.uint32], out: Seconds) -> None:
    for i in range(len(rows)):
        row, result = table[rows[i]], out[i]
        for j in range(len(columns)):
            result[j] = row[columns[j]]


def _all_times_to(network: Network) -> NDArray[Any]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # The search runs backwards. A stop-only node hands its edges to a copy of itself that nothing
    # leads to, so a search can start there but not pass through.
    count, stops = len(network), np.flatnonzero(network.stop_only)
    start = np.arange(count)
    start[stops] = count + np.arange(len(stops))
    size = count + len(stops)
    # SciPy takes a stored zero for an edge, and floats add whole nanoseconds exactly.
    weights = network.time_ns.astype(np.float64)
    graph = csr_array((weights, (start[network.head], network.tail)), shape=(size, size))

    table: NDArray[Any] = np.empty((count, count), np.uint16)
    step = max(1, _CELLS_AT_ONCE // size)
    for first in range(0, count, step):
        rows = np.arange(first, min(first + step, count))
        time_ns = dijkstra(graph, indices=start[rows])[:, :count]
        time_ns[rows - first, rows] = 0
        seconds = (time_ns.astype(np.int64) + (NS_PER_S - 1)) // NS_PER_S
        if seconds.max() > np.iinfo(table.dtype).max:
            table = table.astype(np.int32)
        table[rows] = seconds
    return table
