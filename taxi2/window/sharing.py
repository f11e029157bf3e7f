"""Who might join a rider on board, by travel times alone. Only those routes need to be timed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from taxi2.arrays import Bools, Ints, Seconds
from taxi2.city.times import TravelTimes
from taxi2.compiled import compiled
from taxi2.routes.requests import Requests
from taxi2.rows import Rows

_BLOCK_CELLS = 2_000_000
_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Carried(Rows):
    """Riders on board: where each is at what time, and must be by when."""

    node: Ints
    time_s: Ints
    destination: Ints
    due_s: Ints
    # From this node, the drive to the destination may keep the time of quicker streets; or NOBODY.
    planned_from: Ints


def no_short_cuts(requests: Requests, times: TravelTimes) -> bool:
    """Whether a drive by way of these riders' stops is never quicker than the direct one.

    Then most routes need no timing. It can be quicker through a node that only stopping vehicles
    may enter, or where a rider keeps the direct time of quicker streets.
    """
    now_s = times.between(requests.origin, requests.destination)
    return not (times.network.stop_only.any() or (requests.direct_s < now_s).any())


def might_join(
    carried: Carried, riders: Requests, times: TravelTimes
) -> Iterator[tuple[Ints, Ints]]:
    """Some at a time and in rising order, a carried rider and one who might be fetched on the way.

    None is left out who keeps the latest pick-up, the latest arrival and the longest ride, while
    the carried one arrives when due.
    """
    origin, destination, earliest_s = riders.origin, riders.destination, riders.earliest_departure_s
    metric = no_short_cuts(riders, times)
    ride_s = np.minimum(riders.direct_s, times.between(origin, destination))
    latest_s = np.minimum(riders.latest_pickup_s, riders.latest_arrival_s - metric * ride_s)
    block = max(1, _BLOCK_CELLS // max(1, len(riders)))
    for start in range(0, len(carried), block):
        some = carried[np.arange(start, min(start + block, len(carried)))]
        fetch = times.matrix_to(origin, some.node)
        onward = times.matrix_to(some.destination, origin)
        near = _near(fetch, onward, int(metric), some.time_s, some.due_s, earliest_s, latest_s)
        cells = np.flatnonzero(near)
        for part in np.split(cells, range(_AT_ONCE, len(cells), _AT_ONCE)):
            k, m = np.divmod(part, len(riders))
            meet_s = np.maximum(some.time_s[k] + fetch[m, k], earliest_s[m])
            own, other, due_s = destination[m], some.destination[k], some.due_s[k]
            own_due_s = np.minimum(riders.latest_arrival_s[m], meet_s + riders.max_ride_s[m])
            last = meet_s + onward[k, m] + times.between(other, own) <= own_due_s
            first = meet_s + ride_s[m] + times.between(own, other) <= due_s
            kept = last | first | (some.planned_from[k] == (origin[m], own)).any(axis=0)
            yield start + k[kept], m[kept]


@compiled
def _near(
    fetch: Seconds,
    onward: Seconds,
    metric: int,
    time_s: Ints,
    due_s: Ints,
    earliest_s: Ints,
    latest_s: Ints,
) -> Bools:
    """[carried, rider]: whether the two can meet in time for both."""
    near = np.empty(onward.shape, np.bool_)
    for k in range(len(time_s)):
        for m in range(len(earliest_s)):
            meet_s = max(time_s[k] + fetch[m, k], earliest_s[m])
            near[k, m] = (meet_s <= latest_s[m]) & (meet_s + metric * onward[k, m] <= due_s[k])
    return near
