"""Did the windows decide what the settings allow, when they allow it?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.record import EVER, Record, finding

_TRIP = "window vehicle first second"


def problems(record: Record) -> Iterator[str]:
    ours = () if record.own_plans else (_moments, _policies, _agreement, _objectives)
    for part in (*ours, _bounds):
        yield from part(record)


def _moments(record: Record) -> Iterator[str]:
    step, known, decided = record.settings.window, col("known_s"), col("decided_s")
    # A booking may still move to another vehicle later.
    first_s = pl.when(record.is_promised).then("accepted_s").otherwise(decided)
    for fault, broken in (
        ("a decision is not on a multiple of the window", decided % step != 0),
        (
            "a rider is assigned before being known",
            col("accepted_s").clip(upper_bound=decided) < known,
        ),
        ("a rider is assigned after giving up", first_s > col("gives_up_s")),
    ):
        shown = "request_id earliest_departure_s decided_s"
        yield from finding("riders", fault, record.served.filter(broken), shown)


def _policies(record: Record) -> Iterator[str]:
    settings, trips = record.settings, record.with_vehicles(record.assignments)
    alone, next_s = col("second").is_null(), col("time_s") + settings.window
    insert, greedy = settings.insert, settings.matching == "greedy"
    # When the vehicle must set off for the trip: at the earliest, and at the latest.
    must_s = at_most_s = col("depart_s")
    if insert and settings.dispatch == "lazy":
        fetches = _with_riders(record, trips).with_columns(to_node="origin_1")
        fetches = record.times.between(fetches, "depart_s" if record.legs_by_start else "time_s")
        just_in_time = pl.lit(fetches["earliest_departure_s_1"] - fetches["shortest_s"])
        # A rider on the vehicle's node can share the stop that it is making there.
        shared_s = (fetches["from_node"] == fetches["to_node"]).cast(pl.Int64) * settings.stop_time

        def set_off_s(ready_s: pl.Series) -> pl.Expr:
            # In a later period the leg could be slower.
            until_s = (
                record.times.period_ends_s(ready_s.to_numpy()) if record.legs_by_start else EVER
            )
            return pl.max_horizontal(ready_s, just_in_time.clip(upper_bound=pl.lit(until_s)))

        must_s, at_most_s = set_off_s(trips["depart_s"] - shared_s), set_off_s(trips["depart_s"])
    untimely = pl.when("final").then(must_s >= next_s).otherwise(at_most_s < next_s)

    def leaves(rider: pl.Expr) -> pl.Expr:
        """Whether this is the rider's last window, in a format that then closes the trip."""
        until_s = record.riders["gives_up_s"]
        last = rider.replace_strict(record.riders["request_id"], until_s, default=None) < next_s
        return last.fill_null(False) & record.format.final_in_last_window

    last = (leaves(col("first")) & ~col("en_route")) | leaves(col("second"))
    bookings = record.riders.filter(record.is_promised)["request_id"].implode()
    booked = [col(rider).is_in(bookings) for rider in ("first", "second")]
    any_booked, all_booked = pl.any_horizontal(booked), pl.all_horizontal(booked)
    any_booked, all_booked = any_booked.fill_null(False), all_booked.fill_null(True)
    for fault, broken in (
        ("a vehicle sets off before the decision", col("depart_s") < col("time_s")),
        (
            "a vehicle has two trips in a window",
            pl.struct("window", "vehicle").is_duplicated() & (not greedy),
        ),
        ("greedy insertion takes two riders at once", ~alone & greedy),
        ("a pair shares one seat", ~alone & (col("seats") == 1) & (not insert)),
        (
            "a vehicle is not on duty within the look-ahead",
            ((col("shift_start_s") > col("time_s") + settings.lookahead) & ~all_booked)
            | (col("shift_end_s") <= col("time_s")),
        ),
        ("a trip needs a second rider", alone & (col("en_route") | col("second_off_first"))),
        ("a vehicle turns in a run without that", col("en_route") & (not settings.en_route)),
        ("eager dispatch leaves a trip open", ~col("final") & (settings.dispatch == "eager")),
        (
            "a second rider is left open without lazy dispatch and pairing en route",
            col("second_open") & (settings.dispatch == "eager" or not settings.en_route),
        ),
        (
            "a trip stays open in its rider's last window",
            (last & ~col("final")) | leaves(col("left_open")),
        ),
        ("a booking's insertion is not final at once", any_booked & ~col("final")),
        (
            "lazy dispatch does not fix a trip just when its vehicle must leave",
            ~col("en_route") & ~last & ~any_booked & untimely & (settings.dispatch == "lazy"),
        ),
        (
            "eager dispatch takes a vehicle that is not free within the look-ahead",
            ~col("en_route")
            & (col("depart_s") > col("time_s") + settings.lookahead)
            & (settings.dispatch == "eager" and not insert),
        ),
    ):
        yield from finding("assignments", fault, trips.filter(broken), f"{_TRIP} depart_s")

    offers = record.offers.join(
        record.riders.drop("vehicle"), on="request_id", maintain_order="left"
    )
    waiting = col("time_s").is_between("known_s", col("accepted_s").fill_null(col("gives_up_s")))
    moves, again = col("purpose") == "moves", ~pl.struct("final", "request_id").is_first_distinct()
    for fault, broken in (
        ("a rider is in two trips of a window", pl.struct("window", "request_id").is_duplicated()),
        ("a rider who does not wait is given a vehicle", ~waiting & ~moves),
        ("a rider boards twice", col("final") & again & ~moves),
        ("a rider who moves is no accepted booking", moves & ~(again & record.is_promised)),
    ):
        wrong = offers.filter(broken).sort("window", "request_id")
        yield from finding("assignments", fault, wrong, "window vehicle request_id")


