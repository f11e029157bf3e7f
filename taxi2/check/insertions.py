"""A window's columns under --insert: one or two riders, at their cheapest places in a route.

Riders are counted among those who wait, and vehicles within the fleet.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from taxi2.base.arrays import NEVER, NOBODY, Ints
from taxi2.check.bounds import Block
from taxi2.check.fleet import Replay
from taxi2.check.record import priced
from taxi2.check.tables import find, joined, slices, take
from taxi2.check.timetable import DROP_OFF, MOVE, Visits

_STOPS, _CELLS = 2**16, 2**20
# The orders of two riders' stops: 0 and 1 are the earlier rider's, 2 and 3 the other's.
_ORDERS = np.array(
    [(0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1), (2, 0, 1, 3), (2, 0, 3, 1), (2, 3, 0, 1)]
)


class InsertedColumns:
    """A stop's `gap` is the number of the vehicle's old stops that come before it."""

    def __init__(self, fleet: Replay, waiting: Ints) -> None:
        self._fleet, self._waiting, moment = fleet, waiting, fleet.moment
        horizon_s = moment.now_s + moment.settings.lookahead
        on_duty = (fleet.shift_start_s <= horizon_s) & (moment.now_s < fleet.places.shift_end_s)
        vehicle = np.flatnonzero(on_duty)
        # A vehicle that only rebalances gives that up for a rider.
        self._begin, end = fleet.spans
        busy = np.isin(np.arange(len(end)), fleet.vehicle[fleet.stops.kind != MOVE])
        self._size = (end - self._begin) * busy

        # Every gap of every route, and where the vehicle is there.
        gaps = (self._size + 1) * on_duty
        self._first_gap, start = gaps.cumsum() - gaps, fleet.turning(vehicle, fleet.next_nodes)
        of = np.arange(len(vehicle)).repeat(gaps[vehicle])
        gap = np.arange(len(of)) - self._first_gap[vehicle[of]]
        self._places = fleet.after_stops(take(start, of), vehicle[of], gap)

        # What each old stop costs as things stand. Of a first leg, only the rest is still to drive.
        old, leaves_s = fleet.stops, np.zeros(len(end), np.int64)
        leaves_s[vehicle] = start.leaves_s
        left_s = np.maximum(old.depart_s + old.leg_s - leaves_s[fleet.vehicle], 0)
        is_first = np.arange(len(left_s)) == self._begin[fleet.vehicle]
        cost = np.where(is_first, np.minimum(left_s, old.leg_s), old.leg_s) + self._riders_cost(old)
        self._stops = joined(moment.ends(waiting), old)
        self._old_cost = np.append(np.zeros(2 * len(waiting), np.int64), cost)

        alone = self._offered(pl.concat(self._alone(vehicle[of], gap)))
        cheapest = alone.group_by("vehicle", "first").agg(col("cost").min())
        cheapest = cheapest.with_columns(second=pl.repeat(NOBODY, pl.len(), dtype=pl.Int64))
        listed = pl.concat([cheapest, *self._together(alone)], how="diagonal")
        self._listed = Block(*(listed[name].to_numpy() for name in Block._fields))
        self.vehicles = listed["vehicle"].n_unique()
        self.pairs = len(listed.filter(col("second") != NOBODY).unique(["first", "second"]))

    def costs(self, vehicle: Ints, first: Ints, second: Ints) -> Ints:
        """[0, column]: the cost, or NEVER."""
        return np.append(self._listed.cost, NEVER)[
            find((vehicle, first, second), self._listed[:3])
        ][None]

    def cheap(self, by_rider: Ints, by_vehicle: Ints) -> Iterator[Block]:
        yield self._listed

    def planned_costs(self, vehicle: Ints) -> Ints:
        """What these vehicles' routes in the plan add; NEVER for one that is no valid insertion."""
        plan, costs = self._fleet.plan(), np.full(len(vehicle), NEVER)
        old = np.stack(self._fleet.stops[:4], axis=1).tolist()
        ends = {rider: 2 * n for n, rider in enumerate(self._waiting.tolist())}
        ways: dict[int, list[list[int]]] = {2: [], 4: []}
        for n, i in enumerate(vehicle.tolist()):
            route, kept = plan.get(i, []), old[self._begin[i] : self._begin[i] + self._size[i]]
            new = [(at, stop) for at, stop in enumerate(route) if stop[1] in ends]
            # Rebalancing may follow.
            route = route[: len(kept) + len(new)]
            if len(new) in ways and [stop for stop in route if stop[1] not in ends] == kept:
                gaps = [at - rank for rank, (at, _) in enumerate(new)]
                ways[len(new)].append([n, *(ends[stop[1]] + stop[0] for _, stop in new), *gaps])
        for count, rows in ways.items():
            table = np.array(rows, np.int64).reshape(-1, 1 + 2 * count).T
            costs[table[0]] = self._added(
                vehicle[table[0]], table[1 : 1 + count], table[1 + count :]
            )
        return costs

    def _alone(self, vehicle: Ints, gap: Ints) -> Iterator[pl.DataFrame]:
        """Every way to insert one rider, with the gaps of its pick-up and drop-off."""
        moment, places = self._fleet.moment, self._places
        riders = take(moment.riders, self._waiting)
        for some in slices(len(self._waiting), _CELLS // max(1, len(gap))):
            reach_s = places.serves_s + moment.times.table(places.node, riders.origin[some])
            rider, at = np.nonzero(reach_s <= riders.latest_pickup_s[some, None])
            ways = self._size[vehicle[at]] - gap[at] + 1
            later = np.arange(ways.sum()) - (ways.cumsum() - ways).repeat(ways)
            rider, at = some[rider].repeat(ways), at.repeat(ways)
            on, off = gap[at], gap[at] + later
            cost = self._added(
                vehicle[at], np.stack([2 * rider, 2 * rider + 1]), np.stack([on, off])
            )
            found = {"vehicle": vehicle[at], "first": rider, "on": on, "off": off, "cost": cost}
            yield pl.DataFrame(found).filter(col("cost") < NEVER)

    def _offered(self, alone: pl.DataFrame) -> pl.DataFrame:
        """Those of each rider's cheapest vehicles. Ties go to the earlier vehicle."""
        offers = alone.group_by("first", "vehicle").agg(col("cost").min()).sort("cost", "vehicle")
        offers = offers.group_by("first").head(self._fleet.moment.settings.candidates or len(alone))
        return alone.join(offers, on=["first", "vehicle"], how="semi").sort(
            "vehicle", "first", "on", "off"
        )

    def _together(self, alone: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """The cheapest combination of a way for each of two riders. Ties go to the first found."""
        work = (pl.len().over("vehicle").cum_sum() // (_CELLS // 8)).max().over("vehicle")
        for _, part in alone.group_by(work):
            both = part.join(part, on="vehicle", suffix="_2", maintain_order="left_right")
            vehicle, k, m, *gap = (
                both.filter(col("first") < col("first_2"))
                .select("vehicle", "first", "first_2", "on", "off", "on_2", "off_2")
                .to_numpy()
                .T
            )
            gaps = np.stack(gap, axis=1)[:, _ORDERS]
            way, order = np.nonzero((np.diff(gaps) >= 0).all(axis=2))
            new = np.stack([2 * k, 2 * k + 1, 2 * m, 2 * m + 1], axis=1)[
                way[:, None], _ORDERS[order]
            ]
            cost, first = self._added(vehicle[way], new.T, gaps[way, order].T), new[:, 0] // 2
            found = {"vehicle": vehicle[way], "first": first, "second": (k + m)[way] - first}
            yield (
                pl.DataFrame({**found, "cost": cost, "k": k[way], "m": m[way]})
                .filter(col("cost") < NEVER)
                .sort("cost", maintain_order=True)
                .unique(["vehicle", "k", "m"], keep="first")
                .drop("k", "m")
            )

    def _added(self, vehicle: Ints, new: Ints, gap: Ints) -> Ints:
        """What the stops `new[rank, route]` add in these gaps, or NEVER."""
        moment, added, ends = (
            self._fleet.moment,
            np.empty(len(vehicle), np.int64),
            2 * len(self._waiting),
        )
        length = self._size[vehicle] - gap[0] + len(new)
        for size in np.unique(length).tolist():
            routes = np.flatnonzero(length == size)
            for its in (routes[some] for some in slices(len(routes), _STOPS // size)):
                # The route from its first new stop on.
                at = gap[:, its] - gap[0, its] + np.arange(len(new))[:, None], np.arange(len(its))
                is_old = np.ones((size, len(its)), np.bool_)
                is_old[at] = False
                rows = ends + self._begin[vehicle[its]] + gap[0, its] + is_old.cumsum(axis=0) - 1
                rows[at] = new[:, its]
                stops = take(self._stops, rows)
                start = take(self._places, self._first_gap[vehicle[its]] + gap[0, its])
                timed, keeps = moment.follow(start, stops)
                # No rider of the route becomes late, or later.
                worse = moment.late_s(timed) > moment.late_s(stops)
                keeps &= ~np.where(is_old, worse, moment.rides_too_long(timed)).any(axis=0)
                cost = (timed.leg_s + self._riders_cost(timed) - self._old_cost[rows]).sum(axis=0)
                added[its] = np.where(keeps & (cost < NEVER // 2), cost, NEVER)
        return added

    def _riders_cost(self, stops: Visits) -> Ints:
        moment = self._fleet.moment
        direct_s = (moment.riders.earliest_departure_s, moment.riders.direct_s)
        delay_s = stops.start_s - direct_s[0][stops.rider] - direct_s[1][stops.rider]
        cost = priced(delay_s * (stops.kind == DROP_OFF), moment.settings.time_price)
        return np.asarray(cost + moment.lateness(moment.late_s(stops)))
