"""A finished run, brought back to any of its windows."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from taxi2.base.arrays import NOT_GIVEN
from taxi2.city.fleet import Fleet
from taxi2.city.riders import OWN_TERMS, Riders
from taxi2.city.times import travel_times
from taxi2.dispatch.state import State
from taxi2.runs.run import Run, format_of
from taxi2.simulation import format_1
from taxi2.simulation.engine import Engine
from taxi2.simulation.record import indices, recorded_decisions


def replayed(run: Run, numbers: list[int]) -> Iterator[State]:
    """The state that each of these windows decided on, in rising order."""
    nodes, its_format = run.network.node_ids, format_of(run.manifest)
    riders = Riders(
        run.riders["request_id"],
        indices(nodes, run.riders["origin"]),
        indices(nodes, run.riders["destination"]),
        run.riders["earliest_departure_s"].to_numpy().copy(),
        **{name: _given(run.riders, f"own_{name}") for name in OWN_TERMS},
    )
    terms = {name: _given(run.fleet, name) for name in ("seats", "shift_start_s", "shift_end_s")}
    fleet = Fleet(run.fleet["vehicle"], indices(nodes, run.fleet["node"]), **terms)
    times = travel_times(run.network, run.speeds)
    engine = Engine(riders, fleet, times, run.settings, its_format)
    moments = run.windows["time_s"].gather([number - 1 for number in numbers]).to_list()
    for decision in (
        recorded_decisions(run, engine.ids)
        if its_format.has_plans
        else format_1.of_run(run, engine)
    ):
        if decision.plan.time_s in moments:
            engine.visit(decision.plan.time_s)
            yield engine.state
            if decision.plan.time_s == moments[-1]:
                return
        engine.apply(decision)


def _given(table: pl.DataFrame, name: str) -> Any:
    return table[name].fill_null(NOT_GIVEN).to_numpy() if name in table.columns else None
