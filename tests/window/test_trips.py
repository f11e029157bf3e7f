from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from taxi2.base.arrays import NEVER
from taxi2.city.times import TravelTimes
from taxi2.inputs.generated import generate_demand
from taxi2.routes.requests import Requests
from taxi2.routes.timing import Starts
from taxi2.settings import Settings
from taxi2.window.pair_search import find_trips
from taxi2.window.trips import drive_trip
from tests.city.graphs import timed_network
from tests.window.samples import grid, lookup, plain_orders, random_requests


@pytest.mark.parametrize("seed", range(12))
def test_pairs_are_those_that_plain_enumeration_finds(seed, monkeypatch):
    monkeypatch.setattr("taxi2.window.pair_filter._BLOCK_CELLS", 200)
    monkeypatch.setattr("taxi2.window.pair_filter._AT_ONCE", 20)
    times = grid()
    if seed % 3 == 0:
        # Stopping at these nodes is a short cut, so the triangle inequality fails.
        stop_only = np.isin(np.arange(36), [15])
        times = TravelTimes(replace(times.network, stop_only=stop_only))
    requests = random_requests(seed, 30, [0, 20, 50, 200][seed % 4], times)
    w, ed, la = lookup(times), requests.earliest_departure_s, requests.latest_arrival_s

    expected = {}
    for k, m in permutations(range(30), 2):
        drives = [
            drive if all(at <= la[r] for r, at in arrivals.items()) else NEVER
            for drive, arrivals in plain_orders(requests, w, k, m, ed[k])
        ]
        if min(drives) < NEVER:
            expected[k, m] = drives

    trips, vehicle = find_trips(requests, times), Starts.of(np.zeros(1, int), 0).records[0]
    found = {(trips.first[t], trips.second[t]): t for t in range(30, len(trips))}
    drive_s = np.stack([trips.first_off_first_s, trips.second_off_first_s], axis=1)
    assert {pair: drive_s[t].tolist() for pair, t in found.items()} == expected
    assert trips.cost[:30].tolist() == requests.direct_s.tolist()
    for (k, m), t in found.items():
        for order, start in product(np.flatnonzero(drive_s[t] < NEVER), (ed[k], ed[k] + 500)):
            driven = drive_trip(trips.records[t], order, requests.records, vehicle, start)
            arrivals = list(plain_orders(requests, w, k, m, start))[order][1]
            late = driven.first_late_s, driven.second_late_s
            assert late == (arrivals[k] - la[k], arrivals[m] - la[m])


def test_one_seat_gives_no_pairs():
    requests = random_requests(0, 30, 200, grid())
    assert find_trips(requests, grid()).pairs > 0
    assert find_trips(requests, grid(), seats=1).pairs == 0


def test_slack_is_exact_where_floats_are_not():
    times = TravelTimes(timed_network([(0, 1, 100), (1, 0, 100)]))
    requests = Requests.of(generate_demand(times.network, riders=1), times, Settings(slack=0.29))
    assert int(0.29 * 100) == 28
    assert (requests.latest_arrival_s - requests.earliest_departure_s).tolist() == [129]
