"""A finished run, read from its folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from taxi2.base.files import user_path
from taxi2.base.forks import is_broken_fork, refuse_broken_fork
from taxi2.base.unpacking import refuse_oversized, refuse_oversized_zip
from taxi2.city.network import Network
from taxi2.city.speeds import Speeds
from taxi2.errors import InputError
from taxi2.run_formats import FORMAT_VERSION, RUN_FORMATS, RunFormat
from taxi2.runs.extra_columns import EXTRA_FILES, with_extra
from taxi2.runs.stops import made_stops
from taxi2.runs.summarising import summarise
from taxi2.runs.summary import Summary
from taxi2.settings import Settings

MANIFEST = "run.json"
NETWORK = "network.npz"
SPEEDS = "speeds.npz"
# A changed model's files and the columns that it reads, as they were when the run began.
MODEL_COPY = "model.zip"
# Every column of the trips and of the fleet, as a policy's cost, filter or penalty saw them.
POLICY_COLUMNS = {"riders": "riders_policy.parquet", "fleet": "fleet_policy.parquet"}
JOURNAL = "journal.log"
WINDOWS = "windows"
PROOFS = "proofs"
# Written last, so a folder that has it holds a whole run.
SUMMARY = "summary.json"
TABLES = (
    "riders",
    "legs",
    "stops",
    "windows",
    "assignments",
    "plans",
    "fleet",
    "waits",
    "withdrawals",
)
# A run without one of these files has none of its rows.
SCHEMAS = {
    "waits": pl.Schema(
        {
            "vehicle": pl.String,
            "node": pl.String,
            "start_s": pl.Int64,
            "end_s": pl.Int64,
            "label": pl.String,
        }
    ),
    "withdrawals": pl.Schema(
        {
            "request_id": pl.String,
            "time_s": pl.Int64,
            "reason": pl.String,
            "vehicle": pl.String,
            "window": pl.Int64,
        }
    ),
}
_LATER_IN_PLANS = {
    "wait_s": pl.Int64,
    "label": pl.String,
    "cause": pl.String,
    "withdrawn": pl.String,
}
# The parts of a user's policy that change a window. What the others decide is in the record.
WINDOW_PARTS = ("cost", "filter", "penalty")
_CELL_BYTES = 8
_NONE = pl.lit(None, pl.Int64)


def window_name(number: int) -> str:
    return f"{number:04d}.dzn"


def proof_name(number: int) -> str:
    return f"{number:04d}.json.gz"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    remedy = "Restore it, or run again with --overwrite."
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {remedy}") from None
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. If it is damaged, restore it.") from None
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        RecursionError,
        pl.exceptions.PolarsError,
    ) as error:
        raise InputError(f"{path} is damaged ({error}). {remedy}") from error


def read_manifest(folder: Path) -> dict[str, Any]:
    """The folder's run.json, if this release can read its format."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder} is not a run folder: it has no {MANIFEST}. Give the --out of a `taxi2 run`."
        )
    with _reading(path):
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {manifest['format_version']}, from a newer taxi2; "
                f"this one reads up to {FORMAT_VERSION}. Upgrade taxi2."
            )
        if manifest["format_version"] not in RUN_FORMATS:
            raise ValueError(f"there is no format version {manifest['format_version']}")
        for part in ("settings", "inputs", "versions"):
            if not isinstance(manifest[part], dict):
                raise TypeError(f"{part} is not an object")
        if "policy" in manifest:
            parts, *_ = (manifest["policy"][key] for key in ("parts", "name", "version", "sha256"))
            if not (isinstance(parts, list) and all(isinstance(part, str) for part in parts)):
                raise TypeError("the policy's parts are not a list of names")
    return manifest


def format_of(manifest: Mapping[str, Any]) -> RunFormat:
    """What the run with this run.json has or lacks."""
    return RUN_FORMATS[manifest["format_version"]]


