"""Where empty vehicles will be needed, and where they will come free. It uses only the past."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import Floats, Ints
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.rebalancing.recent import RecentRiders
from taxi2.dispatch.rebalancing.zones import ServiceZones
from taxi2.dispatch.state import State
from taxi2.routes.stops import PICK_UP

# The forecast looks this many mean rides ahead, since a vehicle that has carried a rider away takes
# about one to come back. It does so in so many steps.
HORIZON_RIDES, STEPS = 1.5, 5
# A zone's mean counts so many riders at the mean of all zones, which steadies those with few.
_PRIOR_RIDERS = 3
# A mismatch is taken as real only beyond this many times what chance gives on average.
_CHANCE_MARGIN = 1.2


@dataclass(frozen=True, eq=False)
class Forecast:
    step_s: float
    # [zone, step]: the walk-ups who are expected to need an empty vehicle, and bookings that will.
    walk_ups: Floats
    bookings: Floats
    # [zone, step]: the vehicles that come free. Step 0 has those that are free now.
    supply: Floats
    # By zone: how long its riders have lately waited, over the mean of all zones.
    relative_wait: Floats
    # The riders expected for each that was seen. The higher, the more one rider sways the forecast.
    leverage: float = 0.0

    @classmethod
    def of(cls, recent: RecentRiders, chosen: Assignments, zones: ServiceZones) -> "Forecast":
        state, step_s = recent.state, step_of(recent)
        home = zones.reaching(recent.requests.origin)
        rate = np.bincount(home, recent.took_vehicle, len(zones)) / recent.span_s
        expected = rate * step_s * recent.growth(step_s * STEPS)
        walk_ups = expected[:, None].repeat(STEPS, axis=1)

        booked = state.routes.stops[_bookings_ahead(state)]
        steps_ahead = (booked.start_s - state.now_s) / step_s
        bookings = _counted(zones.reaching(booked.node), steps_ahead, len(zones))

        taken = (walk_ups.sum() + bookings.sum()) / STEPS
        supply = _supply(recent, chosen, zones, taken)
        relative_wait = _relative_waits(recent, home, len(zones))
        return cls(
            step_s, walk_ups, bookings, supply, relative_wait, step_s * STEPS / recent.span_s
        )

    @property
    def certainty(self) -> float:
        """The share of the zones' mismatch of supply and demand that chance does not explain.

        It is near 0 where riders are few or go every way alike, and moves would only chase noise.
        """
        need, have = (self.walk_ups + self.bookings).sum(axis=1), self.supply.sum(axis=1)
        scale = need.sum() / max(have.sum(), 1)
        mismatch = np.sum((need - scale * have) ** 2)
        by_chance = np.sum(need + scale**2 * have) + self.leverage * self.walk_ups.sum()
        return float(max(0, 1 - _CHANCE_MARGIN * by_chance / mismatch)) if mismatch else 0.0


def step_of(recent: RecentRiders) -> float:
    return HORIZON_RIDES * recent.ride_s / STEPS


def _supply(recent: RecentRiders, chosen: Assignments, zones: ServiceZones, taken: float) -> Floats:
    """In the long run, vehicles come free as fast as they are `taken` in a step."""
    now_s, step_s = recent.state.now_s, step_of(recent)
    node, free_s = _next_free(recent.state, chosen)
    zone, is_busy = zones.reached_from(node), free_s > now_s
    # A vehicle counts from the step whose start is nearest, so step 0 has only half a step's.
    ending = _counted(zone[is_busy], (free_s[is_busy] - now_s) / step_s + 0.5, len(zones))
    due, known = taken * np.append(0.5, np.ones(STEPS - 1)), ending.sum(axis=0)

    # Where more routes end than that, some will be extended for riders who share them.
    supply: Floats = ending * (due / known.clip(1e-9)).clip(recent.took_vehicle.mean(), 1)
    supply[:, 0] += np.bincount(zone[~is_busy], minlength=len(zones))

    # Where fewer do, rides that are yet to begin make up for it, as far as they are short enough.
    is_over = recent.requests.direct_s[:, None] < step_s * np.arange(STEPS)
    unknown = np.minimum((due - known).clip(0), due * is_over.mean(axis=0))
    # They end where vehicles lately came free. Before any has, all destinations count alike.
    weight = recent.state.past.left_empty[recent.riders] + 0.1
    ends = np.bincount(zones.reached_from(recent.requests.destination), weight, len(zones))
    supply += np.outer(ends / ends.sum(), unknown)
    return supply


def _relative_waits(recent: RecentRiders, home: Ints, zones: int) -> Floats:
    share, weight = recent.waits()
    mean = np.average(share, weights=weight) if weight.any() else 0.0
    if not mean:
        return np.ones(zones)
    waited = np.bincount(home, share * weight, zones) + _PRIOR_RIDERS * mean
    return np.asarray(waited / (np.bincount(home, weight, zones) + _PRIOR_RIDERS) / mean)


def _counted(zone: Ints, steps_ahead: Floats, zones: int) -> Floats:
    """[zone, step]: how many of these events fall there."""
    counts, within = np.zeros((zones, STEPS)), steps_ahead < STEPS
    np.add.at(counts, (zone[within], steps_ahead[within].astype(np.int64)), 1)
    return counts


def _bookings_ahead(state: State) -> Ints:
    """The stops at which an empty vehicle will fetch a booking, and has not set off for."""
    stops = state.routes.stops
    is_ahead = (stops.kind == PICK_UP) & (stops.onboard == 0) & (stops.depart_s > state.now_s)
    return np.flatnonzero(is_ahead & (state.requests.booking[stops.rider] == 1))


def _next_free(state: State, chosen: Assignments) -> tuple[Ints, Ints]:
    """Where and when each vehicle next has nothing to do, if it is on duty then."""
    stops, ends = state.routes.stops, state.routes.ends
    node, free_s = ends.node, ends.time_s
    # A vehicle is free before a booking, which counts as demand, since that could move to another.
    ahead = _bookings_ahead(state)
    ahead = ahead[stops[ahead].first]
    vehicle = stops.route[ahead]
    node[vehicle] = stops.from_node[ahead]
    stands_s = state.routes.starts.time_s[vehicle]
    free_s[vehicle] = np.where(stops.first[ahead], stands_s, stops.end_s[ahead - 1])

    # A trip that is not final yet will most likely be made.
    planned = chosen[chosen.final == 0]
    last = state.requests[planned.last_off]
    arrival_s = np.maximum(planned.depart_s, last.earliest_departure_s) + last.direct_s
    is_later = arrival_s > free_s[planned.vehicle]
    node[planned.vehicle[is_later]] = last.destination[is_later]
    free_s[planned.vehicle[is_later]] = arrival_s[is_later]
    on_duty = np.maximum(free_s, state.now_s) < ends.off_duty_s
    return node[on_duty], free_s[on_duty]
