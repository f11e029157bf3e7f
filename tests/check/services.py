"""Small towns under seeded random combinations of every rule of service and every policy."""

import random
from dataclasses import replace

import numpy as np
import polars as pl

import taxi2
from taxi2.base.arrays import NOT_GIVEN
from taxi2.city.fleet import Fleet
from taxi2.city.speeds import Speeds
from tests.runs.towns import awkward_town, grid_town

CHOICES = {
    "seats": [1, 2, 4, 8],
    "slack": ["none", "60%", "20%+120s", "max(50%,90s)"],
    "max_wait": [None, 60, 200],
    "max_detour": [None, "40%+42s", "30%"],
    "stop_time": [0, 10, 45],
    "parties": [False, True],
    "window": [30, 20, 70],
    "notice": [0, 120],
    "patience": [40, 240],
    "penalty": [20_000, 20_000, 200],
    "deadlines": ["flexible", "flexible", "strict"],
    "matching": ["joint", "joint", "decoupled", "greedy"],
    "dispatch": ["eager", "lazy"],
    "lookahead": [0, 60],
    "en_route": [False, True],
    "insert": [False, True, True],
    "candidates": [0, 2, 16],
    "time_price": [0, 0.3, 1],
    "late_penalty": [0, 0, 100],
    "late_rate": [0, 0, 0.1],
    "reposition": [0, 2],
    "rebalance": [False, True],
    "warm_up": [0, 150],
}


def with_terms(city, seed, *, own=True, fleet=True, speeds=True):
    """The town with riders' own terms, with seats and shifts, and with speeds that jump."""
    draw, network, start = (
        np.random.default_rng(seed),
        city.network,
        city.riders.earliest_departure_s,
    )

    def some(values):
        return np.where(draw.random(len(values)) < 0.5, values, NOT_GIVEN)

    if own:
        riders = replace(
            city.riders,
            party=some(draw.integers(0, 6, len(start))),
            booked_s=some(start - draw.integers(0, 200, len(start))),
            latest_pickup_s=some(start + draw.integers(0, 200, len(start))),
            latest_arrival_s=some(start + draw.integers(100, 600, len(start))),
            alone=np.where(np.arange(len(start)) % 6 == 0, 1, NOT_GIVEN),
        )
        city = replace(city, riders=riders)
    if fleet:
        begin = draw.integers(-50, 300, 9)
        terms = some(draw.integers(1, 5, 9)), some(begin), some(begin + draw.integers(0, 600, 9))
        ids, nodes = pl.Series([f"v{n}" for n in range(9)]), draw.integers(len(network), size=9)
        city = replace(city, fleet=Fleet(ids, nodes, (), (), *terms))
    if speeds:
        time_s = network.time_s * draw.uniform(0.7, 1.4, (3, len(network.time_s)))
        periods = {"start_s": np.array([0, 170, 400]), "factor": draw.permutation([1, 1.5, 0.7])}
        city = replace(city, speeds=Speeds(network=network, time_s=time_s, daily=False, **periods))
    return city


def random_service(seed):
    """A city, and settings that are not refused."""
    draw = random.Random(seed)
    city = draw.choice([awkward_town, lambda seed: grid_town(50, seed)])(seed % 7)
    city = with_terms(city, seed, **{k: draw.random() < 0.5 for k in ("own", "fleet", "speeds")})
    return city, _settings(draw, insert=draw.choice(CHOICES["insert"]))


def _settings(draw, *, insert):
    while True:
        chosen = {name: draw.choice(values) for name, values in CHOICES.items()}
        chosen |= {"insert": insert, "solver": "highs-direct", "vehicles": draw.choice([3, 12])}
        if insert and chosen["slack"] == "none" and chosen["max_wait"] is None:
            continue
        try:
            return taxi2.Settings(rebalance_beyond=10, **chosen)
        except taxi2.InputError:
            continue


def with_bookings(city, seed, *, stretch=1):
    """The town with most riders booked up to 25 minutes ahead, and its time stretched."""
    draw, start = np.random.default_rng(seed), stretch * city.riders.earliest_departure_s
    booked_s = np.where(
        draw.random(len(start)) < 0.6, start - draw.integers(1, 1500, len(start)), NOT_GIVEN
    )
    return replace(city, riders=replace(city.riders, earliest_departure_s=start, booked_s=booked_s))


def booked_service(seed):
    """As `random_service`, under insertion and with long leads. The speeds may repeat daily."""
    draw = random.Random(seed)
    town = draw.choice([awkward_town, lambda seed: grid_town(40, seed)])(seed % 7)
    town = with_bookings(town, seed, stretch=draw.choice([1, 1, 4]))
    city = with_terms(town, seed, **{k: draw.random() < 0.4 for k in ("own", "fleet", "speeds")})
    city = replace(city, riders=replace(city.riders, booked_s=town.riders.booked_s))
    if city.speeds is not None and draw.random() < 0.5:
        start_s = np.array([100, 330, 900])
        city = replace(city, speeds=replace(city.speeds, start_s=start_s, daily=True))
    return city, _settings(draw, insert=True)
