"""What the riders of the last while show of a service: its rides, its waits and its sharing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taxi2.base.arrays import NOT_GIVEN, Floats, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.state import State
from taxi2.routes.requests import Requests
from taxi2.routes.stops import PICK_UP
from taxi2.routes.timing import Timetable

# The riders of this long count, or so many riders if that takes longer.
_HISTORY_S, _FEWEST_RIDERS = 1800, 300
# A wait counts 1/e as much once it is this share of that time ago.
_WAITS_FADE = 0.4
# Where riders would wait for ever, a vehicle is still taken to reach only so many mean rides far.
_MOST_REACH_RIDES = 4


@dataclass(frozen=True, eq=False)
class RecentRiders:
    """The walk-ups who became known in the last `span_s` seconds."""

    state: State
    chosen: Assignments
    window_s: int
    riders: Ints
    span_s: int

    @classmethod
    def of(cls, state: State, chosen: Assignments, window_s: int) -> "RecentRiders":
        known_s = state.requests.known_s
        riders = np.flatnonzero((known_s <= state.now_s) & (state.requests.booking == 0))
        age_s = state.now_s - known_s[riders]
        span_s = int(age_s.max(initial=0)) + window_s
        if len(riders) > _FEWEST_RIDERS:
            enough_s = int(np.partition(age_s, _FEWEST_RIDERS)[_FEWEST_RIDERS]) + 1
            span_s = min(span_s, max(_HISTORY_S, enough_s))
        return cls(state, chosen, window_s, riders[age_s < span_s], span_s)

    @cached_property
    def requests(self) -> Requests:
        return self.state.requests[self.riders]

    @cached_property
    def ride_s(self) -> float:
        """The mean direct ride, with its stops."""
        return max(1.0, float((self.requests.direct_s + 2 * self.requests.stop_s).mean()))

    @cached_property
    def reach_s(self) -> float:
        """How far away a vehicle can be when a typical rider becomes known, and be in time."""
        asked = self.requests
        reach_s = np.minimum(asked.latest_pickup_s, asked.last_on_time_s) - asked.known_s
        return max(min(float(np.median(reach_s)), _MOST_REACH_RIDES * self.ride_s), self.window_s)

    @cached_property
    def took_vehicle(self) -> Floats:
        """By rider: 1 for boarding an empty vehicle or getting none, and 0 for joining others."""
        took = self.state.past.boarded_empty.copy()
        took[self._pick_ups.rider] = self._pick_ups.onboard == 0
        return took[self.riders].astype(float)

    def waits(self) -> tuple[Floats, Floats]:
        """By rider: the wait as a share of the reach, or 1 with no vehicle; and its weight."""
        pickup_s = self.state.past.pickup_s.copy()
        pickup_s[self._pick_ups.rider] = self._pick_ups.start_s
        pickup_s, known_s = pickup_s[self.riders], self.requests.known_s
        share = np.where(pickup_s == NOT_GIVEN, 1, ((pickup_s - known_s) / self.reach_s).clip(0, 1))
        # One whose trip is not final yet has no wait so far.
        undecided = self.chosen[self.chosen.final == 0]
        is_decided = ~np.isin(self.riders, [undecided.first, undecided.second])
        age = (self.state.now_s - known_s) / self.span_s
        return share, np.where(is_decided, np.exp(-age / _WAITS_FADE), 0.0)

    def growth(self, horizon_s: float) -> float:
        """The coming demand over that of the span, by the trend between its halves."""
        count, age_s = len(self.riders), self.state.now_s - self.requests.known_s
        excess = 2 * int((age_s < self.span_s // 2).sum()) - count
        # As much as chance alone would give is no trend.
        excess = np.sign(excess) * max(abs(excess) - np.sqrt(count), 0)
        # From the span's middle to the horizon's, counted in halves of the span.
        ahead = min((self.span_s + horizon_s) / self.span_s, 2)
        return float(np.clip(1 + 2 * excess / count * ahead, 0.5, 2))

    @cached_property
    def _pick_ups(self) -> Timetable:
        stops = self.state.routes.stops
        return stops[stops.kind == PICK_UP]
