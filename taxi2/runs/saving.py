"""Writing a run's files: each window's as it is decided, and the rest at the end."""

import gzip
import io
import json
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

import polars as pl

from taxi2.base.budget import Stopwatch
from taxi2.base.files import sha256, write_file, writing
from taxi2.dispatch.decision import Decision
from taxi2.errors import InputError
from taxi2.inputs.load import City
from taxi2.run_formats import RUN_FORMATS
from taxi2.runs.extra_columns import EXTRA_FILES, extra_columns
from taxi2.runs.folder import stored_model
from taxi2.runs.run import (
    NETWORK,
    POLICY_COLUMNS,
    PROOFS,
    SPEEDS,
    SUMMARY,
    TABLES,
    WINDOWS,
    Run,
    proof_name,
    read_manifest,
    window_name,
)
from taxi2.runs.summarising import summarise
from taxi2.settings import Settings
from taxi2.solvers.project import write_project
from taxi2.window.dzn import write_dzn

Tables = dict[str, pl.DataFrame]
# A long table is made and written so many rows at a time.
SLICE_ROWS = 8192


def write_window(folder: Path, number: int, decision: Decision, version: int) -> dict[str, float]:
    """Write its .dzn and proof into a folder of that format. Return the milliseconds of each."""
    watch, proof = Stopwatch(), dict(decision.proof or {})
    if decision.program is None:
        # A greedy window has no proof. Its file only names its riders, where that is needed.
        proof = {name: value for name, value in proof.items() if name == "riders"}
    else:
        write_dzn(decision.program, dzn := folder / WINDOWS / window_name(number))
        watch.lap("write_ms")
        proof = {"dzn_sha256": sha256(dzn), **proof}
    if proof and RUN_FORMATS[version].has_proofs:
        text = json.dumps(proof, separators=(",", ":"))
        packed = gzip.compress(text.encode(), compresslevel=1, mtime=0)
        write_file(folder / PROOFS / proof_name(number), packed)
        watch.lap("proof_ms")
    return watch.phases


def write_record(folder: Path, tables: Tables, city: City) -> None:
    """All but run.json and the windows, which are there by now."""
    write_tables(folder, [tables])
    complete(folder, city)


def write_tables(folder: Path, slices: Iterable[Tables]) -> None:
    """From `record_slices`. A table is only ever whole in its packed form."""
    for names, group in groupby(slices, key=tuple):
        packed: dict[str, list[bytes]] = {name: [] for name in names}
        for tables in group:
            for name, table in tables.items():
                packed[name].append(_packed(table))
        for name in names:
            write_file(folder / f"{name}.parquet", _joined(packed.pop(name)))


def complete(folder: Path, city: City) -> None:
    """Add the rest to the tables, and last of all the summary, which marks a finished run."""
    city.network.save(folder / NETWORK)
    if city.speeds is not None:
        city.speeds.save(folder / SPEEDS)
    settings = Settings.from_mapping(read_manifest(folder)["settings"])
    with writing(folder), ExitStack() as stack:
        # Polars would take some paths for patterns, and refuse others.
        files = {n: stack.enter_context((folder / f"{n}.parquet").open("rb")) for n in TABLES}
        written = {name: pl.scan_parquet(file) for name, file in files.items()}
        summary = summarise(written, settings, dated=city.riders.dated)
    for table, cells in (("riders", city.rider_columns), ("fleet", city.vehicle_columns)):
        if (extra := extra_columns(cells)).width:
            write_file(folder / EXTRA_FILES[table], _packed(extra))
    if read_manifest(folder).get("policy", {}).get("code_sha256"):
        _write_policy_columns(folder, city, settings)
    windows = [window_name(number + 1) for number in range(summary.windows)]
    write_project(folder / WINDOWS, model=stored_model(folder), windows=windows)
    write_file(folder / SUMMARY, json.dumps(asdict(summary), indent=2) + "\n")


def _write_policy_columns(folder: Path, city: City, settings: Settings) -> None:
    """The check shows them to the policy again."""
    fleet = city.vehicle_columns_for(settings.vehicles, settings.seed)
    for table, cells in (("riders", city.rider_columns), ("fleet", fleet)):
        try:
            seen = pl.DataFrame(dict(cells.holding(cells)))
        except InputError:
            # The policy cannot have asked for this table either.
            continue
        if seen.width:
            write_file(folder / POLICY_COLUMNS[table], _packed(seen))


def _packed(table: pl.DataFrame) -> bytes:
    # Polars would report a full disk in a way of its own.
    table.write_parquet(content := io.BytesIO())
    return content.getvalue()


def _joined(parts: list[bytes]) -> bytes:
    if len(parts) == 1:
        return parts[0]
    pl.scan_parquet(parts).sink_parquet(content := io.BytesIO(), row_group_size=SLICE_ROWS)
    return content.getvalue()


def in_temporary_folder(write: Callable[[Path], Run]) -> Run:
    """The run that is written into a folder which goes when the returned value does."""
    folder = Path(tempfile.mkdtemp(prefix="taxi2-"))
    try:
        finished = write(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(finished, shutil.rmtree, folder, ignore_errors=True)
    return finished
