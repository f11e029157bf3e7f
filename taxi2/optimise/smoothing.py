"""Guess a large window's prices, so that column generation needs far fewer rounds.

In each round of column generation, a change of price spreads only to the neighbouring streets. Here
every column gets the weight exp(-reduced cost / temperature). Prices move until each rider's
weights add up to one, and no vehicle's exceed its capacity (Sinkhorn scaling). A high temperature
settles the city as a whole, and lower ones the detail. Nothing is proven with these prices.
"""

from typing import TYPE_CHECKING

import numpy as np

from taxi2.base.arrays import NEVER, Floats, Seconds
from taxi2.base.budget import Budget
from taxi2.optimise.columns import Columns
from taxi2.optimise.pricing import Prices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LOWEST_TEMPERATURE = 1.0
_STEPS = 30
# Stepping past the exact correction speeds the scaling up.
_STRIDE = 1.7
_TINY = 1e-12
# At each temperature, a sample of about this many vehicles stands for all that a rider could take.
_SAMPLE = 40
# A vehicle's price may fall by this multiple of the temperature. Beyond that the sample misleads.
_MOST_FALL = 3
# The weights of this many riders stay in the processor's cache.
_RIDERS_AT_ONCE = 64


def smoothed_prices(columns: Columns, budget: Budget) -> Prices:
    """Prices near the relaxation's, or as near as the budget allows."""
    riders = columns.riders
    # A solo trip gets a dummy second rider, whose price is always 0.
    padded, vehicle = np.zeros(riders + 1), np.zeros(columns.vehicles)
    rider = padded[:riders]
    possible = np.flatnonzero(columns.trip_cost < NEVER)
    first, cost = columns.first[possible], columns.trip_cost[possible]
    second = np.where(columns.second[possible] < 0, riders, columns.second[possible])

    temperature = max(_LOWEST_TEMPERATURE, float(columns.penalty.max()) / 40)
    while temperature >= _LOWEST_TEMPERATURE and not budget.passed:
        nearest, kernel = _sampled(columns.least_approach, vehicle, temperature)
        start, base, transposed = vehicle, nearest[first] + cost, kernel.T
        lowest = np.maximum(start - _MOST_FALL * temperature, 0)
        for _ in range(_STEPS):
            scale = np.exp(np.maximum((start - vehicle) / temperature, -30))
            reach = kernel @ scale
            gain = (padded[first] + padded[second] - base) / temperature
            weight = np.exp(np.clip(gain, -60, 30)) * reach[first]
            boarding = np.bincount(first, weight, riders)
            joining = np.bincount(second, weight, riders + 1)[:riders]
            unserved = np.exp(np.minimum(rider - columns.penalty, 0) / temperature)
            carried = boarding + joining + unserved + _TINY
            rider[:] = np.minimum(rider - 0.7 * temperature * np.log(carried), columns.penalty)
            load = transposed @ (boarding / carried / reach) * scale / columns.alike
            vehicle = np.maximum(vehicle + _STRIDE * temperature * np.log(load + _TINY), lowest)
        temperature /= 2
    return Prices.without_cuts(rider, vehicle)


def _sampled(
    approach: Seconds, price: Floats, temperature: float
) -> tuple[Floats, "csr_array[np.float64]"]:
    """Each rider's least approach plus price, and a sparse [rider, vehicle] of weights beside it.

    A weight is relative to the rider's best vehicle. Only a random few of the small weights are
    kept, and those are raised so that their sum stays about the same.
    """
    from scipy.sparse import csr_array

    riders, vehicles = approach.shape
    chance = np.random.default_rng(0).random(_RIDERS_AT_ONCE * vehicles + riders, np.float32)
    nearest, weights, places = np.empty(riders), [], []
    for start in range(0, riders, _RIDERS_AT_ONCE):
        weight = approach[start : start + _RIDERS_AT_ONCE].astype(np.float32)
        weight += price.astype(np.float32)
        nearest[start : start + len(weight)] = least = weight.min(axis=1)
        weight -= least[:, None]
        weight *= np.float32(-1 / temperature)
        np.exp(np.maximum(weight, -40, out=weight), out=weight)
        small = weight.sum(axis=1) / _SAMPLE
        drawn = weight > small[:, None] * chance[start : start + weight.size].reshape(weight.shape)
        at = np.flatnonzero(drawn)
        weights.append(np.maximum(weight.ravel()[at], small[at // vehicles]))
        places.append(start * vehicles + at)
    at = np.concatenate(places)
    starts = at.searchsorted(vehicles * np.arange(riders + 1))
    entries = np.concatenate(weights, dtype=float), at % vehicles, starts
    return nearest, csr_array(entries, shape=approach.shape)
