"""One weekday morning of the paper's period, out of the TLC's file for its month."""

import io
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import polars as pl
import requests

from taxi2.base.files import atomic, cache_folder, write_file
from taxi2.errors import InputError, Taxi2Error
from taxi2.inputs.downloads.services import (
    CONNECT_TIMEOUT_S,
    Busy,
    Service,
    Services,
    ShowStep,
    check_status,
    user_agent,
)
from taxi2.inputs.downloads.unfinished import unfinished

# A Tuesday, clear of that month's holidays.
START, END = datetime(2010, 1, 12, 8), datetime(2010, 1, 12, 9)
FILE = f"yellow_tripdata_{START:%Y-%m}.parquet"
MAX_BYTES = 4_000_000_000
# Each file with its first time. The hour before serves to warm up a run and to learn speeds.
HOURS = {"trips.parquet": START, "trips_before.parquet": START - (END - START)}
_TIME, _DROPOFF = "pickup_datetime", "dropoff_datetime"
_PLACES = ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude")


def morning_trips(services: Services, progress: ShowStep, *, refresh: bool) -> dict[str, bytes]:
    """The files of HOURS as Parquet. The month is downloaded once and kept in the cache."""
    month = cache_folder() / "trips" / FILE
    if month.is_file() and not refresh:
        with suppress(Busy, InputError):
            return _hours(month, str(month), progress)

    url = f"{services.tlc_url.rstrip('/')}/{FILE}"
    service = Service(url=url, variable="TAXI2_TLC_URL", alternative=f"put a copy at {month}")
    with unfinished(month.stem) as work:
        download = _Download(url, work, services, progress)

        def attempt() -> dict[str, bytes]:
            download.finish()
            download.forget()
            return _hours(download.path, url, progress)

        hours = services.ask(service, attempt, progress, download.kept_bytes)
        # The file enters the cache only once the hour has been read from it.
        with suppress(Taxi2Error), atomic(month) as scratch:
            shutil.move(download.path, scratch)
    return hours


class _Download:
    """A download that goes on where it broke off, if the server can and its file is unchanged."""

    def __init__(self, url: str, folder: Path, services: Services, progress: ShowStep) -> None:
        self._url, self._progress = url, progress
        self._timeout_s = (CONNECT_TIMEOUT_S, min(services.silence_s, 60))
        # The second holds the address and the server's name for the version of the first.
        self.path, self._source = folder / FILE, folder / "source"

    def _version(self) -> str:
        with suppress(OSError, ValueError):
            url, version = self._source.read_text(encoding="utf-8").split("\n")
            if url == self._url:
                return version
        return ""

    def kept_bytes(self) -> int:
        """How much need not be fetched again."""
        return self.path.stat().st_size if self._version() and self.path.exists() else 0

    def forget(self) -> None:
        self._source.unlink(missing_ok=True)

    def finish(self) -> None:
        step = f"Downloading {FILE}"
        self._progress(step)
        headers = {"User-Agent": user_agent(), "Accept-Encoding": "identity"}
        if done := self.kept_bytes():
            headers |= {"Range": f"bytes={done}-", "If-Range": self._version()}
        with requests.get(
            self._url, headers=headers, stream=True, timeout=self._timeout_s
        ) as reply:
            part = reply.headers.get("Content-Range", "")
            if done and reply.status_code == 416:  # Nothing lies beyond what we have.
                return
            check_status(reply)
            if reply.status_code != 206:
                done = self.path.write_bytes(b"")
                version = reply.headers.get("ETag") or reply.headers.get("Last-Modified", "")
                write_file(self._source, f"{self._url}\n{version}")
            elif not part.startswith(f"bytes {done}-"):
                self.forget()
                raise Busy("sent the wrong part of the file")
            length = reply.headers.get("Content-Length", "")
            total = done + int(length) if length.isdecimal() else None
            with self.path.open("ab" if done else "wb") as file:
                for chunk in reply.iter_content(1 << 16):
                    if max(total or 0, done) > MAX_BYTES:
                        raise InputError(
                            f"{self._url} has over {MAX_BYTES:,} bytes, too many for a month of "
                            "trips. Check the address."
                        )
                    done += file.write(chunk)
                    self._progress(step, done, total)
        if total is not None and done < total:
            raise Busy("broke off")


def _hours(month: Path, name: str, progress: ShowStep) -> dict[str, bytes]:
    progress(f"Taking {START:%A %Y-%m-%d %H:%M} to {END:%H:%M} out of the month")
    remedy = "The TLC may have changed its files; cut an hour from another with --start and --end."
    try:
        scan = pl.scan_parquet(month, glob=False).rename(str.lower)
        schema = scan.collect_schema()
        if missing := [column for column in (_TIME, *_PLACES) if column not in schema]:
            raise InputError(f"{name} has no column {missing[0]}. {remedy}")
        times = [_wall_time(time, schema[time]) for time in (_TIME, _DROPOFF) if time in schema]
        morning = (
            scan.select(*times, *_PLACES)
            .filter(pl.col(_TIME).is_between(min(HOURS.values()), END, closed="left"))
            .collect(engine="streaming")
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise Busy("sent something other than a whole Parquet file") from error
    if not (morning[_TIME] >= START).any():
        raise InputError(f"{name} has no trip from {START} to {END}. {remedy}")
    files = {}
    for file, start in HOURS.items():
        hour = morning.filter(pl.col(_TIME).is_between(start, start + (END - START), closed="left"))
        content = io.BytesIO()
        hour.sort(pl.all()).write_parquet(content)
        files[file] = content.getvalue()
    return files


def _wall_time(column: str, dtype: pl.DataType) -> pl.Expr:
    if isinstance(dtype, pl.Datetime):
        # The TLC's times are New York's wall clock, whatever zone the file's writer stamped.
        return pl.col(column).dt.replace_time_zone(None)
    text = pl.col(column).cast(pl.String).str.replace("T", " ").str.slice(0, 19)
    return text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
