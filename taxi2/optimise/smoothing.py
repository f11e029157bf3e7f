"""A guess at a large window's prices, from which column generation needs far fewer rounds.

Column generation passes a price on only to the neighbouring streets in each round. Here every
column gets the weight exp(-reduced cost / temperature), and prices move until each rider's weights
add up to one and no vehicle's to more than it has (Sinkhorn scaling). A high temperature settles
the city as a whole, and lower ones the detail. Nothing is proven with these prices.
"""

import numpy as np

from taxi2.arrays import NEVER
from taxi2.budget import Budget
from taxi2.optimise.columns import Columns
from taxi2.optimise.pricing import Prices

_LOWEST_TEMPERATURE = 1.0
_STEPS = 30
# Stepping past the exact correction speeds the scaling up.
_STRIDE = 1.7
_TINY = 1e-12


def smoothed_prices(columns: Columns, budget: Budget) -> Prices:
    """Prices near the relaxation's, or as near as the budget allows."""
    riders = columns.riders
    rider, vehicle = np.zeros(riders), np.zeros(columns.vehicles)
    possible = np.flatnonzero(columns.trip_cost < NEVER)
    first, cost = columns.first[possible], columns.trip_cost[possible]
    # A solo trip's second rider is one more, whose price is always 0.
    second = np.where(columns.second[possible] < 0, riders, columns.second[possible])
    least = columns.least_approach.astype(np.float32)

    temperature = max(_LOWEST_TEMPERATURE, float(columns.penalty.max()) / 10)
    while temperature >= _LOWEST_TEMPERATURE and not budget.passed:
        kernel = least + vehicle.astype(np.float32)
        nearest = kernel.min(axis=1)
        kernel -= nearest[:, None]
        kernel *= np.float32(-1 / temperature)
        np.exp(np.maximum(kernel, -40, out=kernel), out=kernel)
        start, base = vehicle, nearest[first] + cost
        for _ in range(_STEPS):
            scale = np.exp(np.clip((start - vehicle) / temperature, -30, 30)).astype(np.float32)
            # einsum, unlike BLAS, sums in one order however many threads there are.
            reach = np.einsum("ki,i->k", kernel, scale).astype(float)
            for _ in range(3):
                gain = (rider[first] + np.append(rider, 0)[second] - base) / temperature
                weight = np.exp(np.clip(gain, -60, 30)) * reach[first]
                boarding = np.bincount(first, weight, riders)
                joining = np.bincount(second, weight, riders + 1)[:riders]
                carried = (
                    boarding + joining + np.exp((rider - columns.penalty) / temperature) + _TINY
                )
                rider = np.minimum(rider - 0.7 * temperature * np.log(carried), columns.penalty)
            demand = (boarding / carried / reach).astype(np.float32)
            load = np.einsum("ki,k->i", kernel, demand) * scale / columns.alike
            vehicle = np.maximum(vehicle + _STRIDE * temperature * np.log(load + _TINY), 0)
        temperature /= 2
    return Prices.without_cuts(rider, vehicle)
