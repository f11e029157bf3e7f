"""Every column of a window, in the order and with the data that a user's model or policy gets."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from taxi2.base.arrays import NEVER, NOBODY, Bools, Ints
from taxi2.check.bounds import Block
from taxi2.check.column_times import COURSE, column_metres, column_times, some_next_nodes
from taxi2.check.driving import Table
from taxi2.check.fleet import Replay
from taxi2.check.insertions import InsertedColumns
from taxi2.check.routes import passing_times_s
from taxi2.check.tables import find, take
from taxi2.check.trips import TURNS, PaperColumns
from taxi2.window.program import Program

_COLUMNS_AT_ONCE = 2**18


class _Listed(NamedTuple):
    entry: Ints
    trip: Ints
    cost: Ints
    # Its row among the insertions, or else its way as in `PaperColumns.costs`.
    way: Ints


class FullWindow:
    """The trips are each rider alone, and then the pairs in the order of their riders.

    Columns are sorted by trip and then by entry, which is a place among the `vehicles`.
    """

    def __init__(self, fleet: Replay, riders: Ints, ours: PaperColumns | InsertedColumns) -> None:
        self.fleet, self.riders, self.vehicles, self._ours = fleet, riders, ours.taking_part, ours
        self.asked = fleet.moment.riders[riders]
        # Why some data may differ from the run's, if that is so.
        self.doubt: str | None = None

        offered = ours.trips if isinstance(ours, PaperColumns) else ours.listed
        paired, count = offered.second != NOBODY, len(riders)
        first, second = np.divmod(
            np.unique((offered.first * count + offered.second)[paired]), count
        )
        self.first = np.append(np.arange(count), first)
        self.second = np.append(np.full(count, NOBODY), second)
        if isinstance(ours, PaperColumns):
            self._trip_cost = np.append(ours.trips.drive_s, 0)[
                ours.trip_of(self.first, self.second)
            ]
        else:
            direct_s = np.append(self.asked["direct_s"], 0)
            self._trip_cost = direct_s[self.first] + direct_s[self.second]

    @cached_property
    def _listed(self) -> _Listed:
        """The columns are listed only when they are needed, which for a penalty they are not."""
        ours = self._ours
        if isinstance(ours, PaperColumns):
            trips = np.flatnonzero(ours.trip_of(self.first, self.second) != NOBODY)
            return _Listed(*self._paper_columns(ours, trips))
        entry, trip = self._entries_and_trips(*ours.listed[:3])
        row = np.lexsort((entry, trip))
        return _Listed(entry[row], trip[row], ours.listed.cost[row], row)

    @property
    def entry(self) -> Ints:
        return self._listed.entry

    @property
    def trip(self) -> Ints:
        return self._listed.trip

    @property
    def cost(self) -> Ints:
        return self._listed.cost

    @cached_property
    def _keys(self) -> Ints:
        return np.append(self._key(self.entry, self.trip), -1)

    def _paper_columns(self, ours: PaperColumns, trips: Ints) -> Ints:
        parts, entries = [np.empty((4, 0), np.int64)], np.arange(len(self.vehicles))
        step = max(1, _COLUMNS_AT_ONCE // max(1, len(entries)))
        for some in np.split(trips, range(step, len(trips), step)):
            entry, trip = np.tile(entries, len(some)), some.repeat(len(entries))
            costs = ours.costs(self.vehicles[entry], self.first[trip], self.second[trip])
            cost = costs.min(axis=0)
            # Of equally cheap ways, the first is driven.
            way = np.select(list(costs == cost), range(len(costs)))
            parts.append(np.array([entry, trip, cost, way]).compress(cost < NEVER, axis=1))
        return np.hstack(parts)

    def _entries_and_trips(self, vehicle: Ints, first: Ints, second: Ints) -> tuple[Ints, Ints]:
        return find((vehicle,), (self.vehicles,)), find((first, second), (self.first, self.second))

    def _key(self, entry: Ints, trip: Ints) -> Ints:
        return trip * len(self.vehicles) + entry

    def _rows(self, entry: Ints, trip: Ints) -> Ints:
        key = self._key(entry, trip)
        row = self._keys[:-1].searchsorted(key)
        return np.where(
            (self._keys[row] == key) & (entry != NOBODY) & (trip != NOBODY), row, NOBODY
        )

    def recost(self, allowed: Bools, cost: Ints) -> None:
        """Offer only the `allowed` columns, at these costs."""
        self._listed = self._listed._replace(cost=np.full(len(allowed), NEVER))
        self.cost[allowed] = cost

    @cached_property
    def offered(self) -> Block:
        """The columns that are left after `recost`."""
        every = Block(
            self.vehicles[self.entry], self.first[self.trip], self.second[self.trip], self.cost
        )
        is_offered = self.cost < NEVER
        return every if is_offered.all() else take(every, is_offered)

    def costs(self, vehicle: Ints, first: Ints, second: Ints) -> Ints:
        """[0, column]: the cost, or NEVER."""
        row = self._rows(*self._entries_and_trips(vehicle, first, second))
        return np.append(self.cost, NEVER)[row][None]

    def cheap(self, by_rider: Ints, by_vehicle: Ints) -> Iterator[Block]:
        """As `AssignmentProblem.columns`."""
        vehicle, first, second, cost = self.offered
        yield take(self.offered, cost < by_rider[first] + by_rider[second] + by_vehicle[vehicle])

    def program(self, penalty: Ints) -> Program:
        """The window as a full .dzn would have it."""
        record, riders, is_offered = self.fleet.record, len(self.riders), self.cost < NEVER
        return Program(
            time_s=self.fleet.moment.now_s,
            pruned=False,
            rider_ids=tuple(record.riders["request_id"].gather(self.riders)),
            penalty=penalty,
            solo_cost=self._trip_cost[:riders],
            vehicle_ids=tuple(record.fleet["vehicle"].gather(self.vehicles)),
            alike=np.ones_like(self.vehicles),
            pair_first=self.first[riders:],
            pair_second=self.second[riders:],
            pair_cost=self._trip_cost[riders:],
            vehicle=self.entry[is_offered],
            trip=self.trip[is_offered],
            approach=(self.cost - self._trip_cost[self.trip])[is_offered],
        )

    @property
    def node_ids(self) -> pl.Series:
        return self.fleet.record.nodes

    def of(self, names: Collection[str], vehicle: Ints, trip: Ints) -> dict[str, NDArray[Any]]:
        """The arrays of these names, with the columns of these entries and trips only."""
        rows = self._rows(vehicle, trip)
        return {n: ARRAYS[n](self)[rows if n.startswith("column_") else ...] for n in names}

    @cached_property
    def ends(self) -> Table:
        """Each vehicle that takes part, where and when it is free."""
        routes = self.fleet.routes
        ends = routes.vehicles[self.vehicles]
        busy = np.flatnonzero(ends["stops"])
        last = routes.stops[self.vehicles[busy], ends["stops"][busy] - 1]
        ends["node"][busy], ends["onboard"][busy] = last["node"], last["onboard"]
        ends["leaves_s"][busy] = last["end_s"]
        ends["serves_s"] = ends["leaves_s"] = ends["leaves_s"].clip(self.fleet.moment.now_s)
        return ends

    def next_places(self) -> tuple[Ints, Ints]:
        """Where and when each vehicle that takes part can next change course."""
        fleet, moment = self.fleet, self.fleet.moment
        starts, leg = fleet.routes.vehicles[self.vehicles], fleet.routes.stops[self.vehicles, 0]
        node, time_s = starts["node"].copy(), starts["leaves_s"].clip(moment.now_s)
        moving = (starts["stops"] > 0) & (leg["depart_s"] < moment.now_s)
        moving &= leg["from_node"] != leg["node"]
        # Without insertion, a proof names a node only for a route's last leg.
        claimed = fleet.next_nodes[self.vehicles]
        known = moving & (claimed != NOBODY) & (fleet.settings.insert | (starts["stops"] == 1))
        node[known] = claimed[known]
        node[moving & ~known], is_tied = some_next_nodes(moment, leg[moving & ~known])
        if is_tied:
            self.doubt = "the record does not say on which of equally quick paths a vehicle is"
        time_s[moving] = passing_times_s(moment, leg[moving], node[moving]).clip(time_s[moving])
        return node, time_s

    @cached_property
    def times(self) -> Table:
        return column_times(self.fleet, self._courses())

    @cached_property
    def metres(self) -> tuple[Ints, Ints]:
        added, empty, is_tied = column_metres(self.fleet, self._courses())
        if is_tied:
            self.doubt = "a column's metres depend on the choice among equally quick paths"
        return added, empty

    def _courses(self) -> Table:
        courses, riders = np.empty(len(self.trip), COURSE), np.append(self.riders, NOBODY)
        courses["vehicle"] = self.vehicles[self.entry]
        courses["first"] = riders[self.first][self.trip]
        courses["second"] = riders[self.second][self.trip]
        if isinstance(self._ours, InsertedColumns):
            self._place_insertions(courses, self._ours)
        else:
            self._place_trips(courses)
        return courses

    def _place_trips(self, courses: Table) -> None:
        for name in ("node", "serves_s", "leaves_s", "onboard"):
            courses[name] = self.ends[name][self.entry]
        courses["gap"] = self.ends["stops"][self.entry]
        paired, order = self.trip >= len(self.riders), self._listed.way % TURNS
        courses["first_off"] = np.where(paired, 2 + order, 1)
        courses["second_on"] = np.where(paired, 1, NOBODY)
        courses["second_off"] = np.where(paired, 3 - order, NOBODY)

        # A vehicle that turns does so on its last leg, and still has that rider to deliver.
        fleet, turns = self.fleet, np.flatnonzero(self._listed.way >= TURNS)
        vehicle, which = np.unique(courses["vehicle"][turns], return_inverse=True)
        legs = fleet.routes.stops[vehicle, fleet.routes.vehicles["stops"][vehicle] - 1]
        is_moving = legs["depart_s"] < fleet.moment.now_s
        node = np.where(is_moving, fleet.next_nodes[vehicle], legs["from_node"])
        time_s = passing_times_s(fleet.moment, legs, node)[which]
        courses["node"][turns] = node[which]
        courses["serves_s"][turns] = courses["leaves_s"][turns] = time_s
        courses["onboard"][turns] = fleet.moment.riders["party"][legs["rider"]][which]
        courses["gap"][turns] -= 1
        courses["first_off"][turns] = 2 - order[turns]

    def _place_insertions(self, courses: Table, ours: InsertedColumns) -> None:
        vehicle, (gap, *places) = courses["vehicle"], ours.places[:, self._listed.way]
        courses["gap"] = gap
        for name, place in zip(("first_off", "second_on", "second_off"), places, strict=True):
            courses[name] = np.where(place == NOBODY, NOBODY, place - gap)
        is_later, before = gap > ours.skipped[vehicle], self.fleet.routes.stops[vehicle, gap - 1]
        after = {
            "node": before["node"],
            # Riders on one node share a stop. Any other stop must be over first.
            "serves_s": np.where(before["rider"] == NOBODY, before["end_s"], before["start_s"]),
            "leaves_s": before["end_s"],
            "onboard": before["onboard"],
        }
        for name, values in after.items():
            courses[name] = np.where(is_later, values, ours.starts[name][vehicle])

    def is_shared(self) -> Bools:
        return self.trip >= len(self.riders)

    def rider(self, whose: str) -> Ints:
        """By column, the `first` or the `last` rider to board."""
        is_first = (self.second == NOBODY) | (whose == "first")
        return np.where(is_first, self.first, self.second)[self.trip]

    def wait_s(self, whose: str) -> Ints:
        since_s = self.asked["earliest_departure_s"][self.rider(whose)]
        return np.asarray(self.times[f"{whose}_boards_s"] - since_s)

    def late_s(self, whose: str) -> Ints:
        due_s = self.asked["latest_arrival_s"][self.rider(whose)]
        return np.asarray(self.times[f"{whose}_arrives_s"] - due_s).clip(0)

    def summed(self, amount: Callable[[str], Ints]) -> Ints:
        return amount("first") + amount("last") * self.is_shared()

    def lon(self, nodes: Ints) -> NDArray[Any]:
        return self.fleet.record.network.lon[nodes]

    def lat(self, nodes: Ints) -> NDArray[Any]:
        return self.fleet.record.network.lat[nodes]


# The data of docs/own-model.md. MiniZinc counts riders and vehicles from 1.
ARRAYS: dict[str, Callable[[FullWindow], NDArray[Any]]] = {
    "rider_earliest_departure_s": lambda of: of.asked["earliest_departure_s"],
    "rider_latest_arrival_s": lambda of: of.asked["latest_arrival_s"].clip(max=NEVER),
    "rider_direct_s": lambda of: of.asked["direct_s"],
    "rider_gives_up_s": lambda of: of.fleet.gives_up_s[of.riders],
    "rider_origin_lon": lambda of: of.lon(of.asked["origin"]),
    "rider_origin_lat": lambda of: of.lat(of.asked["origin"]),
    "rider_destination_lon": lambda of: of.lon(of.asked["destination"]),
    "rider_destination_lat": lambda of: of.lat(of.asked["destination"]),
    "vehicle_ready_s": lambda of: of.ends["leaves_s"],
    "vehicle_lon": lambda of: of.lon(of.ends["node"]),
    "vehicle_lat": lambda of: of.lat(of.ends["node"]),
    "column_vehicle": lambda of: of.entry + 1,
    "column_first": lambda of: of.rider("first") + 1,
    "column_last": lambda of: of.rider("last") + 1,
    "column_riders": lambda of: of.is_shared() + 1,
    "column_cost": lambda of: of.cost,
    "column_drive_s": lambda of: of.times["drive_s"],
    "column_empty_s": lambda of: of.times["empty_s"],
    "column_wait_s": lambda of: of.summed(of.wait_s),
    "column_worst_wait_s": lambda of: np.maximum(of.wait_s("first"), of.wait_s("last")),
    "column_first_wait_s": lambda of: of.wait_s("first"),
    "column_last_wait_s": lambda of: of.wait_s("last"),
    "column_late_s": lambda of: of.summed(of.late_s),
    "column_late_riders": lambda of: of.summed(lambda whose: np.sign(of.late_s(whose))),
    "column_first_late_s": lambda of: of.late_s("first"),
    "column_last_late_s": lambda of: of.late_s("last"),
    "column_first_boards_s": lambda of: of.times["first_boards_s"],
    "column_last_boards_s": lambda of: of.times["last_boards_s"],
    "column_first_arrives_s": lambda of: of.times["first_arrives_s"],
    "column_last_arrives_s": lambda of: of.times["last_arrives_s"],
    "column_end_node": lambda of: of.times["end_node"],
    "column_end_lon": lambda of: of.lon(of.times["end_node"]),
    "column_end_lat": lambda of: of.lat(of.times["end_node"]),
    "column_end_s": lambda of: of.times["end_s"],
    "column_drive_m": lambda of: of.metres[0],
    "column_empty_m": lambda of: of.metres[1],
}
