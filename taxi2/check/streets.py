"""The check's own quickest drives: a plain search back from each node that a drive ends on."""

from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Floats, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.city.network import Network
from taxi2.city.speeds import Speeds

# The results of searches are kept until they fill 512 MB. Then the oldest makes room.
_CELLS_KEPT = 64_000_000
SECOND_NS, DAY_S, _LONG_AGO_S = 10**9, 86_400, -(2**41)
_NO_WAY_NS = NEVER * SECOND_NS


class StreetGraph(NamedTuple):
    """The network in every period of speeds. Times are whole nanoseconds, so sums are exact."""

    # The edges that leave node v are numbered from `first_out[v]` to before `first_out[v + 1]`.
    first_out: Ints
    head: Ints
    # Empty if the network has no lengths.
    length_m: Floats
    # Likewise for the edges that enter it, which `edge_in` lists with their `tail`.
    first_in: Ints
    edge_in: Ints
    tail: Ints
    # No drive passes through such a node.
    stop_only: Bools
    # [period, edge]
    time_ns: Ints
    # By period, how far a search goes in one round.
    stride_ns: Ints
    period_start_s: Ints
    daily: bool
    # [row, node]: the time from the node to the end that the row was searched for.
    to_end_ns: Ints
    # By period and end, as one number: its row, or NOBODY. By row: that number, or NOBODY.
    row_of: Ints
    searched_for: Ints
    # Its one entry counts the searches.
    searches: Ints
    # Room for a search: two lists of nodes, and a mark for each node, which is left False.
    lists: Ints
    listed: Bools

    @classmethod
    def of(cls, network: Network, speeds: Speeds | None) -> "StreetGraph":
        nodes, by_period = np.arange(len(network) + 1), [network.time_ns]
        if speeds is not None:
            by_period = [speeds.network_at(period).time_ns for period in range(len(speeds))]
        out = np.argsort(network.tail, kind="stable")
        tail, head = network.tail[out].astype(np.int64), network.head[out].astype(np.int64)
        edge_in, ends = np.argsort(head, kind="stable"), len(by_period) * len(network)
        rows = max(1, min(ends, _CELLS_KEPT // len(network)))
        # On a damaged network too, every search must come to an end.
        time_ns = np.array([each[out] for each in by_period], np.int64).clip(0, _NO_WAY_NS)
        length_m = np.zeros(0) if network.length_m is None else network.length_m[out].clip(0)
        return cls(
            first_out=tail.searchsorted(nodes),
            head=head,
            length_m=length_m.astype(np.float64),
            first_in=head[edge_in].searchsorted(nodes),
            edge_in=edge_in,
            tail=tail[edge_in],
            stop_only=np.array(network.stop_only, np.bool_),
            time_ns=time_ns,
            stride_ns=(2 * time_ns.sum(axis=1, dtype=float) / max(1, len(out))).astype(np.int64),
            period_start_s=np.array([0] if speeds is None else speeds.start_s, np.int64),
            daily=speeds is not None and bool(speeds.daily),
            # It takes no memory until it is filled.
            to_end_ns=np.empty((rows, len(network)), np.int64),
            row_of=np.full(ends, NOBODY),
            searched_for=np.full(rows, NOBODY),
            searches=np.zeros(1, np.int64),
            lists=np.empty((2, len(network)), np.int64),
            listed=np.zeros(len(network), np.bool_),
        )


@compiled_inner
def period_at(streets: StreetGraph, moment_s: int) -> tuple[int, int]:
    """The period of speeds that the moment lies in, and when it began."""
    start_s = streets.period_start_s
    if len(start_s) == 1:
        return 0, _LONG_AGO_S
    midnight_s = moment_s - moment_s % DAY_S if streets.daily else 0
    period = int(np.searchsorted(start_s, moment_s - midnight_s, side="right")) - 1
    if period <= 0 and not streets.daily:
        return 0, _LONG_AGO_S
    if period < 0:
        return len(start_s) - 1, midnight_s - DAY_S + start_s[-1]
    return period, midnight_s + start_s[period]


@compiled_inner
def whole_seconds(time_ns: int) -> int:
    return (time_ns + SECOND_NS - 1) // SECOND_NS


@compiled_inner
def drive_s(streets: StreetGraph, period: int, start: int, end: int) -> int:
    """The quickest drive, rounded up; NEVER where no street leads."""
    return whole_seconds(streets.to_end_ns[row_to(streets, period, end), start])


@compiled_inner
def row_to(streets: StreetGraph, period: int, end: int) -> int:
    """The row with the times to this end. It holds until the next search."""
    row = streets.row_of[period * len(streets.stop_only) + end]
    return row if row != NOBODY else _new_row(streets, period, end)


@compiled
def _new_row(streets: StreetGraph, period: int, end: int) -> int:
    row, key = streets.searches[0] % len(streets.to_end_ns), period * len(streets.stop_only) + end
    if streets.searched_for[row] != NOBODY:
        streets.row_of[streets.searched_for[row]] = NOBODY
    streets.searched_for[row], streets.row_of[key] = key, row
    streets.searches[0] += 1
    search(streets, period, NOBODY, end, streets.to_end_ns[row])
    return int(row)


@compiled
def search(streets: StreetGraph, period: int, start: int, end: int, to_end_ns: Ints) -> None:
    """Fill in the times to the end: of all nodes, or of those that are no farther than `start`.

    A node whose time falls is listed until its edges have been tried again, so the result is exact
    in any order. Each round takes the nearer nodes only, which spares most second tries.
    """
    time_ns = streets.time_ns[period]
    to_end_ns.fill(_NO_WAY_NS)
    listed, front, later = streets.listed, streets.lists[0], streets.lists[1]
    to_end_ns[end], front[0], count = 0, end, 1
    while count:
        nearest_ns, left = _NO_WAY_NS, 0
        for node in front[:count]:
            nearest_ns = min(nearest_ns, to_end_ns[node])
        if start != NOBODY and nearest_ns > to_end_ns[start]:
            break
        reach_ns = nearest_ns + streets.stride_ns[period]
        for node in front[:count]:
            node_ns = to_end_ns[node]
            if node_ns > reach_ns:
                later[left], left = node, left + 1
                continue
            listed[node] = False
            for n in range(streets.first_in[node], streets.first_in[node + 1]):
                tail, via_ns = streets.tail[n], node_ns + time_ns[streets.edge_in[n]]
                if via_ns < to_end_ns[tail]:
                    to_end_ns[tail] = via_ns
                    if not (listed[tail] or streets.stop_only[tail]):
                        later[left], left, listed[tail] = tail, left + 1, True
        front, later, count = later, front, left
    for node in front[:count]:
        listed[node] = False


@compiled
def passing_s(
    streets: StreetGraph, period: int, start: int, node: int, end: int, driven_s: int
) -> int:
    """How long a drive takes as far as `node`; or NEVER, unless that is its next node.

    The next node is the first that some quickest path reaches after `driven_s` or more, or its end.
    """
    to_end_ns, time_ns = streets.to_end_ns[row_to(streets, period, end)], streets.time_ns[period]
    # The vehicle has passed the nodes that are at least this far from the end.
    passed_ns = to_end_ns[start] - (driven_s - 1) * SECOND_NS
    if node != end and (to_end_ns[node] >= passed_ns or streets.stop_only[node]):
        return NEVER
    # Follow every quickest path through the nodes that are passed, until one comes to this node.
    passed, listed, found = streets.lists[0], streets.listed, False
    passed[0], listed[start], count, n = start, True, 1, 0
    while n < count and not found:
        tail, n = passed[n], n + 1
        for edge in range(streets.first_out[tail], streets.first_out[tail + 1]):
            head = streets.head[edge]
            if to_end_ns[tail] == time_ns[edge] + to_end_ns[head]:
                found |= head == node
                if to_end_ns[head] >= passed_ns and not (listed[head] or streets.stop_only[head]):
                    passed[count], count, listed[head] = head, count + 1, True
    for tail in passed[:count]:
        listed[tail] = False
    return whole_seconds(to_end_ns[start] - to_end_ns[node]) if found else NEVER
