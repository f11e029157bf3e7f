"""The routes of a whole fleet, as a value: the clock and plans each give a new one."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.stops import LONG_AGO_S, Plan, Stops, in_order
from taxi2.routes.timing import Starts, Timetable, time_routes


@dataclass(frozen=True, eq=False)
class Routes:
    """The stops that each vehicle has yet to make, and where its first leg begins."""

    starts: Starts
    stops: Timetable

    @classmethod
    def parked(cls, node: Ints, seats: int) -> "Routes":
        return cls(Starts.of(node, LONG_AGO_S, seats=seats), Timetable.joined())

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Starts:
        """Where and when each vehicle finishes its route."""
        return _after(self.starts, self.stops)

    def until(self, now_s: int) -> tuple["Routes", Timetable]:
        """The routes at that moment, and the stops that were made by then."""
        done = self.stops.start_s <= now_s
        made = self.stops[done]
        return Routes(_after(self.starts, made), self.stops[~done]), made

    def extended(self, added: Stops, now_s: int, *, without_last: Ints | None = None) -> Plan:
        """The plan that puts these stops behind the others, or in place of a route's last."""
        kept = np.isin(self.stops.route, added.route)
        if without_last is not None:
            kept &= ~(self.stops.last & np.isin(self.stops.route, without_last))
        return Plan(now_s, np.unique(added.route), in_order(self.stops[kept], added))

    def after(
        self, plan: Plan, requests: Requests, times: TravelTimes
    ) -> tuple["Routes", Timetable]:
        """The routes under the plan, and the legs that it broke off, as far as they are driven.

        Stops keep their times up to the first that the plan changes. If that is the one that the
        vehicle is heading for, it turns at the next node.
        """
        old, new, now_s = self.stops, plan.stops, plan.time_s
        same = self._unchanged(plan)
        dropped = np.isin(old.route, plan.vehicle) & (_places(old) >= same[old.route])
        begun = old[dropped & old.first & (old.depart_s < now_s)]
        node, time_s = next_nodes(begun, now_s, times)
        broken_off = replace(
            begun, node=node, arrive_s=time_s, start_s=time_s, onboard_after=begun.onboard
        )
        starts, kept = _after(self.starts, broken_off), old[~dropped]

        ready = _after(starts, kept)
        ready = replace(ready, time_s=np.maximum(ready.time_s, now_s))
        timed = time_routes(new[_places(new) >= same[new.route]], ready, requests, times)
        stops = Timetable.joined([kept, timed])
        return Routes(starts, stops[np.argsort(stops.route, kind="stable")]), broken_off

    def _unchanged(self, plan: Plan) -> Ints:
        """By vehicle, how many of its first stops the plan leaves as they are."""
        old, new = self.stops, plan.stops
        count, place = np.bincount(old.route, minlength=len(self)), _places(new)
        same = np.minimum(count, np.bincount(new.route, minlength=len(self)))
        both = np.flatnonzero(place < count[new.route])
        was = old.route.searchsorted(new.route[both]) + place[both]
        differs = np.zeros(len(both), np.bool_)
        for name in ("kind", "rider", "node", "leave_s"):
            differs |= getattr(old, name)[was] != getattr(new, name)[both]
        np.minimum.at(same, new.route[both[differs]], place[both[differs]])
        return same


def next_nodes(legs: Timetable, moment_s: int, times: TravelTimes) -> tuple[Ints, Ints]:
    """The first node of each leg that is reached at that moment or later, or its end; and when."""
    node, time_s = legs.from_node.copy(), legs.depart_s.copy()
    begun = np.flatnonzero(legs.depart_s < moment_s)
    for n, start, end, depart_s in np.stack(
        [begun, node[begun], legs.node[begun], time_s[begun]], 1
    ).tolist():
        path, driven_s = times.passing(start, end)
        at = min(int(driven_s.searchsorted(moment_s - depart_s)), len(path) - 1)
        node[n], time_s[n] = path[at], depart_s + driven_s[at]
    return node, time_s


def _places(stops: Stops) -> Ints:
    """Each stop's place in its route, from 0."""
    return np.arange(len(stops)) - stops.route.searchsorted(stops.route)


def _after(starts: Starts, made: Timetable) -> Starts:
    """Where the vehicles can set off once they have made these stops."""
    node, time_s, onboard = starts.node.copy(), starts.time_s.copy(), starts.onboard.copy()
    last = np.flatnonzero(made.last)
    vehicle = made.route[last]
    node[vehicle], time_s[vehicle] = made.node[last], made.start_s[last]
    onboard[vehicle] = made.onboard_after[last]
    return Starts(node, time_s, onboard, starts.seats)
