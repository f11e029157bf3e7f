"""A quick filter: who might join a rider on board, judged by travel times alone.

It only spares work. Every pair that passes is then timed under all the limits, so a limit that
this file does not know of makes nothing wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Bools, Ints, Seconds
from taxi2.base.compiled import compiled
from taxi2.base.rows import Rows
from taxi2.city.times import TravelTimes
from taxi2.routes.requests import Requests

# Both bound the memory: the cells of one table of travel times, and the pairs tested together.
_BLOCK_CELLS = 2_000_000
_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Carried(Rows):
    """Riders on board: where each is at what time, and where each must be by when."""

    node: Ints
    time_s: Ints
    destination: Ints
    due_s: Ints
    # Where the rider's present leg began, or NOBODY. If the new route comes by there again, it
    # keeps the leg's planned duration, which can be less than the streets take now.
    planned_from: Ints

    @classmethod
    def of(
        cls, riders: Requests, node: Ints, time_s: Ints, boarded_s: Ints, planned_from: Ints
    ) -> "Carried":
        due_s = np.minimum(riders.latest_arrival_s, boarded_s + riders.max_ride_s)
        return cls(node, time_s, riders.destination, due_s, planned_from)


def might_join(
    carried: Carried, riders: Requests, times: TravelTimes, *, may_be_late: bool = False
) -> Iterator[tuple[Ints, Ints]]:
    """Some at a time and in rising order, a carried rider and one who might be fetched on the way.

    None is left out who keeps the latest pick-up, the longest ride and the latest arrival, while
    the carried one arrives when due. With `may_be_late`, only the ride has to fit the slack.
    """
    origin, destination, earliest_s = riders.origin, riders.destination, riders.earliest_departure_s
    ride_s = np.minimum(riders.direct_s, times.between(origin, destination))
    longest_ride_s, latest_arrival_s = riders.max_ride_s, riders.latest_arrival_s
    if may_be_late:
        longest_ride_s = np.minimum(longest_ride_s, riders.slack_ride_s)
        latest_arrival_s = riders.latest_pickup_s + longest_ride_s
    direct_is_quickest = _has_no_short_cuts(riders, times)
    least_ride_s = ride_s if direct_is_quickest else 0
    latest_s = np.minimum(riders.latest_pickup_s, latest_arrival_s - least_ride_s)

    block = max(1, _BLOCK_CELLS // max(1, len(riders)))
    for start in range(0, len(carried), block):
        some = carried[np.arange(start, min(start + block, len(carried)))]
        fetch_s = times.matrix_to(origin, some.node)
        onward_s = times.matrix_to(some.destination, origin)
        can_meet = _can_meet(
            fetch_s, onward_s, direct_is_quickest, some.time_s, some.due_s, earliest_s, latest_s
        )
        cells = np.flatnonzero(can_meet)
        for part in np.split(cells, range(_AT_ONCE, len(cells), _AT_ONCE)):
            host, guest = np.divmod(part, len(riders))
            meet_s = np.maximum(some.time_s[host] + fetch_s[guest, host], earliest_s[guest])
            guest_end, host_end = destination[guest], some.destination[host]
            guest_due_s = np.minimum(latest_arrival_s[guest], meet_s + longest_ride_s[guest])

            # Whoever alights last must still be in time, in one of the two orders.
            guest_last_s = meet_s + onward_s[host, guest] + times.between(host_end, guest_end)
            host_last_s = meet_s + ride_s[guest] + times.between(guest_end, host_end)
            passes = (guest_last_s <= guest_due_s) | (host_last_s <= some.due_s[host])
            passes |= (some.planned_from[host] == (origin[guest], guest_end)).any(axis=0)
            yield start + host[passes], guest[passes]


def _has_no_short_cuts(requests: Requests, times: TravelTimes) -> bool:
    """Whether a drive by way of these riders' stops is never quicker than the direct one.

    It can be quicker through a node that only stopping vehicles may enter, or where a rider keeps
    the direct time of quicker streets.
    """
    now_s = times.between(requests.origin, requests.destination)
    return not (times.network.stop_only.any() or (requests.direct_s < now_s).any())


@compiled
def _can_meet(
    fetch_s: Seconds,
    onward_s: Seconds,
    direct_is_quickest: bool,
    time_s: Ints,
    due_s: Ints,
    earliest_s: Ints,
    latest_s: Ints,
) -> Bools:
    """[carried, rider]: whether the two can meet at the rider's origin in time for both."""
    can_meet = np.empty(onward_s.shape, np.bool_)
    for host in range(len(time_s)):
        for guest in range(len(earliest_s)):
            meet_s = max(time_s[host] + fetch_s[guest, host], earliest_s[guest])
            arrive_s = meet_s + (onward_s[host, guest] if direct_is_quickest else 0)
            can_meet[host, guest] = (meet_s <= latest_s[guest]) & (arrive_s <= due_s[host])
    return can_meet
