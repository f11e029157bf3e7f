"""Were the routes that the windows planned carried out, with nobody made late by an insertion?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.record import Record, finding

_ROUTE = ("time_s", "vehicle")


def problems(record: Record) -> Iterator[str]:
    if record.plans is None:
        return
    boards = col("kind") == "pick_up"
    stops = record.plans.join(
        record.riders.rename({"vehicle": "carrier"}), on="request_id", maintain_order="left"
    ).with_columns(made_s=pl.when(boards).then("pickup_s").otherwise("arrival_s"))
    place = pl.when(boards).then("origin").otherwise("destination")
    for fault, broken in (
        ("a planned rider does not ride there", col("carrier").ne_missing(col("vehicle"))),
        ("a stop is not on its rider's node", col("node").ne_missing(place)),
        ("stops are made in another order", col("made_s").diff().over(_ROUTE) < 0),
    ):
        yield from finding("plans", fault, stops.filter(broken), "time_s vehicle request_id")

    given = stops.filter(boards, decided_s=col("time_s"))
    wrong = record.served.join(given, on="request_id", how="anti", maintain_order="left")
    yield from finding("riders", "a ride is not in its window's plan", wrong, "request_id")
    # The record does not say which period's times a leg had that was planned and never driven.
    if record.settings.insert and not record.times.changing:
        yield from _made_late(record, stops.with_columns(boards=boards))


def _made_late(record: Record, stops: pl.DataFrame) -> Iterator[str]:
    """Time the route that took each late rider, from its first new stop on."""
    new = col("decided_s") == col("time_s")
    late = new & ~col("boards") & (col("arrival_s") > col("latest_arrival_s"))
    starts = record.assignments.filter("final").select(
        *_ROUTE, "from_node", "depart_s", request_id="first"
    )
    routes = (
        stops.filter(late.any().over(_ROUTE), new.cum_max().over(_ROUTE))
        .join(starts, on=[*_ROUTE, "request_id"], how="left", maintain_order="left")
        .with_columns(
            col("depart_s").first().over(_ROUTE),
            from_node=col("node").shift().over(_ROUTE).fill_null(col("from_node")),
            to_node="node",
            expected_s="direct_s",
            held=pl.int_range(pl.len()).over(_ROUTE) > 0,
        )
        .drop_nulls(["from_node", "to_node"])
    )
    held = col("held") & (col("from_node") != col("to_node"))
    on_way = (col("shortest_s") + held * record.settings.stop_time).cum_sum()
    # A wait at the kerb delays every later stop as a later start would.
    start = pl.max_horizontal("depart_s", pl.when("boards").then("earliest_departure_s") - on_way)
    wrong = (
        record.times.between(routes, "time_s")
        .with_columns(promised_s=(on_way + start.cum_max()).over(_ROUTE))
        .filter(late, col("arrival_s") > col("promised_s"))
    )
    shown = "request_id latest_arrival_s promised_s arrival_s"
    yield from finding("riders", "an insertion makes a rider late, or later", wrong, shown)
