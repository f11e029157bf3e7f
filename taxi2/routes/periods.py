"""Legs that take the speeds of the period in which they start, and set off just in time.

Compiled code gets the travel times of a few periods only. If it meets another, it says so, and the
work is done again with that one too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.base.compiled import compiled, compiled_inner
from taxi2.base.rows import Row
from taxi2.city.speeds import DAY_S
from taxi2.city.times import ChangingTimes, TravelTimes
from taxi2.routes.limits import LATE, LONG_RIDE, RIDE_OVER_SLACK, Leg, Position, Visit, make_stop
from taxi2.routes.stops import DROP_OFF, LONG_AGO_S, PICK_UP


class PeriodSlots(NamedTuple):
    """As in `Speeds`. Times that never change have a single period."""

    start_s: Ints
    daily: bool
    # By period: its place in the tables of travel times, or NOBODY.
    slot: Ints
    # Set for each period that was needed and has no place.
    missed: Bools


class LoadedPeriods:
    """The periods whose travel times some piece of work needs."""

    def __init__(self, times: TravelTimes) -> None:
        self._times = times
        self._speeds = times.speeds if isinstance(times, ChangingTimes) else None
        self._loaded = np.zeros(1 if self._speeds is None else len(self._speeds), np.bool_)
        self._loaded[0] = not self.changing

    @property
    def changing(self) -> bool:
        return len(self._loaded) > 1

    def include(self, moments_s: ArrayLike) -> None:
        if self._speeds is not None:
            self._loaded[self._speeds.period_of(moments_s)] = True

    def cover(self, first_s: int, last_s: int) -> None:
        """Load every period that some moment from the first to the last lies in."""
        if self._speeds is not None:
            since_s = self._speeds.start_s - first_s
            since_s = since_s % DAY_S if self._speeds.daily else since_s
            self._loaded |= (since_s >= 0) & (since_s <= last_s - first_s)
            self.include(first_s)

    def tables(self, table_of: Callable[[TravelTimes], NDArray[Any]]) -> NDArray[Any]:
        """[slot, ...]: a table of travel times for each loaded period."""
        if not (self.changing and isinstance(self._times, ChangingTimes)):
            return table_of(self._times.at(0))[None]
        periods = np.flatnonzero(self._loaded).tolist()
        return np.stack([table_of(self._times.in_period(period)) for period in periods])

    def periods(self) -> PeriodSlots:
        slot = np.where(self._loaded, self._loaded.cumsum() - 1, NOBODY)
        start_s = np.zeros(1, np.int64) if self._speeds is None else self._speeds.start_s.copy()
        daily = self._speeds is not None and bool(self._speeds.daily)
        return PeriodSlots(start_s, daily, slot, np.zeros_like(self._loaded))

    def load_missed(self, periods: PeriodSlots) -> bool:
        """Whether the work missed any, and must be done again."""
        self._loaded |= periods.missed
        return bool(periods.missed.any())


class TimedStop(NamedTuple):
    visit: Visit
    drive_s: int
    # The moment whose travel times the leg takes.
    planned_s: int


@compiled
def drive_to_stop(
    periods: PeriodSlots,
    leg_by_slot: NDArray[Any],
    from_node: int,
    stop: Row,
    position: Position,
    vehicle: Row,
    rider: Row,
    boarded_s: int,
) -> TimedStop:
    """Set off for a row of `Stops`, drive at the speeds of that moment, and make the stop."""
    is_booking = stop.kind == PICK_UP and rider.booking == 1
    if from_node == stop.node:
        # A vehicle that stands at a booking's door is free, too, until the rider is due.
        leave_s = max(stop.leave_s, rider.earliest_departure_s) if is_booking else stop.leave_s
        leg = Leg(False, 0, leave_s)
        visit = make_stop(position, vehicle, leg, stop.kind, rider, boarded_s, stop.wait_s)
        return TimedStop(visit, 0, visit.depart_s)

    ready_s, depart_s = max(position.leaves_s, stop.leave_s), LONG_AGO_S
    if is_booking:
        depart_s = _last_departure(periods, leg_by_slot, ready_s, rider.earliest_departure_s)
    depart_s = max(depart_s, ready_s)
    drive_s, _ = _drive_from(periods, leg_by_slot, depart_s)
    leg = Leg(True, drive_s, depart_s)
    visit = make_stop(position, vehicle, leg, stop.kind, rider, boarded_s, stop.wait_s)

    # A rider's limits follow from the direct time, so slower streets must not forbid that ride.
    is_direct = stop.kind == DROP_OFF and from_node == rider.origin and len(periods.slot) > 1
    too_slow = visit.broken & (LATE | LONG_RIDE | RIDE_OVER_SLACK)
    if is_direct and too_slow and rider.direct_s < drive_s:
        leg = Leg(True, rider.direct_s, depart_s)
        visit = make_stop(position, vehicle, leg, stop.kind, rider, boarded_s, stop.wait_s)
        return TimedStop(visit, rider.direct_s, rider.earliest_departure_s)
    return TimedStop(visit, drive_s, depart_s)


@compiled_inner
def _last_departure(
    periods: PeriodSlots, leg_by_slot: NDArray[Any], ready_s: int, due_s: int
) -> int:
    """The last moment to set off and arrive when due; or `ready_s`, if none is as late as that."""
    period_ends_s = due_s
    while period_ends_s >= ready_s:
        drive_s, period_begins_s = _drive_from(periods, leg_by_slot, period_ends_s)
        depart_s = min(due_s - drive_s, period_ends_s)
        if depart_s >= max(period_begins_s, ready_s):
            return depart_s
        period_ends_s = period_begins_s - 1
    return ready_s


@compiled_inner
def _drive_from(periods: PeriodSlots, leg_by_slot: NDArray[Any], moment_s: int) -> tuple[int, int]:
    """How long the leg takes if it starts at that moment, and when that moment's period began."""
    start_s, daily, slot, missed = periods
    period, begins_s = 0, LONG_AGO_S - 1
    if len(slot) > 1:
        midnight_s = moment_s - moment_s % DAY_S if daily else 0
        period = int(np.searchsorted(start_s, moment_s - midnight_s, side="right")) - 1
        if daily and period < 0:
            period, midnight_s = len(slot) - 1, midnight_s - DAY_S
        if daily or period > 0:
            begins_s = midnight_s + start_s[period]
        period = max(period, 0)
    if slot[period] == NOBODY:
        missed[period] = True
        return 0, begins_s
    return int(leg_by_slot[slot[period]]), begins_s
