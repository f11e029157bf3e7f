"""The paper's w(u, v): the quickest drive between two nodes, rounded up to whole seconds."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from taxi2.arrays import Ints, Seconds
from taxi2.city.network import Network
from taxi2.city.times.dense import DenseTimes
from taxi2.city.times.hubs import HubTimes
from taxi2.city.times.search import adjacency, quickest_path
from taxi2.errors import InputError

# Up to here the matrix takes at most 130 MB and some seconds to fill.
DENSE_UP_TO_NODES = 8_000
MAX_DENSE_NODES = 25_000
MAX_NODES = 250_000
_PATHS_KEPT = 30_000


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
        self._table = DenseTimes(network) if self.dense else HubTimes(network)
        # A vehicle is looked for on its leg in window after window.
        self.passing = lru_cache(_PATHS_KEPT)(self._passing)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process gets the small network, and finds the large table in its own cache.
        return partial(TravelTimes, dense=self.dense), (self.network,)

    def at(self, moment_s: int) -> "TravelTimes":
        """The times for a decision at that second of the run's clock. These never change."""
        return self

    def between(self, u: ArrayLike, v: ArrayLike) -> Ints:
        """The time from u to v, element by element. The two broadcast against each other."""
        us, vs = np.broadcast_arrays(u, v)
        return self._table.between(self._nodes(us), self._nodes(vs)).reshape(us.shape)

    def matrix(self, us: ArrayLike, vs: ArrayLike) -> Seconds:
        """Entry [i, j] is the time from us[i] to vs[j]."""
        return self._table.matrix(self._nodes(us), self._nodes(vs))

    def matrix_to(self, vs: ArrayLike, us: ArrayLike) -> Seconds:
        """Entry [i, j] is the time from us[j] to vs[i]."""
        return self._table.matrix_to(self._nodes(vs), self._nodes(us))

    def path(self, u: int, v: int) -> Ints:
        """The nodes of a quickest drive from u to v, both included; always the same one."""
        if not (0 <= u < len(self.network) and 0 <= v < len(self.network)):
            raise self._no_such_node()
        return quickest_path(*self._edges, int(u), int(v))

    def _passing(self, u: int, v: int) -> tuple[Ints, Ints]:
        """The nodes of `path`, and the time from u to each."""
        path = self.path(u, v)
        return path, self.between(u, path)

    def _nodes(self, indices: ArrayLike) -> Ints:
        nodes = np.array(indices, dtype=np.int64).reshape(-1)
        # Compiled code checks no bounds. Seen as unsigned, a negative index is a huge one.
        if len(nodes) and nodes.view(np.uint64).max() >= len(self.network):
            raise self._no_such_node()
        return nodes

    def _no_such_node(self) -> IndexError:
        return IndexError(f"Node indices run from 0 to {len(self.network) - 1}; they are not ids.")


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
