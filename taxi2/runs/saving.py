"""Writing the files of a finished run."""

import io
import json
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path

import polars as pl

from taxi2.city.load import City
from taxi2.files import write_file
from taxi2.runs.folder import stored_model
from taxi2.runs.run import NETWORK, SPEEDS, SUMMARY, WINDOWS, Run, read_manifest, window_name
from taxi2.runs.summary import summarise
from taxi2.runs.tables import own_columns
from taxi2.settings import Settings
from taxi2.solvers.project import write_project


def write_record(folder: Path, tables: Mapping[str, pl.DataFrame], city: City) -> None:
    """All but run.json and the windows, which are there by now."""
    own = own_columns(city.fleet, ("seats", "shift_start_s", "shift_end_s"))
    for name, table in {**tables, "fleet": tables["fleet"].with_columns(own)}.items():
        # Polars would report a full disk in a way of its own.
        content = io.BytesIO()
        table.write_parquet(content)
        write_file(folder / f"{name}.parquet", content.getvalue())
    city.network.save(folder / NETWORK)
    if city.speeds is not None:
        city.speeds.save(folder / SPEEDS)
    names = [window_name(number) for number in tables["windows"]["window"]]
    write_project(folder / WINDOWS, model=stored_model(folder), windows=names)
    settings = Settings.from_mapping(read_manifest(folder)["settings"])
    summary = summarise(tables, settings, dated=city.riders.dated)
    write_file(folder / SUMMARY, json.dumps(asdict(summary), indent=2) + "\n")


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
