import numpy as np
import pytest

from taxi2.window.implied import Prices, column_costs, scan, trip_costs
from taxi2.window.trips import NEVER
from tests.window.samples import plain_columns, random_window


@pytest.mark.parametrize("seed", range(12))
def test_costs_are_the_plain_ones(seed):
    window = random_window(seed, 10, 6)
    table = trip_costs(window.costs, np.arange(len(window.trips)))
    trip, vehicle = np.nonzero(table < NEVER)
    listed = dict(zip(zip(vehicle, trip, strict=True), table[trip, vehicle], strict=True))
    assert listed == plain_columns(window)
    every_trip, every_vehicle = np.divmod(np.arange(table.size), 6)
    assert (column_costs(window.costs, every_vehicle, every_trip)[0] == table.ravel()).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_scan_finds_exactly_the_columns_under_its_threshold(seed):
    window, random = random_window(seed, 10, 6), np.random.default_rng(seed)
    inside = random.random((16, 128)) < 0.2
    bits = np.packbits(inside, axis=1, bitorder="little").view(np.uint64)
    rider, vehicle, cut = random.random(10) * 150, random.random(6) * 40 - 10, random.random(128)
    reduced = {}
    for (i, t), cost in plain_columns(window).items():
        riders = [k for k in (window.trips.first[t], window.trips.second[t]) if k >= 0]
        counted = inside[[*riders, 10 + i]].sum(axis=0) >= 2
        reduced[i, t] = cost - rider[riders].sum() + vehicle[i] + cut[counted].sum()
    threshold = float(np.median(list(reduced.values()))) + 1e-7

    found = scan(window.costs, Prices(rider, vehicle, cut, bits[:10], bits[10:]), threshold, 9999)
    listed = dict(zip(zip(found.vehicle, found.trip, strict=True), found.reduced, strict=True))
    assert listed == pytest.approx({key: r for key, r in reduced.items() if r < threshold})
    for (i, t), value in listed.items():
        assert found.trip_best[t] <= value >= found.vehicle_best[i]
