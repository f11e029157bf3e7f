"""The documented map and day, from the first source whose content has the pinned hash."""

import hashlib
import io
import tarfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urlencode

import polars as pl

from taxi2.base.files import cache_folder, write_file
from taxi2.errors import InputError, Taxi2Error
from taxi2.inputs.canonical import (
    DROPOFF,
    PASSENGERS,
    PICKUP,
    PLACES,
    canonical_map,
    canonical_trips,
)
from taxi2.inputs.data_folder import DAY, DOCUMENTED, NETWORK, is_documented, trips_hash
from taxi2.inputs.downloads.services import Service, Services, ShowStep
from taxi2.inputs.downloads.transfer import Download
from taxi2.inputs.downloads.unfinished import unfinished
from taxi2.inputs.networks.geopackage import read_geopackage

# Each source's path on its server.
MAP_ON_GITHUB = (
    "/humbertocarmona/CrackingCities/raw/6e52e996f71e70dd017b244c6c00025b125a269d"
    "/data/manhattan.gpkg"
)
# Software Heritage archives public repositories, and finds a file by the hash that Git gave it.
MAP_IN_HERITAGE = "/api/1/content/sha1_git:c429d3bc548fe3f117309e83e96bad63ca9b17ef/raw/"
DAY_ON_GITHUB = "/amezaikupan/BigDataLab03/archive/7c7d0353e4029e97853ac837ad4085f71a15f9c5.tar.gz"
DAY_IN_OPEN_DATA = "/resource/2yzn-sicd.csv"

MIDNIGHT = datetime(2015, 12, 1)
# The repository's rows have no header. These are the places of our columns in a yellow one.
_FIELDS = {PICKUP: 2, DROPOFF: 3, PASSENGERS: 4, **dict(zip(PLACES, (6, 7, 10, 11), strict=True))}
# Several times what any of the files holds, also when it is unpacked.
_MOST_BYTES = 250_000_000
# Unless it is told a limit, the portal sends 1,000 rows. No hour has a third of this one.
_MOST_ROWS_AN_HOUR = 100_000
_WAY_OUT = (
    "A copy of somebody else's data folder serves as well. Otherwise `taxi2 data --year 2010`, or "
    '`make data ARGS="--year 2010"`, brings today\'s map and a morning of 2010 (500 MB), whose '
    "figures differ from those of the docs."
)
# What the readers raise when a server sends anything but the file that we expect.
_UNREADABLE = (
    *(ValueError, LookupError, AttributeError, TypeError, EOFError, zlib.error),
    *(tarfile.TarError, pl.exceptions.PolarsError),
)

Content = TypeVar("Content", bytes, pl.DataFrame)


@dataclass(frozen=True)
class _Visit:
    """One source being asked, with the folder that keeps what has arrived."""

    service: Service
    folder: Path
    services: Services
    progress: ShowStep

    def file(self, name: str, query: str = "") -> Path:
        """Download a file, unless an earlier command got all of it."""
        whole = self.folder / f"whole-{name}"
        if not whole.exists():
            url, part = self.service.url + query, self.folder / name
            download = Download(url, part, self.services, self.progress, most_bytes=_MOST_BYTES)
            self.services.ask(self.service, download.finish, self.progress, download.kept_bytes)
            part.replace(whole)
        return whole


def pinned_map(services: Services, progress: ShowStep, *, refresh: bool) -> bytes:
    """The documented map as GraphML."""
    if not refresh and is_documented(_cached(NETWORK)):
        return _cached(NETWORK).read_bytes()
    sources = [
        (_service(services.github_url, MAP_ON_GITHUB, "TAXI2_GITHUB_URL"), _map),
        (_service(services.heritage_url, MAP_IN_HERITAGE, "TAXI2_HERITAGE_URL"), _map),
    ]
    return _first_that_matches(NETWORK, sources, services, progress)


def pinned_day(services: Services, progress: ShowStep, *, refresh: bool) -> pl.DataFrame:
    """The yellow-taxi rides that start and end on the documented day."""
    if not refresh and is_documented(_cached(DAY)):
        return pl.read_parquet(_cached(DAY), glob=False)
    sources = [
        (_service(services.github_url, DAY_ON_GITHUB, "TAXI2_GITHUB_URL"), _day_by_minutes),
        (_service(services.open_data_url, DAY_IN_OPEN_DATA, "TAXI2_OPEN_DATA_URL"), _day_by_hours),
    ]
    return _first_that_matches(DAY, sources, services, progress)


