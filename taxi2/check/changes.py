"""What changes a route between the windows: a rider who withdraws, and a policy's wait.

`plan` has the rows of one vehicle's new route. What does not hold raises ContradictionError.
"""

import numpy as np

from taxi2.base.arrays import NOBODY
from taxi2.check.driving import NO_LIMIT_S, PASS, WAIT, Moment, Table
from taxi2.check.record import require
from taxi2.check.routes import PLANNED, FleetRoutes, carry_out

_AS_PLANNED = ["kind", "rider", "node", "leave_s", "wait_s", "label"]


def add_wait(moment: Moment, routes: FleetRoutes, plan: Table) -> None:
    """The plan has one more wait, and makes no other stop later."""
    i = int(plan["vehicle"][0])
    old = _route(routes, i)
    places = [n for n in np.flatnonzero(plan["kind"] == WAIT) if _alike(np.delete(plan, n), old)]
    require(places, "an order of a wait changes something else")
    harmless = _drive(moment, routes, i, plan)
    others = (np.delete(_route(routes, i), n) for n in places)
    on_time = any((stops["start_s"] <= old["start_s"]).all() for stops in others)
    require(harmless and on_time, "a wait breaks a limit, or makes a stop later")


def mend(moment: Moment, routes: FleetRoutes, plan: Table, rider: int) -> None:
    """The plan is the route without the rider; or, if that breaks a promise, the old way."""
    i = int(plan["vehicle"][0])
    plan, old, ride = plan[plan["kind"] != NOBODY], _route(routes, i), routes.rides[rider]
    is_fetched = ride["vehicle"] == i and ride["pickup_s"] == NO_LIMIT_S
    require(is_fetched, "a rider withdraws from a vehicle that is not to fetch the rider")
    is_needless = (old["rider"] == rider) | (old["kind"] == PASS)
    shorter = old[~is_needless]
    if _alike(plan, shorter):
        require(_keeps_promises(moment, routes, i, shorter), "a mended route breaks a promise")
        return

    kept = _old_way(moment, old, rider)
    require(len(kept) and _alike(plan, kept), "a mended route is not what is left of the old one")
    # The record does not say where a vehicle would have turned that then did not.
    first = old[0]
    is_driving = first["depart_s"] < moment.now_s <= first["depart_s"] + first["leg_s"]
    if not (is_needless[0] and is_driving):
        trial = FleetRoutes(*(table if table is routes.legs else table.copy() for table in routes))
        needless = _keeps_promises(moment, trial, i, shorter)
        require(not needless, "a vehicle keeps its old way, and the shorter one breaks no promise")
    routes.stops[i, : len(kept)], routes.vehicles["stops"][i] = kept, len(kept)
    ride["vehicle"], ride["due_s"] = NOBODY, NO_LIMIT_S


def _old_way(moment: Moment, old: Table, rider: int) -> Table:
    """The rider's stops become passes. They and the stops after them set off when they did."""
    kept, (on, off) = old.copy(), np.flatnonzero(old["rider"] == rider)
    kept["onboard"][on:off] -= moment.riders["party"][rider]
    for n in (on, off):
        kept["kind"][n], kept["rider"][n] = PASS, NOBODY
        kept["leave_s"][n : n + 2] = old["depart_s"][n : n + 2]
        arrive_s = old["depart_s"][n] + old["leg_s"][n]
        kept["start_s"][n] = kept["end_s"][n] = max(arrive_s, moment.now_s)
    # A pass that ends no drive, or leads to no other stop, is left out.
    is_other = kept["kind"] != PASS
    leads_on = is_other[::-1].cumsum()[::-1] > 0
    stays = is_other | (leads_on & (kept["from_node"] != kept["node"]))
    # Each drop-off counts the places back to its pick-up, of which some may have gone.
    place, boarded = stays.cumsum() - 1, np.arange(len(old)) - old["boarded_before"]
    kept["boarded_before"] = place - np.where(boarded < 0, -1, place[boarded.clip(0)])
    return kept.compress(stays)


def _keeps_promises(moment: Moment, routes: FleetRoutes, i: int, stops: Table) -> bool:
    """Give the vehicle these of its stops. Are their limits kept, with no rider or wait later?"""
    harmless, is_wait = _drive(moment, routes, i, stops), stops["kind"] == WAIT
    return harmless and bool((_route(routes, i)["depart_s"] <= stops["depart_s"])[is_wait].all())


def _drive(moment: Moment, routes: FleetRoutes, i: int, stops: Table) -> bool:
    plan = np.zeros(max(len(stops), 1), PLANNED)
    plan["vehicle"], plan["kind"], plan["rider"] = i, NOBODY, NOBODY
    for name in _AS_PLANNED:
        plan[name][: len(stops)] = stops[name]
    outcome = carry_out(moment, routes, plan, np.full(len(routes.vehicles), NOBODY))
    require(outcome.turns_fit, "a vehicle turns on a node that is not the next on its way")
    return outcome.harmless


def _route(routes: FleetRoutes, i: int) -> Table:
    route: Table = routes.stops[i, : routes.vehicles["stops"][i]].copy()
    return route


def _alike(stops: Table, others: Table) -> bool:
    return all(np.array_equal(stops[name], others[name]) for name in _AS_PLANNED)
