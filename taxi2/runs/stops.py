"""The stops that the vehicles made, from the riders' times."""

import polars as pl
from polars import col


def by_id(ids: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The keys that put 9 before 10."""
    return ids.str.len_bytes(), ids


def made_stops(riders: pl.DataFrame, stop_time: int) -> pl.DataFrame:
    """A row a stop, by vehicle and time. Riders on one node whose times touch share a stop."""
    served, none = riders.drop_nulls("vehicle"), pl.lit(0, pl.Int64)
    events = pl.concat(
        served.select("vehicle", node=node, time_s=time_s, boarding=on, alighting=off)
        for node, time_s, on, off in (
            ("origin", "pickup_s", col("party"), none),
            ("destination", "arrival_s", none, col("party")),
        )
    ).sort(*by_id(col("vehicle")), "time_s", "node")
    place = pl.struct("vehicle", "node").rle_id()
    apart = (place.diff() != 0) | (col("time_s").diff() > stop_time)
    # Each vehicle ends empty, so one sum serves them all.
    load = (col("boarding") - col("alighting")).cum_sum()
    return (
        events.with_columns(stop=apart.fill_null(True).cum_sum(), load=load)
        .with_columns(col("load").last().over("vehicle", "time_s"))
        .group_by("stop", maintain_order=True)
        .agg(
            col("vehicle", "node").first(),
            col("time_s").min().alias("start_s"),
            (col("time_s").max() + stop_time).alias("end_s"),
            col("boarding", "alighting").sum(),
            col("load").last(),
        )
        .drop("stop")
    )