def as_bytes(content: bytes | pl.DataFrame) -> bytes:
    """The file of a map, or of trips as Parquet."""
    if isinstance(content, bytes):
        return content
    content.write_parquet(file := io.BytesIO())
    return file.getvalue()


def _cached(name: str) -> Path:
    return cache_folder() / "documented" / name


def _service(server: str, path: str, variable: str) -> Service:
    return Service(server.rstrip("/") + path, variable)


def _first_that_matches(
    name: str,
    sources: Sequence[tuple[Service, Callable[[_Visit], Content]]],
    services: Services,
    progress: ShowStep,
) -> Content:
    causes: list[str] = []
    for service, read in sources:
        if causes:
            progress(f"{causes[-1]} Trying the next source")
        try:
            with unfinished(hashlib.sha256(service.url.encode()).hexdigest()[:32]) as folder:
                content = _verified(name, read, _Visit(service, folder, services, progress))
        except Taxi2Error as error:
            causes.append(str(error))
        else:
            with suppress(Taxi2Error):
                write_file(_cached(name), as_bytes(content))
            return content
    listed = "".join(f"  {cause}\n" for cause in causes)
    raise Taxi2Error(f"No source gave the documented {name}:\n{listed}{_WAY_OUT}")


def _verified(name: str, read: Callable[[_Visit], Content], visit: _Visit) -> Content:
    """An `InputError` also discards what has arrived, so that it is not taken up again."""
    try:
        content = read(visit)
    except (InputError, *_UNREADABLE) as error:
        raise InputError(f"{visit.service.url} sent something other than the data.") from error
    if isinstance(content, bytes):
        what, found = "a map", hashlib.sha256(content).hexdigest()
    else:
        what, found = f"{len(content):,} trips", trips_hash(content)
    if found != DOCUMENTED[name]:
        raise InputError(
            f"{visit.service.url} sent {what} with the hash {found[:12]}, where the documented "
            f"one is {DOCUMENTED[name][:12]}."
        )
    return content


def _map(visit: _Visit) -> bytes:
    return canonical_map(read_geopackage(visit.file("manhattan.gpkg")))


def _day_by_minutes(visit: _Visit) -> pl.DataFrame:
    """The repository has a file for each minute of drop-offs, with green taxis among the yellow."""
    rows: list[bytes] = []
    with tarfile.open(visit.file("day.tar.gz"), "r|gz") as archive:
        for member in archive:
            if member.offset_data + member.size > _MOST_BYTES:
                raise InputError("The archive unpacks to too much.")
            if "/taxi-data/" in member.name and member.isfile():
                minute = archive.extractfile(member) or io.BytesIO()
                rows += [row for row in minute.read().splitlines() if row.startswith(b"yellow,")]
    table = pl.read_csv(b"\n".join(rows), has_header=False, infer_schema=False)
    return canonical_trips(table.select(pl.nth(at).alias(name) for name, at in _FIELDS.items()))


def _day_by_hours(visit: _Visit) -> pl.DataFrame:
    """The portal is asked for an hour of pick-ups at a time, out of its whole year."""

    def ask(name: str, **clauses: object) -> pl.DataFrame:
        query = urlencode({f"${key}": value for key, value in clauses.items()}, quote_via=quote)
        return pl.read_csv(visit.file(name, f"?{query}").read_bytes(), infer_schema=False)

    # Public clients differ on whether its times still carry the TLC's prefix.
    header = ask("columns.csv", limit=1).columns
    ours = {name if name in header else f"tpep_{name}": name for name in _FIELDS}
    pickup = next(theirs for theirs, name in ours.items() if name == PICKUP)
    hours = []
    for hour in range(24):
        start, end = ((MIDNIGHT + timedelta(hours=h)).isoformat() for h in (hour, hour + 1))
        where = f"{pickup} >= '{start}' AND {pickup} < '{end}'"
        found = ask(f"{hour:02}h.csv", select=",".join(ours), where=where, limit=_MOST_ROWS_AN_HOUR)
        hours.append(found.rename(ours))
    ends_that_day = pl.col(DROPOFF).str.starts_with(MIDNIGHT.date().isoformat())
    return canonical_trips(pl.concat(hours).filter(ends_that_day))
