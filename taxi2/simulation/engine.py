"""The clock and the fleet: plans are applied, and what the vehicles do is recorded."""

import copy
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from taxi2.base.arrays import FOREVER_S, NOBODY, NOT_GIVEN, Ints
from taxi2.city.fleet import Fleet
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.state import Ids, Past, State
from taxi2.routes.requests import Requests, given_or
from taxi2.routes.routes import Routes
from taxi2.routes.stops import DROP_OFF, LONG_AGO_S, MOVE, PICK_UP, Plan
from taxi2.routes.timing import Starts, Timetable
from taxi2.run_formats import RunFormat
from taxi2.settings import Settings
from taxi2.simulation import unserved
from taxi2.simulation.unserved import UnservedReason

LEG_FIELDS = (
    *("vehicle", "from_node", "to_node", "depart_s", "arrive_s"),
    *("onboard", "rebalancing", "planned_s"),
)


def starts_of(fleet: Fleet, settings: Settings) -> Starts:
    """Each vehicle before its shift."""
    usual = Starts.of(fleet.node, LONG_AGO_S, seats=settings.seats)
    start_s = given_or(fleet.shift_start_s, usual.time_s)
    return replace(
        usual.at(fleet.node, start_s, usual.onboard),
        seats=given_or(fleet.seats, usual.seats),
        off_duty_s=given_or(fleet.shift_end_s, usual.off_duty_s),
    )


