"""The record of a run as tables under the user's own ids."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import fields
from operator import itemgetter

import numpy as np
import polars as pl

from taxi2.base.arrays import FOREVER_S, NOBODY, NOT_GIVEN, Bools, Ints
from taxi2.base.forks import refuse_broken_fork
from taxi2.city.riders import OWN_TERMS
from taxi2.city.times.lengths import path_lengths
from taxi2.dispatch.assignments import Assignments
from taxi2.dispatch.decision import Decision, Purpose, WindowRecord
from taxi2.dispatch.state import Ids
from taxi2.routes.requests import Requests
from taxi2.routes.stops import KINDS, LONG_AGO_S, Plan, Stops
from taxi2.runs.run import SCHEMAS
from taxi2.runs.saving import SLICE_ROWS, Tables
from taxi2.runs.stops import by_id, made_stops
from taxi2.simulation.engine import Engine
from taxi2.simulation.logbook import LEG_FIELDS, WAIT_FIELDS
from taxi2.simulation.unserved import UnservedReason

# A decision's own arrays take the memory of about so many rows.
_ROWS_OF_DECISION = 40
_KINDS = pl.Series(KINDS)
_REASONS = pl.Series([reason.name.lower() for reason in UnservedReason])
_LIMITS = ("gives_up_s", "known_s", "latest_pickup_s", "max_ride_s", "party")
_WINDOW_TYPES = {
    field.name: {int: pl.Int64, bool: pl.Boolean, Purpose: pl.String}.get(field.type, pl.Float64)
    for field in fields(WindowRecord)
}


def named(ids: pl.Series, index: Ints) -> pl.Series:
    """The id at each index; null for NOBODY."""
    refuse_broken_fork()
    return ids.gather(pl.Series(index).replace(NOBODY, None))


def _or_null(values: Ints) -> pl.Series:
    refuse_broken_fork()
    return pl.Series(values).replace([FOREVER_S, LONG_AGO_S, NOT_GIVEN], None)


def indices(ids: pl.Series, names: pl.Series) -> Ints:
    """The place of each name among the ids; NOBODY for a null."""
    refuse_broken_fork()
    places = names.replace_strict(ids, np.arange(len(ids)), return_dtype=pl.Int64)
    return places.fill_null(NOBODY).to_numpy().copy()


def record_tables(engine: Engine, decisions: Iterable[Decision]) -> Tables:
    """Every table of a finished run, by name."""
    parts = defaultdict(list)
    for tables in record_slices(engine, decisions):
        for name, table in tables.items():
            parts[name].append(table)
    return {name: pl.concat(slices) for name, slices in parts.items()}


def record_slices(engine: Engine, decisions: Iterable[Decision]) -> Iterator[Tables]:
    """Those tables some rows at a time, so that a long run needs little more memory than a short.

    The slices of a table follow one another, and there is at least one.
    """
    ids, starts = engine.ids, engine.starts
    fleet = pl.DataFrame({"vehicle": ids.vehicles, "node": ids.nodes.gather(starts.node)})
    shifts = {"shift_start_s": _or_null(starts.time_s), "shift_end_s": _or_null(starts.off_duty_s)}
    own = _given_columns(engine.fleet, ("seats", "shift_start_s", "shift_end_s"))
    yield {"fleet": fleet.with_columns(seats=starts.seats, **shifts).with_columns(own)}
    yield from ({"riders": _riders(engine, rows)} for rows in _sliced(np.arange(len(ids.riders))))
    yield from ({"stops": stops} for stops in _stops(engine))
    yield from ({"legs": legs} for legs in _legs(engine))
    yield {"waits": _waits(engine)}
    # A rider who cancels at a tick does so before its decisions.
    in_order = heapq.merge(engine.cancellations, decisions, key=lambda made: made.plan.time_s)
    some, rows = [], 0
    for number, decision in _numbered(in_order):
        some.append((number, decision))
        rows += _ROWS_OF_DECISION + len(decision.plan.stops) + len(decision.assignments)
        if rows >= SLICE_ROWS:
            yield _decision_tables(some, ids)
            some, rows = [], 0
    yield _decision_tables(some, ids)


def _numbered(decisions: Iterable[Decision]) -> Iterator[tuple[int, Decision]]:
    """Each after the number of its window, or of the one whose offer was declined; or NOBODY."""
    windows, number = 0, NOBODY
    for decision in decisions:
        windows += decision.record is not None
        if decision.cause != "declined":
            number = NOBODY if decision.record is None else windows
        yield number, decision


def _sliced(rows: Ints, at_once: int = 1) -> list[Ints]:
    return np.split(rows, range(at_once * SLICE_ROWS, len(rows), at_once * SLICE_ROWS))


def requests_table(requests: Requests, riders: Ints, ids: Ids) -> pl.DataFrame:
    """What these riders ask for."""
    asked = requests[riders]
    return pl.DataFrame(
        {
            "request_id": named(ids.riders, riders),
            "origin": named(ids.nodes, asked.origin),
            "destination": named(ids.nodes, asked.destination),
            "earliest_departure_s": asked.earliest_departure_s,
            "latest_arrival_s": _or_null(asked.latest_arrival_s),
            "direct_s": asked.direct_s,
            "gives_up_s": asked.gives_up_s,
            "known_s": asked.known_s,
            "latest_pickup_s": _or_null(asked.latest_pickup_s),
            "max_ride_s": _or_null(asked.max_ride_s),
            "party": asked.party,
        }
    )


def stops_table(stops: Stops, ids: Ids) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "vehicle": named(ids.vehicles, stops.route),
            "kind": named(_KINDS, stops.kind),
            "request_id": named(ids.riders, stops.rider),
            "node": named(ids.nodes, stops.node),
            "leave_s": _or_null(stops.leave_s),
        }
    )


def _riders(engine: Engine, rows: Ints) -> pl.DataFrame:
    served, was_accepted = pl.col("vehicle").is_not_null(), engine.accepted_s[rows] != NOT_GIVEN
    # Nothing else takes a vehicle from a rider who was given one, and still wants it.
    reason = np.where(
        was_accepted & ~engine.withdrawn[rows], UnservedReason.OWN_PLAN, engine.reason[rows]
    )
    return (
        requests_table(engine.requests, rows, engine.ids)
        .with_columns(
            decided_s=engine.decided_s[rows],
            vehicle=named(engine.ids.vehicles, engine.vehicle_of[rows]),
            pickup_s=engine.pickup_s[rows],
            arrival_s=engine.arrival_s[rows],
            unserved_reason=_REASONS.gather(reason),
        )
        .with_columns(
            pl.when(served).then(pl.col("decided_s", "pickup_s", "arrival_s")),
            pl.when(~served).then("unserved_reason"),
        )
        .select(pl.exclude(_LIMITS), *_LIMITS)
        .with_columns(_given_columns(engine.riders, OWN_TERMS, rows))
        .with_columns(accepted_s=_or_null(engine.accepted_s[rows]))
    )


def _stops(engine: Engine) -> Iterator[pl.DataFrame]:
    """Each slice has whole vehicles, in the order of `made_stops`."""
    names, vehicle = pl.col("id"), engine.vehicle_of
    by_name = engine.ids.vehicles.to_frame("id").select(pl.arg_sort_by(*by_id(names)))
    order = by_name.to_series().to_numpy()
    made = 2 * np.bincount(vehicle[vehicle != NOBODY], minlength=len(order))[order].cumsum()
    for some in np.split(order, 1 + np.flatnonzero(np.diff(made // SLICE_ROWS))):
        riders = _riders(engine, np.flatnonzero(np.isin(vehicle, some)))
        yield made_stops(riders, engine.settings.stop_time)


def _given_columns(
    table: object, names: Iterable[str], rows: Ints | slice = slice(None)
) -> list[pl.Series]:
    """Those of these columns that the user's trips or fleet have, as `own_...`."""
    given = ((name, getattr(table, name, None)) for name in names)
    return [
        _or_null(values[rows]).alias(f"own_{name}") for name, values in given if values is not None
    ]


