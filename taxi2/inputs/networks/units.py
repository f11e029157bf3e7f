"""The units of lengths, times and speeds: named by a column, or tested against the coordinates.

Toy networks have made-up coordinates. So a network is refused only if its own numbers show that
the coordinates are real; otherwise it gets a note.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.networks.places import distance_m
from taxi2.inputs.networks.speeds import MPH
from taxi2.inputs.networks.streets import Records

# Columns that name their unit, with its size in metres, seconds or km/h.
UNITS: dict[str, dict[str, float]] = {
    "length": {"length_m": 1, "length_km": 1000, "length_mi": 1000 * MPH, "length_ft": 0.3048},
    "travel_time": {
        "travel_time_s": 1,
        "travel_time_min": 60,
        "travel_time_h": 3600,
        "travel_time_ms": 0.001,
    },
    "speed_kph": {"speed_mph": MPH, "speed_mps": 3.6},
}
_WORDS = {
    "length_km": "kilometres",
    "length_mi": "miles",
    "length_ft": "feet",
    "travel_time_min": "minutes",
    "travel_time_h": "hours",
    "travel_time_ms": "milliseconds",
    "speed_mph": "miles an hour",
    "speed_mps": "metres a second",
}
# Below this, the rounding of coordinates and lengths hides their ratio.
_SHORTEST_M = 5
_MANY_EDGES = 20
# Along the straight line: what a network's median edge may have, and what it usually has.
_SLOWEST_KPH, _FASTEST_KPH = 1, 200
_USUAL_KPH = (7, 130)


def in_our_units(edges: Records) -> tuple[Records, set[str], list[str]]:
    """Metres, seconds and km/h from columns that name a unit; the quantities so given; notes."""
    named, notes = {}, []
    for quantity, units in UNITS.items():
        given = [name for name in units if edges.has(name)]
        if given and edges.stated(quantity).is_null().all():
            name = given[0]
            values = edges.numbers(name, lists="mean" if quantity == "speed_kph" else "gap")
            named[quantity] = pl.Series(values * units[name], nan_to_null=True)
            notes += conversion_notes(name)
    return replace(edges, frame=edges.frame.with_columns(**named)), set(named), notes


def conversion_notes(column: str) -> list[str]:
    return [f"{column} is read as {_WORDS[column]}."] if column in _WORDS else []


def period_time_notes(source: str, network: Network, edge: Ints, time_s: Floats) -> list[str]:
    """Refuse, or note, times in a table of speeds that do not fit their edges' straight lines."""
    places = np.column_stack([network.lon, network.lat])
    straight_m = distance_m(places[network.tail], places[network.head])[edge]
    own_s = network.time_s[edge]
    if not (moving := (straight_m >= _SHORTEST_M) & (time_s > 0) & (own_s > 0)).any():
        return []
    # The coordinates are real if the network's own times fit them.
    slow, fast = _USUAL_KPH
    real = bool(slow < np.median(3.6 * straight_m[moving] / own_s[moving]) < fast)
    return _time_notes(source, time_s[moving], straight_m[moving], real=real, whose="speeds")


def unit_notes(
    edges: Records, time_s: Floats, timed: Bools, ends: tuple[Floats, Floats], named: set[str]
) -> list[str]:
    """Refuse, or note, numbers that do not fit the straight lines between the edges' `ends`."""
    straight_m = distance_m(*ends)
    length = edges.text("length").cast(pl.Float64, strict=False).to_numpy()
    apart = straight_m >= _SHORTEST_M
    measured = apart & np.isfinite(length) & (length > 0)
    detour = length[measured] / straight_m[measured]
    unit = _length_unit(detour)
    notes = []
    if measured.sum() >= _MANY_EDGES:
        swapped_m = distance_m(*(end[measured, ::-1] for end in ends))
        _refuse_swapped(edges, detour, length[measured] / np.maximum(swapped_m, 1))
    if (measured & ~timed).any() and "length" not in named:
        notes += _length_notes(edges, length[measured], straight_m[measured], unit)
    if (moving := apart & timed & (time_s > 0)).any() and "travel_time" not in named:
        real = unit is not None or _in_step(time_s[moving], straight_m[moving])
        notes += _time_notes(edges.source, time_s[moving], straight_m[moving], real=real)
    return notes + (_speed_notes(edges, ~timed) if "speed_kph" not in named else [])