def _agreement(record: Record) -> Iterator[str]:
    key = ["request_id", "vehicle", "decided_s"]
    final = record.last_offers.with_columns(decided_s="time_s")
    wrong = record.served.join(final, on=key, how="anti", maintain_order="left")
    yield from finding("riders", "a ride is in no final assignment", wrong, " ".join(key))
    final = final.join(record.withdrawals, on="request_id", how="anti", maintain_order="left")
    wrong = final.join(record.served, on=key, how="anti", maintain_order="left")
    yield from finding("assignments", "a final trip is not in riders.parquet", wrong, _TRIP)

    moved = record.offers.filter(col("moved_in").is_not_null())
    trips = record.assignments.filter("final").join(moved, on=["window", "vehicle"], how="anti")
    trips = _with_riders(record, record.as_chosen(trips).sort("window", maintain_order=True))
    off_1, off_2 = col("arrival_s_1"), col("arrival_s_2")
    in_order = pl.when("second_off_first").then(off_2 <= off_1).otherwise(off_1 <= off_2)
    on_first = col("pickup_s_1") <= col("pickup_s_2")
    together = (col("pickup_s_2") <= off_1) | record.settings.insert
    on_board = (col("vehicle") == col("vehicle_1")) & col("depart_s").is_between(
        "pickup_s_1", off_1
    )
    for fault, broken in (
        ("a pair rides in another order", ~(on_first & in_order & together)),
        ("a vehicle turns without its first rider", col("en_route") & ~on_board),
        (
            "a turn makes the rider on board late",
            col("en_route") & (off_1 > col("latest_arrival_s_1")),
        ),
    ):
        yield from finding("assignments", fault, trips.filter(broken), _TRIP)


def _with_riders(record: Record, trips: pl.DataFrame) -> pl.DataFrame:
    """The trips with their riders' columns, which end in _1 and _2."""
    for place, suffix in (("first", "_1"), ("second", "_2")):
        riders = record.riders.select(pl.all().name.suffix(suffix))
        trips = trips.join(
            riders, left_on=place, right_on=f"request_id{suffix}", how="left", maintain_order="left"
        )
    return trips


