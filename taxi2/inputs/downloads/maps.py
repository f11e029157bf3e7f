"""A place's streets for cars, from Nominatim and Overpass by way of OSMnx."""

import hashlib
import json
import socket
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests

from taxi2.base.files import atomic, cache_folder
from taxi2.errors import InputError, Taxi2Error
from taxi2.inputs.canonical import MAP_CREDIT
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
from taxi2.inputs.networks.streets import quoted

MAX_AREA_KM2 = 25_000
_ALTERNATIVE = "give --network a map that you already have"


@dataclass(frozen=True)
class CityMap:
    name: str
    graphml: bytes


def city_map(place: str, services: Services, progress: ShowStep, *, refresh: bool) -> CityMap:
    """The map from the cache, or else from the services."""
    if not place.strip():
        raise InputError('--place is empty. Name a city, as in --place "Delft, Netherlands".')
    key = json.dumps([place.strip().casefold(), services.nominatim_url, services.overpass_url])
    path = cache_folder() / "maps" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.zip"
    # A zip file checks its own contents, so a damaged entry is only a miss.
    if not refresh:
        damage = (OSError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
        with suppress(*damage), zipfile.ZipFile(path) as entry:
            return CityMap(entry.read("name").decode(), entry.read("map.graphml"))
    with unfinished(path.stem) as work:
        found = _download(place, services, progress, work)
    with (
        suppress(Taxi2Error),
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as entry,
    ):
        entry.writestr("name", found.name)
        entry.writestr("map.graphml", found.graphml)
    return found


def _download(place: str, services: Services, progress: ShowStep, work: Path) -> CityMap:
    import osmnx as ox

    for path in work.glob("*.json"):
        try:
            json.loads(path.read_bytes())
        except ValueError:  # OSMnx was stopped while it wrote this answer.
            path.unlink()

    def answers() -> int:
        """How many Overpass queries are answered. OSMnx keeps a file for each, and the search."""
        return len(list(work.glob("*.json"))) - 1

    def find() -> Any:
        progress(f"Finding {place}")
        try:
            return ox.geocode_to_gdf(place)
        except requests.RequestException:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"OpenStreetMap has no area called {quoted(place)}. Name a city or district with "
                'its country, as in --place "Delft, Netherlands".'
            ) from error

    def streets() -> Any:
        progress(f"Downloading the streets of {name}")
        try:
            graph = ox.graph_from_place(place, network_type="drive")
        except requests.RequestException:
            raise
        except (LookupError, ValueError) as error:
            raise _no_streets(name, str(error)) from error
        if not graph.number_of_edges():
            raise _no_streets(name, "no street joins two junctions")
        return graph

    nominatim = Service(services.nominatim_url, "TAXI2_NOMINATIM_URL", _ALTERNATIVE)
    overpass = Service(services.overpass_url, "TAXI2_OVERPASS_URL", _ALTERNATIVE)
    with _tamed_osmnx(services, work):
        area = services.ask(nominatim, find, progress)
        name = str(area.iloc[0].get("display_name", place))
        name = "".join(letter for letter in name if letter.isprintable())
        # OSMnx asks for the whole hull of a place that has several parts.
        area_km2 = area.to_crs("EPSG:6933").convex_hull.area.sum() / 1e6
        if area_km2 > MAX_AREA_KM2:
            raise InputError(
                f"{name} spans {area_km2:,.0f} square km; the limit is {MAX_AREA_KM2:,}. "
                "Name a city or a district within it."
            )
        graph = services.ask(overpass, streets, progress, answers)
    progress("Saving the map")
    graph.graph["attribution"] = MAP_CREDIT
    ox.save_graphml(graph, work / "map.graphml")
    return CityMap(name, (work / "map.graphml").read_bytes())


def _no_streets(name: str, cause: str) -> InputError:
    return InputError(f"Found no streets for cars in {name} ({quoted(cause)}). Name a larger area.")


@contextmanager
def _tamed_osmnx(services: Services, work: Path) -> Iterator[None]:
    """OSMnx with our addresses and with limits on waiting. A notebook gets its settings back."""
    from osmnx import settings

    ours = {
        "nominatim_url": services.nominatim_url,
        "overpass_url": services.overpass_url,
        "http_user_agent": user_agent(),
        # With its cache, a retry or a later command asks only what is not answered yet.
        "use_cache": True,
        "cache_only_mode": False,
        "cache_folder": work,
        # When a name does not resolve, OSMnx would ask a third party.
        "doh_url_template": None,
        # It would poll the status page without end. The server queues or refuses us by itself.
        "overpass_rate_limit": False,
        "overpass_settings": "[out:json][timeout:180]{maxsize}",
        "requests_timeout": (CONNECT_TIMEOUT_S, services.silence_s),
        "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": _check_answer}},
    }
    theirs = {name: getattr(settings, name) for name in ours}
    # OSMnx replaces this function to pin the server's address.
    resolver = socket.getaddrinfo
    vars(settings).update(ours)
    try:
        yield
    finally:
        vars(settings).update(theirs)
        socket.getaddrinfo = resolver


def _check_answer(response: requests.Response, **_: object) -> None:
    """See each answer before OSMnx, which retries for ever and takes part of a map for all."""
    if response.is_redirect:
        return
    check_status(response)
    try:
        answer = response.json()
    except requests.JSONDecodeError:
        raise Busy("sent something other than map data") from None
    # Overpass reports running out of time or memory in a remark, under HTTP 200.
    if isinstance(answer, dict) and "error" in str(answer.get("remark", "")):
        raise Busy(f"sent only part of the map ({quoted(answer['remark'])})")
