"""What keeps a record from being checked: a missing column, an unknown id, a changed input."""

import hashlib
import json
from collections.abc import Iterable, Iterator

import polars as pl

from taxi2.base.forks import refuse_broken_fork
from taxi2.check.record import EVER, columns_of, finding, tables_of
from taxi2.errors import InputError
from taxi2.runs.run import MANIFEST, NETWORK, SPEEDS, Run, format_of

# Each of these has a hash of its own. The other own_ columns of a table share one.
_HASHED_APART = ("own_max_ride_s", "own_alone", "own_cancel_s")


def malformed(run: Run) -> Iterator[str]:
    """What keeps the record from being checked. Each stage relies on the one before it."""
    refuse_broken_fork()
    for stage in (_unreadable, _wrong_columns, _wrong_ids, _changed_inputs):
        if problems := list(dict.fromkeys(stage(run))):
            yield from problems
            return


def _unreadable(run: Run) -> Iterator[str]:
    for part in ("settings", "network", *tables_of(run)):
        try:
            getattr(run, part)
        except InputError as error:
            yield f"{MANIFEST}: {error}" if part == "settings" else str(error)


def _wrong_columns(run: Run) -> Iterator[str]:
    for table in tables_of(run):
        frame = getattr(run, table)
        for name, kind, nullable in columns_of(table):
            if name not in frame.columns:
                if not name.startswith("own_"):
                    yield f"{table}.parquet: the column {name} is missing."
            elif frame[name].dtype != kind:
                yield f"{table}.parquet: the column {name} holds {frame[name].dtype}, not {kind}."
            elif not nullable and (nulls := frame[name].null_count()):
                yield f"{table}.parquet: the column {name} is null in {nulls:,} of its rows."
            elif kind == pl.Float64 and not frame[name].is_finite().all():
                yield f"{table}.parquet: the column {name} holds a number that is not finite."


def _wrong_ids(run: Run) -> Iterator[str]:
    keys = {"riders": "request_id", "fleet": "vehicle", "windows": "window"}
    for table, name in (keys | {"withdrawals": "request_id"}).items():
        frame = getattr(run, table)
        again = frame.filter(~pl.col(name).is_first_distinct())
        yield from finding(table, f"a {name} is listed twice", again, name)

    nodes, vehicles = (NETWORK, run.network.node_ids), ("fleet.parquet", run.fleet["vehicle"])
    for table, names, (home, known) in (
        ("riders", "origin destination", nodes),
        ("riders", "vehicle", vehicles),
        ("legs", "from_node to_node", nodes),
        ("legs", "vehicle", vehicles),
        ("fleet", "node", nodes),
        ("assignments", "from_node", nodes),
        ("assignments", "vehicle", vehicles),
        ("assignments", "first second", ("riders.parquet", run.riders["request_id"])),
        ("assignments", "window", ("windows.parquet", run.windows["window"])),
        ("plans", "window", ("windows.parquet", run.windows["window"])),
        ("plans", "node", nodes),
        ("plans", "vehicle", vehicles),
        ("plans", "request_id withdrawn", ("riders.parquet", run.riders["request_id"])),
        ("waits", "node", nodes),
        ("waits", "vehicle", vehicles),
        ("withdrawals", "request_id", ("riders.parquet", run.riders["request_id"])),
        ("withdrawals", "vehicle", vehicles),
        ("withdrawals", "window", ("windows.parquet", run.windows["window"])),
    ):
        for name in names.split() if table in tables_of(run) else ():
            unknown = getattr(run, table).filter(~pl.col(name).is_in(known.implode()))
            yield from finding(table, f"{name} is not in {home}", unknown, name)

    filled = pl.sum_horizontal(pl.col("vehicle", "decided_s", "pickup_s", "arrival_s").is_null())
    yield from finding(
        "riders",
        "only some of vehicle, decided_s, pickup_s and arrival_s are null",
        run.riders.filter(filled.is_between(1, 3)),
        "request_id vehicle decided_s pickup_s arrival_s",
    )


def _digest(names: list[str], columns: Iterable[pl.Series]) -> str:
    digest = hashlib.sha256(json.dumps(names).encode())
    for values in columns:
        digest.update(values.fill_null(-EVER).to_numpy().astype("<i8").tobytes())
    return digest.hexdigest()


def _changed_inputs(run: Run) -> Iterator[str]:
    inputs, riders, nodes = run.manifest["inputs"], run.riders, run.network.node_ids
    if run.network.digest != inputs.get("network_sha256"):
        yield f"{NETWORK}: it is not the network whose hash is in {MANIFEST}."

    places = pl.int_range(len(nodes), eager=True)
    ends = (riders[end].replace_strict(nodes, places) for end in ("origin", "destination"))
    digest = _digest(riders["request_id"].to_list(), (*ends, riders["earliest_departure_s"]))
    if digest != inputs.get("riders_sha256"):
        yield f"riders.parquet: its requests are not those whose hash is in {MANIFEST}."
    for table in ("riders", "fleet") if format_of(run.manifest).has_terms else ():
        frame, hashes = getattr(run, table), inputs.get("terms_sha256")
        own = [name for name, _, _ in columns_of(table) if name[:4] == "own_" and name in frame]
        own = [name for name in own if name not in _HASHED_APART]
        terms = _digest([name[4:] for name in own], frame[own]) if own else None
        if terms != (hashes.get(table) if isinstance(hashes, dict) else None):
            yield f"{table}.parquet: its own terms are not those whose hash is in {MANIFEST}."

    apart = {n[4:]: _digest([n[4:]], riders[[n]]) for n in _HASHED_APART if n in riders}
    if apart != inputs.get("later_terms_sha256", {}):
        yield f"riders.parquet: its own terms are not those whose hashes are in {MANIFEST}."

    try:
        if run.speeds is not None and run.speeds.digest != inputs["speeds_sha256"]:
            yield f"{SPEEDS}: they are not the speeds whose hash is in {MANIFEST}."
    except InputError as error:
        yield str(error)

    if run.own_plans and not run.plans["own"].any():
        yield f"plans.parquet: it has no plan of a user's own, and {MANIFEST} says it has."
    if len(run.fleet) != run.settings.vehicles:
        yield (
            f"fleet.parquet: it has {len(run.fleet):,} vehicles, and {MANIFEST} says "
            f"{run.settings.vehicles:,}."
        )
