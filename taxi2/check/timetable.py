"""Drive many routes of the paper's trips at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints
from taxi2.check.record import priced
from taxi2.check.tables import take
from taxi2.check.times import ShortestTimes
from taxi2.settings import Settings

PICK_UP, DROP_OFF, MOVE = range(3)
# A limit in time that is none, and that sums cannot make overflow.
NO_LIMIT_S = 2**40


class PaperRiders(NamedTuple):
    """Columns of riders.parquet. One more row, NOBODY's, has no limits and takes no seat."""

    origin: Ints
    destination: Ints
    earliest_departure_s: Ints
    direct_s: Ints
    party: Ints
    latest_pickup_s: Ints
    latest_arrival_s: Ints
    max_ride_s: Ints
    own_alone: Ints


class Places(NamedTuple):
    """Vehicles: where they are, from when they can serve a rider there, and when they can leave."""

    node: Ints
    serves_s: Ints
    leaves_s: Ints
    onboard: Ints
    seats: Ints
    shift_end_s: Ints

    def after(self, visits: "Visits") -> "Places":
        return Places(visits.node, visits.start_s, visits.end_s, visits.onboard, *self[-2:])


class Visits(NamedTuple):
    """Stops, each with the leg that leads to it. `from_node` is NOBODY until a stop is timed."""

    kind: Ints
    rider: Ints
    node: Ints
    leave_s: Ints
    from_node: Ints
    leg_s: Ints
    planned_s: Ints
    depart_s: Ints
    start_s: Ints
    end_s: Ints
    # The people on board after the stop; and for a drop-off, when its rider boarded.
    onboard: Ints
    boarded_s: Ints

    @classmethod
    def new(
        cls, kind: Ints, rider: Ints, node: Ints, leave_s: Ints | int = -NO_LIMIT_S
    ) -> "Visits":
        return cls(*np.broadcast_arrays(kind, rider, node, leave_s, *[NOBODY] * 8))


@dataclass(frozen=True, eq=False)
class PaperMoment:
    """A decision's time, with the travel times of that time."""

    now_s: int
    times: ShortestTimes
    settings: Settings
    riders: PaperRiders

    def ends(self, riders: Ints) -> Visits:
        """Rows 2n and 2n + 1 are the pick-up and the drop-off of the nth of these riders."""
        node = np.stack([self.riders.origin[riders], self.riders.destination[riders]], axis=1)
        return Visits.new(np.tile([PICK_UP, DROP_OFF], len(riders)), riders.repeat(2), node.ravel())

    def follow(self, start: Places, stops: Visits) -> tuple[Visits, Bools]:
        """Time the routes `stops[place, route]`, and say which keep all their hard limits."""
        rider, boards, alights = (
            take(self.riders, stops.rider),
            stops.kind == PICK_UP,
            stops.kind == DROP_OFF,
        )
        from_node = np.vstack([start.node, stops.node[:-1]])
        leg_s = self.times.seconds(from_node, stops.node)
        # A direct ride may take the times of its earliest departure. A planned leg keeps its own.
        direct = alights & (rider.direct_s < leg_s)
        direct &= stops.rider == np.vstack([np.full_like(start.node, NOBODY), stops.rider[:-1]])
        planned = stops.from_node == from_node
        leg_s = np.where(planned, stops.leg_s, np.where(direct, rider.direct_s, leg_s))
        planned_s = np.where(direct, rider.earliest_departure_s, self.now_s)
        planned_s = np.where(planned, stops.planned_s, planned_s)

        sets_off = (from_node != stops.node) | (stops.kind == MOVE)
        earliest_s = np.where(boards, rider.earliest_departure_s, -NO_LIMIT_S)
        stop_s = self.settings.stop_time * (stops.kind != MOVE)
        depart_s, start_s, end_s = np.empty((3, *leg_s.shape), np.int64)
        boarded_s, serves_s, leaves_s = stops.boarded_s.copy(), start.serves_s, start.leaves_s
        for n in range(len(leg_s)):
            # Riders on one node share a stop.
            depart_s[n] = np.maximum(np.where(sets_off[n], leaves_s, serves_s), stops.leave_s[n])
            serves_s = start_s[n] = np.maximum(depart_s[n] + leg_s[n], earliest_s[n])
            leaves_s = end_s[n] = serves_s + stop_s[n]
            np.copyto(
                boarded_s[n:], serves_s, where=boards[n] & (stops.rider[n:] == stops.rider[n])
            )
        onboard = start.onboard + np.cumsum(np.where(boards, rider.party, -rider.party), axis=0)

        broken = boards & ((start_s > rider.latest_pickup_s) | (onboard > start.seats))
        broken |= (alights & (start_s - boarded_s > rider.max_ride_s)) | (end_s > start.shift_end_s)
        # One who rides alone boards an empty vehicle, and nobody else boards until they alight.
        alone = rider.own_alone == 1
        broken |= boards & alone & (onboard > rider.party)
        for n in np.flatnonzero((alights & alone).any(axis=1)).tolist():
            is_theirs = stops.rider[:n] == stops.rider[n]
            aboard = is_theirs.cumsum(axis=0) >= is_theirs.sum(axis=0)
            broken[n] |= alights[n] & alone[n] & (aboard & boards[:n] & ~is_theirs).any(axis=0)
        timing = from_node, leg_s, planned_s, depart_s, start_s, end_s, onboard, boarded_s
        return Visits(*stops[:4], *timing), ~broken.any(axis=0)

    def late_s(self, stops: Visits) -> Ints:
        """By how much each stop's rider arrives late there, or 0."""
        late_s = stops.start_s - self.riders.latest_arrival_s[stops.rider]
        return np.where(stops.kind == DROP_OFF, np.maximum(late_s, 0), 0)

    def lateness(self, late_s: Ints) -> Ints:
        """What arriving so late costs."""
        settings = self.settings
        if settings.deadlines == "strict":
            return np.where(late_s > 0, NEVER, 0)
        cost = settings.late_penalty + priced(np.maximum(late_s, 0), settings.late_rate)
        return np.where(late_s > 0, cost, 0)

    def rides_too_long(self, stops: Visits) -> Bools:
        """A rider who joins a route may be fetched late, but the ride must fit the time allowed."""
        rider = take(self.riders, stops.rider)
        allowed_s = rider.latest_arrival_s - rider.earliest_departure_s
        allowed_s = np.maximum(allowed_s, rider.direct_s + self.settings.stop_time)
        return np.asarray((stops.kind == DROP_OFF) & (stops.start_s - stops.boarded_s > allowed_s))
