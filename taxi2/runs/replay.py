"""A finished run, brought back to any of its windows."""

from collections.abc import Iterator

from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.dispatch.state import Ids, State
from taxi2.runs import format_1
from taxi2.runs.run import Run
from taxi2.runs.tables import indices, recorded_decisions
from taxi2.simulation.engine import Engine


def replayed(run: Run, numbers: list[int]) -> Iterator[State]:
    """The state that each of these windows decided on, in rising order."""
    ids = Ids(run.network.node_ids, run.riders["request_id"], run.fleet["vehicle"])
    riders = Riders(
        ids.riders,
        indices(ids.nodes, run.riders["origin"]),
        indices(ids.nodes, run.riders["destination"]),
        run.riders["earliest_departure_s"].to_numpy().copy(),
    )
    start, version = indices(ids.nodes, run.fleet["node"]), run.manifest["format_version"]
    engine = Engine(riders, ids, start, TravelTimes(run.network), run.settings, version)
    moments = run.windows["time_s"].gather([number - 1 for number in numbers]).to_list()
    for decision in format_1.of_run(run, engine) if version == 1 else recorded_decisions(run, ids):
        if decision.plan.time_s in moments:
            engine.visit(decision.plan.time_s)
            yield engine.state
            if decision.plan.time_s == moments[-1]:
                return
        engine.apply(decision)
