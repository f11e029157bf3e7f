"""The only part of taxi2 that uses the internet: maps from OpenStreetMap, trips from the TLC."""

import shutil
import tempfile
from pathlib import Path

from taxi2.base.files import PARTIAL_PREFIX, user_path, write_file, writing
from taxi2.errors import InputError
from taxi2.inputs.downloads.maps import city_map
from taxi2.inputs.downloads.services import Services, ShowStep, silent
from taxi2.inputs.downloads.tlc import morning_trips

__all__ = ["Services", "fetch_map", "fetch_table1_data"]

MANHATTAN = "Manhattan, New York, USA"


def fetch_map(
    place: str,
    out: Path,
    *,
    refresh: bool = False,
    services: Services | None = None,
    progress: ShowStep = silent,
) -> str:
    """Save a place's streets for cars as GraphML, and return the name of what was found.

    `refresh` downloads again, whatever is cached, and lets the result replace `out`.
    """
    out = user_path(out)
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name, such as city.graphml.")
    if out.suffix.lower() != ".graphml":
        raise InputError(f"The map is saved as GraphML, so {out} should end in .graphml.")
    if out.exists() and not refresh:
        raise InputError(f"{out} exists. Give another --out, or add --refresh to replace it.")
    _check_writable(out.parent)
    found = city_map(place, services or Services.from_environment(), progress, refresh=refresh)
    write_file(out, found.graphml)
    return found.name


def fetch_table1_data(
    folder: Path,
    *,
    refresh: bool = False,
    services: Services | None = None,
    progress: ShowStep = silent,
) -> list[Path]:
    """Give a data folder its map and trips, and return the files written.

    Files that it already holds are kept, unless `refresh` is set.
    """
    folder, services = user_path(folder), services or Services.from_environment()
    _check_writable(folder)
    files = {}
    if refresh or not (folder / "manhattan.graphml").exists():
        files["manhattan.graphml"] = city_map(
            MANHATTAN, services, progress, refresh=refresh
        ).graphml
    if refresh or not any((folder / name).exists() for name in ("trips.parquet", "trips.csv.gz")):
        hours = morning_trips(services, progress, refresh=refresh)
        files |= {name: hours[name] for name in hours if refresh or not (folder / name).exists()}
    # Table 1 uses the folder as soon as it exists, so a new one appears whole or not at all.
    target = folder if folder.is_dir() else folder.with_name(PARTIAL_PREFIX + folder.name)
    try:
        for name, content in files.items():
            write_file(target / name, content)
        if target != folder:
            with writing(folder):
                target.rename(folder)
    finally:
        if target != folder:
            shutil.rmtree(target, ignore_errors=True)
    return [folder / name for name in files]


def _check_writable(folder: Path) -> None:
    """Fail before a long download rather than after it."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
