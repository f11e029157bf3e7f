"""How many metres a drive has, along the very path that `TravelTimes.path` gives."""

import numpy as np

from taxi2.base.arrays import Floats, Ints, Seconds
from taxi2.base.compiled import compiled
from taxi2.city.network import NS_PER_S
from taxi2.city.times import ChangingTimes, TravelTimes
from taxi2.city.times.search import UNREACHED_NS, Adjacency, adjacency, pop, push

_ENDS_AT_ONCE = 256


def path_lengths(timeline: TravelTimes, start: Ints, end: Ints, moment_s: Ints) -> Floats:
    """Each drive's metres at the times of its own moment. The network must have lengths."""
    period, metres = np.zeros_like(moment_s), np.empty(len(start))
    if isinstance(timeline, ChangingTimes):
        period = timeline.speeds.period_of(moment_s)
    for its in (period == each for each in np.unique(period)):
        metres[its] = _lengths(timeline.at(moment_s[its][0]), start[its], end[its])
    return metres


def distinct_path_lengths(timeline: TravelTimes, start: Ints, end: Ints, moment_s: Ints) -> Floats:
    """`path_lengths` for drives of which many are the same. Each of those is searched once."""
    nodes, period = len(timeline.network), np.zeros_like(moment_s)
    if isinstance(timeline, ChangingTimes):
        period = timeline.speeds.period_of(moment_s).astype(np.int64)
    drive = (period * nodes + start) * nodes + end
    _, first, which = np.unique(drive, return_index=True, return_inverse=True)
    return path_lengths(timeline, start[first], end[first], moment_s[first])[which]


def _lengths(times: TravelTimes, start: Ints, end: Ints) -> Floats:
    network, metres = times.network, np.empty(len(start))
    assert network.length_m is not None
    edges, (ends, row) = adjacency(network), np.unique(end, return_inverse=True)
    # Only a dense table gives the times from all nodes for less than the search that they spare.
    guides = np.arange(len(network) * times.dense)
    for first in range(0, len(ends), _ENDS_AT_ONCE):
        its = np.flatnonzero((first <= row) & (row < first + _ENDS_AT_ONCE))
        its = its[np.argsort(row[its])]
        left_s = times.matrix_to(ends[first : first + _ENDS_AT_ONCE], guides)
        metres[its] = _search(
            edges, network.length_m, start[its], end[its], left_s, row[its] - first
        )
    for n in np.flatnonzero(np.isnan(metres)):
        metres[n] = network.length_m[network.edges_along(times.path(start[n], end[n]))].sum()
    return metres


@compiled
def _search(
    edges: Adjacency, length_m: Floats, sources: Ints, targets: Ints, left_s: Seconds, rows: Ints
) -> Floats:
    """`quickest_path`, on only those nodes that the seconds left allow to lie on the way.

    That search takes the predecessor that it reaches first. Between two that are equally near, its
    queue decides, so the answer is NaN if their ways differ in length.
    """
    start, neighbour, time_ns, stop_only = edges
    best, before = np.full(len(stop_only), UNREACHED_NS), np.empty(len(stop_only), np.int64)
    metres, found = np.empty(len(stop_only)), np.empty(len(sources))
    keys, nodes, seen = np.empty((3, len(neighbour) + 1), np.int64)
    for n in range(len(sources)):
        source, target, left = sources[n], targets[n], left_s[rows[n]]
        best[source], before[source], metres[source] = 0, -1, 0
        keys[0], nodes[0], seen[0], size, count = 0, source, source, 1, 1
        while size and keys[0] <= best[target]:
            key, node = keys[0], nodes[0]
            size = pop(keys, nodes, size)
            if key > best[node] or (stop_only[node] and node != source):
                continue
            for edge in range(start[node], start[node + 1]):
                other, arrival = neighbour[edge], key + time_ns[edge]
                if len(left) and arrival >= (left[source] - left[other] + 1) * NS_PER_S:
                    continue
                way_m = metres[node] + length_m[edge]
                if arrival < best[other]:
                    best[other], before[other], metres[other] = arrival, key, way_m
                    seen[count], count = other, count + 1
                    size = push(keys, nodes, size, arrival, other)
                elif arrival == best[other] and key == before[other] and way_m != metres[other]:
                    metres[other] = np.nan
                    if arrival == key:
                        # Over an edge of no time, that node's way may have been handed on already.
                        metres[target], size = np.nan, 0
                        break
        found[n] = metres[target]
        for k in range(count):
            best[seen[k]] = UNREACHED_NS
    return found
