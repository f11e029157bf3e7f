"""The driving and the riders' times under each column. A user's cost or rule is made of these."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from taxi2.base.arrays import NOBODY, NOT_GIVEN, Floats, Ints
from taxi2.base.rows import Rows
from taxi2.city.times.lengths import distinct_path_lengths
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.routes.stops import DROP_OFF, PICK_UP
from taxi2.routes.timing import Timetable


@dataclass(frozen=True, eq=False)
class ColumnLegs(Rows):
    """Legs, or what is left of them, each of one column."""

    column: Ints
    from_node: Ints
    node: Ints
    # The moment whose travel times the leg takes. NOT_GIVEN stands for the present.
    planned_s: Ints
    leg_s: Ints
    onboard: Ints

    @classmethod
    def left_of(cls, legs: Timetable, column: Ints, node: Ints, time_s: Ints) -> "ColumnLegs":
        """What is left of each leg once its vehicle is on that node at that time."""
        from_node = np.where(legs.depart_s < time_s, node, legs.from_node)
        left_s = (legs.arrive_s - np.maximum(legs.depart_s, time_s)).clip(0)
        return cls(column, from_node, legs.node, legs.planned_s, left_s, legs.onboard)


@dataclass(frozen=True, eq=False)
class ColumnTimes:
    """Each array has an entry a column. Vehicles, riders and nodes are the run's indices."""

    state: State
    vehicle: Ints
    # The riders who get the vehicle in this window. For a rider alone, `second` is NOBODY.
    first: Ints
    second: Ints
    # Route n is column n's, from its first new stop to its very end.
    timed: Timetable
    # The old driving that those routes replace.
    spared: ColumnLegs

    @property
    def last(self) -> Ints:
        """The rider who boards last. For a rider alone, that is the first."""
        return np.where(self.second == NOBODY, self.first, self.second)

    @property
    def end_node(self) -> Ints:
        return self.timed.node[self._last_stop]

    @property
    def end_s(self) -> Ints:
        """When the route's last stop lets the vehicle go."""
        return self.timed.end_s[self._last_stop]

    def boards_s(self, rider: Ints) -> Ints:
        return self._time_of(rider, PICK_UP)

    def arrives_s(self, rider: Ints) -> Ints:
        return self._time_of(rider, DROP_OFF)

    @property
    def drive_s(self) -> Ints:
        """The driving that the column adds to the vehicle's route."""
        return self._added(self._legs.leg_s)

    @property
    def empty_s(self) -> Ints:
        return self._added(self._legs.leg_s * (self._legs.onboard == 0))

    @property
    def drive_m(self) -> Ints:
        return self._added(self._metres)

    @property
    def empty_m(self) -> Ints:
        return self._added(self._metres * (self._legs.onboard == 0))

    def _time_of(self, rider: Ints, kind: int) -> Ints:
        timed = self.timed
        stop = np.flatnonzero((timed.rider == rider[timed.route]) & (timed.kind == kind))
        return timed.start_s[stop]

    @cached_property
    def _last_stop(self) -> Ints:
        return np.flatnonzero(self.timed.last)

    @cached_property
    def _legs(self) -> ColumnLegs:
        """The new legs, and then the spared ones."""
        new = self.timed
        added = ColumnLegs(
            new.route, new.from_node, new.node, new.planned_s, new.leg_s, new.onboard
        )
        return ColumnLegs.joined([added, self.spared])

    @cached_property
    def _metres(self) -> Floats:
        legs, timeline = self._legs, self.state.timeline
        if timeline.network.length_m is None:
            raise InputError(
                "A column has no metres, because this network.npz holds no lengths. Give the map "
                "that it was made from."
            )
        planned_s = np.where(legs.planned_s == NOT_GIVEN, self.state.now_s, legs.planned_s)
        return distinct_path_lengths(timeline, legs.from_node, legs.node, planned_s)

    def _added(self, amounts: Ints | Floats) -> Ints:
        """By column, the amount of its new legs less that of the spared ones, as a whole number."""
        sign = np.repeat([1, -1], [len(self.timed), len(self.spared)])
        total = np.bincount(self._legs.column, sign * amounts, len(self.first))
        return np.asarray(total.round(), np.int64)
