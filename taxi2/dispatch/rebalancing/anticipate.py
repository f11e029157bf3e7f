"""--anticipate sends spare vehicles to where the run so far says that riders will need them."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.rebalancing.flows import flows_now
from taxi2.dispatch.rebalancing.forecast import Forecast, step_of
from taxi2.dispatch.rebalancing.matching import cheapest_matching
from taxi2.dispatch.rebalancing.recent import RecentRiders
from taxi2.dispatch.rebalancing.zones import ServiceZones
from taxi2.dispatch.state import State
from taxi2.routes.stops import Stops, in_order, moves

# A zone's radius, as a share of how far a vehicle can be from a rider.
_RADIUS_SHARE = 0.7
# The moves are planned again so many times in a step of the forecast.
_PLANS_A_STEP = 3
# Multiples of this, less their whole parts, spread evenly between 0 and 1.
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Anticipate:
    # The empty driving that one more rider is worth, counted in mean rides.
    worth: float
    window_s: int

    def __call__(self, state: State, chosen: Assignments) -> Stops:
        recent = RecentRiders.of(state, chosen, self.window_s)
        spare = np.setdiff1d(np.flatnonzero(state.spare), chosen.vehicle)
        if not (len(recent.riders) and len(spare) and self._is_time(recent)):
            return Stops.joined()

        # Zones follow the origins. Some destinations give zones to where vehicles gather.
        places = np.append(recent.requests.origin, recent.requests.destination[::4])
        radius_s = _RADIUS_SHARE * recent.reach_s
        zones = ServiceZones.around(places, state.times, radius_s)
        forecast = Forecast.of(recent, chosen, zones)
        worth_s = self.worth * recent.ride_s * forecast.certainty
        flows = np.rint(flows_now(forecast, zones.drive_s, worth_s)).astype(np.int64)
        planned = Stops.joined()
        if flows.any():
            vehicle, target = _vehicles_for(*_targets(flows, zones, recent), spare, zones, state)
            planned = _moves_towards(vehicle, target, state, short_s=radius_s / 2)
        others = np.setdiff1d(spare, planned.route)
        return in_order(planned, self._towards_left_out(others, recent, worth_s))

    def _towards_left_out(self, spare: Ints, recent: RecentRiders, worth_s: float) -> Stops:
        """A rider whom nobody can take shows that the forecast has missed something there."""
        state, origin = recent.state, self._just_left_out(recent)
        drive_s = state.times.matrix(state.routes.starts.node[spare], origin)
        vehicle, rider = cheapest_matching(drive_s)
        pays = drive_s[vehicle, rider] < worth_s
        short_s = _RADIUS_SHARE * recent.reach_s
        return _moves_towards(spare[vehicle[pays]], origin[rider[pays]], state, short_s=short_s)

    def _just_left_out(self, recent: RecentRiders) -> Ints:
        """The origins of those who came since the last plan, and have no vehicle."""
        state, chosen = recent.state, recent.chosen
        left = np.setdiff1d(state.waiting, [chosen.first, chosen.second])
        asked = state.requests[left]
        is_new = asked.known_s > state.now_s - self._ticks_a_plan(recent) * self.window_s
        return np.asarray(asked.origin[is_new & (asked.booking == 0)])

    def _ticks_a_plan(self, recent: RecentRiders) -> int:
        return max(1, round(step_of(recent) / _PLANS_A_STEP / self.window_s))

    def _is_time(self, recent: RecentRiders) -> bool:
        """Whether no earlier tick of this interval had a new rider, and so a plan."""
        ticks = self._ticks_a_plan(recent)
        tick, first_tick = (
            recent.state.now_s // self.window_s,
            -(-recent.requests.known_s // self.window_s),
        )
        return not ((first_tick >= tick - tick % ticks) & (first_tick < tick)).any()


def _targets(flows: Ints, zones: ServiceZones, recent: RecentRiders) -> tuple[Ints, Ints]:
    """For each vehicle of the flows, its zone, and a recent origin in the zone that it goes to."""
    home = zones.reaching(recent.requests.origin)
    origins, count = (
        recent.requests.origin[np.argsort(home, kind="stable")],
        np.bincount(home, minlength=len(zones)),
    )
    start, goal = np.nonzero(flows)
    start, goal = start.repeat(flows[start, goal]), goal.repeat(flows[start, goal])
    share = (np.arange(len(goal)) + recent.state.now_s) * _GOLDEN % 1
    nth = (count.cumsum() - count)[goal] + (share * count[goal]).astype(np.int64)
    # Only bookings can draw a vehicle to a zone that no recent walk-up came from.
    return start, np.where(
        count[goal] > 0, origins[nth.clip(0, len(origins) - 1)], zones.centre[goal]
    )


def _vehicles_for(
    start: Ints, target: Ints, spare: Ints, zones: ServiceZones, state: State
) -> tuple[Ints, Ints]:
    """The spare vehicles of those zones that are nearest to the targets, and each one's target."""
    node, stops = state.routes.starts.node, state.routes.stops
    zone = zones.reached_from(node[spare])
    spare, zone = spare[np.isin(zone, start)], zone[np.isin(zone, start)]
    drive_s = state.times.matrix_to(target, node[spare]).astype(np.int64)
    may_go = start[:, None] == zone
    # One that has a booking must get back to it in time.
    booked = stops[stops.first & np.isin(stops.route, spare)]
    theirs = spare.searchsorted(booked.route)
    back_s = state.now_s + drive_s[:, theirs] + state.times.matrix(target, booked.node)
    may_go[:, theirs] &= back_s <= booked.start_s

    too_far_s = 4 * int(drive_s.max(initial=0)) + 1
    wanted, vehicle = cheapest_matching(np.where(may_go, drive_s, too_far_s))
    matched = may_go[wanted, vehicle]
    return spare[vehicle[matched]], target[wanted[matched]]


def _moves_towards(vehicle: Ints, target: Ints, state: State, *, short_s: float) -> Stops:
    """Each stops this far short of its target, since a rider there can wait for the rest."""
    node, goal = state.routes.starts.node[vehicle], np.empty_like(target)
    for n, ends in enumerate(zip(node.tolist(), target.tolist(), strict=True)):
        path, driven_s = state.times.passing(*ends)
        goal[n] = path[driven_s.searchsorted(driven_s[-1] - short_s)]
    return moves(vehicle[goal != node], goal[goal != node])
