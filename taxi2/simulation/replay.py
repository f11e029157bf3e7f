"""A finished run, brought back to any of its windows."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from taxi2.base.arrays import NOT_GIVEN
from taxi2.base.unpacking import gunzipped_json
from taxi2.city.fleet import Fleet
from taxi2.city.riders import OWN_TERMS, Riders
from taxi2.city.times import travel_times
from taxi2.dispatch.state import State
from taxi2.errors import InputError
from taxi2.runs.run import PROOFS, Run, format_of, proof_name
from taxi2.simulation import format_1
from taxi2.simulation.engine import Engine
from taxi2.simulation.record import indices
from taxi2.simulation.recorded import recorded_decisions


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
    # The cancellations come with the recorded decisions.
    riders = replace(riders, cancel_s=None)
    terms = {name: _given(run.fleet, name) for name in ("seats", "shift_start_s", "shift_end_s")}
    fleet = Fleet(run.fleet["vehicle"], indices(nodes, run.fleet["node"]), **terms)
    times = travel_times(run.network, run.speeds)
    engine = Engine(riders, fleet, times, run.settings, its_format)
    has_plans = its_format.has_plans
    decisions = recorded_decisions(run, engine.ids) if has_plans else format_1.of_run(run, engine)
    number, wanted = 0, set(numbers)
    for decision in decisions:
        number += decision.record is not None
        if decision.record is not None and number in wanted:
            engine.visit(decision.plan.time_s)
            yield _for_window(engine.state, run, number)
            if number == numbers[-1]:
                return
        engine.apply([decision])


def _for_window(state: State, run: Run, number: int) -> State:
    """Where a window was not for all who waited, its proof file names its riders."""
    path = run.folder / PROOFS / proof_name(number)
    if not (format_of(run.manifest).looks_ahead and path.exists()):
        return state
    try:
        stored = json.loads(gunzipped_json(path))
        riders = np.arange(len(state.requests))[stored.get("riders", state.waiting)]
        staying = np.array(stored["staying"], np.int64) if "staying" in stored else None
        return replace(state, waiting=riders, staying=staying)
    except (OSError, EOFError, ValueError, LookupError, AttributeError, zlib.error) as error:
        raise InputError(
            f"{path} is damaged. Restore it, or run again with --overwrite."
        ) from error


def _given(table: pl.DataFrame, name: str) -> Any:
    return table[name].fill_null(NOT_GIVEN).to_numpy() if name in table.columns else None
