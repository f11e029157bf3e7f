"""Phase 1: the feasible pairs, and with the solo riders, every trip that a vehicle can take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taxi2.arrays import NEVER, NOBODY, Bools, Ints
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests
from taxi2.routes.stops import trip_stops
from taxi2.routes.timing import Starts, time_routes

_BLOCK_CELLS = 250_000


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
        return Trips(self.riders, self.first[rows], self.second[rows], drive, self.due_s[rows])


def find_trips(
    requests: Requests,
    times: TravelTimes,
    *,
    seats: int = 2,
    go_on: Callable[[int], bool] = lambda pairs: True,
) -> Trips:
    """Every rider alone, and every feasible ordered pair.

    `go_on` gets the number of pairs found so far, and may end the search early.
    """
    riders = len(requests)
    parts = [_solo_trips(requests)]
    block = max(1, _BLOCK_CELLS // max(1, riders))
    found = 0
    for start in range(0, riders if seats > 1 else 0, block):
        if not go_on(found):
            break
        parts.append(_pairs_from(np.arange(start, min(start + block, riders)), requests, times))
        found += len(parts[-1][0])
    return Trips(riders, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def may_arrive(node: Ints, time_s: Ints, riders: Requests, times: TravelTimes) -> Bools:
    """Whether riders who pass these nodes at these times could still arrive in time.

    Most could not, which spares timing their routes. A drive by way of another stop is never
    quicker than the direct one, unless that is a node which only stopping vehicles may enter.
    """
    direct_s = 0 if times.network.stop_only.any() else times.between(node, riders.destination)
    return time_s + direct_s <= riders.latest_arrival_s


def _solo_trips(requests: Requests) -> tuple[Ints, Ints, Ints, Ints]:
    riders = len(requests)
    drive = np.full((riders, 2), NEVER)
    drive[:, 0] = requests.direct_s
    due = np.full((riders, 2, 2), NEVER * NEVER)
    due[:, 0, 0] = requests.latest_arrival_s - requests.direct_s
    return np.arange(riders), np.full(riders, NOBODY), drive, due


def _pairs_from(
    firsts: Ints, requests: Requests, times: TravelTimes
) -> tuple[Ints, Ints, Ints, Ints]:
    o, ed, la = requests.origin, requests.earliest_departure_s, requests.latest_arrival_s
    meet = np.maximum(ed[firsts, None] + times.matrix(o[firsts], o), ed)
    remaining = 0 if times.network.stop_only.any() else requests.direct_s
    possible = (meet <= la[firsts, None]) & (meet <= la - remaining)
    possible[np.arange(len(firsts)), firsts] = False
    row, second = np.nonzero(possible)
    near = may_arrive(o[second], meet[row, second], requests[firsts[row]], times)
    first, second = firsts[row[near]], second[near]

    # Each pair has a route for each order, from the first rider's door.
    k, m, order = first.repeat(2), second.repeat(2), np.arange(2 * len(first)) % 2
    timed = time_routes(trip_stops(requests, k, m, order), Starts.of(o[k], ed[k]), requests, times)
    shape = len(first), 2, 4
    feasible = timed.broken.reshape(shape).sum(axis=2) == 0
    drive = np.where(feasible, timed.driven_s.reshape(shape)[:, :, -1], NEVER)
    due = (la[timed.rider] - timed.driven_s).reshape(shape)[:, [[0], [1]], [[2, 3], [3, 2]]]
    kept = feasible.any(axis=1)
    return first[kept], second[kept], drive[kept], due[kept]
