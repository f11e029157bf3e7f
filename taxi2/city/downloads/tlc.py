"""One weekday morning of the paper's period, out of the TLC's file for its month."""

import io
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import polars as pl
import requests

from taxi2.city.downloads.services import (
    CONNECT_TIMEOUT_S,
    Busy,
    Progress,
    Service,
    Services,
    check_status,
    user_agent,
)
from taxi2.errors import InputError
from taxi2.files import PARTIAL_PREFIX, atomic, cache_folder

# A Tuesday, clear of that month's holidays.
START, END = datetime(2010, 1, 12, 8), datetime(2010, 1, 12, 9)
FILE = f"yellow_tripdata_{START:%Y-%m}.parquet"
MAX_BYTES = 4_000_000_000
_TIME = "pickup_datetime"
_PLACES = ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude")
_ABANDONED_AFTER_S = 3600


def morning_trips(services: Services, progress: Progress, *, refresh: bool) -> bytes:
    """The hour's trips as Parquet. The month is downloaded once and kept in the cache."""
    month = cache_folder() / "trips" / FILE
    if month.is_file() and not refresh:
        with suppress(Busy, InputError):
            return _hour(month, str(month), progress)
    for leftover in month.parent.glob(f"{PARTIAL_PREFIX}*"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_S:
                leftover.unlink()

    url = f"{services.tlc_url.rstrip('/')}/{FILE}"
    service = Service(url=url, variable="TAXI2_TLC_URL", alternative=f"put a copy at {month}")
    # The file enters the cache only once the hour has been read from it.
    with atomic(month) as scratch:
        download = _Download(url, scratch, services, progress)

        def attempt() -> bytes:
            download.finish()
            download.forget()
            return _hour(scratch, url, progress)

        return services.ask(service, attempt, progress)


class _Download:
    """A download that goes on where it broke off, if the server can and its file is unchanged."""

    def __init__(self, url: str, path: Path, services: Services, progress: Progress) -> None:
        self._url, self._path, self._progress = url, path, progress
        self._timeout_s = (CONNECT_TIMEOUT_S, min(services.silence_s, 60))
        self._version: str | None = None
        self._done = 0

    def forget(self) -> None:
        self._version, self._done = None, 0

    def finish(self) -> None:
        step = f"Downloading {FILE}"
        self._progress(step)
        headers = {"User-Agent": user_agent(), "Accept-Encoding": "identity"}
        if self._done and self._version:
            headers |= {"Range": f"bytes={self._done}-", "If-Range": self._version}
        with requests.get(
            self._url, headers=headers, stream=True, timeout=self._timeout_s
        ) as reply:
            check_status(reply)
            if reply.status_code != 206:
                self._version, self._done = reply.headers.get("ETag"), 0
            elif not reply.headers.get("Content-Range", "").startswith(f"bytes {self._done}-"):
                self.forget()
                raise Busy("sent the wrong part of the file")
            length = reply.headers.get("Content-Length", "")
            total = self._done + int(length) if length.isdecimal() else None
            with self._path.open("ab" if self._done else "wb") as file:
                for chunk in reply.iter_content(1 << 16):
                    if max(total or 0, self._done) > MAX_BYTES:
                        raise InputError(
                            f"{self._url} has over {MAX_BYTES:,} bytes, too many for a month of "
                            "trips. Check the address."
                        )
                    self._done += file.write(chunk)
                    self._progress(step, self._done, total)
        if total is not None and self._done < total:
            raise Busy("broke off")


def _hour(month: Path, name: str, progress: Progress) -> bytes:
    progress(f"Taking {START:%A %Y-%m-%d %H:%M} to {END:%H:%M} out of the month")
    remedy = "The TLC may have changed its files; cut an hour from another with --start and --end."
    try:
        scan = pl.scan_parquet(month, glob=False).rename(str.lower)
        schema = scan.collect_schema()
        if missing := [column for column in (_TIME, *_PLACES) if column not in schema]:
            raise InputError(f"{name} has no column {missing[0]}. {remedy}")
        if isinstance(schema[_TIME], pl.Datetime):
            # The TLC's times are New York's wall clock, whatever zone the file's writer stamped.
            times = pl.col(_TIME).dt.replace_time_zone(None)
        else:
            text = pl.col(_TIME).cast(pl.String).str.replace("T", " ").str.slice(0, 19)
            times = text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
        hour = (
            scan.select(times, *_PLACES)
            .filter(pl.col(_TIME).is_between(START, END, closed="left"))
            .collect(engine="streaming")
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise Busy("sent something other than a whole Parquet file") from error
    if hour.is_empty():
        raise InputError(f"{name} has no trip from {START} to {END}. {remedy}")
    content = io.BytesIO()
    hour.sort(pl.all()).write_parquet(content)
    return content.getvalue()
