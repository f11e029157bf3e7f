"""Was every accepted rider served as planned, with nobody made late by an insertion?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.record import Record, finding

_ROUTE = ("window", "vehicle")


def problems(record: Record) -> Iterator[str]:
    if record.plans is None:
        return
    plans = record.plans.filter(col("cause").is_null())
    yield from _accepted(record, plans)
    if not record.own_plans:
        yield from _carried_out(record, plans)


def _accepted(record: Record, plans: pl.DataFrame) -> Iterator[str]:
    """The first plan with the pick-up accepts a rider. Only the rider or a user ends that."""
    ticks = record.windows.select("window", tick_s="time_s")
    ours = col("time_s").eq_missing(col("tick_s"))
    fits = pl.when("own").then(col("window").is_null() & record.own_plans).otherwise(ours)
    wrong = plans.join(ticks, on="window", how="left", maintain_order="left").filter(~fits)
    yield from finding("plans", "a plan is not of its window's time", wrong, "time_s window")
    if not record.format.looks_ahead:
        return
    first = plans.filter(kind="pick_up").group_by("request_id").agg(first_s=pl.min("time_s"))
    riders = record.riders.join(first, on="request_id", how="left", maintain_order="left")
    dropped = col("accepted_s").is_not_null() & col("vehicle").is_null()
    dropped &= col("withdrawn_s").is_null()
    by_user = col("unserved_reason").eq_missing("own_plan")
    for fault, broken in (
        ("accepted_s is not that of the first plan", col("accepted_s").ne_missing(col("first_s"))),
        ("an accepted rider is not served", dropped & ~(by_user & record.own_plans)),
        ("own_plan is the reason of a rider who lost no vehicle", by_user & ~dropped),
    ):
        yield from finding("riders", fault, riders.filter(broken), "request_id accepted_s")


def _carried_out(record: Record, plans: pl.DataFrame) -> Iterator[str]:
    boards, given = col("kind") == "pick_up", record.last_offers["request_id", "window"]
    riders = record.riders.rename({"vehicle": "carrier"}).join(
        given.rename({"window": "given_in"}).unique("request_id"), on="request_id", how="left"
    )
    # Such a route's times do not follow from its riders' stops alone.
    is_held = col("leave_s").is_not_null() | col("kind").is_in(["wait", "pass"])
    is_held |= (col("kind") == "move") & ~pl.struct(_ROUTE).is_first_distinct()
    plans = plans.with_columns(is_held=is_held.any().over(_ROUTE))
    stops = plans.join(riders, on="request_id", maintain_order="left").with_columns(
        made_s=pl.when(boards).then("pickup_s").otherwise("arrival_s")
    )
    # What was planned for a booking before its last move is not carried out, nor a withdrawn ride.
    lasting = stops.filter(
        col("withdrawn_s").is_null(),
        ~(record.is_promised & (col("window") < col("given_in"))).fill_null(False),
    )
    place = pl.when(boards).then("origin").otherwise("destination")
    for fault, broken in (
        ("a planned rider does not ride there", col("carrier").ne_missing(col("vehicle"))),
        ("a stop is not on its rider's node", col("node").ne_missing(place)),
        ("stops are made in another order", col("made_s").diff().over(_ROUTE) < 0),
    ):
        yield from finding("plans", fault, lasting.filter(broken), "time_s vehicle request_id")

    given = stops.filter(boards, decided_s=col("time_s"))
    wrong = record.served.join(given, on="request_id", how="anti", maintain_order="left")
    yield from finding("riders", "a ride is not in its window's plan", wrong, "request_id")
    # The record does not say which period's times a leg had that was planned and never driven.
    if record.settings.insert and not record.times.changing:
        yield from _made_late(record, stops.filter(is_held=False).with_columns(boards=boards))


def _made_late(record: Record, stops: pl.DataFrame) -> Iterator[str]:
    """Time the route that took each late rider, from its first new stop on."""
    offers = record.offers.filter("final").select("window", "request_id", new=True).unique()
    stops = stops.join(offers, on=["window", "request_id"], how="left", maintain_order="left")
    new = col("new").fill_null(False)
    late = (
        (col("window") == col("given_in"))
        & ~col("boards")
        & (col("arrival_s") > col("latest_arrival_s"))
    )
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
