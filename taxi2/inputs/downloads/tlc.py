"""One weekday morning of the paper's period, out of the TLC's file for its month."""

import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import polars as pl

from taxi2.base.files import atomic, cache_folder
from taxi2.errors import InputError, Taxi2Error
from taxi2.inputs.canonical import DROPOFF, PICKUP, PLACES, wall_time
from taxi2.inputs.data_folder import HOUR_BEFORE, WORKLOAD
from taxi2.inputs.downloads.services import Busy, Service, Services, ShowStep
from taxi2.inputs.downloads.transfer import Download
from taxi2.inputs.downloads.unfinished import unfinished
from taxi2.inputs.workload import HOUR, hour_of

# A Tuesday, clear of that month's holidays.
START, END = datetime(2010, 1, 12, 8), datetime(2010, 1, 12, 9)
FILE = f"yellow_tripdata_{START:%Y-%m}.parquet"
MAX_BYTES = 4_000_000_000
# Each file with its first time. The hour before serves to warm up a run and to learn speeds.
HOURS = {WORKLOAD: START, HOUR_BEFORE: START - HOUR}


def morning_trips(
    services: Services, progress: ShowStep, *, refresh: bool
) -> dict[str, pl.DataFrame]:
    """The trips of each of HOURS. The month is downloaded once and kept in the cache."""
    month = cache_folder() / "trips" / FILE
    if month.is_file() and not refresh:
        with suppress(Busy, InputError):
            return _hours(month, str(month), progress)

    url = f"{services.tlc_url.rstrip('/')}/{FILE}"
    service = Service(url=url, variable="TAXI2_TLC_URL", alternative=f"put a copy at {month}")
    with unfinished(month.stem) as work:
        download = Download(url, work / FILE, services, progress, most_bytes=MAX_BYTES)

        def attempt() -> dict[str, pl.DataFrame]:
            download.finish()
            download.forget()
            return _hours(download.path, url, progress)

        hours = services.ask(service, attempt, progress, download.kept_bytes)
        # The file enters the cache only once the hour has been read from it.
        with suppress(Taxi2Error), atomic(month) as scratch:
            shutil.move(download.path, scratch)
    return hours


def _hours(month: Path, name: str, progress: ShowStep) -> dict[str, pl.DataFrame]:
    progress(f"Taking {START:%A %Y-%m-%d %H:%M} to {END:%H:%M} out of the month")
    remedy = "The TLC may have changed its files; cut an hour from another with --start and --end."
    try:
        scan = pl.scan_parquet(month, glob=False).rename(str.lower)
        schema = scan.collect_schema()
        if missing := [column for column in (PICKUP, *PLACES) if column not in schema]:
            raise InputError(f"{name} has no column {missing[0]}. {remedy}")
        times = [wall_time(time, schema[time]) for time in (PICKUP, DROPOFF) if time in schema]
        morning = (
            scan.select(*times, *PLACES)
            .filter(pl.col(PICKUP).is_between(min(HOURS.values()), END, closed="left"))
            .collect(engine="streaming")
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise Busy("sent something other than a whole Parquet file") from error
    if not (morning[PICKUP] >= START).any():
        raise InputError(f"{name} has no trip from {START} to {END}. {remedy}")
    return {file: hour_of(morning, start).sort(pl.all()) for file, start in HOURS.items()}
