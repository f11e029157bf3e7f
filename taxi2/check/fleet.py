"""The fleet at each decision, found by following the record's plans from the start."""

from collections import defaultdict, deque
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from polars import col

from taxi2.base.arrays import NOBODY, Ints
from taxi2.check.changes import add_wait, mend
from taxi2.check.driving import (
    DROP_OFF,
    MOVE,
    NO_LIMIT_S,
    PASS,
    PICK_UP,
    RIDER,
    STOP,
    VEHICLE,
    WAIT,
    Moment,
    Rules,
    Table,
)
from taxi2.check.record import ContradictionError, Record, fraction, require
from taxi2.check.routes import LEG, LOG, PLANNED, RIDE, FleetRoutes, carry_out, drive_until

_KINDS = {"pick_up": PICK_UP, "drop_off": DROP_OFF, "move": MOVE, "wait": WAIT, "pass": PASS}


class _Change(NamedTuple):
    """A rider withdraws, or with NOBODY a wait is ordered. `plan` is empty if no route changes."""

    time_s: int
    rider: int
    plan: Table


class Replay:
    """Riders, vehicles and nodes are counted by their rows in the record."""

    def __init__(self, record: Record) -> None:
        assert record.plans is not None
        self.record, self.settings, rows = record, record.settings, record.rows_of
        riders = record.riders.with_columns(
            rows("origin"), rows("destination"), booking=record.is_promised
        )
        self._riders = _table(riders, RIDER, spare=1)
        for limit in ("latest_pickup_s", "latest_arrival_s", "max_ride_s"):
            self._riders[limit][NOBODY] = NO_LIMIT_S
        self.known_s, self.gives_up_s = (riders[n].to_numpy() for n in ("known_s", "gives_up_s"))
        self._can_ride = riders.select(record.barred.is_null()).to_series().to_numpy()
        self._rules = Rules(
            stop_s=self.settings.stop_time,
            by_start=record.legs_by_start,
            strict=self.settings.deadlines == "strict",
            late_penalty=self.settings.late_penalty,
            late_rate=fraction(self.settings.late_rate),
            time_price=fraction(self.settings.time_price),
        )

        plans = (
            record.plans.drop_nulls("vehicle")
            .select(
                "time_s",
                col("window").fill_null(NOBODY),
                rows("vehicle"),
                col("kind").replace_strict(_KINDS, default=NOBODY, return_dtype=pl.Int64),
                rows("request_id").fill_null(NOBODY).alias("rider"),
                rows("node").fill_null(NOBODY),
                col("leave_s").fill_null(-NO_LIMIT_S),
                col("wait_s").fill_null(0),
                col("label").rank("dense").fill_null(0),
                "cause",
                "withdrawn",
            )
            .sort("time_s", "window", "vehicle", maintain_order=True)
        )
        longest = plans.group_by("time_s", "window", "vehicle", "cause", "withdrawn").len()["len"]
        self.routes = _at_the_start(record, int(longest.to_numpy().max(initial=1)))
        self._before_windows, self._declines = _changes(record, plans.drop_nulls("cause"))
        # A sentence for each of those changes that cannot have been so.
        self.faults: list[str] = []
        # The vehicle, node, start, end and label of each wait that has begun.
        self.waits: list[tuple[int, ...]] = []
        self._has_waits, self._reached_s = WAIT in plans["kind"], -NO_LIMIT_S
        self._withdrawn = np.zeros(len(riders), np.bool_)

        plans = plans.filter(col("cause").is_null())
        self._plans = _table(plans, PLANNED)
        spans = plans.with_row_index().group_by("time_s", "window").agg(pl.min("index"), pl.len())
        self._spans = {(t, n): slice(row, row + size) for t, n, row, size in spans.iter_rows()}

    @property
    def decisions(self) -> set[tuple[int, int]]:
        """The time and the window of each plan. A user's own has NOBODY for its window."""
        return set(self._spans)

    def go_to(self, now_s: int) -> None:
        """Make the stops that begin by this tick, and the changes that come before its windows."""
        while self._before_windows and self._before_windows[0].time_s <= now_s:
            self._change(self._before_windows.popleft())
        self._reach(now_s)

    def _change(self, change: _Change) -> None:
        try:
            if len(change.plan):
                self._reach(change.time_s)
            if change.rider == NOBODY:
                add_wait(self.moment, self.routes, change.plan)
                return
            self._withdrawn[change.rider] = True
            if len(change.plan):
                mend(self.moment, self.routes, change.plan, change.rider)
        except ContradictionError as error:
            self.faults.append(f"plans.parquet: at second {change.time_s}, {error}.")

    def _reach(self, now_s: int) -> None:
        # The plans of one moment may change each other's stops, also those that begin at once.
        if now_s == self._reached_s:
            return
        self._reached_s, stops = now_s, self.routes.stops
        if self._has_waits:
            is_due = np.arange(stops.shape[1]) < self.routes.vehicles["stops"][:, None]
            is_due &= (stops["kind"] == WAIT) & (stops["start_s"] <= now_s)
            made = (stops[name][is_due] for name in ("node", "start_s", "end_s", "label"))
            self.waits += zip(is_due.nonzero()[0], *made, strict=True)
        drive_until(self.routes, now_s)
        period = int(self.record.times.period_of(np.array([now_s]))[0])
        self.moment = Moment(now_s, period, self.record.times.streets, self._rules, self._riders)

    def turn_to(self, window: int) -> None:
        """Take up one of this tick's decisions."""
        self._window = window
        self.plan = self._plans[self._spans.get((self.moment.now_s, window), slice(0))]
        # By vehicle, the node that a proof claims it will reach next; or NOBODY.
        self.next_nodes = np.full(len(self.routes.vehicles), NOBODY)

    @property
    def waiting(self) -> Ints:
        """The known riders who have no vehicle and have not given up."""
        now_s, rides = self.moment.now_s, self.routes.rides
        riders = np.flatnonzero((self.known_s <= now_s) & (now_s <= self.gives_up_s))
        is_free = (rides["vehicle"][riders] == NOBODY) & (rides["pickup_s"][riders] == NO_LIMIT_S)
        return np.compress(is_free & self._can_ride[riders] & ~self._withdrawn[riders], riders)

    def carry_out(self) -> bool:
        """Whether the plan keeps every limit, and makes nobody late, or later."""
        outcome = carry_out(self.moment, self.routes, self.plan, self.next_nodes)
        require(outcome.turns_fit, "a vehicle turns on a node that is not the next on its way")
        for change in self._declines.pop((self.moment.now_s, self._window), ()):
            self._change(change)
        return outcome.harmless

    def unlike_record(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Drive every route to its end. The riders and the vehicles that the record has wrong."""
        self.go_to(NO_LIMIT_S)
        if sorted(self.waits) != _recorded_waits(self.record):
            self.faults.append("waits.parquet: the waits do not follow from the plans.")
        riders, rides, logs = self.record.riders, self.routes.rides[:NOBODY], self.routes.logs
        wrong = np.zeros(len(riders), np.bool_)
        for name in ("pickup_s", "arrival_s"):
            wrong |= rides[name] != riders[name].fill_null(NO_LIMIT_S).to_numpy()
        strayed = (logs["wrong"] > 0) | (logs["next"] != logs["end"])
        return riders.filter(wrong), self.record.fleet.filter(strayed)


def _changes(
    record: Record, plans: pl.DataFrame
) -> tuple[deque[_Change], dict[tuple[int, int], list[_Change]]]:
    """In their order: cancellations and waits; and, by time and window, the riders who decline."""
    mended = plans.drop_nulls("withdrawn").partition_by("withdrawn", as_dict=True)
    before: list[_Change] = []
    declines = defaultdict[tuple[int, int], list[_Change]](list)
    withdrawals = record.withdrawals.select(
        "request_id", record.rows_of("request_id").alias("rider"), "time_s", "reason", "window"
    )
    for name, rider, time_s, reason, window in withdrawals.iter_rows():
        change = _Change(time_s, rider, _table(mended.get((name,), plans.clear()), PLANNED))
        (before if reason == "cancelled" else declines[time_s, window or NOBODY]).append(change)
    for plan in plans.filter(cause="waits").partition_by("time_s", "vehicle"):
        before.append(_Change(plan["time_s"][0], NOBODY, _table(plan, PLANNED)))
    return deque(sorted(before, key=lambda change: change.time_s)), declines


def _recorded_waits(record: Record) -> list[tuple[int, ...]]:
    """Their labels are numbered as those of the plans are."""
    assert record.plans is not None
    labels = record.plans["label"].drop_nulls().unique().sort()
    number = {label: n for n, label in enumerate(labels, start=1)}
    waits = record.waits.select(
        *map(record.rows_of, ("vehicle", "node")), "start_s", "end_s", "label"
    )
    return sorted((*wait, number.get(label, 0)) for *wait, label in waits.iter_rows())


def _at_the_start(record: Record, longest: int) -> FleetRoutes:
    rows, begins_s = record.rows_of, col("shift_start_s").fill_null(-NO_LIMIT_S)
    fleet = record.fleet.with_columns(
        rows("node"), begins_s, serves_s=begins_s, leaves_s=begins_s, onboard=0, stops=0
    )
    rides = np.zeros(len(record.riders) + 1, RIDE)
    rides[:] = NOBODY, NO_LIMIT_S, NO_LIMIT_S, NO_LIMIT_S
    legs = record.legs.with_columns(map(rows, ("vehicle", "from_node", "to_node")))
    legs, logs = legs.sort("vehicle", maintain_order=True), np.zeros(len(fleet), LOG)
    edges = legs["vehicle"].to_numpy().searchsorted(np.arange(len(fleet) + 1))
    logs["next"], logs["end"] = edges[:-1], edges[1:]
    stops = np.zeros((len(fleet), longest), STOP)
    return FleetRoutes(_table(fleet, VEHICLE), stops, rides, _table(legs, LEG, spare=1), logs)


def _table(frame: pl.DataFrame, row_type: np.dtype[Any], *, spare: int = 0) -> Table:
    """These columns, where a null is no limit, and some `spare` rows of zeros."""
    table = np.zeros(len(frame) + spare, row_type)
    for name in row_type.names or ():
        table[name][: len(frame)] = frame[name].cast(pl.Int64).fill_null(NO_LIMIT_S).to_numpy()
    return table
