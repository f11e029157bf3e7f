"""The data of the replay, packed for assets/unpack.js."""

import base64
import gzip
import json
import shlex
from dataclasses import dataclass
from datetime import datetime
from numbers import Real

import numpy as np
import polars as pl
from polars import col

from taxi2.base.arrays import Floats, Ints
from taxi2.errors import InputError
from taxi2.report.measures import span_s, waits_until
from taxi2.report.streets import driven_edges, in_metres, leg_periods, node_points
from taxi2.report.style import STATES, clock_start
from taxi2.runs.run import Run
from taxi2.simulation.record import indices

# Drives, riders and chosen trips together. So many take about 3 MB of the page.
MOST_ROWS = 300_000
_UNITS_PER_M = 2
_FACTS = "time_s riders vehicles pairs columns_full columns_kept objective bound proven solve_ms"


@dataclass(frozen=True)
class Period:
    """The part of a run that its replay holds."""

    start_s: int
    end_s: int


def choose_period(run: Run, *, start_s: int | None = None) -> Period:
    """All of `run` if that fits the page; else what fits, from `start_s` or when busiest."""
    first, last = span_s(run)
    if start_s is not None:
        if isinstance(start_s, bool) or not isinstance(start_s, Real) or start_s % 1:
            raise InputError(f"--replay-from must be a whole number of seconds, not {start_s!r}.")
        start_s = int(start_s)
    if start_s is not None and not first <= start_s < last:
        raise InputError(
            f"--replay-from {start_s} is outside the run in {run.folder}. "
            f"Give a second from {first} to {last - 1}."
        )
    chosen = run.assignments.join(run.windows, on="window")["time_s"]
    events = pl.concat([run.legs["depart_s"], run.riders["earliest_departure_s"], chosen])
    times = np.sort(events.to_numpy())
    if start_s is None and len(times) > MOST_ROWS:
        start_s = int(times[np.argmin(times[MOST_ROWS:] - times[:-MOST_ROWS])])
    start_s = first if start_s is None else start_s
    beyond = int(times.searchsorted(start_s)) + MOST_ROWS
    end_s = last if beyond >= len(times) else max(int(times[beyond]) - 1, start_s + 1)
    # The page counts seconds in 32 bits.
    return Period(start_s, min(end_s, start_s + 2**30))


def replay_data(run: Run, period: Period) -> str:
    """`period` of `run`, as base64 of gzip of a line of JSON and the byte planes of int32s."""
    windows = run.windows.filter(col("time_s").is_between(period.start_s, period.end_s))
    trips = run.assignments.join(windows, on="window", how="semi", maintain_order="left")
    riders = _riders(run, period, trips)
    arrays = (
        _streets(run)
        | _drives(run, period)
        | _waits(run, period)
        | _people(run, period, riders, trips)
    )
    start, name = clock_start(run), run.folder.resolve().name
    own_parts = run.policy["parts"] if run.policy else ()
    about = {
        "arrays": [[name, len(values)] for name, values in arrays.items()],
        "unitsPerMetre": _UNITS_PER_M,
        "longAxis": _long_axis(in_metres(run.network, node_points(run.network))),
        "startS": period.start_s,
        "lengthS": period.end_s - period.start_s,
        "clockS": None if start is None else (start - datetime(1970, 1, 1)).total_seconds(),
        "stopS": run.settings.stop_time,
        "insert": run.settings.insert,
        "greedy": run.settings.matching == "greedy",
        # A user's model or cost has a unit of its own.
        "costUnit": "" if run.settings.model or "cost" in own_parts else " s",
        "colours": {state: colour for state, (_, colour) in STATES.items()},
        "folder": shlex.quote(f"./{name}" if name.startswith("-") else name),
        "riderIds": riders["request_id"].to_list(),
        "vehicleIds": run.fleet["vehicle"].to_list(),
        "windows": run.windows.select(_FACTS.split())
        .with_columns(col("solve_ms").round())
        .to_dict(as_series=False),
    }
    parts = [json.dumps(about).encode(), b"\n"]
    for values in arrays.values():
        clipped = np.clip(values, -(2**31), 2**31 - 1).astype("<i4")
        parts.append(clipped.view(np.uint8).reshape(-1, 4).T.tobytes())
    return base64.b64encode(gzip.compress(b"".join(parts), 6, mtime=0)).decode()


def _long_axis(nodes: Floats) -> float | None:
    """The way in which a long, narrow city runs, in radians from east; None for any other."""
    spread, axes = np.linalg.eigh(np.cov(nodes.T))
    east, north = axes[:, 1]
    return float(np.arctan2(north, east)) if spread[1] > 5 * spread[0] else None


def _streets(run: Run) -> dict[str, Ints]:
    network = run.network
    points, start = network.edge_points()
    east, north = np.rint(in_metres(network, points).T * _UNITS_PER_M).astype(np.int64)
    return {
        # Differences pack better. On a screen, y points down.
        "dx": np.diff(east, prepend=0),
        "dy": np.diff(-north, prepend=0),
        "edgePoints": np.diff(start),
        "edgeHead": network.head,
        "nodeEdges": np.bincount(network.tail, minlength=len(network)),
    }


