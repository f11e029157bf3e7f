"""Speed limits as OpenStreetMap writes them, and the guess for streets that have none."""

import re
from functools import cache
from statistics import fmean

import numpy as np
import polars as pl

from taxi2.base.arrays import Floats
from taxi2.errors import InputError

MPH = 1.609344
SLOWEST_KPH, FASTEST_KPH = 0.1, 1000.0
_UNITS_KPH = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": MPH, "knots": 1.852, "m/s": 3.6}
# "none" marks German motorways, where 130 km/h is advised.
_WORDS_KPH = {"none": 130.0, "walk": 7.0}
# Where OSMnx's table has no entry, or one that is not the limit for cars.
_CAR_LIMITS_KPH = {
    "DE:rural": 100.0,
    "DE:motorway": _WORDS_KPH["none"],
    "DE:living_street": _WORDS_KPH["walk"],
    "FR:motorway": 130.0,
    "NL:rural": 80.0,
    "NL:living_street": 15.0,
    "PL:rural": 90.0,
    "PL:living_street": 20.0,
    "UK:urban": 30 * MPH,
}
_ANY_COUNTRY_KPH = {"urban": 50.0, "living_street": _WORDS_KPH["walk"], "walk": _WORDS_KPH["walk"]}
_NUMBER = re.compile(r"([0-9]+(?:[.,][0-9]+)?) *([a-z/]*)")
_ZONE = re.compile(r"([a-z]{2})(?:-[a-z]+)?:(?:zone:?)?([0-9]+)")
_LEGAL = re.compile(r"([a-z]{2}(?:-[a-z]+)?):([a-z_:]+)")
_COUNTRIES_IN_MPH = ("gb", "uk", "us")


def parse_default_speed(text: str) -> float:
    """The user's `--default-speed` in km/h."""
    kph = _plain_kph(str(text).strip().lower())
    if kph is None:
        raise InputError(
            f"--default-speed {text!r} is not a speed between {SLOWEST_KPH} and "
            f'{FASTEST_KPH:.0f} km/h. Write it like "25 mph" or "40 km/h".'
        )
    return kph


def limit_kph(tag: str) -> float | None:
    """The limit in a `maxspeed` tag, the mean if it lists several; None if it states none."""
    # OSMnx writes lists as Python does; mappers join values with ";" and lanes with "|".
    parts = re.split(r"""[\[\]'";|]|, """, tag.lower())
    known = [kph for part in parts if (kph := _one_limit_kph(part.strip())) is not None]
    return fmean(known) if known else None


def road_class(tag: str | None) -> str:
    """The class in a `highway` tag. OSMnx lists several in no fixed order, so they are sorted."""
    return min(re.findall(r"\w+", (tag or "").lower()), default="")


def class_means_kph(kph: Floats, highway: pl.Series) -> Floats:
    """For each edge, the mean known limit of its class, or else the mean of the classes' means."""
    names = {tag: road_class(tag) for tag in highway.unique().to_list()}
    classes = np.array([names[tag] for tag in highway.to_list()])
    known = ~np.isnan(kph)
    # fmean adds exactly, so the order of the rows does not reach the last digit.
    means = {name: fmean(kph[known & (classes == name)]) for name in np.unique(classes[known])}
    overall = fmean(means.values())
    return np.array([means.get(name, overall) for name in classes])


def _plain_kph(text: str) -> float | None:
    match = _NUMBER.fullmatch(text)
    if not match or match[2] not in _UNITS_KPH:
        return None
    kph = float(match[1].replace(",", ".")) * _UNITS_KPH[match[2]]
    return kph if SLOWEST_KPH <= kph <= FASTEST_KPH else None


def _one_limit_kph(text: str) -> float | None:
    if zone := _ZONE.fullmatch(text):
        return _plain_kph(zone[2] + ("mph" if zone[1] in _COUNTRIES_IN_MPH else ""))
    if legal := _LEGAL.fullmatch(text):
        return _legal_kph(legal[1].upper(), legal[2])
    return _WORDS_KPH.get(text) or _plain_kph(text)


def _legal_kph(country: str, road: str) -> float | None:
    """A country's limit for a kind of road, such as NL:urban."""
    for code in (country, "UK" if country == "GB" else country[:2]):
        if kph := _CAR_LIMITS_KPH.get(f"{code}:{road}") or _osmnx_kph(f"{code}:{road}"):
            return kph
    return _ANY_COUNTRY_KPH.get(road)


@cache
def _osmnx_kph(tag: str) -> float:
    """The speed that OSMnx gives a street with this tag, or 0. Its table itself is private."""
    import networkx as nx
    import osmnx as ox

    street = nx.MultiDiGraph([(0, 1, {"highway": "road", "maxspeed": tag})], crs="EPSG:4326")
    return float(ox.routing.add_edge_speeds(street, fallback=0).edges[0, 1, 0]["speed_kph"])
