"""All that a decision may look at."""

from dataclasses import dataclass, replace

import polars as pl

from taxi2.arrays import Ints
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
    # The travel times of this moment.
    times: TravelTimes
    ids: Ids

    def after(self, plan: Plan) -> "State":
        """The same moment, with the vehicles on the plan's routes."""
        return replace(self, routes=self.routes.after(plan, self.requests, self.times)[0])
