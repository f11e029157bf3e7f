"""What `--preset pool` owes to exact windows, to rebalancing and to bookings."""

import time
from dataclasses import asdict
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import taxi2
from benchmarks.workload import DIRECT, MORNING_FACTOR, SPEED
from figures.marks import Figures
from figures.text import Row, number, rows_by, span, table_of
from figures.work import Work, tables_of_study
from taxi2.inputs.canonical import PICKUP
from taxi2.inputs.data_folder import DAY, NETWORK
from taxi2.inputs.workload import START, hour_of


def pool(work: Work) -> Figures:
    sweep = work.sweep("pool")
    runs = rows_by(sweep.runs, "hour", "policy")
    hours = sweep.runs["hour"].unique(maintain_order=True)

    def row(hour: str) -> list[object]:
        each = [runs[hour, policy] for policy in ("greedy", "eager", "pool")]
        cells = (f"{_served_and_driven(run)}, {run['mean_wait_s']:.0f} s" for run in each)
        return [hour.replace("h", ":00"), each[0]["requests"], each[0]["vehicles"], *cells]

    def gain(policy: str, over: str) -> str:
        shares = ((runs[h, policy]["service_pct"], runs[h, over]["service_pct"]) for h in hours)
        return span((ours - theirs for ours, theirs in shares), 1)

    header = ("Hour", "Riders", "Vehicles", "Greedy", "Exact, eager", "Exact, lazy")
    return {
        "table": table_of(sweep.runs, header, map(row, hours)),
        "exact-gain": gain("eager", "greedy"),
        "lazy-gain": gain("pool", "eager"),
    }


def anticipate(work: Work) -> Figures:
    runs = work.sweep("anticipate").runs
    rows = (
        [run["anticipate"], number(run["service_pct"], 1), run["vht_h"], run["rebalancing_vht_h"]]
        for run in runs.iter_rows(named=True)
    )
    header = ("`--anticipate`", "Served (%)", "Hours driven", "Of that, rebalancing")
    return {"table": table_of(runs, header, rows)}


def rebalancing(work: Work) -> Figures:
    sweep = work.sweep("rebalancing")
    runs = rows_by(sweep.runs, "case", "rebalancer")
    rows = (
        [
            *(name.replace("-", ", ", 1).replace("-", " ").capitalize(), case["end"]),
            *(float(case.get("time_factor", 1)), case["vehicles"]),
            *(_served_and_driven(runs[name, each]) for each in ("forecast", "reposition")),
        ]
        for name, case in tables_of_study("rebalancing")["variants"]["case"].items()
    )
    header = ("Case", "Hour up to", "Speed factor", "Vehicles", "`pool`", "`pool --reposition 1`")
    return {"table": table_of(sweep.runs, header, rows)}


def bookings(work: Work) -> Figures:
    hour = hour_of(pl.read_parquet(work.data / DAY), START)
    ahead_s = pl.Series(np.random.default_rng(0).integers(1800, 3601, hour.height))
    every_fifth = pl.when(pl.int_range(pl.len()) % 5 == 0)
    cases = {
        "Nobody": None,
        "Every fifth rider, 30 to 60 minutes ahead": every_fifth.then(
            pl.col(PICKUP) - pl.duration(seconds=pl.lit(ahead_s))
        ),
        "Everybody, two hours ahead": pl.col(PICKUP) - timedelta(hours=2),
        "Everybody, at one moment the day before": pl.lit(START - timedelta(hours=14)),
    }

    def measure(booked_at: pl.Expr | None) -> dict[str, Any]:
        trips = hour if booked_at is None else hour.with_columns(booked_at=booked_at)
        city = taxi2.load_city(
            work.data / NETWORK, trips, default_speed=SPEED, time_factor=MORNING_FACTOR
        )
        rules = tables_of_study("rebalancing")["settings"]
        settings = rules | {"vehicles": 2500, "warm_up": 0, "solver": DIRECT}
        # The travel times are paid once for a map, so no case is charged for them.
        _ = city.times
        started = time.process_time()
        summary = taxi2.run(city, taxi2.Settings.from_mapping(settings)).summary
        return asdict(summary) | {"cpu_s": time.process_time() - started}

    runs = [work.once(f"bookings-{n}", partial(measure, at)) for n, at in enumerate(cases.values())]
    rows = (
        [
            *(case, number(run["service_pct"], 1), number(run["booked_service_pct"], 1)),
            *(run["vht_h"], run["windows"], f"{run['cpu_s'] / runs[0]['cpu_s']:.1f}"),
        ]
        for case, run in zip(cases, runs, strict=True)
    )
    header = ("Who books", "Served, of all (%)", "Of those who book (%)", "Hours driven")
    return {"table": table_of(pl.DataFrame(runs), (*header, "Windows", "Relative time"), rows)}


def _served_and_driven(run: Row) -> str:
    return f"{number(run['service_pct'], 1)}%, {run['vht_h']:,.0f} h"
