"""When final: lazy dispatch leaves to the next window whatever that could order at no loss."""

from dataclasses import dataclass, replace

import numpy as np

from taxi2.arrays import NOBODY, Bools, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.routes import next_nodes
from taxi2.routes.stops import DROP_OFF
from taxi2.settings import Settings


@dataclass(frozen=True)
class Lazy:
    """Each vehicle leaves when it must, and its trip is final if that is before the next window."""

    settings: Settings
    # A trip left open in a rider's last window is never made. Runs of format 1 do lose those.
    loses_riders: bool = False

    def __call__(self, state: State, chosen: Assignments) -> Assignments:
        requests, next_s = state.requests, state.now_s + self.settings.window
        turning, paired = chosen.en_route == 1, chosen.second != NOBODY
        timed = chosen.timed(state, chosen.node, chosen.depart_s)
        fetch = timed[timed.first]
        just_in_time = fetch.start_s - fetch.driven_s
        depart = np.where(turning, chosen.depart_s, just_in_time)
        final, reach = depart < next_s, depart + fetch.driven_s
        final[turning] = _must_turn(state, chosen[turning], reach[turning], next_s)

        stays = next_s <= requests.gives_up_s[chosen.second]
        if self.loses_riders:
            stays = next_s <= requests.earliest_departure_s[chosen.second] + self.settings.patience
        else:
            final |= (next_s > requests.gives_up_s[fetch.rider]) | (paired & ~stays)

        # A pair's second rider can wait if the next window will offer this vehicle en route.
        latest = np.full(len(chosen), next_s + self.settings.lookahead)
        off = timed[timed.kind == DROP_OFF]
        ride_s = off.driven_s - fetch.driven_s[off.route]
        np.minimum.at(latest, off.route, requests.latest_arrival_s[off.rider] - ride_s)
        second_open = final & ~turning & paired & stays & (next_s <= reach) & (reach <= latest)
        # By way of the second rider's stops, the first can be quicker than alone.
        first = requests[chosen.first]
        alone_s = np.minimum(first.direct_s, state.times.between(first.origin, first.destination))
        second_open &= alone_s <= ride_s[off.rider == chosen.first[off.route]]
        return replace(
            chosen,
            depart_s=depart,
            final=final.astype(np.int64),
            second_open=(second_open & self.settings.en_route).astype(np.int64),
        )


def _must_turn(state: State, turns: Assignments, reach_s: Ints, next_s: int) -> Bools:
    """Whether driving on until the next window would reach the new rider later, or never."""
    stops = state.routes.stops
    legs = stops[stops.route.searchsorted(turns.vehicle, side="right") - 1]
    node, time_s = next_nodes(legs, next_s, state.timeline)
    later = turns.timed(state, node, time_s)
    must: Bools = (later.arrive_s[later.first] > reach_s) | (node == legs.node)
    return must
