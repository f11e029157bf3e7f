"""Did riders decline and cancel only when they could, and always when their trips say so?"""

from collections.abc import Iterator

import polars as pl
from polars import col

from taxi2.check.record import Record, finding

REASONS = ("declined", "cancelled")


def problems(record: Record) -> Iterator[str]:
    yield from _riders(record)
    yield from _withdrawals(record)
    yield from _mended(record)


def _riders(record: Record) -> Iterator[str]:
    cancel_s, stays = col("own_cancel_s"), col("withdrawn_s").is_null()
    overdue = (cancel_s < pl.coalesce("withdrawn_s", "pickup_s")) | (cancel_s <= col("accepted_s"))
    overdue |= stays & col("vehicle").is_null() & (cancel_s <= col("gives_up_s"))
    for fault, broken in (
        ("a rider stays after cancel_s", overdue & record.barred.is_null()),
        ("a rider is not in withdrawals.parquet", stays & col("unserved_reason").is_in(REASONS)),
    ):
        yield from finding("riders", fault, record.riders.filter(broken), "request_id")


def _withdrawals(record: Record) -> Iterator[str]:
    given = record.last_offers.select("request_id", given="vehicle", given_in="window")
    rows = record.withdrawals.join(
        record.riders.drop("vehicle"), on="request_id", maintain_order="left"
    ).join(given, on="request_id", how="left", maintain_order="left")
    time_s, declined = col("time_s"), col("reason") == "declined"
    fits = col("reason").is_in(REASONS) & col("reason").eq_missing(col("unserved_reason"))
    at_once = time_s.eq_missing(col("accepted_s")) & col("vehicle").is_not_null()
    by_hand = (time_s % record.settings.window == 0) & (time_s >= col("known_s"))
    has_cause = time_s.eq_missing(col("own_cancel_s")) | (by_hand & record.own_cancellations)
    as_given = col("vehicle").eq_missing(col("given"))
    as_given &= col("window").eq_missing(pl.when(declined).then("given_in"))
    for fault, broken in (
        ("the rider rides, or has another reason", ~fits | col("pickup_s").is_not_null()),
        ("a rider declines in a run without that", declined & ("accept" not in record.own_parts)),
        ("a rider declines what is not the first offer", declined & ~at_once),
        ("a rider cancels at another time than cancel_s", ~declined & ~has_cause),
        (
            "a rider withdraws after giving up",
            col("vehicle").is_null() & (time_s > col("gives_up_s")),
        ),
        ("the rider had another vehicle or window", ~as_given & (not record.own_plans)),
    ):
        yield from finding("withdrawals", fault, rows.filter(broken), "request_id time_s")


def _mended(record: Record) -> Iterator[str]:
    """Each withdrawal from a vehicle has its plan, and each such plan its withdrawal."""
    is_order = (col("cause") == "waits") & col("withdrawn").is_null()
    plans = record.changes.filter(~is_order).select(
        "time_s", "vehicle", "window", request_id="withdrawn", reason="cause"
    )
    withdrawals = record.withdrawals.drop_nulls("vehicle").select(plans.columns)
    both = pl.concat([plans.unique(maintain_order=True), withdrawals])
    fault = "a mended route and its withdrawal do not agree"
    yield from finding("plans", fault, both.filter(both.is_unique()), "time_s vehicle request_id")
