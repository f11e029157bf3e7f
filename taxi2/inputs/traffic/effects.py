"""What may make a street slow: its kind, its neighbourhood, the line it lies on, and itself."""

import numpy as np
from scipy import sparse

from taxi2.base.arrays import Floats
from taxi2.city.network import Network
from taxi2.inputs.networks.places import EARTH_RADIUS_M

_WIDE_M, _NEAR_M = 2000, 500
_STRAIGHT_DEG = 25
# A line's effect reaches this many streets ahead and behind, and fades by this much with each.
_LINE_STREETS, _LINE_FADE = 8, 0.8


class Effects:
    """Sparse matrices from effects to the logarithms of street times."""

    def __init__(self, network: Network) -> None:
        metres = np.radians(EARTH_RADIUS_M)
        east = np.unwrap(network.lon, period=360) * np.cos(np.radians(network.lat.mean()))
        place = (east + 1j * network.lat) * metres
        step = place[network.head] - place[network.tail]
        middle = place[network.tail] + step / 2
        # Crossings delay short streets most, and traffic slows fast ones differently.
        kind = np.log(
            np.column_stack([network.time_s + 1, (np.abs(step) + 10) / (network.time_s + 1)])
        )
        self._parts = [
            sparse.csr_array(np.column_stack([np.ones(len(step)), kind - kind.mean(axis=0)])),
            _grid(middle / _WIDE_M),
            _grid(middle / _NEAR_M),
            _lines(network, step),
            sparse.eye_array(len(step)),
        ]

    def design(self, spreads: tuple[float, ...]) -> sparse.csr_array:
        """All effects side by side, scaled so that each is expected to be of size 1."""
        scaled = [part * spread for part, spread in zip(self._parts, spreads, strict=True)]
        return sparse.csr_array(sparse.hstack(scaled))


def _grid(points: Floats) -> sparse.csr_array:
    """Each point between the four corners of its square."""
    x, y = points.real - points.real.min(), points.imag - points.imag.min()
    corners = [(np.floor(x) + right, np.floor(y) + up) for right in (0, 1) for up in (0, 1)]
    weights = np.concatenate([(1 - np.abs(x - cx)) * (1 - np.abs(y - cy)) for cx, cy in corners])
    _, columns = np.unique([cx + 1j * cy for cx, cy in corners], return_inverse=True)
    return sparse.csr_array((weights, (np.tile(np.arange(len(x)), 4), columns.ravel())))


def _lines(network: Network, step: Floats) -> sparse.csr_array:
    """Each street with those that continue it straight on, in its direction."""
    count, each = len(step), np.arange(len(step))
    into, out_of = (
        sparse.csr_array((np.ones(count), (each, end)), shape=(count, len(network)))
        for end in (network.head, network.tail)
    )
    first, second = (into @ out_of.T).nonzero()
    turn = np.abs(np.angle(step[second] * step[first].conj(), deg=True))
    # A street has one continuation at most, so that lines do not fan out.
    order = np.lexsort((turn, first))
    best = order[np.unique(first[order], return_index=True)[1]]
    best = best[turn[best] < _STRAIGHT_DEG]
    weights = np.full(len(best), _LINE_FADE)
    ahead = sparse.csr_array((weights, (first[best], second[best])), shape=(count, count))
    reach = lines = sparse.eye_array(count, format="csr")
    for _ in range(_LINE_STREETS):
        reach = reach @ ahead
        lines = lines + reach + reach.T
    return sparse.csr_array(lines / np.sqrt((lines * lines).sum(axis=1))[:, None])
