"""Zones around where riders lately were, each about as large as a vehicle can cover in a wait."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.city.times import TravelTimes

# So many of the places stand for all.
_SAMPLE = 900
# The flows between zones grow with the square of their number. Other places join the nearest zone.
_MOST_ZONES = 100


@dataclass(frozen=True, eq=False)
class ServiceZones:
    times: TravelTimes
    centre: Ints

    def __len__(self) -> int:
        return len(self.centre)

    @classmethod
    def around(cls, places: Ints, times: TravelTimes, radius_s: float) -> "ServiceZones":
        """Each new centre is the place from which most of those not yet covered can be reached."""
        places = places[:: -(-len(places) // _SAMPLE)]
        covers = times.matrix_to(places, places) <= radius_s
        gain, is_left, centres = covers.sum(axis=0), np.ones(len(places), np.bool_), list[int]()
        while is_left.any() and len(centres) < _MOST_ZONES:
            best = int(gain.argmax())
            covered = is_left & covers[:, best]
            gain -= covers[covered].sum(axis=0)
            is_left &= ~covered
            centres.append(int(places[best]))
        return cls(times, np.array(centres, np.int64))

    @property
    def drive_s(self) -> Ints:
        """[zone, zone]: the drive between their centres."""
        return self.times.matrix(self.centre, self.centre).astype(np.int64)

    def reaching(self, nodes: Ints) -> Ints:
        """For riders on these nodes, the zone whose centre reaches them soonest."""
        unique, place = np.unique(nodes, return_inverse=True)
        return np.asarray(self.times.matrix_to(unique, self.centre).argmin(axis=1)[place])

    def reached_from(self, nodes: Ints) -> Ints:
        """For vehicles on these nodes, the zone whose centre they reach soonest."""
        unique, place = np.unique(nodes, return_inverse=True)
        return np.asarray(self.times.matrix_to(self.centre, unique).argmin(axis=0)[place])
