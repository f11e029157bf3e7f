"""Every vehicle's route, and how time and plans change it."""

from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.check.driving import (
    DROP_OFF,
    MOVE,
    NO_LIMIT_S,
    PICK_UP,
    WAIT,
    Errand,
    Moment,
    Place,
    Row,
    Table,
    make_stop,
    place_after,
    place_of,
    row_type,
)
from taxi2.check.streets import passing_s, period_at

# A row of plans.parquet, and one of legs.parquet.
PLANNED = row_type("vehicle kind rider node leave_s wait_s label")
LEG = row_type("from_node to_node depart_s arrive_s")
# By rider: the vehicle that was given, or NOBODY; by when that must arrive if the rider is not to
# become late, or later; and when the rider boarded and alighted.
RIDE = row_type("vehicle due_s pickup_s arrival_s")
# By vehicle: the rows of its recorded legs that are still to come, and how many were not driven so.
LOG = row_type("next end wrong")


class FleetRoutes(NamedTuple):
    vehicles: Table
    # [vehicle, place]: the stops that are yet to be made.
    stops: Table
    rides: Table
    # The record's legs, by vehicle and then in their order.
    legs: Table
    logs: Table


@compiled
def drive_until(routes: FleetRoutes, now_s: int) -> None:
    """Make the stops that begin by then."""
    for i, vehicle in enumerate(routes.vehicles):
        route, made = routes.stops[i], 0
        while made < vehicle.stops and route[made].start_s <= now_s:
            stop, made = route[made], made + 1
            _log(routes, i, stop, stop.node, stop.depart_s + stop.leg_s)
            _put(vehicle, place_after(stop))
            if stop.kind == PICK_UP:
                routes.rides[stop.rider].pickup_s = stop.start_s
            elif stop.kind == DROP_OFF:
                routes.rides[stop.rider].arrival_s = stop.start_s
        vehicle.stops -= made
        for n in range(vehicle.stops if made else 0):
            route[n] = route[n + made]


@compiled_inner
def _put(vehicle: Row, place: Place) -> None:
    vehicle.node, vehicle.onboard = place.node, place.onboard
    vehicle.serves_s, vehicle.leaves_s = place.serves_s, place.leaves_s


@compiled_inner
def _log(routes: FleetRoutes, i: int, stop: Row, node: int, arrive_s: int) -> None:
    """The leg to this stop was driven as far as the node. It must be the next in the record."""
    if stop.from_node != node:
        log = routes.logs[i]
        leg = routes.legs[min(log.next, log.end)]
        same = leg.to_node == node and leg.depart_s == stop.depart_s and leg.arrive_s == arrive_s
        log.next, log.wrong = log.next + 1, log.wrong + (not same)


@compiled_inner
def is_under_way(stop: Row, now_s: int) -> bool:
    return bool(stop.depart_s < now_s and stop.from_node != stop.node)


@compiled_inner
def passes_at_s(moment: Moment, stop: Row, node: int) -> int:
    """When the leg to this stop passes a node, which must be its next."""
    period, _ = period_at(moment.streets, stop.planned_s)
    driven_s = moment.now_s - stop.depart_s
    time_s = passing_s(moment.streets, period, stop.from_node, node, stop.node, driven_s)
    return stop.depart_s + time_s if time_s < NEVER else NO_LIMIT_S


@compiled
def passing_times_s(moment: Moment, stops: Table, nodes: Ints) -> Ints:
    time_s: Ints = stops["depart_s"].copy()
    for n, stop in enumerate(stops):
        if is_under_way(stop, moment.now_s):
            time_s[n] = passes_at_s(moment, stop, nodes[n])
    return time_s


@compiled_inner
def turning_place(moment: Moment, vehicle: Row, node: int, time_s: int) -> Place:
    serves_s = max(time_s, moment.now_s)
    return Place(node, serves_s, max(vehicle.leaves_s, serves_s), vehicle.onboard, NOBODY, False)


class CarriedOut(NamedTuple):
    # Whether each vehicle that turns does so on its next node.
    turns_fit: bool
    # Whether every stop keeps its limits, and nobody becomes late, or later.
    harmless: bool


@compiled
def carry_out(moment: Moment, routes: FleetRoutes, plan: Table, next_nodes: Ints) -> CarriedOut:
    """Give the vehicles the routes of this plan. `next_nodes` are claimed, or NOBODY."""
    edges, rides = route_edges(plan), routes.rides
    due_s = np.array([rides[stop.rider].due_s for stop in plan])
    for begin in edges[:-1]:
        i: int = plan[begin].vehicle
        for stop in routes.stops[i, : routes.vehicles[i].stops]:
            rides[stop.rider].vehicle, rides[stop.rider].due_s = NOBODY, NO_LIMIT_S

    turns_fit = harmless = True
    for n in range(len(edges) - 1):
        i, begin = plan[edges[n]].vehicle, edges[n]
        asked = plan[begin : begin if plan[begin].kind == NOBODY else edges[n + 1]]
        vehicle, route = routes.vehicles[i], routes.stops[i]
        old = route[: vehicle.stops].copy()
        kept = _unchanged(old, asked)
        if not kept:
            turns_fit &= _turn(moment, routes, i, next_nodes[i])
        vehicle.stops = len(asked)
        harmless &= _time_route(moment, vehicle, place_of(vehicle), old, asked, kept, route)
        for at, stop in enumerate(route[: len(asked)]):
            if stop.kind == DROP_OFF:
                harmless &= stop.start_s <= due_s[begin + at]
                latest_s = moment.riders[stop.rider].latest_arrival_s
                rides[stop.rider].vehicle, rides[stop.rider].due_s = i, max(latest_s, stop.start_s)
    return CarriedOut(turns_fit, harmless)


