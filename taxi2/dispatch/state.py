"""All that a decision may look at."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.routes import Routes
from taxi2.routes.stops import PICK_UP, Labels, Plan

# With less time than this before it must set off, a vehicle could make little of a move.
_LONG_S = 600


@dataclass(frozen=True, eq=False)
class Ids:
    """The user's name for each index."""

    nodes: pl.Series
    riders: pl.Series
    vehicles: pl.Series
    labels: Labels = field(default_factory=Labels)


@dataclass(frozen=True, eq=False)
class Past:
    """What the run has shown so far, mostly by rider. The engine fills it in as time passes."""

    # NOT_GIVEN for one who has not boarded.
    pickup_s: Ints
    # Whether the vehicle was empty before the pick-up; true until there is one.
    boarded_empty: Bools
    # Whether it was empty after the drop-off; false until there is one.
    left_empty: Bools
    # When the rider was first given a vehicle for good, or NOT_GIVEN.
    accepted_s: Ints
    # By vehicle, up to where it can next change course: the metres in all, and since its last wait.
    # They take a search for each leg's path, so they are worked out only on a call.
    metres: Callable[[], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class State:
    """The fleet and the riders at one tick."""

    now_s: int
    # Every rider of the run. A policy must not look at one whose `known_s` is yet to come.
    requests: Requests
    # The known riders who have no vehicle and have not given up, in rising order. The state of one
    # window has that window's riders here, who may be accepted bookings that could move.
    waiting: Ints
    routes: Routes
    shift_start_s: Ints
    # The travel times of the whole run. A policy asks for `times`.
    timeline: TravelTimes
    ids: Ids
    past: Past
    # Only in a window for accepted bookings: what it costs to leave each in the place that it has.
    staying: Ints | None = None

    @property
    def times(self) -> TravelTimes:
        """The travel times of this moment."""
        return self.timeline.at(self.now_s)

    @property
    def leg_times(self) -> TravelTimes:
        """The travel times for timing routes. They may change along a route."""
        return self.routes.leg_times(self.timeline, self.now_s)

    @property
    def idle(self) -> Bools:
        """By vehicle, whether it is on duty and has nothing to do."""
        ends = self.routes.ends
        return (ends.time_s <= self.now_s) & (self.now_s < ends.off_duty_s)

    @property
    def spare(self) -> Bools:
        """By vehicle, whether it is idle, or stands empty and has long until its next booking."""
        stops, starts = self.routes.stops, self.routes.starts
        first = stops[stops.first & (stops.kind == PICK_UP) & (stops.onboard == 0)]
        has_long = (self.requests.booking[first.rider] == 1) & (
            first.depart_s >= self.now_s + _LONG_S
        )
        spare = self.idle
        spare[first.route[has_long & (starts.time_s[first.route] <= self.now_s)]] = True
        return spare

    @property
    def holding(self) -> Ints:
        """The vehicles that have a place for one of this window's riders already."""
        stops = self.routes.stops
        if self.staying is None:
            return stops.route[:0]
        return np.unique(stops.route[np.isin(stops.rider, self.waiting)])

    def after(self, plan: Plan) -> "State":
        """The same moment, with the vehicles on the plan's routes."""
        return replace(self, routes=self.routes.after(plan, self.requests, self.timeline)[0])
