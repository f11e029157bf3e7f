"""Riders with their time windows."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from taxi2.arrays import Ints
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.settings import Settings


@dataclass(frozen=True, eq=False)
class Requests:
    """The paper's o, d, t^ed and t^la for some riders, and w(o, d)."""

    origin: Ints
    destination: Ints
    earliest_departure_s: Ints
    latest_arrival_s: Ints
    direct_s: Ints

    @classmethod
    def of(cls, riders: Riders, times: TravelTimes, slack: Fraction) -> "Requests":
        """Give each rider the direct time plus `slack` of it, rounded down."""
        direct = times.between(riders.origin, riders.destination)
        allowed = direct + direct * slack.numerator // slack.denominator
        departure = riders.earliest_departure_s
        return cls(riders.origin, riders.destination, departure, departure + allowed, direct)

    def waits_until_s(self, settings: Settings) -> Ints:
        """The last moment at which a window may still give each rider a vehicle."""
        patient_s: Ints = self.earliest_departure_s + settings.patience
        if settings.deadlines == "strict":
            patient_s = np.minimum(patient_s, self.latest_arrival_s - self.direct_s)
        return patient_s

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, which: Ints) -> "Requests":
        return Requests(
            self.origin[which],
            self.destination[which],
            self.earliest_departure_s[which],
            self.latest_arrival_s[which],
            self.direct_s[which],
        )
