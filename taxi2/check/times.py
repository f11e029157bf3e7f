"""Quickest drives for whole tables of the record."""

import numpy as np
import polars as pl

from taxi2.base.arrays import NOBODY, Floats, Ints
from taxi2.base.compiled import compiled
from taxi2.check.streets import DAY_S, StreetGraph, period_at, row_to, search, whole_seconds
from taxi2.city.network import Network
from taxi2.city.speeds import Speeds


class ShortestTimes:
    """Whole seconds, rounded up, at each moment of a run."""

    def __init__(self, network: Network, speeds: Speeds | None = None) -> None:
        self._ids, self.streets = network.node_ids, StreetGraph.of(network, speeds)
        self.changing = len(self.streets.period_start_s) > 1

    def between(
        self, drives: pl.DataFrame, moment: str | None = None, *, measured: bool = False
    ) -> pl.DataFrame:
        """The drives from `from_node` to `to_node`, with their `shortest_s` at that `moment`.

        If `measured`, they get the least and the most metres of the paths that take that time.
        """
        start, end = self._places(drives["from_node"]), self._places(drives["to_node"])
        period = self.period_of(0 * start if moment is None else drives[moment].to_numpy())
        # One search serves all drives to one end.
        order = np.lexsort((end, period))
        seconds, metres = _measure(self.streets, order, period, start, end, measured)
        drives = drives.with_columns(shortest_s=seconds)
        return drives.with_columns(least_m=metres[0], most_m=metres[1]) if measured else drives

    def table(self, moment_s: int, starts: pl.Series, ends: pl.Series) -> Ints:
        """[end, start]: the time of every drive between these."""
        start, end = np.meshgrid(self._places(starts), self._places(ends))
        period = np.full(start.size, self.period_of(np.array([moment_s]))[0])
        drives = np.arange(start.size), period, start.ravel(), end.ravel()
        return _measure(self.streets, *drives, False)[0].reshape(start.shape)

    def period_of(self, moment_s: Ints) -> Ints:
        return _periods(self.streets, np.array(moment_s, np.int64))

    def period_ends_s(self, moment_s: Ints) -> Ints:
        """The last second of each moment's period."""
        start_s, daily = self.streets.period_start_s, self.streets.daily
        midnight_s = moment_s - moment_s % DAY_S if daily else 0
        next_s = np.append(start_s, start_s[0] + DAY_S) if daily else np.append(start_s[1:], 2**62)
        begins_s: Ints = (
            midnight_s + next_s[next_s[:-1].searchsorted(moment_s - midnight_s, "right")]
        )
        return begins_s - 1

    def _places(self, nodes: pl.Series) -> Ints:
        places = pl.int_range(len(self._ids), eager=True)
        return np.array(nodes.replace_strict(self._ids, places, return_dtype=pl.Int64), np.int64)


@compiled
def _periods(streets: StreetGraph, moment_s: Ints) -> Ints:
    return np.array([period_at(streets, each_s)[0] for each_s in moment_s], np.int64)


@compiled
def _measure(
    streets: StreetGraph, order: Ints, period: Ints, start: Ints, end: Ints, measured: bool
) -> tuple[Ints, Floats]:
    seconds, metres = np.empty(len(order), np.int64), np.full((2, len(order)), np.nan)
    least_m, most_m = np.full(len(streets.listed), np.inf), np.full(len(streets.listed), -np.inf)
    spare_row = np.empty(len(streets.listed), np.int64)
    for at, n in enumerate(order):
        is_last = at + 1 == len(order) or end[order[at + 1]] != end[n]
        to_end_ns = _times_to(
            streets, period[n], start[n] if is_last else NOBODY, end[n], spare_row
        )
        seconds[n] = whole_seconds(to_end_ns[start[n]])
        if measured and len(streets.length_m):
            time_ns = streets.time_ns[period[n]]
            found = _metres(streets, time_ns, to_end_ns, start[n], end[n], least_m, most_m)
            metres[0, n], metres[1, n] = found
    return seconds, metres


@compiled
def _times_to(streets: StreetGraph, period: int, start: int, end: int, spare_row: Ints) -> Ints:
    """For a single drive from `start`, a shorter search will do."""
    if start == NOBODY or streets.row_of[period * len(spare_row) + end] != NOBODY:
        row: Ints = streets.to_end_ns[row_to(streets, period, end)]
        return row
    search(streets, period, start, end, spare_row)
    return spare_row


@compiled
def _metres(
    streets: StreetGraph,
    time_ns: Ints,
    to_end_ns: Ints,
    start: int,
    end: int,
    least_m: Floats,
    most_m: Floats,
) -> tuple[float, float]:
    """Follow every edge that a quickest path can take. `least_m` and `most_m` are for the work."""
    least_m[start], most_m[start], reached, n = 0, 0, [start], 0
    while n < len(reached):
        tail, n = reached[n], n + 1
        streets.listed[tail] = False
        if tail == end or (tail != start and streets.stop_only[tail]):
            continue
        for edge in range(streets.first_out[tail], streets.first_out[tail + 1]):
            head, least = streets.head[edge], least_m[tail] + streets.length_m[edge]
            # Edges of no time can form a ring, so after one a path may be of any length.
            most = most_m[tail] + streets.length_m[edge] if time_ns[edge] else np.inf
            is_quickest = to_end_ns[tail] == time_ns[edge] + to_end_ns[head]
            if is_quickest and (least < least_m[head] or most > most_m[head]):
                least_m[head], most_m[head] = min(least, least_m[head]), max(most, most_m[head])
                if not streets.listed[head]:
                    streets.listed[head] = True
                    reached.append(head)
    found = least_m[end], most_m[end]
    for node in reached:
        least_m[node], most_m[node] = np.inf, -np.inf
    return found
