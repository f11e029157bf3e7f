"""Kilometres, stops, the figures of pooling, and the warm-up."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import taxi2
from taxi2.city.fleet import Fleet
from taxi2.city.network import Network
from taxi2.city.riders import Riders
from taxi2.city.times import TravelTimes
from taxi2.city.times.lengths import path_lengths
from taxi2.errors import Taxi2Warning
from taxi2.inputs.networks.build import build_network
from taxi2.inputs.networks.streets import Records, Streets
from tests.city.graphs import timed_network
from tests.runs.towns import quick_run

POOL = {"insert": True, "seats": 4, "parties": True, "stop_time": 10, "notice": 0}
POOL |= {"slack": "none", "max_wait": 300}


def street(**lengths):
    """Five nodes 111.2 m and 100 s apart."""
    nodes = pl.DataFrame({"id": range(5), "lon": 10.0, "lat": 50 + np.arange(5) / 1000})
    ends = {"from": [0, 1, 2, 3, 1, 2, 3, 4], "to": [1, 2, 3, 4, 0, 1, 2, 3]}
    edges = pl.DataFrame({**ends, "travel_time": 100, **lengths})
    return build_network(Streets("it", "plain tables", Records("it", nodes), Records("it", edges)))


@pytest.fixture(scope="module")
def city():
    """One vehicle on node 0. Parties of 2, 1 and 1 ride 1 to 4, 2 to 3, and 3 to 4."""
    trips = map(np.array, ([1, 2, 3], [4, 3, 4], [30, 120, 240]))
    riders = Riders(pl.Series(list("abc")), *trips, party=np.array([2, 1, 1]))
    fleet = Fleet(pl.Series(["v"]), np.array([0]))
    return taxi2.City(network=street(length_m=500), riders=riders, fleet=fleet)


def test_the_figures_and_stops_of_a_pooled_ride(city, tmp_path):
    run = quick_run(city, tmp_path, **POOL)
    assert run.stops.rows() == [
        ("v", "1", 130, 140, 2, 0, 2),
        ("v", "2", 240, 250, 1, 0, 3),
        ("v", "3", 350, 360, 1, 1, 3),
        ("v", "4", 460, 470, 0, 3, 0),
    ]
    summary = run.summary
    assert (summary.vkt_km, summary.empty_vkt_km, summary.passengers_served) == (2, 0.5, 4)
    assert (summary.occupancy, summary.mean_ride_s) == (2, pytest.approx(550 / 3))
    assert (summary.delayed_pct, summary.delay_pct, summary.worst_delay_s) == (None, None, None)
    assert "No rider has a latest arrival" in str(summary) and "Delay" not in str(summary)
    assert taxi2.check_run(run) == []


@pytest.mark.parametrize(("clock", "warm_up", "start_s"), [(None, 50, 30), ("2020-01-01", 80, 0)])
def test_the_warm_up_is_left_out(city, tmp_path, clock, warm_up, start_s):
    city = replace(city, riders=replace(city.riders, clock_start=clock))
    run = quick_run(city, tmp_path, warm_up=warm_up, **POOL)
    summary = run.summary
    assert (summary.requests, summary.passengers_served, summary.paired_pct) == (2, 2, 100)
    assert (summary.vht_h * 3600, summary.vkt_km) == pytest.approx((350, 1.75))
    assert (summary.empty_vkt_km, summary.occupancy) == pytest.approx((0.25, 800 / 350))
    assert (summary.mean_wait_s, summary.mean_ride_s) == (115, 110)
    assert f"from second {start_s} to 80, is left out: its 1 riders" in str(summary)
    assert len(run.riders) == 3 and taxi2.check_run(run) == []


def test_a_warm_up_must_leave_a_rider(city, tmp_path):
    with pytest.raises(taxi2.InputError, match="--warm-up 211 leaves no rider"):
        quick_run(city, tmp_path / "run", warm_up=211)
    assert not (tmp_path / "run").exists()
    assert quick_run(city, tmp_path / "run", warm_up=210).summary.requests == 1


def test_a_greedy_run_blames_no_limit(city, tmp_path):
    text = str(quick_run(city, tmp_path, matching="greedy", **POOL).summary)
    assert "Greedy insertion solves no model" in text
    assert "a limit" not in text and "WARNING" not in text


def test_figures_that_an_old_record_lacks_are_unknown(city, tmp_path):
    stored = taxi2.open_run(Path(__file__).parents[1] / "stored/run_format_1")
    assert (stored.summary.passengers_served, stored.stops["boarding"].sum()) == (14, 14)
    assert stored.network.length_m is None
    bare = quick_run(replace(city, network=replace(city.network, length_m=None)), tmp_path)
    for run in (stored, bare):
        assert run.summary.vkt_km is None and taxi2.check_run(run) == []
        assert "VKT (km) unknown" in " ".join(str(run.summary).split())


@pytest.mark.parametrize(
    ("lengths", "metres", "note"),
    [
        ({"length": 120}, {120}, None),
        ({"length_km": 7}, {7000}, None),
        ({}, {111}, "8 edges have no length, so"),
        ({"length": ["120"] * 5 + ["far", "-1", None]}, {111, 120}, "3 edges have no length, so"),
        ({"length": 0.12}, {111}, "8 edges have no length that fits"),
    ],
)
def test_lengths_are_the_files_or_the_drawn_ones(tmp_path, lengths, metres, note):
    network = street(**lengths)
    assert set(network.length_m.round()) == metres and network.digest == street().digest
    notes = [each for each in network.reading.notes if "drawn shape" in each]
    assert [each.startswith(note) for each in notes] == [True] * bool(note)
    network.save(tmp_path / "network.npz")
    assert (Network.load(tmp_path / "network.npz").length_m == network.length_m).all()


@pytest.mark.parametrize("seed", range(12))
def test_metres_follow_the_very_path_among_ties(seed):
    draw, seconds = random.Random(seed), [[1, 2], [0, 1, 1], [0.3, 0.6, 1.5]][seed % 3]
    ends = [(n, (n + step) % 20) for n in range(20) for step in (1, 4, -5)]
    edges = [(*pair, draw.choice(seconds)) for pair in ends]
    network = timed_network(edges, stop_only=(7,))
    network = replace(network, length_m=np.array([draw.random() for _ in network.tail]))
    times, (start, end) = TravelTimes(network, dense=seed > 2), np.divmod(np.arange(400), 20)
    paths = (network.edges_along(times.path(u, v)) for u, v in zip(start, end, strict=True))
    true = [network.length_m[path].sum() for path in paths]
    assert path_lengths(times, start, end, 0 * start) == pytest.approx(true)


def test_a_stop_holds_a_vehicle_that_gives_up_its_wait_for_the_next_rider_there(city, tmp_path):
    # a alights on node 1 from 160 to 220, and b is to board there. At 180, c must be fetched first.
    trips = map(np.array, ([0, 0, 1], [1, 1, 2], [0, 170, 215]))
    terms = {"booked_s": np.array([0, 170, 30]), "latest_pickup_s": np.array([0, 350, 900])}
    city = replace(city, riders=Riders(pl.Series(list("acb")), *trips, **terms))
    with pytest.warns(Taxi2Warning, match="--parties finds no passenger count"):
        run = quick_run(city, tmp_path, **POOL | {"stop_time": 60, "time_price": 1})
    assert run.riders["pickup_s"].to_list() == [0, 320, 480]
