"""Accepted bookings. Each has a place in a route, and leaves it only for a better one.

So no filter, model or time limit can break a promise: at worst the booking stays where it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import NEVER, Ints
from taxi2.dispatch.insertion.added_cost import arrival_costs
from taxi2.dispatch.insertion.offer import OfferInsertions
from taxi2.dispatch.rebalancing.matching import cheapest_matching
from taxi2.dispatch.state import State
from taxi2.routes.stops import DROP_OFF, MOVE, PICK_UP
from taxi2.routes.timing import Timetable


@dataclass(frozen=True)
class Promises:
    """Each method gives the state of a window in which some bookings may move, or None."""

    insertions: OfferInsertions
    window_s: int

    def to_review(self, state: State) -> State | None:
        """The bookings that a vehicle is about to set off for. Staying costs what it would save."""
        due = _yet_to_fetch(state)
        due = due[due.first & (due.depart_s < state.now_s + self.window_s)]
        if not len(due):
            return None
        saving = self._savings(state, due)
        return _window(state, due.rider[saving > 0], saving[saving > 0])

    def in_the_way(self, state: State, unserved: Ints) -> State | None:
        """For each of these riders, a booking that keeps a vehicle from taking the rider.

        Its staying costs as much as that rider's going unserved.
        """
        bookings, penalty = _yet_to_fetch(state), self.insertions.penalty
        if not (len(unserved) and len(bookings)):
            return None
        # A vehicle gives up one booking a tick, so it can take some ticks to free one.
        freed = state.after(state.routes.without(bookings.rider, state.now_s))
        bookings = bookings[bookings.first]
        search = self.insertions.search(freed, bookings.route, unserved)
        cost = self.insertions.solo_costs(freed, search).clip(0, penalty)
        helps = np.flatnonzero((cost < penalty).any(axis=1))
        if not len(helps):
            return None
        helps = helps[self._savings(state, bookings[helps]) > -NEVER]
        vehicle, rider = cheapest_matching(cost[helps])
        matched = helps[vehicle[cost[helps[vehicle], rider] < penalty]]
        return _window(state, bookings.rider[matched], np.full(len(matched), penalty))

    def _savings(self, state: State, pick_ups: Timetable) -> Ints:
        """What each vehicle would save without this rider; -NEVER if that would break a promise."""
        plan, old = state.routes.without(pick_ups.rider, state.now_s), state.routes.stops
        old = old[np.isin(old.route, plan.vehicle)]
        shorter, _ = replace(state.routes, stops=old).after(plan, state.requests, state.timeline)
        new, stays = shorter.stops, old[~np.isin(old.rider, pick_ups.rider)]
        saving = self._costs(state, old) - self._costs(state, new)
        # An earlier pick-up can make a ride longer, if the vehicle then waits for another rider.
        is_worse = new.worse_than(stays)
        # Only before a booking is a move given up for a new rider, who would else be carried along.
        follows_move = ~new.first & np.roll(new.first & (new.kind == MOVE), 1)
        is_worse |= follows_move & (state.requests.booking[new.rider] == 0)
        saving[new.route[is_worse]] = -NEVER
        return saving[pick_ups.route]

    def _costs(self, state: State, stops: Timetable) -> Ints:
        """By vehicle, the cost of these stops as an insertion counts it."""
        cost, off = stops.leg_s, np.flatnonzero(stops.kind == DROP_OFF)
        riders, arrival_s = state.requests[stops.rider[off]].records, stops.start_s[off]
        cost[off] += arrival_costs(riders, arrival_s, self.insertions.pricing)
        return np.bincount(stops.route, cost, len(state.routes)).astype(np.int64)


def _yet_to_fetch(state: State) -> Timetable:
    """The pick-ups of the bookings that no vehicle has set off for."""
    stops = state.routes.stops
    is_booking = (stops.kind == PICK_UP) & (state.requests.booking[stops.rider] == 1)
    return stops[is_booking & (stops.depart_s >= state.now_s)]


def _window(state: State, riders: Ints, staying: Ints) -> State | None:
    order = np.argsort(riders)
    return replace(state, waiting=riders[order], staying=staying[order]) if len(riders) else None
