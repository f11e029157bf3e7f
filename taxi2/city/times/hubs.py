"""Travel times from hub labels: exact, in memory that grows about in line with the nodes.

Each node has a label for leaving and one for arriving: some hubs, with the time to or from each.
A quickest drive from u to v passes a hub that is in both u's first label and v's second.
"""

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import Ints, Seconds
from taxi2.base.compiled import compiled
from taxi2.city.network import NS_PER_S, Network
from taxi2.city.times.cache import Arrays, cached
from taxi2.city.times.labelling import HubLabels, build_labels
from taxi2.city.times.search import UNGUIDED, UNREACHED_NS, adjacency


class HubTimes:
    """Answers as `DenseTimes` does."""

    def __init__(self, network: Network) -> None:
        def build() -> Arrays:
            leaving, arriving = build_labels(adjacency(network), adjacency(network, backwards=True))
            return [*leaving, *arriving]

        arrays = cached(f"hubs1-{network.digest}", build)
        self._leaving, self._arriving = HubLabels(*arrays[:4]), HubLabels(*arrays[4:])

    def all_to(self, v: int) -> NDArray[np.uint16]:
        """None of them: they would cost more than the search that they could guide."""
        return UNGUIDED

    def between(self, us: Ints, vs: Ints) -> Ints:
        return _pairs(self._leaving, us, self._arriving, vs)

    def matrix(self, us: Ints, vs: Ints) -> Seconds:
        return _table(self._leaving, us, self._arriving, vs)

    def matrix_to(self, vs: Ints, us: Ints) -> Seconds:
        return _table(self._arriving, vs, self._leaving, us)


@compiled
def _pairs(leaving: HubLabels, us: Ints, arriving: HubLabels, vs: Ints) -> Ints:
    to_hub = np.full(len(leaving.start), UNREACHED_NS)
    out = np.empty(len(us), np.int64)
    for i in range(len(us)):
        u, v = us[i], vs[i]
        if i == 0 or us[i - 1] != u:
            for entry in range(leaving.start[u], leaving.end[u]):
                to_hub[leaving.hub[entry]] = leaving.time_ns[entry]
        best = UNREACHED_NS
        for entry in range(arriving.start[v], arriving.end[v]):
            best = min(best, to_hub[arriving.hub[entry]] + arriving.time_ns[entry])
        out[i] = (best + NS_PER_S - 1) // NS_PER_S
        if i + 1 < len(us) and us[i + 1] != u:
            for entry in range(leaving.start[u], leaving.end[u]):
                to_hub[leaving.hub[entry]] = UNREACHED_NS
    return out


@compiled
def _table(row_labels: HubLabels, rows: Ints, column_labels: HubLabels, columns: Ints) -> Seconds:
    """Sort the columns' labels by hub, so that a row meets only the columns that share its hubs."""
    first = np.zeros(len(row_labels.start) + 2, np.int64)
    for node in columns:
        for entry in range(column_labels.start[node], column_labels.end[node]):
            first[column_labels.hub[entry] + 2] += 1
    for slot in range(2, len(first)):
        first[slot] += first[slot - 1]
    # Unsigned indices spare the inner loop a test for negative ones.
    column, time_ns = np.empty(first[-1], np.uint32), np.empty(first[-1], np.int64)
    for j in range(len(columns)):
        for entry in range(column_labels.start[columns[j]], column_labels.end[columns[j]]):
            slot = column_labels.hub[entry] + 1
            column[first[slot]], time_ns[first[slot]] = j, column_labels.time_ns[entry]
            first[slot] += 1

    out = np.empty((len(rows), len(columns)), np.int32)
    best = np.empty(len(columns), np.int64)
    for i in range(len(rows)):
        best[:] = UNREACHED_NS
        for entry in range(row_labels.start[rows[i]], row_labels.end[rows[i]]):
            hub, own_ns = row_labels.hub[entry], row_labels.time_ns[entry]
            sharing, their_ns = column[first[hub] : first[hub + 1]], time_ns[first[hub] :]
            for k in range(len(sharing)):
                best[sharing[k]] = min(best[sharing[k]], own_ns + their_ns[k])
        for j in range(len(columns)):
            out[i, j] = (best[j] + NS_PER_S - 1) // NS_PER_S
    return out
