"""Does each limit follow from the settings or from the user's own column, and was it kept?"""

import re
from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import polars as pl
from polars import col

from taxi2.check.record import Record, finding

_EARLIEST, _NONE = col("earliest_departure_s"), pl.lit(None, pl.Int64)


def problems(record: Record) -> Iterator[str]:
    yield from _derived(record)
    yield from _drawn(record)
    yield from _kept(record)
    yield from _alone(record)


def _allowed(allowance: object) -> pl.Expr:
    """The direct time and what a text such as 40%+42s or max(50%,240s) adds to it."""
    if allowance in (None, "none"):
        return _NONE
    terms = {unit: number for number, unit in re.findall(r"([\d.]+)([%s])", str(allowance))}
    percent, scale = Decimal(terms.get("%", 0)).as_integer_ratio()
    share, seconds = col("direct_s") * percent // (100 * scale), int(terms.get("s", 0))
    larger = str(allowance).startswith("max")
    return col("direct_s") + (share.clip(seconds) if larger else share + seconds)


def _derived(record: Record) -> Iterator[str]:
    settings = record.settings
    wait = pl.lit(settings.max_wait, pl.Int64)
    ends = [_EARLIEST + settings.patience, col("latest_pickup_s")]
    if settings.deadlines == "strict":
        ends.append(col("latest_arrival_s") - col("direct_s") - settings.stop_time)
    party = col("own_party").fill_null(1).clip(1) if settings.parties else pl.lit(1)
    for name, source, due in (
        (
            "latest_arrival_s",
            "the slack",
            col("own_latest_arrival_s").fill_null(_EARLIEST + _allowed(settings.slack)),
        ),
        (
            "latest_pickup_s",
            "the longest wait",
            col("own_latest_pickup_s").fill_null(_EARLIEST + wait),
        ),
        (
            "max_ride_s",
            "the longest detour",
            col("own_max_ride_s").fill_null(_allowed(settings.max_detour)),
        ),
        ("known_s", "the notice", col("own_booked_s").fill_null(_EARLIEST - settings.notice)),
        ("gives_up_s", "the patience", pl.min_horizontal(ends)),
        ("party", "the passenger count", party),
    ):
        wrong = record.riders.with_columns(due=due).filter(col(name).ne_missing(col("due")))
        fault = f"{name} does not follow from {source}"
        yield from finding("riders", fault, wrong, f"request_id {name} due")

    for name, usual in (
        ("seats", settings.seats),
        ("shift_start_s", _NONE),
        ("shift_end_s", _NONE),
    ):
        wrong = record.fleet.filter(col(name).ne_missing(col(f"own_{name}").fill_null(usual)))
        fault = f"{name} does not follow from the settings or the fleet's table"
        yield from finding("fleet", fault, wrong, f"vehicle {name}")


def _drawn(record: Record) -> Iterator[str]:
    if not record.fleet_drawn:
        return
    nodes, seed = record.nodes, record.settings.seed
    if record.settings.placement == "demand":
        nodes = record.riders.filter(_EARLIEST - _EARLIEST.first() < 1800)["origin"]
    # Beside generated riders, the fleet has a stream of its own.
    draws = (np.random.default_rng(stream) for stream in (seed, [seed, 105]))
    starts = (nodes.gather(draw.integers(len(nodes), size=len(record.fleet))) for draw in draws)
    if not any(record.fleet["node"].equals(drawn) for drawn in starts):
        yield "fleet.parquet: the vehicles do not start where the seed and the placement put them."


def _kept(record: Record) -> Iterator[str]:
    """Each rule names a column that must not be less than another. A null is no limit."""
    rides = record.with_vehicles(record.served).with_columns(
        ride_s=col("arrival_s") - col("pickup_s"),
        alighted_s=col("arrival_s") + record.settings.stop_time,
    )
    rules = [
        ("a rider boards before the earliest departure", "pickup_s", "earliest_departure_s"),
        ("a rider boards before the decision", "pickup_s", "decided_s"),
        ("a rider arrives before boarding", "arrival_s", "pickup_s"),
        ("a rider boards after the latest pick-up", "latest_pickup_s", "pickup_s"),
        ("a ride is longer than its limit", "max_ride_s", "ride_s"),
        ("a party is larger than its vehicle", "seats", "party"),
        ("a stop starts before the shift", "pickup_s", "shift_start_s"),
        ("a stop ends after the shift", "shift_end_s", "alighted_s"),
    ]
    if record.settings.deadlines == "strict":
        rules.append(("a rider is late under strict deadlines", "latest_arrival_s", "arrival_s"))
    of_legs = [
        ("onboard exceeds the seats", "seats", "onboard"),
        ("a drive starts before the shift", "depart_s", "shift_start_s"),
        ("a drive ends after the shift", "shift_end_s", "arrive_s"),
        ("a drive starts before it is planned", "depart_s", "planned_s"),
    ]
    for table, rows, key, limits in (
        ("riders", rides, "request_id", rules),
        ("legs", record.with_vehicles(record.legs), "vehicle", of_legs),
    ):
        for fault, more, less in limits:
            yield from finding(
                table, fault, rows.filter(col(more) < col(less)), f"{key} {less} {more}"
            )


def _alone(record: Record) -> Iterator[str]:
    rides = record.served.filter(col("pickup_s") < col("arrival_s")).sort("pickup_s")
    joins = col("pickup_s") < col("arrival_s").cum_max().shift().over("vehicle")
    is_joined = col("pickup_s").shift(-1).over("vehicle") < col("arrival_s")
    wrong = rides.filter((col("own_alone") == 1) & (joins | is_joined))
    yield from finding("riders", "a rider who rides alone shares", wrong, "request_id vehicle")
