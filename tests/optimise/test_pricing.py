import numpy as np
import pytest

from taxi2.base.arrays import NEVER
from taxi2.optimise.pricing import Prices, price
from tests.window.samples import listed_columns, plain_columns, random_columns

pytestmark = pytest.mark.parametrize("source", [random_columns, listed_columns])


@pytest.mark.parametrize("seed", range(12))
def test_costs_are_the_plain_ones(source, seed):
    window = source(seed, 10, 6)
    table = window.table(np.arange(window.trips))
    trip, vehicle = np.nonzero(table < NEVER)
    listed = dict(zip(zip(vehicle, trip, strict=True), table[trip, vehicle], strict=True))
    assert listed == plain_columns(window)
    every_trip, every_vehicle = np.divmod(np.arange(table.size), 6)
    assert (window.cost(every_vehicle, every_trip) == table.ravel()).all()
    approach = table[trip, vehicle] - window.trip_cost[trip]
    assert (window.least_approach[window.first[trip], vehicle] <= approach).all()


@pytest.mark.parametrize("seed", range(12))
def test_pricing_finds_exactly_the_columns_under_its_threshold(source, seed, monkeypatch):
    monkeypatch.setattr("taxi2.window.implied._BLOCK", seed)
    window, random = source(seed, 10, 6), np.random.default_rng(seed)
    inside = random.random((16, 128)) < 0.2
    bits = np.packbits(inside, axis=1, bitorder="little").view(np.uint64)
    rider, vehicle, cut = random.random(10) * 150, random.random(6) * 40 - 10, random.random(128)
    reduced = {}
    for (i, t), cost in plain_columns(window).items():
        riders = [k for k in (window.first[t], window.second[t]) if k >= 0]
        counted = inside[[*riders, 10 + i]].sum(axis=0) >= 2
        reduced[i, t] = cost - rider[riders].sum() + vehicle[i] + cut[counted].sum()
    threshold = float(np.median(list(reduced.values()))) + 1e-7

    found = price(window, Prices(rider, vehicle, cut, bits[:10], bits[10:]), threshold, 9999)
    listed = dict(zip(zip(found.vehicle, found.trip, strict=True), found.reduced, strict=True))
    assert listed == pytest.approx({key: r for key, r in reduced.items() if r < threshold})
    for (i, t), value in listed.items():
        assert found.least_by_trip[t] <= value >= found.least_by_vehicle[i]
