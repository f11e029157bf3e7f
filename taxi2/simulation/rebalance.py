"""Rebalancing: idle vehicles drive a little way towards where riders lately appeared."""

import numpy as np

from taxi2.arrays import Ints
from taxi2.settings import Settings
from taxi2.simulation.decision import Moves
from taxi2.simulation.fleet import Fleet

HISTORY_S = 600
# Beyond this many expected riders, an equal share of riders and of vehicles stands for all.
_MOST_MATCHED = 1200


def rebalance(fleet: Fleet, promised: Ints, now_s: int, settings: Settings) -> Moves:
    """Match expected riders to the vehicles idle or soon free, and move those far from theirs.

    `promised` vehicles have a trip that is not final yet, and stay where they are.
    """
    from scipy.optimize import linear_sum_assignment

    departure = fleet.requests.earliest_departure_s
    known_until = now_s + settings.notice
    start, end = np.searchsorted(departure, [known_until - HISTORY_S, known_until], side="right")
    seen_s = min(HISTORY_S, known_until - int(departure[0]) + settings.window)
    expected = int(end - start) * settings.rebalance_horizon // seen_s
    supply = np.setdiff1d(
        np.flatnonzero(fleet.ready_s <= now_s + settings.rebalance_horizon), promised
    )
    if not expected or not len(supply):
        return Moves()

    # Seeded by the clock, so a resumed run draws what an unbroken one does.
    random = np.random.default_rng([settings.seed, now_s % 2**63])
    if expected > _MOST_MATCHED:
        supply = supply[random.random(len(supply)) < _MOST_MATCHED / expected]
        expected = _MOST_MATCHED
    origin = np.resize(random.permutation(fleet.requests.origin[start:end]), expected)
    drive = fleet.times.matrix_to(origin, fleet.node[supply])
    target, matched = linear_sum_assignment(drive)
    vehicle = supply[matched]
    far = (fleet.ready_s[vehicle] <= now_s) & (drive[target, matched] > settings.rebalance_beyond)

    vehicle, step_s = vehicle[far], max(settings.window, settings.lookahead)
    stop = [
        _along(fleet, node, goal, step_s)
        for node, goal in zip(fleet.node[vehicle], origin[target[far]], strict=True)
    ]
    return Moves(vehicle, np.array(stop, np.int64))


def _along(fleet: Fleet, node: int, goal: int, step_s: int) -> int:
    """The last node within `step_s` on the way to the goal, or else the first."""
    ahead = fleet.times.path(node, goal)[1:]
    driven = fleet.times.between(np.full(len(ahead), node), ahead)
    return int(ahead[max(0, int(np.searchsorted(driven, step_s, side="right")) - 1)])
