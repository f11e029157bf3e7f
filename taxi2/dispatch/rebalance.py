"""Rebalancing: idle vehicles drive a little way towards where riders lately appeared."""

import numpy as np

from taxi2.arrays import Bools, Ints
from taxi2.city.network import Network
from taxi2.dispatch.decision import Moves, Orders
from taxi2.routes.routes import Fleet
from taxi2.settings import Settings

HISTORY_S = 1200
STEP_S = 60
# Beyond this many places to cover, an equal share of places and of vehicles stands for all.
_MOST_MATCHED = 1200
_BAND_DEGREES = 0.004


def rebalance(fleet: Fleet, orders: Orders, now_s: int, settings: Settings) -> Moves:
    """Match expected riders to the vehicles idle or soon free, and move those far from theirs.

    `orders` are this window's, already carried out where they are final.
    """
    from scipy.optimize import linear_sum_assignment

    network, departure = fleet.times.network, fleet.requests.earliest_departure_s
    known_until = now_s + settings.notice
    start, end = np.searchsorted(departure, [known_until - HISTORY_S, known_until], side="right")
    seen_s = min(HISTORY_S, known_until - int(departure[0]) + settings.window)
    needed = int((end - start) * settings.rebalance_horizon * settings.rebalance_share / seen_s)
    vehicle, node, idle = _supply(fleet, orders, now_s, now_s + settings.rebalance_horizon)
    if not needed or not idle.any():
        return Moves()
    if needed > _MOST_MATCHED:
        kept = _spread(network, node, len(node) * _MOST_MATCHED // needed)
        vehicle, node, idle, needed = vehicle[kept], node[kept], idle[kept], _MOST_MATCHED

    origin = fleet.requests.origin[start:end]
    origin = origin[_spread(network, origin, needed)]
    drive = fleet.times.matrix_to(origin, node)
    # Only the part of a distance that makes a vehicle move is paid in full.
    target, matched = linear_sum_assignment(
        20 * np.maximum(drive - settings.rebalance_beyond, 0.0) + drive
    )
    far = idle[matched] & (drive[target, matched] > settings.rebalance_beyond)
    ends = zip(node[matched[far]], origin[target[far]], strict=True)
    return Moves(vehicle[matched[far]], np.array([_along(fleet, *two) for two in ends], np.int64))


def _supply(fleet: Fleet, orders: Orders, now_s: int, until_s: int) -> tuple[Ints, Ints, Bools]:
    """The vehicles that are free by `until_s`, where they are then, and which can move now."""
    node, free_s = fleet.node.copy(), fleet.ready_s.copy()
    # A trip that is not final yet will most likely be made, and ends by its last rider's deadline.
    planned = orders[np.flatnonzero(orders.final == 0)]
    node[planned.vehicle] = fleet.requests.destination[planned.last_off]
    free_s[planned.vehicle] = np.maximum(
        fleet.requests.latest_arrival_s[planned.last_off], now_s + 1
    )
    vehicle = np.flatnonzero(free_s <= until_s)
    return vehicle, node[vehicle], free_s[vehicle] <= now_s


def _spread(network: Network, node: Ints, count: int) -> Ints:
    """Pick `count` entries evenly along a line that snakes over the map.

    A random draw would differ from window to window, and vehicles would chase the difference.
    """
    band = np.floor(network.lat[node] / _BAND_DEGREES)
    order = np.lexsort((network.lon[node] * (1 - 2 * (band % 2)), band))
    return order[(2 * np.arange(count) + 1) * len(node) // (2 * max(count, 1))]


def _along(fleet: Fleet, node: int, goal: int) -> int:
    """The last node within a step on the way to the goal, or else the first."""
    ahead = fleet.times.path(node, goal)[1:]
    driven = fleet.times.between(node, ahead)
    return int(ahead[max(0, int(np.searchsorted(driven, STEP_S, side="right")) - 1)])
