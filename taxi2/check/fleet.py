"""The fleet at each decision, found by following the record's plans from the start."""

import numpy as np
import polars as pl
from polars import col

from taxi2.base.arrays import NOBODY, Bools, Ints
from taxi2.check.record import Record, require
from taxi2.check.tables import joined, take
from taxi2.check.timetable import (
    DROP_OFF,
    MOVE,
    NO_LIMIT_S,
    PICK_UP,
    Asked,
    Moment,
    Place,
    Visits,
)

_KINDS = {"pick_up": PICK_UP, "drop_off": DROP_OFF, "move": MOVE}


class Replay:
    """Riders, vehicles and nodes are counted by their rows in the record.

    `stops` are those yet to be made, sorted by `vehicle`, and `places` where each route begins.
    """

    def __init__(self, record: Record) -> None:
        assert record.plans is not None
        self._record, rows = record, record.rows_of
        riders = record.riders.with_columns(rows("origin"), rows("destination"))
        nobody = (*[0] * 5, *[NO_LIMIT_S] * 3, 0)
        self._riders = Asked(*map(np.append, _numbers(riders, *Asked._fields), nobody))
        self._known_s, self._gives_up_s = _numbers(riders, "known_s", "gives_up_s")
        self._can_ride = riders.select(record.barred.is_null()).to_series().to_numpy()
        self._made_s = np.full((2, len(riders)), NO_LIMIT_S)

        fleet = record.fleet.with_columns(rows("node"), col("shift_start_s").fill_null(-NO_LIMIT_S))
        node, self.shift_start_s, *limits = _numbers(
            fleet, "node", "shift_start_s", "seats", "shift_end_s"
        )
        self.places = Place(
            node, self.shift_start_s.copy(), self.shift_start_s.copy(), 0 * node, *limits
        )
        self.vehicle, self.stops = node[:0], Visits.new(node[:0], node[:0], node[:0])

        self._plans = (
            record.plans.drop_nulls("vehicle")
            .select(
                "time_s",
                rows("vehicle"),
                col("kind").replace_strict(_KINDS, default=NOBODY, return_dtype=pl.Int64),
                *(rows(name).fill_null(NOBODY) for name in ("request_id", "node")),
                col("leave_s").fill_null(-NO_LIMIT_S),
            )
            .sort("time_s", maintain_order=True)
            .to_numpy()
        )
        legs = record.legs.with_columns(rows("vehicle"), rows("to_node")).sort(
            "depart_s", maintain_order=True
        )
        self._legs, self._heading = _numbers(legs, "depart_s", "vehicle", "to_node"), node.copy()
        self._legs_begun = 0

    def go_to(self, now_s: int) -> None:
        """Make the stops that begin by then."""
        self.moment = Moment(
            now_s, self._record.times.at(now_s), self._record.settings, self._riders
        )
        # By vehicle, the node that a proof claims it will reach next; or NOBODY.
        self.next_nodes = np.full(len(self._heading), NOBODY)
        done = self.stops.start_s <= now_s
        made, vehicle = take(self.stops, done), self.vehicle[done]
        last = np.flatnonzero(np.diff(vehicle, append=NOBODY))
        self._put(vehicle[last], take(self.places, vehicle[last]).after(take(made, last)))
        made = take(made, made.kind != MOVE)
        self._made_s[made.kind, made.rider] = made.start_s
        self.vehicle, self.stops = self.vehicle[~done], take(self.stops, ~done)

        depart_s, vehicle, node = self._legs
        begun = slice(self._legs_begun, int(depart_s.searchsorted(now_s)))
        self._heading[vehicle[begun]], self._legs_begun = node[begun], begun.stop

    @property
    def waiting(self) -> Ints:
        """The known riders who have no vehicle and have not given up."""
        now_s, free = self.moment.now_s, self._can_ride & (self._made_s[PICK_UP] == NO_LIMIT_S)
        free[self.stops.rider[self.stops.kind == PICK_UP]] = False
        return np.flatnonzero(free & (self._known_s <= now_s) & (now_s <= self._gives_up_s))

    @property
    def spans(self) -> tuple[Ints, Ints]:
        """By vehicle, the row of its first stop, and the row after its last."""
        edges = self.vehicle.searchsorted(np.arange(len(self.shift_start_s) + 1))
        return edges[:-1], edges[1:]

    def after_stops(self, start: Place, vehicle: Ints, count: Ints) -> Place:
        """Where these vehicles are after so many of their stops; with none, at their `start`."""
        some, place = np.flatnonzero(count), take(start, np.arange(len(vehicle)))
        later = take(place, some).after(
            take(self.stops, self.spans[0][vehicle[some]] + count[some] - 1)
        )
        for values, changed in zip(place, later, strict=True):
            values[some] = changed
        return place

    def passing(self, legs: Visits, next_node: Ints) -> tuple[Ints, Ints]:
        """Where and when each leg can next be left: the claimed node, or for NOBODY its end."""
        now_s, timeline = self.moment.now_s, self._record.times
        begun = legs.depart_s < now_s
        node = np.where(begun, np.where(next_node == NOBODY, legs.node, next_node), legs.from_node)
        time_s, period = legs.depart_s.copy(), timeline.period_of(legs.planned_s)
        for its in (begun & (period == each) for each in np.unique(period[begun])):
            times, some = timeline.at(legs.planned_s[its][0]), take(legs, its)
            is_next = times.is_next(some.from_node, node[its], some.node, now_s - some.depart_s)
            require(is_next.all(), "a vehicle turns on a node that is not the next on its way")
            time_s[its] += times.seconds(some.from_node, node[its])
        return node, time_s

    def turning(self, vehicle: Ints, next_nodes: Ints) -> Place:
        """Where and when these vehicles can next change course."""
        (begin, end), now_s, place = self.spans, self.moment.now_s, take(self.places, vehicle)
        busy = np.flatnonzero((begin < end)[vehicle])
        begun = busy[self.stops.depart_s[begin[vehicle[busy]]] < now_s]
        legs = take(self.stops, begin[vehicle[begun]])
        place.node[begun], place.serves_s[begun] = self.passing(legs, next_nodes[vehicle[begun]])
        serves_s = np.maximum(place.serves_s, now_s)
        return place._replace(serves_s=serves_s, leaves_s=np.maximum(place.leaves_s, serves_s))

    def plan(self) -> dict[int, list[list[int]]]:
        """The route of each vehicle that this decision changed: kind, rider, node and leave_s."""
        rows = slice(*self._plans[:, 0].searchsorted([self.moment.now_s, self.moment.now_s + 1]))
        routes: dict[int, list[list[int]]] = {}
        for _, vehicle, *stop in self._plans[rows].tolist():
            routes.setdefault(vehicle, []).extend([stop] * (stop[0] != NOBODY))
        return routes

    def carry_out(self) -> None:
        """Stops keep their times up to the first that the plan changes."""
        plan, (begin, end) = self.plan(), self.spans
        vehicle, old = np.array(list(plan), np.int64), np.stack(self.stops[:4], axis=1)
        kept, new, was = np.zeros_like(vehicle), [], []
        for n, (i, route) in enumerate(plan.items()):
            before = old[begin[i] : end[i]].tolist()
            pairs = enumerate(zip(before, route, strict=False))
            kept[n] = next((at for at, (a, b) in pairs if a != b), min(len(before), len(route)))
            known = [stop[:3] for stop in before]
            new += (rest := route[kept[n] :])
            was += [begin[i] + known.index(s[:3]) if s[:3] in known else NOBODY for s in rest]
        asked = Visits.new(*np.array(new, np.int64).reshape(-1, 4).T)
        rows = np.where(np.array(was) == NOBODY, len(old) + np.arange(len(was)), was).astype(
            np.int64
        )
        asked = take(joined(self.stops, asked), rows)._replace(leave_s=asked.leave_s)

        turns = vehicle[kept == 0]
        heading = np.where(self.next_nodes == NOBODY, self._heading, self.next_nodes)
        self._put(turns, self.turning(turns, heading))
        start = self.after_stops(take(self.places, vehicle), vehicle, kept)
        end = end.copy()
        end[vehicle] = begin[vehicle] + kept
        stays: Bools = np.arange(len(old)) < end[self.vehicle]
        vehicles, parts = [self.vehicle[stays]], [take(self.stops, stays)]
        size = np.array([len(route) for route in plan.values()], np.int64) - kept
        for length in np.unique(size[size > 0]):
            its = np.flatnonzero(size == length)
            rows = (size.cumsum() - size)[its] + np.arange(length)[:, None]
            timed, _ = self.moment.follow(take(start, its), take(asked, rows))
            vehicles.append(np.tile(vehicle[its], length))
            parts.append(Visits(*(values.ravel() for values in timed)))
        order = np.argsort(unsorted := np.concatenate(vehicles), kind="stable")
        self.vehicle, self.stops = unsorted[order], take(joined(*parts), order)

    def unlike_record(self) -> pl.DataFrame:
        """Drive every route to its end. The riders whose recorded times are other than these."""
        self.go_to(NO_LIMIT_S)
        recorded_s = _numbers(self._record.riders, "pickup_s", "arrival_s")
        return self._record.riders.filter((self._made_s != recorded_s).any(axis=0))

    def _put(self, vehicle: Ints, place: Place) -> None:
        for values, changed in zip(self.places, place, strict=True):
            values[vehicle] = changed


def _numbers(table: pl.DataFrame, *names: str) -> list[Ints]:
    return [table[name].fill_null(NO_LIMIT_S).to_numpy().copy() for name in names]
