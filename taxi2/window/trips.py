"""Phase 1: the feasible pairs, and with the solo riders, every trip that a vehicle can take."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from taxi2.arrays import FOREVER_S, NEVER, NOBODY, Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.stops import trip_stops
from taxi2.routes.timing import HARD, LATE, Starts, Timetable, time_routes
from taxi2.window.sharing import Carried, might_join


@dataclass(frozen=True, eq=False)
class Trips:
    """Trip j is rider j alone, for each of the `riders`; the pairs follow, by first rider."""

    riders: int
    first: Ints
    second: Ints
    # [trip, order]: the driving from the first pick-up on; NEVER where the order is not feasible.
    drive_s: Ints
    # [trip, order, rider]: the last moment at the first pick-up that brings that rider in on time.
    due_s: Ints
    # [trip, order]: the earliest and latest moment at the first pick-up, the least time from
    # there to the end, the earliest end, and the seats needed.
    limits: Ints

    def __len__(self) -> int:
        return len(self.first)

    @property
    def pairs(self) -> int:
        return len(self) - self.riders

    @cached_property
    def cost(self) -> Ints:
        """The driving time of the cheaper feasible order."""
        return np.minimum(self.drive_s[:, 0], self.drive_s[:, 1])

    @property
    def fields(self) -> dict[str, Any]:
        """What `ImpliedColumns` takes from the trips."""
        times = {"trip_cost": self.cost, "drive_s": self.drive_s, "due_s": self.due_s}
        return {"first": self.first, "second": self.second, **times}

    def only(self, kept: Ints) -> "Trips":
        """These trips and no others. The other solo trips keep their place, as infeasible."""
        rows = np.union1d(np.arange(self.riders), kept)
        drive = np.where(np.isin(rows, kept)[:, None], self.drive_s[rows], NEVER)
        return Trips(
            self.riders,
            self.first[rows],
            self.second[rows],
            drive,
            self.due_s[rows],
            self.limits[rows],
        )


def find_trips(
    requests: Requests,
    times: TravelTimes,
    *,
    seats: int = 2,
    go_on: Callable[[int], bool] = lambda pairs: True,
    known: tuple[Trips, Ints] | None = None,
) -> Trips:
    """Every rider alone, and every ordered pair that is feasible in a vehicle of so many `seats`.

    `go_on` gets the number of pairs found so far, and may end the search early. `known` spares
    work: all the trips of other riders, and the place of each among these, or NOBODY.
    """
    riders, everyone = len(requests), np.arange(len(requests))
    parts = [_trips(everyone, np.full(riders, NOBODY), requests, times, seats)]
    old, found = everyone[:0], 0
    if known is not None:
        trips, place = known
        old, pairs = place[place != NOBODY], slice(trips.riders, None)
        ends = place[trips.first[pairs]], place[trips.second[pairs]]
        parts.append((*ends, trips.drive_s[pairs], trips.due_s[pairs], trips.limits[pairs]))
        found = int((np.minimum(*ends) != NOBODY).sum())
    new = np.delete(everyone, old)
    searches = [(new, everyone), (old, new)] if seats > 1 and len(new) else []
    for first, second in chain(*(_possible_pairs(*two, requests, times) for two in searches)):
        if not go_on(found):
            break
        parts.append(_trips(first, second, requests, times, seats))
        found += len(parts[-1][0])

    first, second, *others = (np.concatenate(column) for column in zip(*parts, strict=True))
    here = riders + np.flatnonzero(np.minimum(first, second)[riders:] != NOBODY)
    order = np.append(everyone, here[np.argsort((first * riders + second)[here], kind="stable")])
    return Trips(riders, *(column.take(order, axis=0) for column in (first, second, *others)))


def _possible_pairs(
    firsts: Ints, seconds: Ints, requests: Requests, times: TravelTimes
) -> Iterator[tuple[Ints, Ints]]:
    """Some at a time, the pairs of these riders that travel times alone do not rule out."""
    asked = requests[firsts]
    earliest_s = asked.earliest_departure_s
    due_s = np.minimum(asked.latest_arrival_s, earliest_s + asked.max_ride_s)
    carried = Carried(asked.origin, earliest_s, asked.destination, due_s, 0 * firsts + NOBODY)
    for k, m in might_join(carried, requests[seconds], times):
        if (two := firsts[k] != seconds[m]).any():
            yield firsts[k[two]], seconds[m[two]]


def _trips(
    first: Ints, second: Ints, requests: Requests, times: TravelTimes, seats: int
) -> tuple[Ints, ...]:
    """The fields of `Trips` for riders alone, or for those of these pairs that are feasible."""
    alone = bool((second == NOBODY).all())
    orders, size = (1, 2) if alone else (2, 4)

    def timed(start_s: Ints) -> Timetable:
        """A route for each trip and order, from the first rider's door."""
        k, order = first.repeat(orders), np.arange(orders * len(first)) % orders
        starts = Starts.of(requests.origin[k], start_s.repeat(orders), seats=seats)
        return time_routes(
            trip_stops(requests, k, second.repeat(orders), order), starts, requests, times
        )

    def grid(values: Ints) -> Ints:
        return values.reshape(-1, orders, size)

    ideal = timed(requests.earliest_departure_s[first])
    # A rider alone is on offer even if late. A pair is so only if it could be on time.
    feasible = grid(ideal.broken & (HARD if alone else HARD | LATE)).sum(axis=2) == 0
    kept = np.flatnonzero(feasible.any(axis=1) | alone)
    first, second = first[kept], second[kept]
    drive, due = np.full((len(kept), 2), NEVER), np.full((len(kept), 2, 2), NEVER * NEVER)
    drive[:, :orders] = np.where(feasible, grid(ideal.driven_s)[:, :, -1], NEVER)[kept]

    # A vehicle that comes very late never waits, which gives each stop's time after the first.
    late = timed(np.full(len(kept), FOREVER_S))
    offset = late.start_s - FOREVER_S
    offs = ([[0]], [[1]]) if alone else ([[0], [1]], [[2, 3], [3, 2]])
    due[:, :orders, :orders] = grid(requests.latest_arrival_s[late.rider] - offset)[
        :, offs[0], offs[1]
    ]
    limits = np.zeros((len(kept), 2, 5), np.int64)
    limits[:, :orders, 0] = requests.earliest_departure_s[first, None]
    limits[:, :orders, 1] = grid(requests.latest_pickup_s[late.rider] - offset)[:, :, :orders].min(
        axis=2
    )
    limits[:, :orders, 2] = grid(late.end_s)[:, :, -1] - FOREVER_S
    limits[:, :orders, 3] = grid(ideal.end_s)[kept, :, -1]
    limits[:, :orders, 4] = grid(late.onboard_after).max(axis=2)
    return first, second, drive, due, limits
