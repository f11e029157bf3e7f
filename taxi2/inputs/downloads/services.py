"""Where the services are, and how to ask them again when they are busy."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

import requests
from urllib3.exceptions import MaxRetryError

from taxi2.errors import Taxi2Error

Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 5
_LONGEST_PAUSE_S = 120


class ShowStep(Protocol):
    def __call__(self, step: str, done_bytes: int = 0, total_bytes: int | None = None) -> None: ...


def silent(step: str, done_bytes: int = 0, total_bytes: int | None = None) -> None:
    """Show no progress."""


class Busy(Exception):
    """A failure that may pass. The text continues "The service ..."."""

    def __init__(self, cause: str, *, pause_s: float = 0) -> None:
        super().__init__(cause)
        self.pause_s = pause_s


@dataclass(frozen=True)
class Service:
    """One service, as messages name it."""

    url: str
    variable: str
    # What else the user can do when it fails.
    alternative: str = ""

    @property
    def remedies(self) -> str:
        """The end of a sentence that has named a first remedy."""
        another = f"set {self.variable} to another server"
        return f"{another}, or {self.alternative}" if self.alternative else f"or {another}"


@dataclass(frozen=True, kw_only=True)
class Services:
    """The addresses to ask, and how patiently."""

    nominatim_url: str = "https://nominatim.openstreetmap.org/"
    overpass_url: str = "https://overpass-api.de/api"
    tlc_url: str = "https://d37ci6vzurychx.cloudfront.net/trip-data"
    github_url: str = "https://github.com"
    open_data_url: str = "https://data.cityofnewyork.us"
    heritage_url: str = "https://archive.softwareheritage.org"
    attempts: int = 4
    # The operators of Overpass ask for 30 s after a refusal.
    pause_s: float = 30
    # Overpass sends nothing while it works on a query, for which it has 180 s.
    silence_s: float = 210

    @classmethod
    def from_environment(cls) -> "Services":
        """The public services, except where a variable such as TAXI2_OVERPASS_URL names another."""
        names = [field.name for field in fields(cls) if field.name.endswith("_url")]
        given: dict[str, Any] = {name: os.environ.get(f"TAXI2_{name.upper()}") for name in names}
        return cls(**{name: url for name, url in given.items() if url})

    def ask(
        self,
        service: Service,
        request: Callable[[], Result],
        progress: ShowStep,
        arrived: Callable[[], int] = lambda: 0,
    ) -> Result:
        """Make a request, and again a few times if it fails in a way that may pass.

        `arrived` measures what the request has kept so far. An attempt that gets further than all
        before it counts as the first.
        """
        other = service.remedies
        attempt, furthest = 1, arrived()
        while True:
            try:
                return request()
            except Busy as error:
                cause, pause_s = str(error), max(self.pause_s, error.pause_s)
            except requests.HTTPError as error:
                raise Taxi2Error(
                    f"{service.url} refused the request ({error}). Check the address, {other}."
                ) from error
            except requests.RequestException as error:
                if _never_connected(error):
                    tls = isinstance(error, requests.exceptions.SSLError)
                    check = "certificates" if tls else "internet connection"
                    raise Taxi2Error(
                        f"Cannot reach {service.url}. Check your {check} and proxy, {other}."
                    ) from error
                cause, pause_s = "broke off or fell silent", min(self.pause_s, 5)
            if (now := arrived()) > furthest:
                attempt, furthest = 1, now
            if attempt >= self.attempts or pause_s > _LONGEST_PAUSE_S:
                kept = " The same command goes on from what has arrived." if now else ""
                raise Taxi2Error(
                    f"{service.url} {cause}; gave up after attempt {attempt}. Try later, {other}."
                    + kept
                )
            attempt += 1
            progress(f"The server {cause}. Attempt {attempt} of {self.attempts} in {pause_s:g} s")
            time.sleep(pause_s)


def user_agent() -> str:
    """Both OpenStreetMap services require a program to give its own name."""
    return f"taxi2/{version('taxi2')} (shared-taxi research tool)"


def check_status(response: requests.Response) -> None:
    """Raise `Busy` for a refusal that may pass, and `HTTPError` for one that will not."""
    status = f"HTTP {response.status_code}"
    if response.status_code in (408, 429) or response.status_code >= 500:
        wish = response.headers.get("Retry-After", "")
        raise Busy(f"is busy ({status})", pause_s=float(wish) if wish.isdecimal() else 0)
    if response.status_code >= 400:
        raise requests.HTTPError(status, response=response)


def _never_connected(error: requests.RequestException) -> bool:
    # Requests reports a malformed address as a ValueError, and a failure to connect as its
    # zero retries running out.
    return isinstance(error, ValueError) or any(isinstance(a, MaxRetryError) for a in error.args)