class Run:
    """A run's settings, summary and record. Tables are read when they are first asked for.

    Attributes:
        folder: Where the run is stored.
        manifest: The contents of its run.json.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = user_path(folder)
        self.manifest = read_manifest(self.folder)
        self._format = format_of(self.manifest)
        if not (self.folder / SUMMARY).exists():
            raise InputError(
                f"The run in {self.folder} is not finished. Give the command that started it "
                "again, and it goes on."
            )

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @cached_property
    def settings(self) -> Settings:
        """The settings that took effect."""
        return Settings.from_mapping(self.manifest["settings"])

    @cached_property
    def summary(self) -> Summary:
        """The figures of the run."""
        with _reading(self.folder / SUMMARY):
            saved = json.loads((self.folder / SUMMARY).read_bytes())
            # A figure that was added after the run was stored is worked out from its record.
            added = [field.name for field in fields(Summary) if field.default is not MISSING]
            lacking = [name for name in added if name not in saved]
            if is_broken_fork():
                # The record cannot be read here, which must not withhold the stored figures.
                saved |= dict.fromkeys(lacking)
            elif lacking:
                needed = ("riders", "legs", "windows", "fleet", *SCHEMAS)
                tables = {name: getattr(self, name) for name in needed}
                dated = self.manifest["inputs"].get("clock_start") is not None
                afresh = summarise(tables, self.settings, dated=dated)
                saved |= {name: getattr(afresh, name) for name in lacking}
            return Summary(**{field.name: saved[field.name] for field in fields(Summary)})

    @cached_property
    def network(self) -> Network:
        """The streets, as they were understood."""
        with _reading(self.folder / NETWORK):
            return Network.load(self.folder / NETWORK)

    @cached_property
    def speeds(self) -> Speeds | None:
        """The street times of each period, or None if they never changed."""
        if "speeds_sha256" not in self.manifest["inputs"]:
            return None
        refuse_oversized_zip(self.folder / SPEEDS)
        with _reading(self.folder / SPEEDS):
            return Speeds.load(self.folder / SPEEDS, self.network)

    @cached_property
    def riders(self) -> pl.DataFrame:
        """A row for each rider, with what was asked, what happened, and your own columns."""
        return self._with_extra("riders", self.recorded_riders)

    @cached_property
    def recorded_riders(self) -> pl.DataFrame:
        """`riders` without the other columns of your trips, which can be many."""
        riders = self._with_limits(self._table("riders"))
        if "accepted_s" in riders.columns or self._format.looks_ahead:
            return riders
        with _reading(self.folder / "riders.parquet"):
            return riders.with_columns(accepted_s="decided_s")

    def _with_limits(self, riders: pl.DataFrame) -> pl.DataFrame:
        if self._format.has_terms:
            return riders
        gives_up = pl.col("earliest_departure_s") + self.settings.patience
        if self.settings.deadlines == "strict":
            gives_up = gives_up.clip(None, pl.col("latest_arrival_s") - pl.col("direct_s"))
        with _reading(self.folder / "riders.parquet"):
            return riders.with_columns(
                gives_up_s=gives_up,
                known_s=pl.col("earliest_departure_s") - self.settings.notice,
                latest_pickup_s=_NONE,
                max_ride_s=_NONE,
                party=pl.lit(1, pl.Int64),
            )

    @cached_property
    def legs(self) -> pl.DataFrame:
        """A row for each drive between two stops, by vehicle and then by time."""
        legs = self._table("legs")
        with _reading(self.folder / "legs.parquet"):
            if not self._format.has_planned_times:
                legs = legs.with_columns(planned_s="depart_s")
            if not self._format.has_lengths:
                legs = legs.with_columns(length_m=pl.lit(None, pl.Float64))
        return legs

    @cached_property
    def stops(self) -> pl.DataFrame:
        """A row for each stop at which riders boarded or alighted, by vehicle and then by time."""
        if self._format.has_stops:
            return self._table("stops")
        with _reading(self.folder / "riders.parquet"):
            return made_stops(self.riders, 0)

    @cached_property
    def windows(self) -> pl.DataFrame:
        """A row for each window, with its size, proof and time."""
        windows = self._table("windows")
        for name, value in (("proof_ms", 0.0), ("purpose", "riders")):
            if name not in windows.columns:
                windows = windows.with_columns(pl.lit(value).alias(name))
        return windows

    @cached_property
    def assignments(self) -> pl.DataFrame:
        """A row for each trip and vehicle that a window chose."""
        return self._table("assignments")

    @cached_property
    def plans(self) -> pl.DataFrame:
        """A row for each stop of each route that a decision changed. Format 1 has no such table."""
        plans = self._table("plans")
        if not ("window" in plans.columns or self._format.looks_ahead):
            # Such a run has one window at a tick.
            with _reading(self.folder / "plans.parquet"):
                numbers = self.windows.select("time_s", "window")
                plans = plans.join(numbers, on="time_s", how="left", maintain_order="left")
        return plans.with_columns(
            pl.lit(None, kind).alias(name)
            for name, kind in _LATER_IN_PLANS.items()
            if name not in plans.columns
        )

    @cached_property
    def waits(self) -> pl.DataFrame:
        """A row for each `Stop.wait` that a vehicle made, by vehicle and then by time."""
        return self._table_or_empty("waits")

    @cached_property
    def withdrawals(self) -> pl.DataFrame:
        """A row for each rider who declined or cancelled, in the order in which they did."""
        return self._table_or_empty("withdrawals")

    @property
    def own_plans(self) -> bool:
        """Whether a user's own plan decided any tick."""
        return bool(self.manifest.get("own_plans"))

    @property
    def policy(self) -> dict[str, Any] | None:
        """The `name`, `parts` and `version` of the user's `Policy`, if the run had one."""
        return self.manifest.get("policy")

    @cached_property
    def fleet(self) -> pl.DataFrame:
        """A row for each vehicle, with its starting node, seats and shift, and your own columns."""
        fleet = self._table("fleet")
        if self._format.has_terms:
            return self._with_extra("fleet", fleet)
        seats = pl.lit(self.settings.seats, pl.Int64)
        return fleet[:, :2].with_columns(seats=seats, shift_start_s=_NONE, shift_end_s=_NONE)

    def _with_extra(self, table: str, ours: pl.DataFrame) -> pl.DataFrame:
        path = self.folder / EXTRA_FILES[table]
        if not path.exists():
            return ours
        extra = self._table(path.stem)
        with _reading(path):
            if len(extra) != len(ours):
                raise ValueError(f"it has {len(extra):,} rows, and {table}.parquet {len(ours):,}")
            return with_extra(ours, extra)

    def _table_or_empty(self, name: str) -> pl.DataFrame:
        refuse_broken_fork()
        is_there = (self.folder / f"{name}.parquet").exists()
        return self._table(name) if is_there else pl.DataFrame(schema=SCHEMAS[name])

    def _table(self, name: str) -> pl.DataFrame:
        refuse_broken_fork()
        path = self.folder / f"{name}.parquet"
        with _reading(path), path.open("rb") as file:
            table = pl.scan_parquet(file)
            cells = table.select(pl.len()).collect().item() * len(table.collect_schema())
            refuse_oversized(path, cells * _CELL_BYTES)
            file.seek(0)
            return pl.read_parquet(file)


def policy_columns(run: Run, table: str) -> pl.DataFrame:
    """The user's own columns of the riders or the fleet, as the run's policy saw them."""
    path = run.folder / POLICY_COLUMNS[table]
    return run._table(path.stem) if path.exists() else pl.DataFrame()


def open_run(folder: str | Path) -> Run:
    """Open the folder of a finished run."""
    return Run(folder)


def as_run(run: Run | str | Path) -> Run:
    """The run itself, or the one in the folder that `run` names."""
    return run if isinstance(run, Run) else Run(run)
