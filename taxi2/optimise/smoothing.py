"""A guess at a large window's prices, from which column generation needs far fewer rounds.

Column generation passes a price on only to the neighbouring streets in each round. Here every
column gets the weight exp(-reduced cost / blur), and prices move until each rider's weights add
up to one and no vehicle's to more than it has (Sinkhorn scaling). A wide blur settles the city as
a whole, and narrower ones the detail. Nothing is proven with these prices.
"""

import numpy as np

from taxi2.budget import Deadline
from taxi2.window.implied import Prices
from taxi2.window.trips import NEVER
from taxi2.window.window import Window

_FINEST_BLUR_S = 1.0
_STEPS = 30
# Stepping past the exact correction speeds the scaling up.
_STRIDE = 1.7
_TINY = 1e-12


def smoothed_prices(window: Window, deadline: Deadline) -> Prices:
    """Prices near the relaxation's, or as near as the deadline allows."""
    riders, trips = window.riders, window.trips
    rider, vehicle = np.zeros(riders), np.zeros(window.vehicles)
    possible = np.flatnonzero(trips.cost < NEVER)
    first, cost = trips.first[possible], trips.cost[possible]
    # A solo trip's second rider is one more, whose price is always 0.
    second = np.where(trips.second[possible] < 0, riders, trips.second[possible])
    least = window.costs.least_s.astype(np.float32)

    blur = max(_FINEST_BLUR_S, window.penalty / 10)
    while blur >= _FINEST_BLUR_S and not deadline.passed:
        kernel = least + vehicle.astype(np.float32)
        nearest = kernel.min(axis=1)
        kernel -= nearest[:, None]
        kernel *= np.float32(-1 / blur)
        np.exp(np.maximum(kernel, -40, out=kernel), out=kernel)
        start, base = vehicle, nearest[first] + cost
        for _ in range(_STEPS):
            scale = np.exp(np.clip((start - vehicle) / blur, -30, 30)).astype(np.float32)
            # einsum, unlike BLAS, sums in one order however many threads there are.
            reach = np.einsum("ki,i->k", kernel, scale).astype(float)
            for _ in range(3):
                gain = (rider[first] + np.append(rider, 0)[second] - base) / blur
                weight = np.exp(np.clip(gain, -60, 30)) * reach[first]
                boarding = np.bincount(first, weight, riders)
                joining = np.bincount(second, weight, riders + 1)[:riders]
                carried = boarding + joining + np.exp((rider - window.penalty) / blur) + _TINY
                rider = np.minimum(rider - 0.7 * blur * np.log(carried), window.penalty)
            demand = (boarding / carried / reach).astype(np.float32)
            load = np.einsum("ki,k->i", kernel, demand) * scale / window.alike
            vehicle = np.maximum(vehicle + _STRIDE * blur * np.log(load + _TINY), 0)
        blur /= 2
    return Prices.without_cuts(rider, vehicle)
