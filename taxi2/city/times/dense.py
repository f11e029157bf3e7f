"""Travel times as a full matrix: the fastest look-up, for networks small enough to have one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Ints, Seconds
from taxi2.base.compiled import compiled
from taxi2.city.network import NS_PER_S, Network
from taxi2.city.times.blocks import block_times, blocks_of
from taxi2.city.times.cache import cached
from taxi2.city.times.search import adjacency


class DenseTimes:
    """Row v holds the times from every node to v, so that one rider's look-ups share a row."""

    def __init__(self, network: Network) -> None:
        (self._to,) = cached(f"dense1-{network.digest}", lambda: [_all_times_to(network)])

    def all_to(self, v: int) -> NDArray[Any]:
        return np.asarray(self._to[v])

    def between(self, us: Ints, vs: Ints) -> Ints:
        return self._to.take(vs * len(self._to) + us).astype(np.int64)

    def matrix(self, us: Ints, vs: Ints) -> Seconds:
        return np.ascontiguousarray(self.matrix_to(vs, us).T)

    def matrix_to(self, vs: Ints, us: Ints) -> Seconds:
        out = np.empty((len(vs), len(us)), np.int32)
        # Unsigned indices spare the loop a test for negative ones.
        _gather(self._to, vs, us.astype(np.uint32), out)
        return out


@compiled
def _gather(table: NDArray[Any], rows: Ints, columns: NDArray[np.uint32], out: Seconds) -> None:
    # A row that is read in order comes from memory far sooner than many of its cells at random.
    copy = np.empty(len(table) * (16 * len(columns) > len(table)), table.dtype)
    for i in range(len(rows)):
        row, result = table[rows[i]], out[i]
        for j in range(len(copy)):
            copy[j] = row[j]
        if len(copy):
            for j in range(len(columns)):
                result[j] = copy[columns[j]]
        else:
            for j in range(len(columns)):
                result[j] = row[columns[j]]


@compiled
def _rows_of_seconds(time_ns: Ints) -> Seconds:
    out = np.empty((time_ns.shape[1], len(time_ns)), np.int32)
    for node in range(len(time_ns)):
        for lane in range(len(out)):
            out[lane, node] = (time_ns[node, lane] + (NS_PER_S - 1)) // NS_PER_S
    return out


def _all_times_to(network: Network) -> NDArray[Any]:
    edges = adjacency(network, backwards=True)
    table: NDArray[Any] = np.empty((len(network), len(network)), np.uint16)
    for block in blocks_of(network, np.arange(len(network))):
        seconds = _rows_of_seconds(block_times(edges, block))[: len(block)]
        if seconds.max() > np.iinfo(table.dtype).max:
            table = table.astype(np.int32)
        table[block] = seconds
    return table
