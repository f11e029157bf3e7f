"""The rules of service. `make_stop` is the one place that times a stop and knows its limits.

Phase 1, Phase 2, insertions, turns and a user's own plans all drive their routes through it, so a
limit that is added here holds under every policy.
"""

from typing import NamedTuple

from taxi2.base.arrays import NEVER
from taxi2.base.compiled import compiled_inner
from taxi2.base.rows import Row
from taxi2.routes.stops import DROP_OFF, LONG_AGO_S, PICK_UP, WAIT

# Each limit that a stop can break is one bit. No route may break a hard one.
OVERFULL, LONG_WAIT, LONG_RIDE, OFF_DUTY, SHARED = 1, 2, 4, 8, 16
# The rider arrives after the latest arrival. That is hard under strict deadlines only.
LATE = 32
# The ride alone takes longer than the slack allows. That is hard for a rider who joins a route.
RIDE_OVER_SLACK = 64

# What to tell a user whose own plan breaks a hard limit.
FAULTS = {
    OVERFULL: "{vehicle} has no seat left for {rider}",
    LONG_WAIT: "{vehicle} fetches {rider} after the latest pick-up",
    LONG_RIDE: "{vehicle} takes {rider} on too long a detour",
    OFF_DUTY: "{vehicle} would work past the end of its shift",
    SHARED: "{vehicle} carries somebody beside {rider}, who rides alone",
}
HARD = sum(FAULTS)


class Position(NamedTuple):
    """A vehicle on a node of its route."""

    # When its stop there starts. Another rider on that node can share the stop from then on.
    # Nobody shares a wait, so after one this is its end.
    serves_s: int
    # When the stop ends, and how many people are on board then.
    leaves_s: int
    onboard: int
    # Whether the last rider to board found somebody on board. Stops that stay as they are kept the
    # limits already, so timing that begins after them can start with False.
    shared: bool


class Leg(NamedTuple):
    """The drive to a stop."""

    # Whether the stop is on another node than the one before.
    moves: bool
    drive_s: int
    # The vehicle does not set off before this.
    leave_s: int


class Visit(NamedTuple):
    """What came of a stop."""

    position: Position
    depart_s: int
    # For a drop-off, the arrival less the latest arrival. A wait was due long ago, so it is late by
    # its departure. Else -NEVER. No change of ours to a route makes a stop late, or later.
    late_s: int
    broken: int


@compiled_inner
def position_at(serves_s: int, leaves_s: int, onboard: int) -> Position:
    """Where timing begins: at the start of a route, or after stops that stay as they are."""
    return Position(serves_s, leaves_s, onboard, False)


@compiled_inner
def make_stop(
    position: Position,
    vehicle: Row,
    leg: Leg,
    kind: int,
    rider: Row,
    boarded_s: int,
    wait_s: int = 0,
) -> Visit:
    """Drive the leg, wait for the rider if early, and let the rider board or alight.

    `vehicle` is a row of `Starts` and `rider` one of `Requests`. `boarded_s` is for a drop-off,
    and `wait_s` for a wait.
    """
    has_rider = (kind == PICK_UP) | (kind == DROP_OFF)
    shares_stop = not leg.moves and has_rider
    depart_s = max(position.serves_s if shares_stop else position.leaves_s, leg.leave_s)
    start_s, onboard = depart_s + leg.drive_s, position.onboard
    shared, late_s, broken = position.shared, -NEVER, 0

    if kind == PICK_UP:
        start_s = max(start_s, rider.earliest_departure_s)
        shared = onboard > 0
        onboard += rider.party
        broken += LONG_WAIT * (start_s > rider.latest_pickup_s)
        broken += OVERFULL * (onboard > vehicle.seats)
    elif kind == DROP_OFF:
        onboard -= rider.party
        late_s, ride_s = start_s - rider.latest_arrival_s, start_s - boarded_s
        broken += LATE * (late_s > 0)
        broken += LONG_RIDE * (ride_s > rider.max_ride_s)
        broken += RIDE_OVER_SLACK * (ride_s > rider.slack_ride_s)
        broken += SHARED * (shared & (rider.alone == 1))
    elif kind == WAIT:
        start_s += wait_s
        late_s = depart_s - LONG_AGO_S

    end_s = start_s + rider.stop_s if has_rider else start_s
    broken += OFF_DUTY * (end_s > vehicle.off_duty_s)
    return Visit(Position(start_s, end_s, onboard, shared), depart_s, late_s, broken)
