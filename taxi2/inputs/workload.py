"""The hours that `make data` cuts from the 2015 day. docs/data.md gives the rule in words."""

import hashlib
from datetime import datetime, timedelta

import polars as pl

from taxi2.city.network import Network
from taxi2.inputs.canonical import DROPOFF, PICKUP, TRIP_COLUMNS
from taxi2.inputs.load import load_city

START, HOUR = datetime(2015, 12, 1, 8), timedelta(hours=1)
# The paper's volume, which the real hour does not reach.
RIDERS = 24_000
SEED = 0
_ROW = "request_id"


def table1_workload(day: pl.DataFrame, network: Network) -> pl.DataFrame:
    """The usable trips of the hour, padded with a draw from the next one, moved back an hour."""
    numbered = day.with_row_index(_ROW).with_columns(pl.col(_ROW).cast(pl.String))
    usable = load_city(network, numbered, start=START, end=START + 2 * HOUR).riders.ids
    trips = numbered.filter(pl.col(_ROW).is_in(usable.implode()))
    own, later = hour_of(trips, START), hour_of(trips, START + HOUR)
    # A hash draws alike under every version of NumPy, which a random generator need not.
    lots = pl.Series([hashlib.sha256(f"{SEED}:{row}".encode()).hexdigest() for row in later[_ROW]])
    drawn = later[lots.arg_sort().head(max(RIDERS - own.height, 0))]
    padding = drawn.with_columns(pl.col(PICKUP, DROPOFF) - HOUR)
    return pl.concat([own, padding]).select(TRIP_COLUMNS).sort(TRIP_COLUMNS)


def hour_of(trips: pl.DataFrame, start: datetime) -> pl.DataFrame:
    return trips.filter(pl.col(PICKUP).is_between(start, start + HOUR, closed="left"))
