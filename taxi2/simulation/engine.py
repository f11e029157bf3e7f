"""The clock and the fleet: plans are applied, and what the vehicles do is recorded."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from taxi2.base.arrays import FOREVER_S, NOBODY, NOT_GIVEN, Ints
from taxi2.city.fleet import Fleet
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.dispatch.decision import Decision
from taxi2.dispatch.state import Ids, Past, State
from taxi2.routes.mending import mended
from taxi2.routes.requests import Requests, given_or
from taxi2.routes.routes import Routes
from taxi2.routes.stops import DROP_OFF, LONG_AGO_S, PICK_UP, WAIT, Plan, Stops
from taxi2.routes.timing import Starts, Timetable
from taxi2.run_formats import RunFormat
from taxi2.settings import Settings
from taxi2.simulation import unserved
from taxi2.simulation.logbook import Logbook
from taxi2.simulation.unserved import UnservedReason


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
        self.logbook = Logbook(len(fleet))

        # Who has declined or cancelled. A cancellation is part of no tick, so it is kept here.
        self.withdrawn = np.zeros(len(riders), np.bool_)
        self.cancellations: list[Decision] = []
        # The moment and the rider of each that is to come, with the next one last.
        self._to_cancel: list[tuple[int, int]] = []
        if riders.cancel_s is not None:
            some = coming[riders.cancel_s[coming] != NOT_GIVEN]
            moments = zip(riders.cancel_s[some].tolist(), some.tolist(), strict=True)
            self._to_cancel = sorted(moments, reverse=True)
        # Whether a user's policy gives the costs, so that ours explain nothing.
        self.own_costs = False

    def copy(self) -> "Engine":
        """An engine that goes on by itself. Its other parts are never changed in place."""
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | list):
                setattr(twin, name, copy.copy(value))
        twin.logbook = copy.deepcopy(self.logbook)
        return twin

    @property
    def state(self) -> State:
        metres = partial(self.logbook.metres, self._routes, self.now_s, self._timeline)
        return State(
            self.now_s,
            self.requests,
            self._waiting,
            self._routes,
            shift_start_s=self.starts.time_s,
            timeline=self._timeline,
            ids=self.ids,
            past=Past(
                self.pickup_s, self._boarded_empty, self._left_empty, self.accepted_s, metres
            ),
        )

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
            to_come, to_arrive = self._known < riders, (self._routes.stops.rider != NOBODY).any()
            if (
                self.has_waiting
                or self.now_s == review_s
                or (every_tick and (to_come or to_arrive))
            ):
                return
            if not to_come and review_s == FOREVER_S:
                self._cancel_until(FOREVER_S)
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
        self._cancel_until(now_s)
        self._drive_on_to(now_s)
        known = int(np.searchsorted(self._known_s, now_s, side="right"))
        waiting = np.sort(np.append(self._waiting, self._coming[self._known : known]))
        self._waiting = waiting[
            (now_s <= self.requests.gives_up_s[waiting]) & ~self.withdrawn[waiting]
        ]
        self.now_s, self._known = now_s, known

    def apply(self, decisions: Sequence[Decision]) -> None:
        """Give the vehicles their new routes, from the decisions of one tick."""
        for decision in decisions:
            self.visit(decision.plan.time_s)
            if decision.cause is None:
                before = self.state
            if decision.withdrawn == NOBODY:
                self._issue(decision.plan)
            else:
                reason = UnservedReason[str(decision.cause).upper()]
                self._withdraw(decision.withdrawn, self.now_s, reason)
        decisions, waiting = [made for made in decisions if made.cause is None], self._waiting
        leaving = waiting[self.requests.gives_up_s[waiting] < self.now_s + self.settings.window]
        if decisions and len(leaving) and self.run_format.has_all_reasons:
            self.reason[leaving] = self._reasons(before, decisions, leaving)

    def cancel(self, rider: int, moment_s: int) -> None:
        """Withdraw a rider who has not boarded. The fleet must have driven up to that moment."""
        plan = self._withdraw(rider, moment_s, UnservedReason.CANCELLED)
        self.cancellations.append(Decision(plan, cause="cancelled", withdrawn=rider))

    def _cancel_until(self, moment_s: int) -> None:
        """A rider with a `cancel_s` leaves at that very second, also between two ticks."""
        while self._to_cancel and self._to_cancel[-1][0] <= moment_s:
            cancel_s, rider = self._to_cancel.pop()
            if self.vehicle_of[rider] == NOBODY:
                is_there = cancel_s <= self.requests.gives_up_s[rider] and not self.withdrawn[rider]
            else:
                self._drive_on_to(cancel_s)
                is_there = self.pickup_s[rider] == NOT_GIVEN
            if is_there:
                self.cancel(rider, cancel_s)

    def _withdraw(self, rider: int, moment_s: int, reason: UnservedReason) -> Plan:
        plan = Plan(moment_s, self._waiting[:0], Stops.joined())
        if self.vehicle_of[rider] != NOBODY:
            self._routes, plan, broken_off = mended(
                self._routes, rider, moment_s, self.requests, self._timeline
            )
            self.logbook.add_legs(broken_off)
        self.withdrawn[rider], self.reason[rider], self.vehicle_of[rider] = True, reason, NOBODY
        self._waiting = self._waiting[self._waiting != rider]
        return plan

    def _issue(self, plan: Plan) -> None:
        old = self._routes.stops
        self._routes, broken_off = self._routes.after(plan, self.requests, self._timeline)
        self.logbook.add_legs(broken_off)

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

    def _drive_on_to(self, moment_s: int) -> None:
        # The plans of one moment may change each other's stops, also those that begin at once.
        if moment_s != self._visited_s:
            self._drive_until(moment_s)
        self._visited_s = moment_s

    def _drive_until(self, moment_s: int) -> None:
        if (self._routes.stops.start_s <= moment_s).any():
            self._routes, made = self._routes.until(moment_s)
            self.logbook.add_legs(made)
            if (made.kind == WAIT).any():
                self.logbook.add_waits(made[made.kind == WAIT])
            on, off = made[made.kind == PICK_UP], made[made.kind == DROP_OFF]
            self.pickup_s[on.rider], self.arrival_s[off.rider] = on.start_s, off.start_s
            self._boarded_empty[on.rider] = on.onboard == 0
            self._left_empty[off.rider] = off.onboard_after == 0
