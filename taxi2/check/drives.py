"""Could the vehicles have driven this, and did they carry the riders as the record says?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.record import EVER, Record, finding

_LEG = "vehicle from_node to_node depart_s arrive_s"


def problems(record: Record) -> Iterator[str]:
    ours = () if record.own_plans else (_purposes,)
    for part in (_travel_times, _planning, _chains, _places, *ours, _loads, _stops):
        yield from part(record)


def _travel_times(record: Record) -> Iterator[str]:
    legs = record.times.between(record.legs, "planned_s", measured=True)
    wrong = legs.filter(col("arrive_s") - col("depart_s") != col("shortest_s"))
    yield from finding(
        "legs", "a drive does not take the shortest time", wrong, f"{_LEG} shortest_s"
    )
    fits = col("length_m").is_between(col("least_m") - 0.01, col("most_m") + 0.01)
    unknown = col("length_m").is_null() & (col("most_m").is_nan() | (not record.format.has_lengths))
    wrong, shown = (
        legs.filter(~(fits.fill_null(False) | unknown)),
        f"{_LEG} length_m least_m most_m",
    )
    yield from finding("legs", "length_m is that of no quickest path", wrong, shown)

    riders = record.times.between(record.rides, "earliest_departure_s")
    wrong = riders.filter(col("direct_s") != col("shortest_s"))
    shown = "request_id direct_s shortest_s"
    yield from finding("riders", "direct_s is not the shortest time", wrong, shown)


def _planning(record: Record) -> Iterator[str]:
    """A leg takes the times of its start or of a plan that held, or those of a direct ride."""
    if record.plans is None:
        return
    # The way to a wait, or to a rider who withdraws, may be driven at any later time.
    ever = pl.when(col("withdrawn_s").is_not_null()).then(EVER)
    riders = record.riders.with_columns(until_s=col("arrival_s").fill_null(ever))
    arrivals = riders.select("request_id", "until_s")
    lasts = col("kind").is_in(["wait", "pass"]) | record.own_plans
    # A rebalancing move starts with its plan.
    plans = record.plans.join(arrivals, on="request_id", how="left").select(
        "vehicle",
        at="time_s",
        since_s="time_s",
        until_s=pl.when(lasts).then(EVER).otherwise(col("until_s").fill_null(col("time_s"))),
    )
    legs = _unmatched(record.legs, "planned_s", plans, "depart_s", "depart_s")
    if record.legs_by_start:
        legs = record.legs.filter(col("planned_s") != col("depart_s"))

    def start(node: str, moment: str) -> pl.Expr:
        return pl.format("{} {}", moment, node)

    withdrawn = record.withdrawals.join(riders.drop("vehicle"), on="request_id")
    rides = pl.concat(
        rows.select(
            "vehicle", at=start("origin", "earliest_departure_s"), since_s=since, until_s="until_s"
        )
        for rows, since in ((riders.drop_nulls("vehicle"), "pickup_s"), (withdrawn, "time_s"))
    )
    legs = legs.with_columns(start=start("from_node", "planned_s"))
    wrong = _unmatched(legs, "start", rides, "depart_s", "arrive_s")
    yield from finding("legs", "nothing planned a drive at planned_s", wrong, f"{_LEG} planned_s")


def _chains(record: Record) -> Iterator[str]:
    legs = record.legs.join(record.fleet, on="vehicle", maintain_order="left").with_columns(
        was_at=col("to_node").shift().over("vehicle").fill_null(col("node")),
        free_s=col("arrive_s").shift().over("vehicle"),
    )
    wrong = legs.filter(col("from_node") != col("was_at"))
    yield from finding("legs", "a drive starts where its vehicle is not", wrong, f"{_LEG} was_at")
    wrong = legs.filter(col("depart_s") < col("free_s"))
    yield from finding("legs", "a drive starts before the last one ends", wrong, f"{_LEG} free_s")
    wrong = legs.filter(col("from_node") == col("to_node"))
    yield from finding("legs", "a drive ends where it starts", wrong, _LEG)


def _unmatched(
    rows: pl.DataFrame, at: str, spans: pl.DataFrame, start: str, end: str
) -> pl.DataFrame:
    """The rows whose `start` to `end` lies in no span of the same vehicle and `at`."""
    asked = rows.with_row_index("row").select("vehicle", "row", at=at, since_s=start)
    # Of the spans that have begun by a row's start, only the one that lasts longest matters.
    longest = (
        pl.concat([spans, asked], how="diagonal")
        .sort("since_s", "row", nulls_last=False)
        .select("row", col("until_s").fill_null(-EVER).cum_max().over("vehicle", "at"))
        .drop_nulls("row")
        .sort("row")
    )
    return rows.filter(rows[end] > longest["until_s"])


def _places(record: Record) -> Iterator[str]:
    first_drive = record.legs.group_by("vehicle").agg(until_s=col("depart_s").first())
    before = record.fleet.join(first_drive, on="vehicle", how="left").select(
        "vehicle", at="node", since_s=pl.lit(-EVER, pl.Int64), until_s="until_s"
    )
    after = record.legs.select(
        "vehicle",
        at="to_node",
        since_s="arrive_s",
        until_s=col("depart_s").shift(-1).over("vehicle"),
    )
    stays = pl.concat([before, after]).with_columns(col("until_s").fill_null(EVER))
    for verb, node, time in (
        ("boards", "origin", "pickup_s"),
        ("alights", "destination", "arrival_s"),
    ):
        wrong = _unmatched(record.served, node, stays, time, time)
        shown = f"request_id vehicle {node} {time}"
        yield from finding("riders", f"a rider {verb} where the vehicle is not", wrong, shown)
        if stop_s := record.settings.stop_time:
            stops = record.served.with_columns(end_s=col(time) + stop_s)
            wrong = _unmatched(stops, node, stays, time, "end_s")
            yield from finding("riders", f"a vehicle does not stand while one {verb}", wrong, shown)
    wrong = _unmatched(record.waits, "node", stays, "start_s", "end_s")
    yield from finding("waits", "a vehicle does not stand there", wrong, "vehicle node start_s")
    # A later insertion, or a user's plan, may take the vehicle another way.
    final = record.assignments.filter("final", not (record.own_plans or record.settings.insert))
    wrong = _unmatched(record.as_chosen(final), "from_node", stays, "depart_s", "depart_s")
    shown = "window vehicle from_node depart_s"
    yield from finding("assignments", "a trip starts where its vehicle is not", wrong, shown)


def _purposes(record: Record) -> Iterator[str]:
    """Each drive fetches a rider who was given the vehicle by then, delivers one, or rebalances.

    Or it leads to a wait, or was for a rider who withdrew.
    """
    served = record.served
    trips = record.assignments.filter("final")
    if record.settings.insert:
        turns = trips.with_columns(since_s=pl.lit(-EVER))
    else:
        boarded = served.select(since_s="pickup_s", first="request_id")
        turns = trips.filter("en_route").join(boarded, on="first")
    # Passes and moves that a changed route keeps are made whenever their turn comes.
    kept_on = record.changes.filter(col("kind").is_in(["pass", "move"])).select(
        "vehicle", at="node", since_s=pl.lit(-EVER), until_s=pl.lit(EVER)
    )
    errands = pl.concat(
        [
            served.select("vehicle", at="origin", since_s="decided_s", until_s="pickup_s"),
            served.select("vehicle", at="destination", since_s="pickup_s", until_s="arrival_s"),
            # A drive that was broken off for another rider.
            turns.select("vehicle", at="from_node", since_s="since_s", until_s="depart_s"),
            record.waits.select("vehicle", at="node", since_s=pl.lit(-EVER), until_s="start_s"),
            _broken_off(record),
            kept_on,
        ]
    )
    legs = record.legs.filter(~col("rebalancing"))
    wrong = _unmatched(legs, "to_node", errands, "depart_s", "arrive_s")
    yield from finding("legs", "a drive serves no rider who was assigned by then", wrong, _LEG)

    moves = record.legs.filter("rebalancing")
    settings = record.settings
    if not (
        settings.rebalance
        or settings.reposition
        or settings.anticipate
        or "rebalancer" in record.own_parts
    ):
        yield from finding("legs", "a vehicle rebalances in a run without that", moves, _LEG)
    wrong = moves.filter(~col("depart_s").is_in(record.windows["time_s"].implode()))
    wrong = wrong.join(kept_on, on="vehicle", how="anti", maintain_order="left")
    yield from finding("legs", "rebalancing starts at no decision", wrong, _LEG)
    yield from finding(
        "legs", "rebalancing carries a rider", moves.filter(col("onboard") > 0), _LEG
    )


def _broken_off(record: Record) -> pl.DataFrame:
    """As errands: the last drive that each vehicle had begun when it lost a rider."""
    lost = record.withdrawals.drop_nulls("vehicle").select("vehicle", before_s=col("time_s") - 1)
    legs = record.legs.sort("depart_s", maintain_order=True)
    begun = lost.sort("before_s").join_asof(
        legs, left_on="before_s", right_on="depart_s", by="vehicle", check_sortedness=False
    )
    return begun.drop_nulls("to_node").select(
        "vehicle", at="to_node", since_s="depart_s", until_s="arrive_s"
    )


def _count(record: Record, rows: pl.DataFrame, event: str, by: pl.Expr) -> pl.Series:
    """For each row, how many people in its vehicle have had this event by that time."""
    events = record.served.select("vehicle", "party", time=event, row=pl.lit(None, pl.UInt32))
    asked = rows.select("vehicle", time=by, row=pl.int_range(pl.len(), dtype=pl.UInt32))
    return (
        pl.concat([events, asked], how="diagonal")
        .sort("time", "row", nulls_last=False)
        .with_columns(count=col("party").fill_null(0).cum_sum().over("vehicle"))
        .drop_nulls("row")
        .sort("row")["count"]
    )


def _loads(record: Record) -> Iterator[str]:
    legs, served = record.legs, record.with_vehicles(record.served)
    depart, arrive = col("depart_s"), col("arrive_s")
    boarded = _count(record, legs, "pickup_s", depart)
    # A drive of no time may come before or after whatever else happens in its second.
    most = boarded - _count(record, legs, "arrival_s", arrive - 1)
    least = _count(record, legs, "pickup_s", arrive - 1) - _count(record, legs, "arrival_s", depart)
    wrong = legs.with_columns(riders=most).filter(~col("onboard").is_between(least.clip(0), most))
    shown = f"{_LEG} onboard riders"
    yield from finding("legs", "onboard is not the number of riders carried", wrong, shown)

    now = col("pickup_s")
    load = _count(record, served, "pickup_s", now) - _count(record, served, "arrival_s", now)
    wrong = served.with_columns(riders=load).filter(col("riders") > col("seats"))
    shown = "request_id vehicle pickup_s riders"
    yield from finding("riders", "a vehicle holds more riders than it has seats", wrong, shown)


def _stops(record: Record) -> Iterator[str]:
    """Each rider's boarding and alighting belongs to the last stop that had begun on that node."""
    served, stop_s, none = record.served, record.settings.stop_time, pl.lit(0, pl.Int64)
    key, stops = ["vehicle", "node", "start_s"], record.stops.sort("start_s")
    on = served.select("vehicle", node="origin", time_s="pickup_s", on="party", off=none)
    off = served.select("vehicle", node="destination", time_s="arrival_s", on=none, off="party")
    made = (
        pl.concat([on, off])
        .sort("time_s")
        .join_asof(
            stops[key], left_on="time_s", right_on="start_s", by=key[:2], check_sortedness=False
        )
        .group_by(key, maintain_order=True)
        .agg(first_s=pl.min("time_s"), last_s=pl.max("time_s"), on=pl.sum("on"), off=pl.sum("off"))
    )
    last = col("last_s")
    true = made.select(
        *key[:2],
        start_s="first_s",
        end_s=last + stop_s,
        boarding="on",
        alighting="off",
        load=_count(record, made, "pickup_s", last) - _count(record, made, "arrival_s", last),
    )
    wrong = pl.concat([stops, true]).filter(pl.len().over(true.columns) != 2)
    yield from finding(
        "stops", "a stop does not follow from the riders' times", wrong, " ".join(key)
    )
