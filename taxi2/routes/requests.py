"""Riders with their time windows."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import Ints
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.rows import Rows
from taxi2.settings import Settings


@dataclass(frozen=True, eq=False)
class Requests(Rows):
    """The paper's o, d, t^ed and t^la for some riders, and w(o, d)."""

    origin: Ints
    destination: Ints
    earliest_departure_s: Ints
    latest_arrival_s: Ints
    direct_s: Ints
    # The first and the last moment at which a window may give the rider a vehicle.
    known_s: Ints
    gives_up_s: Ints

    @classmethod
    def of(cls, riders: Riders, times: TravelTimes, settings: Settings) -> "Requests":
        """Give each rider the direct time plus the slack's share of it, rounded down."""
        direct, slack = times.between(riders.origin, riders.destination), settings.slack_share
        spare = direct * slack.numerator // slack.denominator
        patience = np.full(len(riders), settings.patience)
        if settings.deadlines == "strict":
            patience = np.minimum(patience, spare)
        departure = riders.earliest_departure_s
        return cls(
            origin=riders.origin,
            destination=riders.destination,
            earliest_departure_s=departure,
            latest_arrival_s=departure + direct + spare,
            direct_s=direct,
            known_s=departure - settings.notice,
            gives_up_s=departure + patience,
        )