def _legs(engine: Engine) -> Iterator[pl.DataFrame]:
    ids, legs, timeline, metres = engine.ids, engine.logbook.legs, engine.state.timeline, None

    def columns(rows: Ints) -> dict[str, Ints]:
        return dict(zip(LEG_FIELDS, legs[rows].T.astype(np.int64, order="C"), strict=True))

    if timeline.network.length_m is not None and engine.run_format.has_lengths:
        metres = np.empty(len(legs))
        # In the order of time, a slice needs few periods' tables. It reads most of each.
        for rows in _sliced(np.arange(len(legs)), at_once=6):
            drives = itemgetter("from_node", "to_node", "planned_s")(columns(rows))
            metres[rows] = path_lengths(timeline, *drives).round(2)
    for rows in _sliced(np.argsort(legs[:, LEG_FIELDS.index("vehicle")], kind="stable")):
        some = columns(rows)
        yield pl.DataFrame(some).with_columns(
            pl.col("rebalancing") == 1,
            vehicle=named(ids.vehicles, some["vehicle"]),
            from_node=named(ids.nodes, some["from_node"]),
            to_node=named(ids.nodes, some["to_node"]),
            length_m=pl.lit(None, pl.Float64) if metres is None else pl.Series(metres[rows]),
        )


def _waits(engine: Engine) -> pl.DataFrame:
    ids, rows = engine.ids, engine.logbook.waits
    rows = rows[np.argsort(rows[:, WAIT_FIELDS.index("vehicle")], kind="stable")]
    waits = dict(zip(WAIT_FIELDS, rows.T.copy(), strict=True))
    return pl.DataFrame(waits).with_columns(
        vehicle=named(ids.vehicles, waits["vehicle"]),
        node=named(ids.nodes, waits["node"]),
        label=_label_texts(waits["label"], ids),
    )


