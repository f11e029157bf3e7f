"""Seeded streets and riders, for when there are no real ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from taxi2.base.arguments import whole_number
from taxi2.base.arrays import Bools, Floats, Ints
from taxi2.base.progress import step
from taxi2.city.cells import Cells
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.inputs.networks.build import build_network
from taxi2.inputs.networks.places import EARTH_RADIUS_M, distance_m
from taxi2.inputs.networks.speeds import MPH
from taxi2.inputs.networks.streets import MAX_NODES, Records, Streets

MAX_RIDERS = 5_000_000
MAX_DURATION_S = 366 * 86_400

# The Table 1 workload in summary: its riders, their ends by latitude, and their direct times,
# whose 10th, 50th and 90th percentiles (88, 193, 438 s) are nearly those of a log-normal.
_RIDERS, _HOUR_S = 24_000, 3600
_BAND_EDGES = (40.72, 40.74, 40.76, 40.78, 40.80)
_ORIGIN_SHARES = np.array([6, 16, 35, 30, 12, 2]) / 101
_DESTINATION_SHARES = np.array([8, 13, 41, 27, 8, 3]) / 100
_MEDIAN_S, _LOG_SPREAD = 193, 0.626
_MEDIAN_M = 2000
# An example for models that read a column, not an estimate.
_WHEELCHAIR_SHARE = 0.03

# A rough island: (lon, lat) of its southern tip, the bearing of its avenues, and its shores as
# (km up the avenues, km to the west shore, km to the east shore).
_TIP, _BEARING_DEG = (-74.015, 40.701), 29
_SHORES_KM = np.array(
    [
        (0, -0.4, 0.4),
        (2.5, -1.1, 2.6),
        (5, -2.3, 1.3),
        (10, -2.3, 1.2),
        (14, -2.3, 1.1),
        (17, -3.0, -1.4),
        (20.5, -3.2, -2.0),
    ]
)
_PARK_KM = ((8.1, 12.1), (-1.2, -0.35))
_BLOCK_M = (77, 160)

_CANDIDATES = 64
_RIDERS_AT_ONCE = 25_000
_LENGTH_CLASSES = 40


def generated_manhattan(
    seed: int = 0, *, riders: int | None = None, duration_s: int = _HOUR_S
) -> tuple[Network, Riders]:
    """A city with Manhattan's size and the shape of its morning demand.

    `seed` draws the `riders`, who appear within `duration_s` seconds: by default 24,000 an hour.
    The streets are the same for every seed.
    """
    duration_s = _checked_duration(duration_s)
    riders = _checked_count(-(-_RIDERS * duration_s // _HOUR_S) if riders is None else riders)
    random = _random(seed)
    network = _island()
    band = np.digitize(network.lat, _BAND_EDGES)
    # Some corners are busier than others, and demand fades towards the northern end.
    appeal = random.lognormal(0, 0.7, len(network))
    appeal *= np.exp(-np.maximum(network.lat - _BAND_EDGES[-1], 0) / 0.02)
    appeal /= np.bincount(band, appeal)[band]
    origin = random.choice(len(network), riders, p=appeal * _ORIGIN_SHARES[band])
    times, destinations = TravelTimes(network), []
    for origins in np.array_split(origin, -(-riders // _RIDERS_AT_ONCE)):
        candidates = random.choice(
            len(network), (len(origins), _CANDIDATES), p=appeal * _DESTINATION_SHARES[band]
        )
        candidates = _other_than(origins, candidates, len(network))
        time_s = times.between(origins[:, None], candidates)
        wishes = [_log_normal(time_s / _MEDIAN_S), (band[candidates], _DESTINATION_SHARES)]
        destinations.append(_choose(candidates, wishes, random))
    note = f"The streets and riders are generated (seed {seed}), in the shape of Manhattan's."
    return network, _riders(origin, np.concatenate(destinations), duration_s, random, note)


def generate_demand(
    network: Network, *, riders: int, duration_s: int = 3600, seed: int = 0
) -> Riders:
    """Riders who appear at uniformly random times and nodes of `network`.

    `riders` is their number, `duration_s` the seconds in which they appear; `seed` draws them.
    Straight-line trip lengths are near a log-normal with a median of 2 km, or less in a small town.
    """
    riders, duration_s = _checked_count(riders), _checked_duration(duration_s)
    random = _random(seed)
    origin = random.integers(len(network), size=riders)
    places = np.column_stack([network.lon, network.lat])
    across_m = np.median(distance_m(*places[random.integers(len(network), size=(2, 1000))]))
    median_m = max(min(_MEDIAN_M, 0.7 * across_m), 1)
    destinations = []
    blocks = np.array_split(origin, -(-riders // _RIDERS_AT_ONCE))
    with step(f"Generating {riders:,} riders") as tell:
        for origins in blocks:
            candidates = random.integers(len(network), size=(len(origins), _CANDIDATES))
            candidates = _other_than(origins, candidates, len(network))
            length_m = distance_m(places[origins.repeat(_CANDIDATES)], places[candidates.ravel()])
            wish = _log_normal(length_m.reshape(candidates.shape) / median_m)
            destinations.append(_choose(candidates, [wish], random))
            tell(len(destinations) / len(blocks))
    note = (
        f"The riders are generated (seed {seed}), evenly over the nodes; they are not real trips."
    )
    drawn = _riders(origin, np.concatenate(destinations), duration_s, random, note)
    return replace(drawn, on_random_nodes=True)


def grid_network(rows: int, columns: int, *, seed: int = 0) -> Network:
    """Blocks of about 120 m with one-way side streets, faster avenues and a few expressways.

    `rows` streets cross `columns` avenues, and all their corners are kept: node
    `row * columns + column` has that number as its id. `seed` draws the blocks, speeds and ways.
    """
    rows = whole_number("The number of rows", rows, 1, MAX_NODES)
    columns = whole_number("The number of columns", columns, 1, MAX_NODES)
    whole_number("The number of nodes", rows * columns, 2, MAX_NODES)
    random = _random(seed)

    def streets(count: int) -> tuple[Floats, Floats, Ints]:
        number = np.arange(count)
        kph = random.choice([25.0, 30.0, 40.0], count)
        kph[number % 8 == 4], kph[number % 48 == 28] = 50, 80
        two_way = (kph >= 50) | (random.random(count) < 0.3) | np.isin(number, (0, count - 1))
        return np.cumsum(random.uniform(80, 160, count)), kph, (number % 2 * 2 - 1) * ~two_way

    land = np.ones((rows, columns), dtype=np.bool_)
    return _grid(land, streets(rows), streets(columns), 0, random)


def _checked_count(riders: int) -> int:
    return whole_number("The number of generated riders", riders, 1, MAX_RIDERS)


def _checked_duration(duration_s: int) -> int:
    return whole_number(
        "The duration of generated demand, in seconds,", duration_s, 1, MAX_DURATION_S
    )


def _island() -> Network:
    up_m = np.arange(0, _SHORES_KM[-1, 0] * 1000, _BLOCK_M[0], dtype=np.float64)
    across_m = np.arange(-3200, 2700, _BLOCK_M[1], dtype=np.float64)
    up, across = up_m[:, None] / 1000, across_m / 1000
    west, east = (np.interp(up, _SHORES_KM[:, 0], shore) for shore in _SHORES_KM.T[1:])
    street, avenue = np.arange(len(up_m)), np.arange(len(across_m))
    main_street = street % 10 == 0
    (park_south, park_north), (park_west, park_east) = _PARK_KM
    park = (park_south < up) & (up < park_north) & (park_west < across) & (across < park_east)
    land = (west <= across) & (across <= east) & (~park | main_street[:, None])

    random = _random(0)
    street_kph = np.where(random.random(len(street)) < 0.2, 20, 25) * MPH
    riverside = np.isin(across_m, (-2240, 1120))
    avenue_kph = np.where(riverside, 35, 25) * MPH
    streets = (up_m, street_kph, (street % 2 * 2 - 1) * ~main_street)
    avenues = (across_m, avenue_kph, (avenue % 2 * 2 - 1) * ~(riverside | (avenue % 3 == 0)))
    return _grid(land, streets, avenues, _BEARING_DEG, random)


def _grid(
    land: Bools,
    rows: tuple[Floats, Floats, Ints],
    columns: tuple[Floats, Floats, Ints],
    bearing_deg: float,
    random: np.random.Generator,
) -> Network:
    """Rows and columns each give positions in metres, speeds, and ways (1, -1, or 0 for both)."""
    up, across = np.meshgrid(rows[0], columns[0], indexing="ij")
    # Crooked corners keep most quickest paths from being ties.
    points = (across + 1j * up).ravel() + random.uniform(-12, 12, (land.size, 2)) @ [1, 1j]
    degrees = points * np.exp(-1j * np.radians(bearing_deg)) / np.radians(EARTH_RADIUS_M)
    lon, lat = _TIP[0] + degrees.real / np.cos(np.radians(_TIP[1])), _TIP[1] + degrees.imag
    nodes = pl.DataFrame({"id": np.arange(land.size), "lon": lon, "lat": lat}).filter(land.ravel())

    number, edges = np.arange(land.size).reshape(land.shape), []
    for lines, (_, kph, way) in ((number, rows), (number.T, columns)):
        for a, b, against in ((lines[:, :-1], lines[:, 1:], -1), (lines[:, 1:], lines[:, :-1], 1)):
            built = land.ravel()[a] & land.ravel()[b] & (way != against)[:, None]
            time_s = np.abs(points[a] - points[b]) / (kph[:, None] / 3.6)
            edges.append(
                pl.DataFrame({"from": a[built], "to": b[built], "travel_time": time_s[built]})
            )
    name = "The generated grid"
    streets = Streets(name, "generated", Records(name, nodes), Records(name, pl.concat(edges)))
    return build_network(streets)


def _other_than(origin: Ints, candidates: Ints, nodes: int) -> Ints:
    return np.where(candidates == origin[:, None], (candidates + 1) % nodes, candidates)


def _log_normal(over_median: Floats) -> tuple[Ints, Floats]:
    """Each length's class, and the share of trips that each class should have."""
    edges = np.linspace(-4, 4, _LENGTH_CLASSES + 1)
    shares = np.exp(-(((edges[:-1] + edges[1:]) / 2) ** 2) / 2)
    return np.digitize(over_median, np.exp(edges[1:-1] * _LOG_SPREAD)), shares / shares.sum()


