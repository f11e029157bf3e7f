"""What would happen under each column: the facts that a user's own cost or rule is made of."""

from dataclasses import dataclass

import numpy as np

from taxi2.arrays import NOBODY, Ints
from taxi2.routes.stops import DROP_OFF, PICK_UP
from taxi2.routes.timing import Timetable
from taxi2.rows import Rows


@dataclass(frozen=True, eq=False)
class Outlook(Rows):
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
        cls, vehicle: Ints, first: Ints, second: Ints, timed: Timetable, spared: tuple[Ints, Ints]
    ) -> "Outlook":
        """Route n of `timed` is column n's, in place of the `spared` driving and empty driving."""
        leg_s, count = timed.arrive_s - timed.depart_s, len(vehicle)
        driving = (
            np.bincount(timed.route, seconds, count).astype(np.int64) - less
            for seconds, less in zip((leg_s, leg_s * (timed.onboard == 0)), spared, strict=True)
        )
        times = np.zeros((2, 2, count), np.int64)
        for place, rider in enumerate((first, second)):
            theirs = (timed.rider == rider[timed.route]) & (timed.rider != NOBODY)
            for kind in (PICK_UP, DROP_OFF):
                at = np.flatnonzero(theirs & (timed.kind == kind))
                times[place, kind, timed.route[at]] = timed.start_s[at]
        return cls(vehicle, first, second, *driving, *times.reshape(4, count))
