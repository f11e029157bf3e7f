"""The timing of many routes at once, against following each stop by stop."""

import random
from dataclasses import replace

import numpy as np
import pytest

from taxi2.routes.limits import LATE, OVERFULL, RIDE_OVER_SLACK
from taxi2.routes.stops import DROP_OFF, LONG_AGO_S, MOVE, PICK_UP, Stops
from taxi2.routes.timing import Starts, time_routes
from tests.window.samples import grid, lookup, random_requests


@pytest.mark.parametrize("seed", range(6))
def test_routes_are_timed_as_by_hand(seed):
    draw, times = random.Random(seed), grid()
    requests, w = random_requests(seed, 12, 300, times), lookup(times)
    node, time_s, seats = np.random.default_rng(seed).integers([0, -60, 1], [36, 30, 4], (9, 3)).T
    starts = replace(Starts.of(node, time_s), seats=seats.copy())
    stops, expected = [], []
    for route in sorted(draw.sample(range(9), 6)):
        at, clock, onboard, driven = starts.node[route], starts.time_s[route], set(), 0
        visits = draw.sample(range(12), draw.randint(1, 4)) * 2 + [-1]
        for rider in draw.sample(visits, len(visits)):
            kind = MOVE if rider < 0 else DROP_OFF if rider in onboard else PICK_UP
            node = (requests.origin[rider], requests.destination[rider], draw.randrange(36))[kind]
            leave_s = draw.choice([LONG_AGO_S, 40])
            depart = max(clock, leave_s)
            clock = arrive = depart + w(at, node)
            if kind == PICK_UP:
                clock = max(clock, requests.earliest_departure_s[rider])
            driven, carried = driven + w(at, node), len(onboard)
            onboard ^= {rider} - {-1}
            late = kind == DROP_OFF and clock > requests.latest_arrival_s[rider]
            broken = LATE * late + OVERFULL * (
                kind == PICK_UP and len(onboard) > starts.seats[route]
            )
            stops.append((route, kind, rider, node, leave_s))
            expected.append((at, depart, arrive, clock, carried, driven, broken))
            at = node

    timed = time_routes(Stops.without_waits(*np.array(stops).T.copy()), starts, requests, times)
    timed = replace(timed, broken=timed.broken & ~RIDE_OVER_SLACK)
    names = ("from_node", "depart_s", "arrive_s", "start_s", "onboard", "driven_s", "broken")
    assert list(zip(*(getattr(timed, name) for name in names), strict=True)) == expected
    assert {row[-1] for row in expected} > {0}
