"""What the figures show, as tables."""

import numpy as np
import polars as pl
from polars import col

from taxi2.base.arrays import Floats
from taxi2.runs.run import Run
from taxi2.settings import DAY_S

# The state of a vehicle that carries so many people.
LOADS = ("one", "two", "three", "four", "five", "six", "seven", "eight")


def waits_until(run: Run) -> pl.Expr:
    """When a rider of `run` leaves the kerb: by boarding, by withdrawing, or by giving up."""
    riders, time_s = run.withdrawals.select("request_id", "time_s")
    withdrawn_s = col("request_id").replace_strict(
        riders, time_s, default=None, return_dtype=pl.Int64
    )
    leaves_s = withdrawn_s.fill_null(col("gives_up_s")).clip(col("earliest_departure_s"))
    return col("pickup_s").fill_null(leaves_s)


def rider_times(run: Run) -> pl.DataFrame:
    """The riders of `run` with `wait_s`, `detour_s` and `late_s`: null for an unserved one."""
    # The pick-up is the start of boarding, which takes a rider who travels alone just as long.
    ride_alone_s = col("direct_s") + run.settings.stop_time
    return run.riders.with_columns(
        wait_s=col("pickup_s") - col("earliest_departure_s"),
        detour_s=col("arrival_s") - col("pickup_s") - ride_alone_s,
        late_s=(col("arrival_s") - col("latest_arrival_s")).clip(0),
    )


def counted(run: Run) -> pl.DataFrame:
    """`rider_times` without the riders of the warm-up."""
    end_s = run.summary.warm_up_end_s
    return rider_times(run).filter(end_s is None or col("earliest_departure_s") >= end_s)


def span_s(run: Run) -> tuple[int, int]:
    """From the first decision, rider or drive of `run` to the last thing that happens."""
    riders = run.riders.select("earliest_departure_s", waits_until(run), "arrival_s")
    legs = run.legs.select("depart_s", "arrive_s")
    times = (
        pl.concat([run.windows["time_s"], *riders, *legs, run.stops["end_s"], run.waits["end_s"]])
        .drop_nulls()
        .to_numpy()
    )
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


def stretches(run: Run) -> pl.DataFrame:
    """Each stretch of `run`, from `time_s` to `until_s`, in which a vehicle keeps one `state`.

    The time in which it stands empty and on duty is left out.
    """
    served, empty = run.riders.drop_nulls("vehicle"), run.legs.filter(onboard=0)
    # The last bin of a chart may reach a window or so beyond the run.
    (first, last), one = span_s(run), pl.lit(1, pl.Int64)
    shifts = run.fleet.with_columns(first=first * one, last=(2 * last - first + DAY_S) * one)
    spans = [
        ("stopping", run.stops, "start_s", "end_s", one),
        ("load", served, "pickup_s", "arrival_s", col("party")),
        ("away", run.waits, "start_s", "end_s", one),
        ("empty", empty.filter(rebalancing=False), "depart_s", "arrive_s", one),
        ("rebalancing", empty.filter(rebalancing=True), "depart_s", "arrive_s", one),
        ("off", shifts.filter(col("shift_start_s") > first), "first", "shift_start_s", one),
        ("off", shifts.filter(col("shift_end_s") <= last), "shift_end_s", "last", one),
    ]
    events = pl.concat(
        rows.select("vehicle", time_s=time, what=pl.lit(what), change=sign * size)
        for what, rows, start, end, size in spans
        for time, sign in ((start, 1), (end, -1))
    )
    # The first that holds is the state. Each vehicle's changes add up to nothing.
    states = []
    for what in dict.fromkeys(span[0] for span in spans):
        level = (col("change") * (col("what") == what)).cum_sum()
        load = level.replace_strict(range(1, 9), LOADS, default=LOADS[-1])
        states.append(pl.when(level > 0).then(load if what == "load" else pl.lit(what)))
    return (
        events.sort("vehicle", "time_s")
        .select("time_s", until_s=col("time_s").shift(-1), state=pl.coalesce(states))
        .filter(col("until_s") > col("time_s"), col("state").is_not_null())
    )


def fleet_states(run: Run, edges_s: Floats) -> pl.DataFrame:
    """The mean count of `run`'s vehicles in each state between each two of `edges_s`.

    Rows sum to the fleet.
    """
    spans = stretches(run)
    states = pl.DataFrame(
        {
            state: mean_count(spans.filter(state=state).drop("state"), edges_s)
            for state in (*LOADS, "stopping", "empty", "rebalancing", "away", "off")
        }
    )
    return states.with_columns(standing=len(run.fleet) - pl.sum_horizontal(pl.all()))