def _objectives(record: Record) -> Iterator[str]:
    """Equation 1 from the drives, where it is the objective and each trip was driven as chosen."""
    settings = record.settings
    own_costs = settings.model is not None or {"cost", "penalty"} & {*record.own_parts}
    if not (own_costs or settings.insert):
        wrong = record.windows.filter(col("objective") < 0)
        yield from finding("windows", "an objective is negative", wrong, "window objective")
    if own_costs or settings.en_route or settings.dispatch == "lazy":
        return
    # A wait adds driving that no window chose, and a mended route saves some that one did.
    if len(record.waits) or len(record.changes):
        return
    # Neither a booking that moves nor rebalancing before one is an insertion.
    has_bookings = record.riders.select(record.is_promised.any()).item()
    moves = record.legs["rebalancing"].any() or "moves" in record.windows["purpose"]
    if settings.insert and not (has_bookings and moves):
        yield from _added_up(record)
    if settings.insert or settings.late_penalty or settings.late_rate:
        return
    # Each drive belongs to the trip that its vehicle last set off on.
    starts = record.assignments.select("vehicle", "depart_s", "window", seconds=pl.lit(0, pl.Int64))
    drives = record.legs.filter(~col("rebalancing")).select(
        "vehicle",
        "depart_s",
        window=pl.lit(None, pl.Int64),
        seconds=col("arrive_s") - col("depart_s"),
    )
    driven = (
        pl.concat([starts, drives])
        .sort("depart_s", "window", nulls_last=True)
        .with_columns(col("window").forward_fill().over("vehicle"))
        .group_by("window")
        .agg(col("seconds").sum())
    )
    assigned = record.offers.group_by("window").agg(assigned=pl.len().cast(pl.Int64))
    unserved = col("riders") - col("assigned").fill_null(0)
    wrong = (
        record.windows.join(driven, on="window", how="left")
        .join(assigned, on="window", how="left")
        .with_columns(cost=col("seconds").fill_null(0) + settings.penalty * unserved)
        .filter(col("objective") != col("cost"))
        .sort("window")
    )
    fault = "the objective is not the driving plus the penalties"
    yield from finding("windows", fault, wrong, "window objective cost")


def _added_up(record: Record) -> Iterator[str]:
    """An insertion costs what it adds, so all windows together cost what the run did."""
    drives, served = record.legs.filter(~col("rebalancing")), record.served
    cost = sum(drives["arrive_s"]) - sum(drives["depart_s"])
    cost += sum(record.price(rider) for rider in served.iter_rows(named=True))
    cost += record.settings.penalty * (sum(record.windows["riders"]) - len(served))
    if (stated := sum(record.windows["objective"])) != cost:
        yield (
            f"windows.parquet: the objectives add up to {stated!r}, and the driving, the riders' "
            f"time and the penalties to {cost}."
        )


def _bounds(record: Record) -> Iterator[str]:
    settings, windows, shown = record.settings, record.windows, "window objective bound"
    closed = (col("bound") >= col("objective")).fill_null(False)
    wrong = windows.filter(col("proven") & ~closed)
    yield from finding("windows", "a window is marked proven with a gap", wrong, shown)
    if settings.matching == "greedy":
        wrong = windows.filter(col("bound").is_not_null())
        yield from finding("windows", "a greedy window has a bound", wrong, shown)
        return
    if settings.model is None:
        # Listed costs can be less than nothing, so a window that ran out of time has no bound.
        listed = settings.insert or {"cost", "filter"} & {*record.own_parts}
        needed = not (listed and settings.time_limit)
        wrong = windows.filter((col("bound") > col("objective")).fill_null(needed))
        yield from finding("windows", "a bound is missing or above the objective", wrong, shown)
    wrong = windows.filter(col("columns_kept") > col("columns_full"))
    shown = "window columns_kept columns_full"
    yield from finding("windows", "more columns are kept than there are", wrong, shown)
