"""Lazy dispatch leaves to the next window every trip that could still be ordered then."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.dispatch.assignments import Assignments, TripAssignments
from taxi2.dispatch.state import State
from taxi2.routes.routes import next_nodes
from taxi2.routes.stops import DROP_OFF
from taxi2.routes.timing import Timetable
from taxi2.settings import Settings


@dataclass(frozen=True)
class Lazy:
    """Each vehicle leaves when it must, and its trip is final if that is before the next window."""

    settings: Settings
    # A trip left open in a rider's last window is never made. The oldest runs do lose those.
    loses_riders: bool = False

    def __call__(self, state: State, chosen: Assignments) -> Assignments:
        assert isinstance(chosen, TripAssignments)
        requests, next_s = state.requests, state.now_s + self.settings.window
        turning, paired = chosen.en_route == 1, chosen.second != NOBODY
        timed = chosen.timed(state, chosen.node, chosen.depart_s)
        first_stop = timed[timed.first]
        depart_s = np.where(turning, chosen.depart_s, first_stop.start_s - first_stop.leg_s)
        final, at_door_s = depart_s < next_s, depart_s + first_stop.leg_s
        final[turning] = _must_turn(state, chosen[turning], at_door_s[turning], next_s)

        if self.loses_riders:
            patient_until_s = requests.earliest_departure_s[chosen.second] + self.settings.patience
            second_stays = next_s <= patient_until_s
        else:
            second_stays = next_s <= requests.gives_up_s[chosen.second]
            final |= (next_s > requests.gives_up_s[first_stop.rider]) | (paired & ~second_stays)

        second_open = final & ~turning & paired & second_stays
        second_open &= self._can_turn_next_window(state, chosen, timed, at_door_s)
        return replace(
            chosen,
            depart_s=depart_s,
            final=final.astype(np.int64),
            second_open=second_open.astype(np.int64),
        )

    def _can_turn_next_window(
        self, state: State, chosen: TripAssignments, timed: Timetable, at_door_s: Ints
    ) -> Bools:
        """Whether a vehicle that takes only the first rider now can add the second en route."""
        requests, next_s = state.requests, state.now_s + self.settings.window
        drop_offs = timed[timed.kind == DROP_OFF]
        ride_s = drop_offs.driven_s - timed.leg_s[timed.first][drop_offs.route]
        # The first rider must board within the look-ahead, and early enough for both to be on time.
        latest_s = np.full(len(chosen), next_s + self.settings.lookahead)
        np.minimum.at(
            latest_s, drop_offs.route, requests.latest_arrival_s[drop_offs.rider] - ride_s
        )
        # The second rider's stops can be a short cut, and then the first needs them to be on time.
        first = requests[chosen.first]
        alone_s = np.minimum(first.direct_s, state.times.between(first.origin, first.destination))
        shared_s = ride_s[drop_offs.rider == chosen.first[drop_offs.route]]
        can_turn: Bools = (next_s <= at_door_s) & (at_door_s <= latest_s) & (alone_s <= shared_s)
        return can_turn & self.settings.en_route


def _must_turn(state: State, turns: TripAssignments, at_door_s: Ints, next_s: int) -> Bools:
    """Whether driving on until the next window would reach the new rider later, or never."""
    stops = state.routes.stops
    legs = stops[stops.route.searchsorted(turns.vehicle, side="right") - 1]
    node, time_s = next_nodes(legs, next_s, state.timeline)
    later = turns.timed(state, node, time_s)
    must: Bools = (later.arrive_s[later.first] > at_door_s) | (node == legs.node)
    return must