def _choose(
    candidates: Ints, wishes: Sequence[tuple[Ints, Floats]], random: np.random.Generator
) -> Ints:
    """One candidate a row, so that each wish's classes get their shares (proportional fitting)."""
    chance = np.full(candidates.shape, 1 / candidates.shape[1])
    for classes, shares in list(wishes) * 8:
        have = np.bincount(classes.ravel(), chance.ravel(), len(shares)) / len(chance)
        chance *= (shares / np.maximum(have, 1e-12))[classes]
        chance /= chance.sum(axis=1, keepdims=True)
    drawn = (chance.cumsum(axis=1)[:, :-1] < random.random((len(chance), 1))).sum(axis=1)
    return np.take_along_axis(candidates, drawn[:, None], axis=1).ravel()


def _riders(
    origin: Ints, destination: Ints, duration_s: int, random: np.random.Generator, note: str
) -> Riders:
    # A stream of its own leaves the other draws as they are.
    wheelchair = random.spawn(1)[0].random(len(origin)) < _WHEELCHAIR_SHARE
    return Riders(
        ids=pl.Series("request_id", np.arange(len(origin))).cast(pl.String),
        origin=origin,
        destination=destination,
        earliest_departure_s=np.sort(random.integers(duration_s, size=len(origin))),
        notes=(note,),
        columns=Cells.of("trips", wheelchair=pl.Series(wheelchair)),
    )


def _random(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("The seed", seed, 0, 2**64 - 1))