def _label_texts(codes: Ints, ids: Ids) -> pl.Series:
    if not codes.any():
        return pl.repeat(None, len(codes), dtype=pl.String, eager=True)
    return pl.Series(codes).replace_strict(ids.labels.texts, default=None, return_dtype=pl.String)


def _decision_tables(decisions: list[tuple[int, Decision]], ids: Ids) -> Tables:
    held = [(n, vars(made.record), made.assignments) for n, made in decisions if made.record]
    number = np.array([n for n, _, _ in held], np.int64)
    records, choices = [record for _, record, _ in held], [chosen for _, _, chosen in held]
    windows = pl.DataFrame(records, schema=_WINDOW_TYPES).insert_column(
        0, pl.Series("window", number)
    )

    chosen = Assignments.joined(choices)
    assignments = pl.DataFrame(
        {
            "window": number.repeat([len(some) for some in choices]),
            "vehicle": named(ids.vehicles, chosen.vehicle),
            "first": named(ids.riders, chosen.first),
            "second": named(ids.riders, chosen.second),
            "second_off_first": chosen.drop_order == 1,
            "en_route": _flag(choices, "en_route"),
            "from_node": named(ids.nodes, chosen.node),
            "depart_s": chosen.depart_s,
            "final": chosen.final == 1,
            "second_open": _flag(choices, "second_open"),
        }
    )
    return {
        "windows": windows,
        "assignments": assignments,
        "plans": _plans(decisions, ids),
        "withdrawals": _withdrawals(decisions, ids),
    }


def _plans(decisions: list[tuple[int, Decision]], ids: Ids) -> pl.DataFrame:
    plans = [_rows_of(made.plan, own=made.is_own) for _, made in decisions]
    stops, its = Stops.joined(plans), np.arange(len(plans)).repeat([len(plan) for plan in plans])
    facts = [(made.plan.time_s, made.is_own, n, made.withdrawn) for n, made in decisions]
    time_s, own, window, withdrawn = np.array(facts, np.int64).reshape(-1, 4)[its].T.copy()
    return (
        pl.DataFrame({"time_s": time_s, "own": own == 1})
        .hstack(stops_table(stops, ids))
        .with_columns(
            window=pl.Series(window).replace(NOBODY, None),
            wait_s=pl.Series(stops.wait_s).replace(0, None),
            label=_label_texts(stops.label, ids),
            cause=pl.Series([made.cause for _, made in decisions], dtype=pl.String).gather(its),
            withdrawn=named(ids.riders, withdrawn),
        )
    )


def _withdrawals(decisions: list[tuple[int, Decision]], ids: Ids) -> pl.DataFrame:
    rows = [
        (
            ids.riders[made.withdrawn],
            made.plan.time_s,
            made.cause,
            ids.vehicles[int(made.plan.vehicle[0])] if len(made.plan.vehicle) else None,
            None if number == NOBODY else number,
        )
        for number, made in decisions
        if made.withdrawn != NOBODY
    ]
    return pl.DataFrame(rows, SCHEMAS["withdrawals"], orient="row")


def _flag(choices: list[Assignments], name: str) -> Bools:
    """A field that only the paper's trips have. It is false for an insertion."""
    flags = (some.columns.get(name, np.zeros(len(some))) for some in choices)
    return np.asarray(np.concatenate([[], *flags]) == 1)


def _rows_of(plan: Plan, *, own: bool) -> Stops:
    """A plan's stops, and a row of no kind for a route that it empties or for doing nothing."""
    emptied = np.setdiff1d(plan.vehicle, plan.stops.route)
    if own and not len(plan.vehicle):
        emptied = np.array([NOBODY])
    none = np.full(len(emptied), NOBODY)
    blank = Stops.without_waits(emptied, none, none, none, np.full_like(none, LONG_AGO_S))
    return Stops.joined([plan.stops, blank])
