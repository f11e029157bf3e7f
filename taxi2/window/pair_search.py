"""Find all the trips of a window without asking Phase 1 about every two riders."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.window.pair_filter import Carried, might_join
from taxi2.window.phase_1 import phase_1
from taxi2.window.trips import Trips


class KnownTrips(NamedTuple):
    """All the trips of an earlier window, and each of its riders' place in this one, or NOBODY."""

    trips: Trips
    place: Ints

    @property
    def pairs_left(self) -> Trips:
        """The pairs of riders who both still wait, numbered as in this window."""
        pairs = self.trips[self.trips.second != NOBODY]
        pairs = replace(pairs, first=self.place[pairs.first], second=self.place[pairs.second])
        return pairs[(pairs.first != NOBODY) & (pairs.second != NOBODY)]


def find_trips(
    requests: Requests,
    times: TravelTimes,
    *,
    seats: int = 2,
    go_on: Callable[[int], bool] = lambda pairs: True,
    known: KnownTrips | None = None,
) -> Trips:
    """Every rider alone, and every ordered pair that is feasible in a vehicle of so many `seats`.

    `go_on` gets the number of pairs found so far, and may end the search early.
    """
    everyone = np.arange(len(requests))
    found = [] if known is None else [known.pairs_left]
    old = everyone[:0] if known is None else known.place[known.place != NOBODY]
    new = np.delete(everyone, old)

    searches = [(new, everyone), (old, new)] if seats > 1 and len(new) else []
    for first, second in chain(*(_possible_pairs(*two, requests, times) for two in searches)):
        if not go_on(sum(map(len, found))):
            break
        found.append(phase_1(first, second, requests, times, seats))

    solo = phase_1(everyone, np.full(len(everyone), NOBODY), requests, times, seats)
    trips = Trips.joined([solo, *found])
    by_riders = np.argsort((trips.first * len(everyone) + trips.second)[len(solo) :], kind="stable")
    return trips[np.append(everyone, len(solo) + by_riders)]


def _possible_pairs(
    firsts: Ints, seconds: Ints, requests: Requests, times: TravelTimes
) -> Iterator[tuple[Ints, Ints]]:
    """Some at a time, the pairs of these riders that the quick filter lets through."""
    asked = requests[firsts]
    at_door = asked.origin, asked.earliest_departure_s
    carried = Carried.of(asked, *at_door, asked.earliest_departure_s, np.full(len(asked), NOBODY))
    for first, second in might_join(carried, requests[seconds], times):
        if (differ := firsts[first] != seconds[second]).any():
            yield firsts[first[differ]], seconds[second[differ]]
