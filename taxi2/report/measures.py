"""What the figures show, as tables."""

import numpy as np
import polars as pl
from polars import col

from taxi2.arrays import Floats
from taxi2.runs.run import Run

# When a rider leaves the kerb: by boarding, or by giving up.
WAITS_UNTIL = col("pickup_s").fill_null(col("gives_up_s"))


def rider_times(run: Run) -> pl.DataFrame:
    """The riders of `run` with `wait_s`, `detour_s` and `late_s`: null for an unserved one."""
    return run.riders.with_columns(
        wait_s=col("pickup_s") - col("earliest_departure_s"),
        detour_s=col("arrival_s") - col("pickup_s") - col("direct_s"),
        late_s=(col("arrival_s") - col("latest_arrival_s")).clip(0),
    )


def span_s(run: Run) -> tuple[int, int]:
    """From the first decision, rider or drive of `run` to the last thing that happens."""
    riders = run.riders.select("earliest_departure_s", WAITS_UNTIL, "arrival_s")
    legs = run.legs.select("depart_s", "arrive_s")
    times = pl.concat([run.windows["time_s"], *riders, *legs]).drop_nulls().to_numpy()
    return int(times.min()), max(int(times.max()), int(times.min()) + 1)


def mean_count(spans: pl.DataFrame, edges_s: Floats) -> Floats:
    """How many of the (start, end) rows of `spans` last, on average, between each two `edges_s`."""
    edges = edges_s - edges_s[0]
    seconds = np.zeros(len(edges))
    for sign, column in zip((1, -1), spans, strict=True):
        times = np.sort(column.to_numpy()) - edges_s[0]
        passed = times.searchsorted(edges)
        seconds += sign * (passed * edges - np.append(0, times.cumsum())[passed])
    return np.asarray(np.diff(seconds) / np.diff(edges)).clip(0)


def loads(run: Run) -> pl.DataFrame:
    """Each stretch of `run`, from `time_s` to `until_s`, in which a vehicle keeps one `load`."""
    served = run.riders.drop_nulls("vehicle")
    events = pl.concat(
        served.select("vehicle", time_s=event, change=pl.lit(change))
        for event, change in (("pickup_s", 1), ("arrival_s", -1))
    )
    stretches = events.sort("time_s").select(
        "time_s",
        until_s=col("time_s").shift(-1).over("vehicle"),
        load=col("change").cum_sum().over("vehicle"),
    )
    return stretches.filter(col("until_s") > col("time_s"))


def fleet_states(run: Run, edges_s: Floats) -> pl.DataFrame:
    """The mean count of `run`'s vehicles in each state between each two of `edges_s`.

    Rows sum to the fleet. `two` is any load above one.
    """
    loaded, empty = loads(run), run.legs.filter(onboard=0)
    spans = {
        "two": loaded.filter(col("load") > 1).drop("load"),
        "one": loaded.filter(load=1).drop("load"),
        "empty": empty.filter(rebalancing=False).select("depart_s", "arrive_s"),
        "rebalancing": empty.filter(rebalancing=True).select("depart_s", "arrive_s"),
    }
    states = pl.DataFrame({state: mean_count(rows, edges_s) for state, rows in spans.items()})
    return states.with_columns(standing=len(run.fleet) - pl.sum_horizontal(pl.all()))
