"""The record of a run as tables under the user's own ids, and back again."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields

import numpy as np
import polars as pl

from taxi2.arrays import NOBODY, Ints
from taxi2.dispatch.decision import Decision, Moves, Orders, WindowRecord
from taxi2.simulation.loop import Simulation
from taxi2.simulation.unserved import REASONS

_COUNTS = (
    "window",
    "time_s",
    "riders",
    "vehicles",
    "pairs",
    "columns_full",
    "columns_kept",
    "cuts",
)
_WINDOW_TYPES = {
    field.name: pl.Int64 if field.name in _COUNTS else pl.Float64 for field in fields(WindowRecord)
} | {"proven": pl.Boolean}


@dataclass(frozen=True)
class Ids:
    """The user's name for each index."""

    nodes: pl.Series
    riders: pl.Series
    vehicles: pl.Series


def _named(ids: pl.Series, index: Ints) -> pl.Series:
    return ids.gather(pl.Series(index).replace(NOBODY, None))


def indices(ids: pl.Series, names: pl.Series) -> Ints:
    """The place of each name among the ids; NOBODY for a null."""
    places = names.replace_strict(ids, np.arange(len(ids)), return_dtype=pl.Int64)
    return places.fill_null(NOBODY).to_numpy().copy()


def riders_table(simulation: Simulation, ids: Ids) -> pl.DataFrame:
    requests, fleet = simulation.requests, simulation.fleet
    served = pl.col("vehicle").is_not_null()
    reason = pl.Series(REASONS).gather(simulation.reason)
    return pl.DataFrame(
        {
            "request_id": ids.riders,
            "origin": _named(ids.nodes, requests.origin),
            "destination": _named(ids.nodes, requests.destination),
            "earliest_departure_s": requests.earliest_departure_s,
            "latest_arrival_s": requests.latest_arrival_s,
            "direct_s": requests.direct_s,
            "decided_s": fleet.decided_s,
            "vehicle": _named(ids.vehicles, fleet.vehicle_of),
            "pickup_s": fleet.pickup_s,
            "arrival_s": fleet.arrival_s,
            "unserved_reason": reason,
        }
    ).with_columns(
        pl.when(served).then(pl.col("decided_s", "pickup_s", "arrival_s")),
        pl.when(~served).then("unserved_reason"),
    )


def legs_table(simulation: Simulation, ids: Ids) -> pl.DataFrame:
    legs = simulation.fleet.legs
    driven = np.flatnonzero(legs.from_node != legs.to_node)
    order = driven[np.argsort(legs.vehicle[driven], kind="stable")]
    return pl.DataFrame(
        {
            "vehicle": _named(ids.vehicles, legs.vehicle[order]),
            "from_node": _named(ids.nodes, legs.from_node[order]),
            "to_node": _named(ids.nodes, legs.to_node[order]),
            "depart_s": legs.depart_s[order],
            "arrive_s": legs.arrive_s[order],
            "onboard": legs.onboard[order],
            "rebalancing": legs.rebalancing[order] == 1,
        }
    )


def decision_tables(decisions: Iterable[Decision], ids: Ids) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table of windows and the table of what each one chose."""
    records = []
    blocks = [np.zeros((1 + len(fields(Orders)), 0), np.int64)]
    for decision in decisions:
        records.append(asdict(decision.record))
        number = np.full(len(decision.orders), decision.record.window)
        blocks.append(np.stack([number, *asdict(decision.orders).values()]))
    window, *columns = np.hstack(blocks)
    orders = Orders(*columns)
    assignments = pl.DataFrame(
        {
            "window": window,
            "vehicle": _named(ids.vehicles, orders.vehicle),
            "first": _named(ids.riders, orders.first),
            "second": _named(ids.riders, orders.second),
            "second_off_first": orders.drop_order == 1,
            "en_route": orders.en_route == 1,
            "from_node": _named(ids.nodes, orders.node),
            "depart_s": orders.depart_s,
            "final": orders.final == 1,
            "second_open": orders.second_open == 1,
        }
    )
    return pl.DataFrame(records, schema=_WINDOW_TYPES), assignments


def recorded_decisions(
    windows: pl.DataFrame, assignments: pl.DataFrame, legs: pl.DataFrame, ids: Ids
) -> Iterator[tuple[Orders, Moves, bool]]:
    """What each of these windows decided, in the form that a simulation replays."""

    def numbers(name: str) -> Ints:
        return assignments[name].cast(pl.Int64).to_numpy()

    orders = Orders(
        vehicle=indices(ids.vehicles, assignments["vehicle"]),
        first=indices(ids.riders, assignments["first"]),
        second=indices(ids.riders, assignments["second"]),
        drop_order=numbers("second_off_first"),
        en_route=numbers("en_route"),
        node=indices(ids.nodes, assignments["from_node"]),
        depart_s=numbers("depart_s"),
        final=numbers("final"),
        second_open=numbers("second_open"),
    )
    moves = legs.filter("rebalancing")
    mover, goal = indices(ids.vehicles, moves["vehicle"]), indices(ids.nodes, moves["to_node"])
    decided_in, moved_s = numbers("window"), moves["depart_s"].to_numpy()
    for number, time_s, proven in windows.select("window", "time_s", "proven").iter_rows():
        now = moved_s == time_s
        yield orders[np.flatnonzero(decided_in == number)], Moves(mover[now], goal[now]), proven
