"""The driving and the riders' times under each column. A user's cost or rule is made of these."""

from dataclasses import dataclass

import numpy as np

from taxi2.base.arrays import NOBODY, Ints
from taxi2.base.rows import Rows
from taxi2.routes.stops import DROP_OFF, PICK_UP
from taxi2.routes.timing import Timetable


@dataclass(frozen=True, eq=False)
class ColumnTimes(Rows):
    """A row a column. Riders and vehicles are the run's indices.

    `first` and `second` are the riders who get the vehicle in this window. For a rider alone,
    `second` is NOBODY, and its times are 0.
    """

    vehicle: Ints
    first: Ints
    second: Ints
    # The driving that the column adds to the vehicle's route, and how much of that is empty.
    drive_s: Ints
    empty_s: Ints
    first_pickup_s: Ints
    first_arrival_s: Ints
    second_pickup_s: Ints
    second_arrival_s: Ints

    @classmethod
    def of(
        cls,
        vehicle: Ints,
        first: Ints,
        second: Ints,
        timed: Timetable,
        *,
        spared_s: Ints,
        spared_empty_s: Ints,
    ) -> "ColumnTimes":
        """Route n of `timed` is column n's. It replaces driving that the vehicle is then spared."""

        def by_column(seconds: Ints) -> Ints:
            return np.bincount(timed.route, seconds, len(vehicle)).astype(np.int64)

        def time_of(rider: Ints, kind: int) -> Ints:
            is_theirs = (timed.rider == rider[timed.route]) & (timed.rider != NOBODY)
            stop, time_s = np.flatnonzero(is_theirs & (timed.kind == kind)), np.zeros_like(vehicle)
            time_s[timed.route[stop]] = timed.start_s[stop]
            return time_s

        return cls(
            vehicle,
            first,
            second,
            drive_s=by_column(timed.leg_s) - spared_s,
            empty_s=by_column(timed.leg_s * (timed.onboard == 0)) - spared_empty_s,
            first_pickup_s=time_of(first, PICK_UP),
            first_arrival_s=time_of(first, DROP_OFF),
            second_pickup_s=time_of(second, PICK_UP),
            second_arrival_s=time_of(second, DROP_OFF),
        )
