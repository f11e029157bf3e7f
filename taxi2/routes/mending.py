"""A rider who has a vehicle withdraws before boarding, and the route is mended."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.routes import Routes
from taxi2.routes.stops import PASS, Plan, Stops
from taxi2.routes.timing import Timetable


class Mended(NamedTuple):
    routes: Routes
    # The vehicle's new stops, and the leg that it broke off.
    plan: Plan
    broken_off: Timetable


def mended(
    routes: Routes, rider: int, now_s: int, requests: Requests, timeline: TravelTimes
) -> Mended:
    """The route without the rider's stops, unless that would break a promise.

    It can: an earlier pick-up makes a ride longer if the vehicle then waits for another rider, and
    a new leg may meet slower streets. Then the vehicle keeps its old way and times.
    """
    vehicle = routes.stops.route[routes.stops.rider == rider][:1]
    is_its = routes.stops.route == vehicle
    old = routes.stops[is_its]
    stays = old[(old.rider != rider) & (old.kind != PASS)]
    plan = Plan(now_s, vehicle, Stops.joined([stays]))
    shorter, broken_off = routes.after(plan, requests, timeline)
    if not shorter.stops[shorter.stops.route == vehicle].worse_than(stays).any():
        return Mended(shorter, plan, broken_off)

    kept = _old_way(old, rider, int(requests.party[rider]), now_s)
    stops = Timetable.joined([routes.stops[~is_its], kept])
    routes = replace(routes, stops=stops[np.argsort(stops.route, kind="stable")])
    return Mended(routes, Plan(now_s, vehicle, Stops.joined([kept])), Timetable.joined())


def _old_way(old: Timetable, rider: int, party: int, now_s: int) -> Timetable:
    """One route with passes in place of the rider's stops. No other stop's time changes."""
    is_theirs = old.rider == rider
    is_carried = is_theirs.cumsum() == 1
    # Those times must also come out when a later plan has the route timed again.
    is_held_back = is_theirs | np.append(False, is_theirs[:-1])
    passes_s = old.arrive_s.clip(now_s)
    kept = replace(
        old,
        kind=np.where(is_theirs, PASS, old.kind),
        rider=np.where(is_theirs, NOBODY, old.rider),
        leave_s=np.where(is_held_back, old.depart_s, old.leave_s),
        start_s=np.where(is_theirs, passes_s, old.start_s),
        end_s=np.where(is_theirs, passes_s, old.end_s),
        onboard=old.onboard - party * np.append(False, is_carried[:-1]),
        onboard_after=old.onboard_after - party * is_carried,
        late_s=np.where(is_theirs, -NEVER, old.late_s),
        broken=np.where(is_theirs, 0, old.broken),
    )
    # A pass is needed only at the end of a drive, and on the way to some other stop.
    leads_on = np.arange(len(kept)) < np.flatnonzero(kept.kind != PASS)[-1]
    return kept[(kept.kind != PASS) | (leads_on & (kept.from_node != kept.node))]