def _length_unit(detour: Floats) -> str | None:
    """The unit in which most edges are as long as the straight line, or a little longer."""
    for name, size in UNITS["length"].items() if len(detour) else ():
        if np.mean((detour > 0.95 / size) & (detour < 1.35 / size)) > 0.5:
            return name
    return None


def _in_step(values: Floats, straight_m: Floats) -> bool:
    """Whether many edges show that the values grow with the distance."""
    logs = np.log([values, straight_m])
    # A few long edges among equal ones prove nothing, so the middle half must vary.
    spread = np.ptp(np.quantile(logs, [0.25, 0.75], axis=1), axis=0).min()
    return bool(len(values) >= _MANY_EDGES and spread > 0.2 and np.corrcoef(logs)[0, 1] > 0.7)


def _refuse_swapped(edges: Records, detour: Floats, swapped_detour: Floats) -> None:
    straight, swapped = (np.mean(np.abs(ratio - 1) < 0.02) for ratio in (detour, swapped_detour))
    if swapped > 0.5 and swapped > 3 * straight and np.mean(detour < 0.9) > 0.1:
        raise InputError(
            f"{edges.source}: its lengths fit the nodes only with longitude and latitude swapped. "
            "Swap the names of the nodes' two coordinates."
        )


def _length_notes(
    edges: Records, length: Floats, straight_m: Floats, unit: str | None
) -> list[str]:
    detour = length / straight_m
    at = int(np.argsort(detour)[0 if unit == "length_m" else len(detour) // 2])
    found = f"nodes {straight_m[at]:,.0f} m apart are joined by a length of {length[at]:g}"
    if unit == "length_m":
        if short := int((detour < 0.1).sum()):
            return [f"{short:,} edges are far too short for their nodes: {found}. Check them."]
        return []
    if unit is None and 0.5 < detour[at] < 3:
        return []
    # A winding street, or a toy's, may well be three times as long as the straight line.
    sure = unit is not None and (unit != "length_ft" or _in_step(length, straight_m))
    return _report(edges.source, "length", found, unit, sure=sure)


def _time_notes(
    source: str, time_s: Floats, straight_m: Floats, *, real: bool, whose: str = "edges"
) -> list[str]:
    kph = 3.6 * straight_m / time_s
    at = int(np.argsort(kph)[len(kph) // 2])
    if _SLOWEST_KPH <= kph[at] <= _FASTEST_KPH:
        return []
    slow, fast = _USUAL_KPH
    unit = next((n for n, s in UNITS["travel_time"].items() if slow < kph[at] / s < fast), None)
    found = (
        f"nodes {straight_m[at]:,.0f} m apart are joined by a travel_time of {time_s[at]:g}, "
        f"which in seconds means {kph[at]:,.{2 if kph[at] < 1 else 0}f} km/h"
    )
    return _report(source, "travel_time", found, unit, sure=real and unit is not None, whose=whose)


def _report(
    source: str, quantity: str, found: str, unit: str | None, *, sure: bool, whose: str = "edges"
) -> list[str]:
    ours, word = next(iter(UNITS[quantity])), "metres" if quantity == "length" else "seconds"
    remedy = f"Convert it to {word}"
    if unit is not None:
        remedy = f"It seems to be in {_WORDS[unit]}. {remedy}, or in a table name the column {unit}"
    text = (
        f"{quantity} does not fit the coordinates: typically, {found}. {remedy}. "
        f"If it is in {word}, as with made-up coordinates, name it {ours}."
    )
    if sure:
        raise InputError(f"{source}: {text}")
    return [f"The {whose}' {text}"]


def _speed_notes(edges: Records, used: Bools) -> list[str]:
    """Slow traffic is possible, so only round limits in disguise give another unit away."""
    kph = edges.text("speed_kph").cast(pl.Float64, strict=False).to_numpy()[used]
    kph = kph[(kph > 0) & (kph < 40)]
    disguised = (np.abs(kph * 3.6 - 10 * np.round(kph * 0.36)) < 0.2) & (kph != np.round(kph))
    if disguised.sum() <= used.sum() / 2:
        return []
    example = kph[disguised][0]
    return [
        f"speed_kph is read as km/h but seems to be in m/s: {example:g} m/s is {example * 3.6:.0f} "
        "km/h. If so, convert it, or in a table name the column speed_mps."
    ]
