"""From the tables of a finished run back to the decisions that an engine applies."""

from collections.abc import Iterator
from dataclasses import fields
from operator import itemgetter

import numpy as np
import polars as pl

from taxi2.base.arrays import NOBODY, Ints
from taxi2.dispatch.assignments import Assignments, TripAssignments
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.dispatch.state import Ids
from taxi2.routes.stops import KINDS, LONG_AGO_S, Plan, Stops
from taxi2.runs.run import Run
from taxi2.simulation.record import indices

# The steps of one moment, in their order. The windows follow, each under its number.
_CANCELLATIONS, _WAITS, _OWN_PLAN = range(-2, 1)


def recorded_windows(run: Run, ids: Ids) -> Iterator[tuple[WindowRecord, Assignments]]:
    """Each window of a run, with what it chose."""
    table = run.assignments

    def numbers(name: str) -> Ints:
        return table[name].cast(pl.Int64).to_numpy()

    chosen = TripAssignments(
        vehicle=indices(ids.vehicles, table["vehicle"]),
        first=indices(ids.riders, table["first"]),
        second=indices(ids.riders, table["second"]),
        drop_order=numbers("second_off_first"),
        en_route=numbers("en_route"),
        node=indices(ids.nodes, table["from_node"]),
        depart_s=numbers("depart_s"),
        final=numbers("final"),
        second_open=numbers("second_open"),
    )
    names = [field.name for field in fields(WindowRecord)]
    for row in run.windows.select("window", *names).iter_rows(named=True):
        these = numbers("window") == row.pop("window")
        yield WindowRecord(**row), chosen[these]


def recorded_decisions(run: Run, ids: Ids) -> Iterator[Decision]:
    """Each window, own plan, order of waits and withdrawal. An engine mends the routes itself."""
    table = run.plans.filter(pl.col("withdrawn").is_null())
    codes = {text: ids.labels.code(text) for text in table["label"].unique()}
    stops = Stops(
        route=indices(ids.vehicles, table["vehicle"]),
        kind=indices(pl.Series(KINDS), table["kind"]),
        rider=indices(ids.riders, table["request_id"]),
        node=indices(ids.nodes, table["node"]),
        leave_s=table["leave_s"].fill_null(LONG_AGO_S).to_numpy(),
        wait_s=table["wait_s"].fill_null(0).to_numpy(),
        label=np.array([codes[text] for text in table["label"]], np.int64),
    )
    time_s, step = table["time_s"].to_numpy(), table["window"].fill_null(_OWN_PLAN).to_numpy()
    step = np.where(table["cause"].is_null().to_numpy(), step, _WAITS)

    def plan_of(now_s: int, its_step: int) -> Plan:
        rows = np.arange(*time_s.searchsorted([now_s, now_s + 1]))
        its = stops[rows[step[rows] == its_step]]
        return Plan(now_s, np.setdiff1d(its.route, NOBODY), its[its.kind != NOBODY])

    made = [
        (record.time_s, number, Decision(plan_of(record.time_s, number), record, chosen))
        for number, (record, chosen) in enumerate(recorded_windows(run, ids), 1)
    ]
    for its_step in (_WAITS, _OWN_PLAN):
        for now_s in set(time_s[step == its_step].tolist()):
            plan = plan_of(now_s, its_step)
            made.append(
                (now_s, its_step, Decision(plan, cause="waits" if its_step == _WAITS else None))
            )
    riders = indices(ids.riders, run.withdrawals["request_id"]).tolist()
    withdrawals = run.withdrawals.select("time_s", "reason", "window").rows()
    for rider, (now_s, reason, window) in zip(riders, withdrawals, strict=True):
        its_step = _CANCELLATIONS if reason == "cancelled" else window or _OWN_PLAN
        nothing = Plan(now_s, stops.route[:0], Stops.joined())
        made.append((now_s, its_step, Decision(nothing, cause=reason, withdrawn=rider)))
    # The sort is stable, so a rider declines after the plan that made the offer.
    return (decision for _, _, decision in sorted(made, key=itemgetter(0, 1)))
