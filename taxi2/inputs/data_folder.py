"""The files of a data folder, and whether they are those behind the figures of the docs."""

import hashlib
from pathlib import Path

import polars as pl

from taxi2.base.files import sha256
from taxi2.errors import InputError
from taxi2.inputs.canonical import TRIP_COLUMNS, trips_text

NETWORK = "manhattan.graphml"
WORKLOAD, HOUR_BEFORE, DAY = "trips.parquet", "trips_before.parquet", "day.parquet"
# A folder that a user fills may hold its trips under either name.
TRIPS = ("trips.csv.gz", WORKLOAD)

# The SHA-256 of each file's canonical form.
DOCUMENTED = {
    NETWORK: "5525ced600964afbc16750fe4e0ff35f019fb2453ccdf4670f4409fa62debd1b",
    DAY: "55bec835fca868254fdcb358986df36a101d35704bce3d470b599ccdf25f6cf1",
    WORKLOAD: "7041f8d14feec3bb4efbc754cbc80fc5366d8bc517de4a5dee472b03704c352c",
    HOUR_BEFORE: "ab2e1a21e6bbdb9c44f32e6f147607dc18be041d0256d4277cbbee052aa35e00",
}
# What the description of a city says of those, by its file of trips.
DOCUMENTED_AS = {WORKLOAD: "the documented 2015 workload", DAY: "the documented 2015 day"}

_HOLDS = f"A data folder holds {NETWORK}, and {' or '.join(TRIPS)}; `make data` builds one."
# A file that is far larger than the day is not read just to learn that it is another.
_LARGEST_BYTES = 100_000_000


def trips_hash(trips: pl.DataFrame) -> str:
    return hashlib.sha256(trips_text(trips)).hexdigest()


def is_documented(path: Path) -> bool:
    """Whether this file has the content that the docs mean by its name."""
    if path.name not in DOCUMENTED:
        return False
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            return False
        if path.name == NETWORK:
            return sha256(path) == DOCUMENTED[NETWORK]
        trips = pl.scan_parquet(path, glob=False)
        has_our_columns = tuple(trips.collect_schema()) == TRIP_COLUMNS
        return has_our_columns and trips_hash(trips.collect()) == DOCUMENTED[path.name]
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False


def trips_of(folder: Path, *, whole_day: bool = False) -> Path:
    """The folder's file of trips. With `whole_day` it is never the padded workload."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. {_HOLDS}")
    has_day = whole_day and (folder / DAY).exists()
    trips = [folder / name for name in ([DAY] if has_day else TRIPS) if (folder / name).exists()]
    if not (folder / NETWORK).exists() or not trips:
        raise InputError(f"{folder} has no {NETWORK if trips else 'trip file'}. {_HOLDS}")
    if len(trips) > 1:
        raise InputError(f"{folder} has both {' and '.join(TRIPS)}. Remove one of them.")
    if whole_day and not has_day and is_documented(trips[0]):
        raise InputError(
            f"{folder} has no {DAY}, and its {WORKLOAD} is padded with trips of another hour. "
            "`make data` adds the day."
        )
    return trips[0]


def named(folder: Path, trips: Path) -> str:
    """The folder's name, and that of the data if the map and the `trips` are the documented."""
    is_ours = trips.name in DOCUMENTED_AS and all(map(is_documented, (folder / NETWORK, trips)))
    return f"{folder.resolve().name}/" + (f", {DOCUMENTED_AS[trips.name]}" if is_ours else "")
