"""All that a decision may look at."""

from dataclasses import dataclass, replace

import polars as pl

from taxi2.base.arrays import Bools, Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.routes import Routes
from taxi2.routes.stops import Plan


@dataclass(frozen=True, eq=False)
class Ids:
    """The user's name for each index."""

    nodes: pl.Series
    riders: pl.Series
    vehicles: pl.Series


@dataclass(frozen=True, eq=False)
class State:
    """The fleet and the riders at one tick."""

    now_s: int
    # Every rider of the run. A policy must not look at one whose `known_s` is yet to come.
    requests: Requests
    # The known riders who have no vehicle and have not given up, in rising order.
    waiting: Ints
    routes: Routes
    shift_start_s: Ints
    # The travel times of the whole run. A policy asks for `times`.
    timeline: TravelTimes
    ids: Ids

    @property
    def times(self) -> TravelTimes:
        """The travel times of this moment."""
        return self.timeline.at(self.now_s)

    @property
    def idle(self) -> Bools:
        """By vehicle, whether it is on duty and has nothing to do."""
        ends = self.routes.ends
        return (ends.time_s <= self.now_s) & (self.now_s < ends.off_duty_s)

    def after(self, plan: Plan) -> "State":
        """The same moment, with the vehicles on the plan's routes."""
        return replace(self, routes=self.routes.after(plan, self.requests, self.timeline)[0])
