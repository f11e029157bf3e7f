"""The only part of taxi2 that uses the internet: it brings maps and trips."""

import shutil
import tempfile
from pathlib import Path

import polars as pl

from taxi2.base.files import PARTIAL_PREFIX, user_path, write_file, writing
from taxi2.errors import InputError
from taxi2.inputs.data_folder import DAY, HOUR_BEFORE, NETWORK, TRIPS, WORKLOAD, is_documented
from taxi2.inputs.downloads.maps import city_map
from taxi2.inputs.downloads.pinned import as_bytes, pinned_day, pinned_map
from taxi2.inputs.downloads.services import Services, ShowStep, silent
from taxi2.inputs.downloads.tlc import morning_trips
from taxi2.inputs.networks import read_network
from taxi2.inputs.workload import HOUR, START, hour_of, table1_workload

__all__ = ["Services", "fetch_map", "fetch_table1_data"]

MANHATTAN = "Manhattan, New York, USA"

_Files = dict[str, bytes | pl.DataFrame]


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
    year: int = 2015,
    refresh: bool = False,
    services: Services | None = None,
    progress: ShowStep = silent,
) -> list[Path]:
    """Give a data folder its map and trips, and return the files written.

    2015 is the documented data, and 2010 a morning of that year on today's map. Files that the
    folder already holds are kept, unless `refresh` is set.
    """
    if year not in (2010, 2015):
        raise InputError(
            f"--year cannot be {year}. It is 2015, for the documented data, or 2010. For any "
            "other day, give your own file to --trips."
        )
    folder, services = user_path(folder), services or Services.from_environment()
    _check_writable(folder)
    names = [NETWORK, WORKLOAD, HOUR_BEFORE] + [DAY] * (year == 2015)
    if not refresh:
        names = [name for name in names if not (folder / name).exists()]
        held = [folder / name for name in TRIPS if (folder / name).exists()]
        # Trips of one day are never put beside those of another.
        if held and not (year == 2015 and all(map(is_documented, held))):
            names = [name for name in names if name == NETWORK]
    files = (_of_2015 if year == 2015 else _of_2010)(names, services, progress, refresh)
    _write(folder, files)
    if year == 2010 and refresh and is_documented(folder / DAY):
        with writing(folder / DAY):
            (folder / DAY).unlink()
    return [folder / name for name in files]


def _of_2015(names: list[str], services: Services, progress: ShowStep, refresh: bool) -> _Files:
    files: _Files = {}
    if {NETWORK, WORKLOAD} & {*names}:
        files[NETWORK] = graphml = pinned_map(services, progress, refresh=refresh)
    if {*names} - {NETWORK}:
        files[DAY] = day = pinned_day(services, progress, refresh=refresh)
        files[HOUR_BEFORE] = hour_of(day, START - HOUR)
    if WORKLOAD in names:
        progress("Building the Table 1 workload")
        with tempfile.TemporaryDirectory(prefix="taxi2-") as scratch:
            write_file(Path(scratch, NETWORK), graphml)
            network = read_network(Path(scratch, NETWORK))
        files[WORKLOAD] = table1_workload(day, network)
    return {name: files[name] for name in names}


def _of_2010(names: list[str], services: Services, progress: ShowStep, refresh: bool) -> _Files:
    files: _Files = {}
    if NETWORK in names:
        files[NETWORK] = city_map(MANHATTAN, services, progress, refresh=refresh).graphml
    if {*names} - {NETWORK}:
        files |= morning_trips(services, progress, refresh=refresh)
    return {name: files[name] for name in names}


def _write(folder: Path, files: _Files) -> None:
    # Table 1 uses the folder as soon as it exists, so a new one appears whole or not at all.
    target = folder if folder.is_dir() else folder.with_name(PARTIAL_PREFIX + folder.name)
    try:
        for name, content in files.items():
            write_file(target / name, as_bytes(content))
        if target != folder:
            with writing(folder):
                target.rename(folder)
    finally:
        if target != folder:
            shutil.rmtree(target, ignore_errors=True)


def _check_writable(folder: Path) -> None:
    """Fail before a long download rather than after it."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