@compiled
def route_edges(plan: Table) -> Ints:
    """The row on which each vehicle's route begins, and the number of rows."""
    begins = [n for n in range(len(plan)) if n == 0 or plan[n].vehicle != plan[n - 1].vehicle]
    begins.append(len(plan))
    return np.array(begins)


@compiled_inner
def is_same(stop: Row, other: Row) -> bool:
    return bool(stop.kind == other.kind and stop.rider == other.rider and stop.node == other.node)


@compiled_inner
def is_unchanged(stop: Row, other: Row) -> bool:
    as_long = stop.wait_s == other.wait_s and stop.label == other.label
    return bool(is_same(stop, other) and stop.leave_s == other.leave_s and as_long)


@compiled_inner
def _unchanged(old: Table, asked: Table) -> int:
    """Stops keep their times up to the first that a plan changes."""
    for n in range(min(len(old), len(asked))):
        if not is_unchanged(old[n], asked[n]):
            return n
    return min(len(old), len(asked))


@compiled
def _turn(moment: Moment, routes: FleetRoutes, i: int, node: int) -> bool:
    """Break off the vehicle's leg: on the claimed node, or else where the record's leg ends."""
    vehicle, first, time_s = routes.vehicles[i], routes.stops[i, 0], routes.vehicles[i].serves_s
    if vehicle.stops and is_under_way(first, moment.now_s):
        if node == NOBODY:
            node = routes.legs[min(routes.logs[i].next, routes.logs[i].end)].to_node
        time_s = passes_at_s(moment, first, node)
        _log(routes, i, first, node, time_s)
    else:
        node = vehicle.node
    _put(vehicle, turning_place(moment, vehicle, node, time_s))
    return bool(time_s < NO_LIMIT_S)


@compiled
def _time_route(
    moment: Moment, vehicle: Row, start: Place, old: Table, asked: Table, kept: int, route: Table
) -> bool:
    """Write the `asked` stops after the `kept` ones into `route`. Do they keep their limits?"""
    place, keeps = place_after(old[kept - 1]) if kept else start, True
    for n in range(kept, len(asked)):
        stop, new = route[n], asked[n]
        errand = Errand(new.kind, new.rider, new.node, new.leave_s, new.wait_s, NOBODY, 0, 0)
        stop.boarded_s, stop.boarded_before = NOBODY, n + 1
        for was in old:
            if is_same(was, new):
                errand = Errand(*errand[:5], was.from_node, was.leg_s, was.planned_s)
                stop.boarded_s = was.boarded_s
                break
        for before in range(n if new.kind == DROP_OFF else 0):
            if route[before].rider == new.rider:
                stop.boarded_s, stop.boarded_before = route[before].start_s, n - before

        visit = make_stop(moment, vehicle, place, errand, stop.boarded_s)
        stop.kind, stop.rider, stop.node, stop.leave_s, stop.wait_s = errand[:5]
        stop.from_node, stop.leg_s, stop.planned_s = place.node, visit.leg_s, visit.planned_s
        place, keeps = visit.place, keeps and visit.keeps
        stop.depart_s, stop.start_s = visit.depart_s, place.serves_s - new.wait_s
        stop.end_s, stop.onboard, stop.label = place.leaves_s, place.onboard, new.label
    return keeps


@compiled
def can_give_up(moment: Moment, routes: FleetRoutes, riders: Ints) -> bool:
    """Whether each rider's route would keep every limit without the rider, with nobody later."""
    keeps = True
    for rider in riders:
        i = routes.rides[rider].vehicle
        vehicle = routes.vehicles[i]
        old = routes.stops[i, : vehicle.stops]
        asked = old[old["rider"] != rider]
        start, route = turning_place(moment, vehicle, vehicle.node, vehicle.serves_s), asked.copy()
        keeps &= _time_route(moment, vehicle, start, old, asked, _unchanged(old, asked), route)
        for n, stop in enumerate(route):
            keeps &= stop.kind != DROP_OFF or stop.start_s <= routes.rides[stop.rider].due_s
            keeps &= stop.kind != WAIT or stop.depart_s <= asked[n].depart_s
    return keeps


@compiled_inner
def _is_lasting(stop: Row) -> bool:
    """Whether the row is a stop, and one that no window may drop."""
    return bool((stop.kind != NOBODY) & (stop.kind != MOVE))


@compiled
def changes_only(routes: FleetRoutes, plan: Table, riders: Ints) -> bool:
    """Whether the plan leaves the stops of all but these riders in their vehicles and order."""
    edges, changed = route_edges(plan), set(riders)
    for n in range(len(edges) - 1):
        i, asked = plan[edges[n]].vehicle, plan[edges[n] : edges[n + 1]]
        old = routes.stops[i, : routes.vehicles[i].stops]
        before = [(s.kind, s.rider) for s in old if _is_lasting(s) and s.rider not in changed]
        after = [(s.kind, s.rider) for s in asked if _is_lasting(s) and s.rider not in changed]
        if before != after:
            return False
    return True
