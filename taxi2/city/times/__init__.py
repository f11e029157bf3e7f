"""The paper's w(u, v): the quickest drive between two nodes, rounded up to whole seconds."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taxi2.base.arrays import FOREVER_S, Ints, Seconds
from taxi2.city.network import Network
from taxi2.city.speeds import DAY_S, Speeds
from taxi2.city.times.dense import DenseTimes
from taxi2.city.times.hubs import HubTimes
from taxi2.city.times.search import adjacency, timed_path
from taxi2.errors import InputError

# Up to here the matrix takes at most 130 MB and some seconds to fill.
DENSE_UP_TO_NODES = 8_000
MAX_DENSE_NODES = 25_000
MAX_NODES = 250_000
_PATHS_KEPT = 30_000
_PERIODS_KEPT = 6


class TravelTimes:
    """Exact times and paths between node indices of a network.

    A small network gets a dense matrix and a large one hub labels, unless `dense` chooses. The
    two give the same answers, and either is cached on disk by the network's digest.
    """

    def __init__(self, network: Network, *, dense: bool | None = None) -> None:
        self.network = network
        self.dense = len(network) <= DENSE_UP_TO_NODES if dense is None else dense
        _check_size(len(network), dense=self.dense)
        self._edges = adjacency(network)
        self._prepare()

    def _prepare(self) -> None:
        _ = self._table

    @cached_property
    def passing(self) -> Callable[[int, int], tuple[Ints, Ints]]:
        # A vehicle is looked for on its leg in window after window.
        return lru_cache(_PATHS_KEPT)(self._passing)

    @cached_property
    def _table(self) -> DenseTimes | HubTimes:
        return DenseTimes(self.network) if self.dense else HubTimes(self.network)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process gets the small network, and finds the large table in its own cache.
        return partial(TravelTimes, dense=self.dense), (self.network,)

    def at(self, moment_s: int) -> "TravelTimes":
        """The times for a decision at that second of the run's clock. These never change."""
        return self

    def hold_until_s(self, moment_s: Ints) -> Ints:
        """For each of these moments, the last one that has the same times."""
        return np.full_like(moment_s, FOREVER_S)

    def between(self, u: ArrayLike, v: ArrayLike) -> Ints:
        """The time from u to v, element by element. The two broadcast against each other."""
        us, vs = np.asarray(u), np.asarray(v)
        if us.shape != vs.shape:
            us, vs = np.broadcast_arrays(us, vs)
        return self._table.between(self._nodes(us), self._nodes(vs)).reshape(us.shape)

    def between_at(self, u: ArrayLike, v: ArrayLike, moment_s: ArrayLike) -> Ints:
        """`between`, each element with the times of its own moment."""
        return self.between(*np.broadcast_arrays(u, v, moment_s)[:2])

    def matrix(self, us: ArrayLike, vs: ArrayLike) -> Seconds:
        """Entry [i, j] is the time from us[i] to vs[j]."""
        return self._table.matrix(self._nodes(us), self._nodes(vs))

    def matrix_to(self, vs: ArrayLike, us: ArrayLike) -> Seconds:
        """Entry [i, j] is the time from us[j] to vs[i]."""
        return self._table.matrix_to(self._nodes(vs), self._nodes(us))

    def path(self, u: int, v: int) -> Ints:
        """The nodes of a quickest drive from u to v, both included; always the same one."""
        return self._passing(u, v)[0]

    def _passing(self, u: int, v: int) -> tuple[Ints, Ints]:
        """The nodes of `path`, and the time from u to each."""
        if not (0 <= u < len(self.network) and 0 <= v < len(self.network)):
            raise self._no_such_node()
        return timed_path(self._edges, int(u), int(v), self._table.all_to(v))

    def _nodes(self, indices: ArrayLike) -> Ints:
        nodes = np.array(indices, dtype=np.int64).reshape(-1)
        # Compiled code checks no bounds. Seen as unsigned, a negative index is a huge one.
        if len(nodes) and nodes.view(np.uint64).max() >= len(self.network):
            raise self._no_such_node()
        return nodes

    def _no_such_node(self) -> IndexError:
        return IndexError(f"Node indices run from 0 to {len(self.network) - 1}; they are not ids.")


class ChangingTimes(TravelTimes):
    """Times that follow `speeds`. Ask `at` for a moment's; asked directly, they are second 0's."""

    def __init__(self, speeds: Speeds, *, dense: bool | None = None) -> None:
        self.speeds, self._kept = speeds, dict[int, TravelTimes]()
        super().__init__(speeds.network_at(speeds.period_of(0)), dense=dense)

    def _prepare(self) -> None:
        """A run may never need the table of second 0."""

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(ChangingTimes, dense=self.dense), (self.speeds,)

    def at(self, moment_s: int) -> TravelTimes:
        """The fixed times of that moment's period."""
        return self.in_period(int(self.speeds.period_of(moment_s)))

    def in_period(self, period: int) -> TravelTimes:
        times = self._kept.pop(period, None)
        if len(self._kept) == _PERIODS_KEPT:
            # Its cache of paths refers to it, which would keep its table until a collection.
            oldest = self._kept.pop(next(iter(self._kept)))
            vars(oldest).pop("passing", None)
        self._kept[period] = times or TravelTimes(self.speeds.network_at(period), dense=self.dense)
        return self._kept[period]

    def hold_until_s(self, moment_s: Ints) -> Ints:
        start_s, daily = self.speeds.start_s, self.speeds.daily and len(self.speeds) > 1
        midnight_s = moment_s - moment_s % DAY_S if daily else 0
        changes_s = (
            np.append(start_s, start_s[0] + DAY_S) if daily else np.append(start_s[1:], FOREVER_S)
        )
        next_s: Ints = changes_s[changes_s.searchsorted(moment_s - midnight_s, side="right")]
        return midnight_s + next_s - 1

    def between_at(self, u: ArrayLike, v: ArrayLike, moment_s: ArrayLike) -> Ints:
        us, vs, moments = np.broadcast_arrays(u, v, moment_s)
        periods, found = self.speeds.period_of(moments), np.empty(us.shape, np.int64)
        for period in np.unique(periods):
            its = periods == period
            found[its] = self.at(moments[its][0]).between(us[its], vs[its])
        return found


def travel_times(network: Network, speeds: Speeds | None) -> TravelTimes:
    """The times of a run. `at(moment_s)` gives those of a moment, with or without speeds."""
    return TravelTimes(network) if speeds is None else ChangingTimes(speeds)


def _check_size(nodes: int, *, dense: bool) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"The network has {nodes:,} connected nodes; travel times are limited to "
            f"{MAX_NODES:,}. Cut it to the area that the trips cover, keep only streets for cars, "
            "or merge chains of nodes (osmnx.simplify_graph)."
        )
    if dense and nodes > MAX_DENSE_NODES:
        raise InputError(
            f"A dense matrix for {nodes:,} nodes needs {2 * nodes**2 / 1e9:.1f} GB; the limit is "
            f"{MAX_DENSE_NODES:,} nodes. Leave out dense=True: hub labels give the same times."
        )
