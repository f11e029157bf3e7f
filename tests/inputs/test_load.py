import json
import pickle
import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from taxi2.base.files import sha256
from taxi2.errors import InputError
from taxi2.inputs.ids import positions_of
from taxi2.inputs.load import load_city, load_data_folder
from taxi2.inputs.networks import read_network
from tests.inputs.trips.town import RIDERS, listed, town, trips_text, write, write_town


def test_a_city_records_its_sources_and_options(tmp_path):
    folder, trips = write_town(tmp_path / "town"), write(tmp_path, trips_text())
    fleet = write(tmp_path, "vehicle,node\na,1\n", "fleet.csv")
    start = datetime(2015, 12, 13, 8)
    city = load_city(folder, trips, fleet=fleet, start=start, seed=np.int64(3))
    assert [(source.role, source.name, source.sha256) for source in city.sources] == [
        ("network", "town/edges.csv", sha256(folder / "edges.csv")),
        ("network", "town/nodes.csv", sha256(folder / "nodes.csv")),
        ("trips", "trips.csv", sha256(trips)),
        ("fleet", "fleet.csv", sha256(fleet)),
    ]
    assert load_city(folder / "nodes.csv", trips).sources == city.sources[:3]
    options = json.loads(json.dumps(city.options))
    assert (options["start"], options["seed"]) == ("2015-12-13 08:00:00", 3)
    assert city.description == "3 riders from trips.csv on town (6 nodes)"


def test_frames_that_differ_have_different_hashes():
    frames = [pl.DataFrame({"time_s": [s], "origin": [0], "destination": [1]}) for s in (1, 1, 2)]
    first, again, other = (load_city(town(), frame).sources[1].sha256 for frame in frames)
    assert first == again != other


def test_a_pickled_city_leaves_its_times_behind(tmp_path):
    city = load_city(town(), write(tmp_path, trips_text()))
    assert city.times.between(0, 3) == 120
    copy = pickle.loads(pickle.dumps(city))
    assert "times" not in vars(copy)
    assert listed(copy.riders) == RIDERS


def test_generated_demand_says_so():
    city = load_city(town(), demand=50, duration=600, seed=1)
    assert city.description.startswith("50 generated riders")
    assert city.riders.earliest_departure_s.max() < 600


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no riders"),
        ({"trips": "t.csv", "demand": 5}, "cannot go with --trips"),
        ({"trips": "t.csv", "duration": 5}, "goes with --demand"),
        ({"demand": 5, "sample": "10%"}, "--sample applies to a trip file"),
        ({"trips": {"time_s": [1]}}, "trips must be"),
        ({"trips": []}, "trips must be"),
        ({"demand": 5, "fleet": 20}, "fleet must be"),
        ({"demand": 5, "seed": -1}, "--seed must be"),
    ],
)
def test_senseless_combinations(options, cause):
    with pytest.raises(InputError, match=cause):
        load_city(town(), **options)


def test_a_fleet_keeps_its_ids_in_any_row_order(tmp_path):
    frame = pd.DataFrame({"vehicle_id": ["9", "007", "10"], "node": [0, 5, 2]})
    for source in (write(tmp_path, "Fleet\nVehicle;Node\n007;5\n10;2\n9;0\n"), frame):
        fleet = load_city(town(), demand=1, fleet=source).fleet
        assert (fleet.ids.to_list(), fleet.node.tolist()) == (["9", "10", "007"], [0, 2, 5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("vehicle,node\n", "0 vehicles"),
        ("vehicle,place\na,1\n", "no column 'node'"),
        ("vehicle,node\na,1\na,2\n", "'a' is on lines 2 and 3"),
        ("vehicle,node\na,1\nb,\n", "line 3: node is empty"),
        ("vehicle,node\na,77\n", "line 2: node '77' is not a node"),
        ("vehicle,node\na,9\n", "strongly connected"),
        ("vehicle,node\nЮля,1\n".encode("cp1251"), "--encoding"),
    ],
)
def test_a_bad_fleet(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"fleet\.csv.*{cause}"):
        load_city(town(), demand=1, fleet=write(tmp_path, text, "fleet.csv"))


def test_an_incomplete_data_folder(tmp_path):
    with pytest.raises(InputError, match="not a folder"):
        load_data_folder(tmp_path / "none")
    trips = write(tmp_path, "", "trips.parquet")
    with pytest.raises(InputError, match=r"no manhattan\.graphml"):
        load_data_folder(tmp_path)
    for name in ("manhattan.graphml", "trips.csv.gz"):
        shutil.copy(trips, tmp_path / name)
    with pytest.raises(InputError, match="has both"):
        load_data_folder(tmp_path)


def test_the_real_workload(data):
    city = load_data_folder(data, default_speed="25 mph")
    riders = city.riders
    assert (len(riders), riders.dropped, riders.clock_start) == (24_000, {}, "2015-12-01T08:00:00")
    direct_s = city.times.between(riders.origin, riders.destination)
    assert np.percentile(direct_s, [10, 50, 90]).tolist() == [88, 193, 438]
    assert round(direct_s.sum() / 3600) == 1553


def test_the_real_day(data):
    network, day = data / "manhattan.graphml", data / "day.parquet"
    hour = load_city(network, day, start="2015-12-01 08:00", end="2015-12-01 09:00").riders
    assert (len(hour), len(hour) + sum(hour.dropped.values())) == (19_558, 370_999)


def test_the_real_layouts(foreign):
    network, folder = read_network(foreign / "networks/manhattan.gpkg"), foreign / "trips"
    for path in folder.glob("*.csv"):
        riders = load_city(network, path, zones=folder / "taxi_zones.zip").riders
        rows = sum(bool(line.strip()) for line in path.read_text().splitlines()) - 1
        assert len(riders) + sum(riders.dropped.values()) == rows
        assert "time missing or unreadable" not in riders.dropped


@pytest.mark.parametrize(
    ("ids", "found"),
    [(["1.0", "2.0"], [0, 0, 1]), (["2", "1"], [1, 1, 0]), (["1", "1.0"], [0, 1, -1])],
)
def test_an_id_is_found_with_or_without_the_zero_that_pandas_adds(ids, found):
    assert positions_of(pl.Series(["1", "1.0", "2"]), pl.Series(ids)).tolist() == found