class Engine:
    """Everything is counted by index here. It stands before the first tick until it is moved on."""

    def __init__(
        self,
        riders: Riders,
        fleet: Fleet,
        times: TravelTimes,
        settings: Settings,
        run_format: RunFormat,
    ) -> None:
        self.riders, self.settings, self.run_format = riders, settings, run_format
        self.fleet, plans_ahead = fleet, settings.insert and run_format.looks_ahead
        self.ids, self._timeline = Ids(times.network.node_ids, riders.ids, fleet.ids), times
        self.requests = Requests.of(riders, times, settings, promises=plans_ahead)
        self.starts = starts_of(fleet, settings)
        self._routes = Routes(self.starts, Timetable.joined(), times_by_start=plans_ahead)
        # Each rider's reason, should the rider go unserved.
        self.reason = unserved.at_first(self.requests, self.starts)
        # The riders who can be served at all, in the order in which they become known.
        coming = np.flatnonzero(self.reason == UnservedReason.NO_WINDOW)
        self._coming = coming[np.argsort(self.requests.known_s[coming], kind="stable")]
        self._known_s = self.requests.known_s[self._coming]
        self.now_s, self._known, self._waiting = 0, 0, np.zeros(0, np.int64)
        self._visited_s, self.finished = LONG_AGO_S, False

        self.vehicle_of = np.full(len(riders), NOBODY)
        self.decided_s, self.arrival_s = np.zeros((2, len(riders)), np.int64)
        self.pickup_s = np.full(len(riders), NOT_GIVEN)
        self._boarded_empty = np.ones(len(riders), np.bool_)
        self._left_empty = np.zeros(len(riders), np.bool_)
        # When each rider was first given a vehicle for good.
        self.accepted_s = np.full(len(riders), NOT_GIVEN)
        if not run_format.has_all_reasons:
            self.reason = unserved.without_vehicle(self.requests, settings)
        # This is all that grows with the run, so it takes 32 bits for as long as they will do.
        self._legs = array("i")
        # Whether a user's policy gives the costs, so that ours explain nothing.
        self.own_costs = False

    def copy(self) -> "Engine":
        """An engine that goes on by itself. Only its arrays are ever changed in place."""
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | array):
                setattr(twin, name, copy.copy(value))
        return twin

    @property
    def state(self) -> State:
        return State(
            self.now_s,
            self.requests,
            self._waiting,
            self._routes,
            shift_start_s=self.starts.time_s,
            timeline=self._timeline,
            ids=self.ids,
            past=Past(self.pickup_s, self._boarded_empty, self._left_empty),
        )

    @property
    def legs(self) -> NDArray[Any]:
        """Of a finished run: a row of LEG_FIELDS for each drive, in the order of time."""
        return np.frombuffer(self._legs, self._legs.typecode).reshape(-1, len(LEG_FIELDS))

    @property
    def settled(self) -> int:
        """How many riders have a vehicle or have given up."""
        return len(self.requests) - len(self._coming) + self._known - len(self._waiting)

    @property
    def has_waiting(self) -> bool:
        return bool(len(self._waiting))

    def advance(self, *, every_tick: bool = False, for_bookings: bool = True) -> None:
        """Go to the next tick at which a rider waits. With none left, drive every route to its end.

        With `for_bookings`, stop also where a vehicle is about to set off for a booking. With
        `every_tick`, go to the very next tick, for as long as a rider is to come or to arrive.
        """
        step, riders = self.settings.window, len(self._coming)
        while True:
            review_s = self._next_review_s() if for_bookings else FOREVER_S
            tick_s = review_s
            if self._known and (len(self._waiting) or every_tick):
                tick_s = self.now_s + step
            elif self._known < riders:
                tick_s = min(tick_s, -(-int(self._known_s[self._known]) // step) * step)
            if tick_s < FOREVER_S:
                self.visit(tick_s)
            to_come, to_arrive = self._known < riders, (self._routes.stops.kind != MOVE).any()
            if (
                self.has_waiting
                or self.now_s == review_s
                or (every_tick and (to_come or to_arrive))
            ):
                return
            if not to_come and review_s == FOREVER_S:
                self._drive_until(int(self._routes.stops.start_s.max(initial=self.now_s)))
                self.finished = True
                return

    def _next_review_s(self) -> int:
        """The next tick that is the last before some vehicle sets off for a booking."""
        stops, step = self._routes.stops, self.settings.window
        is_booking = (stops.kind == PICK_UP) & (self.requests.booking[stops.rider] == 1)
        tick_s = stops.depart_s[is_booking] // step * step
        return int(tick_s[tick_s > self.now_s].min(initial=FOREVER_S))

    def visit(self, now_s: int) -> None:
        """Put the clock at any later moment, and decide nothing on the way."""
        # The windows of one tick may change each other's stops, also those that begin at once.
        if now_s != self._visited_s:
            self._drive_until(now_s)
        self._visited_s = now_s
        known = int(np.searchsorted(self._known_s, now_s, side="right"))
        waiting = np.sort(np.append(self._waiting, self._coming[self._known : known]))
        self._waiting = waiting[now_s <= self.requests.gives_up_s[waiting]]
        self.now_s, self._known = now_s, known

    def apply(self, decisions: Sequence[Decision]) -> None:
        """Give the vehicles their new routes, from the decisions of one tick."""
        for decision in decisions:
            self.visit(decision.plan.time_s)
            before = self.state
            self._issue(decision.plan)
        waiting = self._waiting
        leaving = waiting[self.requests.gives_up_s[waiting] < self.now_s + self.settings.window]
        if decisions and len(leaving) and self.run_format.has_all_reasons:
            self.reason[leaving] = self._reasons(before, decisions, leaving)

    def _issue(self, plan: Plan) -> None:
        old = self._routes.stops
        self._routes, broken_off = self._routes.after(plan, self.requests, self._timeline)
        self._record_legs(broken_off)

        released = old.rider[(old.kind == PICK_UP) & np.isin(old.route, plan.vehicle)]
        given = plan.stops[plan.stops.kind == PICK_UP]
        self.decided_s[given.rider[self.vehicle_of[given.rider] != given.route]] = self.now_s
        self.accepted_s[given.rider[self.accepted_s[given.rider] == NOT_GIVEN]] = self.now_s
        self.vehicle_of[released] = NOBODY
        self.vehicle_of[given.rider] = given.route
        waiting = np.union1d(self._waiting, released)
        self._waiting = waiting[self.vehicle_of[waiting] == NOBODY]

    def _reasons(self, before: State, decisions: Sequence[Decision], leaving: Ints) -> Ints:
        settings, riders = self.settings, self.requests[leaving]
        reason = unserved.beside_idle(
            before, decisions, leaving, settings, own_costs=self.own_costs
        )
        if reason is not None:
            return reason
        off_duty = unserved.nobody_on_duty(self.starts, riders.earliest_departure_s)
        off_duty |= unserved.nobody_on_duty(self.starts, np.array([self.now_s]))
        blamed = off_duty & self.run_format.blames_shifts
        return np.where(blamed, UnservedReason.SHIFT, unserved.without_vehicle(riders, settings))

    def _drive_until(self, moment_s: int) -> None:
        if (self._routes.stops.start_s <= moment_s).any():
            self._routes, made = self._routes.until(moment_s)
            self._record_legs(made)
            on, off = made[made.kind == PICK_UP], made[made.kind == DROP_OFF]
            self.pickup_s[on.rider], self.arrival_s[off.rider] = on.start_s, off.start_s
            self._boarded_empty[on.rider] = on.onboard == 0
            self._left_empty[off.rider] = off.onboard_after == 0

    def _record_legs(self, made: Timetable) -> None:
        rebalancing = (made.kind == MOVE) & (made.onboard == 0)
        places, times = (made.from_node, made.node), (made.depart_s, made.arrive_s)
        legs = np.array([made.route, *places, *times, made.onboard, rebalancing, made.planned_s])
        legs = legs.T[made.from_node != made.node]
        if (legs.astype(self._legs.typecode) != legs).any():
            self._legs = array("q", self._legs)
        self._legs.frombytes(legs.astype(self._legs.typecode).tobytes())
