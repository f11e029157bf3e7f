"""The record as the check reads it, and how a finding is worded."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import polars as pl

from taxi2.check.times import ShortestTimes
from taxi2.city.network import Network
from taxi2.run_formats import RunFormat
from taxi2.runs.run import Run, format_of
from taxi2.settings import Settings
from taxi2.window.dzn_syntax import quoted

EVER = 2**62
# Each table's columns by type. Those marked ? may hold nulls, and those named own_ may be missing.
_COLUMNS: dict[str, dict[type[pl.DataType], str]] = {
    "riders": {
        pl.String: "request_id origin destination vehicle? unserved_reason?",
        pl.Int64: "earliest_departure_s latest_arrival_s? direct_s gives_up_s known_s party "
        "latest_pickup_s? max_ride_s? accepted_s? decided_s? pickup_s? arrival_s? "
        "own_party? own_booked_s? own_latest_pickup_s? own_latest_arrival_s? own_max_ride_s? "
        "own_alone? own_cancel_s?",
    },
    "legs": {
        pl.String: "vehicle from_node to_node",
        pl.Int64: "depart_s arrive_s onboard planned_s",
        pl.Float64: "length_m?",
        pl.Boolean: "rebalancing",
    },
    "stops": {pl.String: "vehicle node", pl.Int64: "start_s end_s boarding alighting load"},
    "windows": {
        pl.String: "purpose",
        pl.Int64: "window time_s riders vehicles pairs columns_full columns_kept cuts",
        pl.Float64: "objective bound? solve_ms",
        pl.Boolean: "proven",
    },
    "assignments": {
        pl.String: "vehicle first second? from_node",
        pl.Int64: "window depart_s",
        pl.Boolean: "second_off_first en_route final second_open",
    },
    "fleet": {
        pl.String: "vehicle node",
        pl.Int64: "seats shift_start_s? shift_end_s? "
        "own_seats? own_shift_start_s? own_shift_end_s?",
    },
    "plans": {
        pl.String: "vehicle? kind? request_id? node? label? cause? withdrawn?",
        pl.Int64: "time_s window? leave_s? wait_s?",
        pl.Boolean: "own",
    },
    "waits": {pl.String: "vehicle node label", pl.Int64: "start_s end_s"},
    "withdrawals": {pl.String: "request_id reason vehicle?", pl.Int64: "time_s window?"},
}


class ContradictionError(Exception):
    """A window cannot have been as the record says. The message is a clause that says why."""


class UnverifiableError(Exception):
    """It cannot be told whether a window is as recorded. The message follows "because"."""


def require(holds: object, fault: str) -> None:
    if not holds:
        raise ContradictionError(fault)


@dataclass(frozen=True, eq=False)
class Record:
    """A run whose tables are well formed."""

    folder: Path
    format: RunFormat
    # Whether a user's own plans made it, which need only be drivable.
    own_plans: bool
    # Whether a user cancelled riders by hand.
    own_cancellations: bool
    # The parts of the user's policy in Python, such as cost or accept.
    own_parts: list[str]
    # Whether second 0 has a date.
    dated: bool
    # Whether the seed placed the vehicles. Runs before format 3 do not say.
    fleet_drawn: bool
    network: Network
    nodes: pl.Series
    settings: Settings
    times: ShortestTimes
    # With `withdrawn_s`, which is null unless the rider declined or cancelled.
    riders: pl.DataFrame
    legs: pl.DataFrame
    stops: pl.DataFrame
    windows: pl.DataFrame
    # With the `time_s` and the `purpose` of each row's window.
    assignments: pl.DataFrame
    fleet: pl.DataFrame
    waits: pl.DataFrame
    withdrawals: pl.DataFrame
    # None if its format has none.
    plans: pl.DataFrame | None = None

    @classmethod
    def of(cls, run: Run) -> "Record":
        tables = {table: _known_columns(run, table) for table in tables_of(run)}
        # A second rider who is left open was not given the vehicle, so the trip counts as solo.
        fixed = ~pl.col("second_open")
        tables["assignments"] = (
            tables["assignments"]
            .with_columns(
                pl.when(fixed).then("second"),
                pl.col("second_off_first") & fixed,
                order=pl.col("second_off_first").cast(pl.Int64),
                left_open=pl.when(~fixed).then("second"),
            )
            .join(run.windows["window", "time_s", "purpose"], on="window", maintain_order="left")
        )
        left = tables["withdrawals"].select("request_id", withdrawn_s="time_s")
        tables["riders"] = tables["riders"].join(left, "request_id", "left", maintain_order="left")
        return cls(
            run.folder,
            format_of(run.manifest),
            run.own_plans,
            bool(run.manifest.get("own_cancellations")),
            run.policy["parts"] if run.policy else [],
            run.manifest["inputs"].get("clock_start") is not None,
            bool(run.manifest["inputs"].get("fleet_drawn")),
            run.network,
            run.network.node_ids,
            run.settings,
            ShortestTimes(run.network, run.speeds),
            **tables,
        )

    @property
    def served(self) -> pl.DataFrame:
        return self.riders.filter(pl.col("vehicle").is_not_null())

    @property
    def rides(self) -> pl.DataFrame:
        """The riders, with their direct rides as drives."""
        return self.riders.with_columns(from_node="origin", to_node="destination")

    @property
    def barred(self) -> pl.Expr:
        """Why a rider enters no window, since no vehicle could ever make the ride; or null."""
        return (
            pl.when(pl.col("party") > self.fleet["seats"].max())
            .then(pl.lit("party"))
            .when(pl.col("direct_s") + self.settings.stop_time > pl.col("max_ride_s"))
            .then(pl.lit("max_detour"))
        )

    @property
    def has_promises(self) -> bool:
        """Whether bookings are answered at once, and fetched just in time."""
        return self.format.looks_ahead and self.settings.insert

    @property
    def is_booking(self) -> pl.Expr:
        return (pl.col("own_booked_s") < pl.col("earliest_departure_s")).fill_null(False)

    @property
    def is_promised(self) -> pl.Expr:
        return self.is_booking & self.has_promises

    @property
    def legs_by_start(self) -> bool:
        """Whether the speeds change, and a leg takes those of its start."""
        return self.has_promises and self.times.changing

    @cached_property
    def offers(self) -> pl.DataFrame:
        """A row for each rider who is given a vehicle in a window, for good or for now.

        A final one holds until the window `moved_in`, or to the end if that is null.
        """
        trips, key = self.assignments, ("request_id", "final")
        firsts = trips.filter(~pl.col("en_route")).with_columns(request_id="first")
        offers = pl.concat([firsts, trips.drop_nulls("second").with_columns(request_id="second")])
        move = pl.when(pl.col("purpose") == "moves").then("window")
        return offers.sort("window", maintain_order=True).with_columns(
            moved_in=move.shift(-1).over(key)
        )

    @property
    def last_offers(self) -> pl.DataFrame:
        """The final offers that were carried out."""
        return self.offers.filter("final", pl.col("moved_in").is_null())

    @cached_property
    def changes(self) -> pl.DataFrame:
        """The rows of the plans that order a wait, or mend a route."""
        if self.plans is None:
            return pl.DataFrame(schema={name: kind for name, kind, _ in columns_of("plans")})
        return self.plans.drop_nulls("cause")

    def as_chosen(self, trips: pl.DataFrame) -> pl.DataFrame:
        """Those of the assignments whose vehicles lost no rider until they were to set off."""
        if self.withdrawals.is_empty():
            return trips
        lost = self.withdrawals.select("vehicle", lost_s="time_s")
        mended = trips.join(lost, on="vehicle").filter(
            pl.col("lost_s").is_between("time_s", "depart_s")
        )
        return trips.join(mended, on=["window", "vehicle"], how="anti", maintain_order="left")

    @cached_property
    def vehicle_in_dzn(self) -> dict[str, int]:
        """Each vehicle's row, by its id as a .dzn writes it."""
        return {quoted(name): row for row, name in enumerate(self.fleet["vehicle"])}

    def rows_of(self, name: str) -> pl.Expr:
        """A column of ids, as their rows among the riders, the vehicles or the nodes."""
        riders = self.riders["request_id"]
        homes = dict.fromkeys(("request_id", "first", "second"), riders)
        ids = (homes | {"vehicle": self.fleet["vehicle"]}).get(name, self.nodes)
        rows = pl.int_range(len(ids), eager=True)
        return pl.col(name).replace_strict(ids, rows, return_dtype=pl.Int64)

    def with_vehicles(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with their vehicles' seats and shifts."""
        return rows.join(self.fleet.drop("node"), on="vehicle", maintain_order="left")

    def price(self, rider: Mapping[str, Any]) -> int:
        """What a rider's time and lateness cost, by the columns of riders.parquet."""
        settings, arrival_s, due_s = self.settings, rider["arrival_s"], rider["latest_arrival_s"]
        delay_s = arrival_s - rider["earliest_departure_s"] - rider["direct_s"]
        cost = priced(delay_s, settings.time_price)
        if due_s is not None and (late_s := arrival_s - due_s) > 0:
            cost += settings.late_penalty + priced(late_s, settings.late_rate)
        return int(cost)


def priced(seconds: int, rate: float) -> int:
    """Seconds at a rate, rounded up."""
    numerator, denominator = fraction(rate)
    return -(-seconds * numerator // denominator)


@cache
def fraction(rate: float) -> tuple[int, int]:
    return Fraction(rate).limit_denominator(10**9).as_integer_ratio()


def finding(table: str, fault: str, rows: pl.DataFrame, shown: str) -> Iterator[str]:
    """One sentence for the rows that have this fault, with some columns of the first; or none."""
    if len(rows):
        example = ", ".join(f"{name} {rows[name][0]!r}" for name in shown.split())
        count = "once" if len(rows) == 1 else f"{len(rows):,} times, first"
        yield f"{table}.parquet: {fault} ({count}: {example})."


def by_window(faults: dict[int, str]) -> Iterator[str]:
    """One sentence for each kind of these windows' faults."""
    for fault in dict.fromkeys(faults.values()):
        numbers = [number for number, its in faults.items() if its == fault]
        yield from finding("windows", fault, pl.DataFrame({"window": numbers}), "window")


def tables_of(run: Run) -> list[str]:
    return [table for table in _COLUMNS if table != "plans" or format_of(run.manifest).has_plans]


def _known_columns(run: Run, table: str) -> pl.DataFrame:
    """Columns that a user added could clash with those that the check adds."""
    frame: pl.DataFrame = getattr(run, table)
    missing = [name for name, _, _ in columns_of(table) if name not in frame.columns]
    frame = frame.with_columns(pl.lit(None, pl.Int64).alias(name) for name in missing)
    return frame.select(name for name, _, _ in columns_of(table))


def columns_of(table: str) -> Iterator[tuple[str, type[pl.DataType], bool]]:
    for kind, names in _COLUMNS[table].items():
        for name in names.split():
            yield name.removesuffix("?"), kind, name.endswith("?")
