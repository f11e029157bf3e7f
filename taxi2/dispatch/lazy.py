"""Lazy dispatch: whatever the next window could still order at no loss is left to it."""

from dataclasses import replace

import numpy as np

from taxi2.arrays import NOBODY, Ints
from taxi2.dispatch.decision import Orders
from taxi2.dispatch.en_route import Routes
from taxi2.routes.routes import Fleet
from taxi2.settings import Settings


def put_off(
    orders: Orders,
    due_s: Ints,
    now_s: int,
    fleet: Fleet,
    routes: Routes,
    settings: Settings,
    format_version: int,
) -> Orders:
    """These orders, each leaving when it must, and final only if that is before the next window.

    `due_s` is the last moment at each first pick-up that brings all its riders in on time.
    """
    requests, between = fleet.requests, fleet.times.between
    earliest, next_s = requests.earliest_departure_s, now_s + settings.window
    turning = orders.en_route == 1
    fetched = np.where(turning, orders.second, orders.first)
    drive = between(orders.node, requests.origin[fetched])
    just_in_time = np.maximum(orders.depart_s, earliest[fetched] - drive)
    depart = np.where(turning, orders.depart_s, just_in_time)
    final, reach = depart < next_s, depart + drive

    # A vehicle under way must turn now if driving on would reach the new rider later.
    later = routes.turns(orders.vehicle[turning], next_s)
    reach_later = later.time_s + between(later.node, requests.origin[fetched[turning]])
    final[turning] = (reach_later > reach[turning]) | (later.node == fleet.node[later.vehicle])

    # A trip left open in a rider's last window would never be made. Format 1 did lose those.
    stays = next_s <= earliest + settings.patience
    if format_version >= 2:
        stays = next_s <= requests.waits_until_s(settings)
        final |= ~stays[fetched] | ((orders.second != NOBODY) & ~stays[orders.second])

    # A pair's second rider can wait if the next window will offer this vehicle to them en route.
    second_open = (
        (final & ~turning & (orders.second != NOBODY) & settings.en_route)
        & (next_s <= reach)
        & (reach <= np.minimum(due_s, next_s + settings.lookahead))
        & stays[orders.second]
    )
    return replace(
        orders,
        depart_s=depart,
        final=final.astype(np.int64),
        second_open=second_open.astype(np.int64),
    )
