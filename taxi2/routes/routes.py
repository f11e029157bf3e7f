"""The routes of a whole fleet. They never change: time passing or a plan gives new ones."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from taxi2.base.arrays import NOBODY, NOT_GIVEN, Bools, Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.stops import KINDS, Plan, Stops, in_order
from taxi2.routes.timing import Earlier, Starts, Timetable, time_routes


@dataclass(frozen=True, eq=False)
class Routes:
    """The stops that each vehicle has yet to make, and where its first leg begins.

    Its methods take the run's `timeline` of travel times, of which `at` gives those of a moment.
    """

    starts: Starts
    stops: Timetable
    # Whether a leg takes the travel times of its start, and not those of the decision that made it.
    times_by_start: bool = False

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Starts:
        """Where and when each vehicle finishes its route."""
        return after_stops(self.starts, self.stops)

    def leg_times(self, timeline: TravelTimes, now_s: int) -> TravelTimes:
        """The travel times for legs that are planned at this moment."""
        return timeline if self.times_by_start else timeline.at(now_s)

    def until(self, now_s: int) -> tuple["Routes", Timetable]:
        """The routes at that moment, and the stops that were begun by then."""
        done = self.stops.start_s <= now_s
        made = self.stops[done]
        return replace(self, starts=after_stops(self.starts, made), stops=self.stops[~done]), made

    def turns(self, which: Bools, now_s: int, timeline: TravelTimes) -> tuple[Starts, Timetable]:
        """Where and when these vehicles can next change course, and their legs up to there."""
        old = self.stops
        begun = old[old.first & which[old.route] & (old.depart_s < now_s)]
        node, time_s = next_nodes(begun, now_s, timeline)
        times = dict.fromkeys(("arrive_s", "start_s", "end_s"), time_s)
        driven = replace(begun, node=node, onboard_after=begun.onboard, wait_s=0 * node, **times)
        starts = after_stops(self.starts, driven)
        # A wait for a rider on the same node begins while the last stop still holds the vehicle.
        leaves_s = np.maximum(starts.time_s, self.starts.time_s).clip(now_s)
        return replace(starts, time_s=leaves_s, serves_s=starts.serves_s.clip(now_s)), driven

    def extended(self, added: Stops, now_s: int, *, without_last: Ints | None = None) -> Plan:
        """The plan that puts these stops behind the others, or in place of a route's last."""
        kept = np.isin(self.stops.route, added.route)
        if without_last is not None:
            kept &= ~(self.stops.last & np.isin(self.stops.route, without_last))
        return Plan(now_s, np.unique(added.route), in_order(self.stops[kept], added))

    def without(self, riders: Ints, now_s: int) -> Plan:
        """The plan that takes these riders' stops out of their routes."""
        is_theirs = np.isin(self.stops.rider, riders)
        vehicle = np.unique(self.stops.route[is_theirs])
        kept = self.stops[np.isin(self.stops.route, vehicle) & ~is_theirs]
        return Plan(now_s, vehicle, Stops.joined([kept]))

    def after(
        self, plan: Plan, requests: Requests, timeline: TravelTimes
    ) -> tuple["Routes", Timetable]:
        """The routes under the plan, and the legs that it broke off, as far as they are driven.

        Stops keep their times up to the first that the plan changes. If that is the one that the
        vehicle is heading for, it turns at the next node.
        """
        old, now_s, same = self.stops, plan.time_s, self._unchanged(plan)
        changed = np.zeros(len(self), np.bool_)
        changed[plan.vehicle] = True
        starts, broken_off = self.turns(changed & (same == 0), now_s, timeline)
        kept = old[~changed[old.route] | (old.places < same[old.route])]
        new = plan.stops[plan.stops.places >= same[plan.stops.route]]
        earlier = Earlier(old, self._rows_of(new))
        times = self.leg_times(timeline, now_s)
        timed = time_routes(new, after_stops(starts, kept), requests, times, earlier)
        timed.planned_s[timed.planned_s == NOT_GIVEN] = now_s
        stops = Timetable.joined([kept, timed])
        stops = stops[np.argsort(stops.route, kind="stable")]
        return replace(self, starts=starts, stops=stops), broken_off

    def _unchanged(self, plan: Plan) -> Ints:
        """By vehicle, how many of its first stops the plan leaves as they are."""
        old, new = self.stops, plan.stops
        count, place = np.bincount(old.route, minlength=len(self)), new.places
        same = np.minimum(count, np.bincount(new.route, minlength=len(self)))
        both = np.flatnonzero(place < count[new.route])
        was = old.route.searchsorted(new.route[both]) + place[both]
        differs = np.zeros(len(both), np.bool_)
        for name in ("kind", "rider", "node", "leave_s", "wait_s", "label"):
            differs |= getattr(old, name)[was] != getattr(new, name)[both]
        np.minimum.at(same, new.route[both[differs]], place[both[differs]])
        return same

    def _rows_of(self, new: Stops) -> Ints:
        """The row in which the same vehicle has each of these stops now, or NOBODY."""

        def key(stops: Stops) -> Ints:
            target = np.where(stops.rider == NOBODY, stops.node, stops.rider)
            key: Ints = (len(KINDS) * target + stops.kind) * len(self) + stops.route
            return key

        known, asked = np.append(key(self.stops), np.iinfo(np.int64).max), key(new)
        order = np.argsort(known, kind="stable")
        row = order[known[order].searchsorted(asked)]
        return np.where(known[row] == asked, row, NOBODY)


def next_nodes(legs: Timetable, moment_s: int, timeline: TravelTimes) -> tuple[Ints, Ints]:
    """The first node of each leg that is reached at that moment or later, or its end; and when."""
    node, time_s = legs.from_node.copy(), legs.depart_s.copy()
    begun = np.flatnonzero(legs.depart_s < moment_s)
    if not len(begun):
        return node, time_s
    rows = np.stack([node[begun], legs.node[begun], legs.planned_s[begun]]).T.tolist()
    times_at = cache(timeline.at)
    found = [times_at(planned_s).passing(u, v) for u, v, planned_s in rows]

    # The paths are laid end to end, so that the nodes passed can be counted for all at once.
    paths, times_along = zip(*found, strict=True)
    length, along_s = np.array([len(path) for path in paths]), np.concatenate(times_along)
    path_begins = length.cumsum() - length
    is_passed = along_s < (moment_s - time_s[begun]).repeat(length)
    passed = np.add.reduceat(is_passed, path_begins, dtype=np.int64)
    reached = path_begins + np.minimum(passed, length - 1)
    node[begun], time_s[begun] = np.concatenate(paths)[reached], time_s[begun] + along_s[reached]
    return node, time_s


def after_stops(starts: Starts, made: Timetable) -> Starts:
    """Where the vehicles can set off once they have made these stops."""
    last = np.flatnonzero(made.last)
    changed = {
        "node": made.node,
        "time_s": made.end_s,
        "serves_s": made.serves_s,
        "onboard": made.onboard_after,
    }
    fields = {name: getattr(starts, name).copy() for name in changed}
    for name, values in changed.items():
        fields[name][made.route[last]] = values[last]
    return replace(starts, **fields)