def _drives(run: Run, period: Period) -> dict[str, Ints]:
    network, vehicles = run.network, run.fleet["vehicle"]
    over = col("arrive_s") < period.start_s
    legs = run.legs.filter(~over, col("depart_s") <= period.end_s)
    vehicle = indices(vehicles, legs["vehicle"])
    legs = legs[np.argsort(vehicle, kind="stable")]
    moved = run.legs.filter(over).group_by("vehicle").agg(col("to_node").last())
    parked = run.fleet.join(moved, on="vehicle", how="left", maintain_order="left")
    edges, (speeds, networks) = driven_edges(run, legs), leg_periods(run, legs)
    # The edges' times, period after period. Those that nobody drives pack to almost nothing.
    edge_ms = np.zeros((speeds.max(initial=0) + 1, len(network.tail)), np.int64)
    step_speeds = speeds.repeat(np.diff(edges.start))
    for number, timed in enumerate(networks):
        used = edges.values[step_speeds == number]
        edge_ms[number, used] = np.rint(timed.time_s[used] * 1000)
    return {
        "vehicleNode": indices(network.node_ids, parked["to_node"].fill_null(parked["node"])),
        "vehicleOn": (run.fleet["shift_start_s"] - period.start_s).fill_null(-1).to_numpy(),
        "vehicleOff": (run.fleet["shift_end_s"] - period.start_s).fill_null(2**31).to_numpy(),
        "edgeMs": edge_ms.ravel(),
        "legPeriod": speeds,
        "vehicleLegs": np.bincount(vehicle, minlength=len(vehicles)),
        "legFrom": indices(network.node_ids, legs["from_node"]),
        "legDepart": legs["depart_s"].to_numpy() - period.start_s,
        "legSeconds": (legs["arrive_s"] - legs["depart_s"]).to_numpy(),
        "legRebalancing": legs["rebalancing"].cast(pl.Int64).to_numpy(),
        "legSteps": np.diff(edges.start),
        # Which of its node's edges each step takes: two bits or so.
        "stepChoice": edges.values - network.tail.searchsorted(network.tail)[edges.values],
    }


def _waits(run: Run, period: Period) -> dict[str, Ints]:
    waits = run.waits.filter(col("end_s") > period.start_s, col("start_s") <= period.end_s)
    return {
        "awayVehicle": indices(run.fleet["vehicle"], waits["vehicle"]),
        "awayFrom": waits["start_s"].to_numpy() - period.start_s,
        "awayUntil": waits["end_s"].to_numpy() - period.start_s,
    }


def _riders(run: Run, period: Period, trips: pl.DataFrame) -> pl.DataFrame:
    """Those who wait or ride within the period, or whom one of its windows chose."""
    riders = run.riders.with_columns(boards_s=waits_until(run)).with_columns(
        leaves_s=col("arrival_s").fill_null(col("boards_s"))
    )
    present = (col("earliest_departure_s") <= period.end_s) & (
        col("leaves_s") + run.settings.stop_time >= period.start_s
    )
    chosen = pl.concat([trips["first"], trips["second"].drop_nulls()])
    return riders.filter(present | col("request_id").is_in(chosen.implode()))


def _people(run: Run, period: Period, riders: pl.DataFrame, trips: pl.DataFrame) -> dict[str, Ints]:
    nodes, vehicles = run.network.node_ids, run.fleet["vehicle"]
    flags = col("second_off_first") + 2 * col("en_route") + 4 * col("final")
    flags += 8 * col("second_open")
    if run.settings.insert:
        # The record shows that two riders ride one after the other only once that is final.
        off_s, on_s = (
            col(rider).replace_strict(riders["request_id"], riders[time], default=None)
            for rider, time in (("first", "arrival_s"), ("second", "pickup_s"))
        )
        flags += 16 * (col("final") & (off_s <= on_s)).fill_null(False)
    chosen = riders["request_id"]
    return {
        "riderOrigin": indices(nodes, riders["origin"]),
        "riderDestination": indices(nodes, riders["destination"]),
        "riderVehicle": indices(vehicles, riders["vehicle"]),
        "riderParty": riders["party"].to_numpy(),
        "riderDue": riders["earliest_departure_s"].to_numpy() - period.start_s,
        "riderWait": (riders["boards_s"] - riders["earliest_departure_s"]).to_numpy(),
        "riderRide": (riders["leaves_s"] - riders["boards_s"]).to_numpy(),
        "tripWindow": trips["window"].to_numpy(),
        "tripVehicle": indices(vehicles, trips["vehicle"]),
        "tripFrom": indices(nodes, trips["from_node"]),
        "tripFirst": indices(chosen, trips["first"]),
        "tripSecond": indices(chosen, trips["second"]),
        "tripFlags": trips.select(flags.cast(pl.Int64)).to_series().to_numpy(),
    }
