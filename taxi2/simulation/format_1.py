"""Runs of format 1 hold trips and moves, but no plans. Replaying a run gives those."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from taxi2.base.arrays import Ints
from taxi2.dispatch.assignments import Assignments, TripAssignments
from taxi2.dispatch.decision import Decision, WindowRecord
from taxi2.routes.stops import moves
from taxi2.runs.run import Run
from taxi2.simulation.engine import Engine
from taxi2.simulation.record import indices
from taxi2.simulation.recorded import recorded_windows


def is_entry(saved: dict[str, Any]) -> bool:
    return "orders" in saved


def of_entry(saved: dict[str, Any], engine: Engine) -> Decision:
    """The decision in a line of the journal, for an engine that has applied the earlier ones."""
    record = WindowRecord(**{k: value for k, value in saved["record"].items() if k != "window"})
    moved = (np.array(saved["moves"][name], np.int64) for name in ("vehicle", "to_node"))
    return _decision(engine, record, TripAssignments.of_columns(saved["orders"]), *moved)


def of_run(run: Run, engine: Engine) -> Iterator[Decision]:
    """The decisions of a finished run. Apply each to the engine before asking for the next."""
    ids, legs = engine.ids, run.legs.filter("rebalancing")
    vehicle, node = indices(ids.vehicles, legs["vehicle"]), indices(ids.nodes, legs["to_node"])
    for record, chosen in recorded_windows(run, ids):
        now = (legs["depart_s"] == record.time_s).to_numpy()
        yield _decision(engine, record, chosen, vehicle[now], node[now])


def _decision(
    engine: Engine, record: WindowRecord, chosen: Assignments, vehicle: Ints, node: Ints
) -> Decision:
    engine.visit(record.time_s)
    state = engine.state
    plan = chosen.plan(state)
    later = state.after(plan).routes.extended(moves(vehicle, node), state.now_s)
    return Decision(plan.then(later), record, chosen)
