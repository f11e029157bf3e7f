import pickle

import polars as pl
import pytest

from taxi2 import InputError, load_city
from taxi2.inputs.generated import grid_network

NETWORK = grid_network(3, 3)
TRIPS = """time_s;origin;destination;Priority Class;Gebühr;Wheelchair?;vip;zip;2nd;такси
30;0;1;3;1,5;yes;vip;007;1;a
junk;0;1;9;9;yes;x;1;1;b
10;2;3;NA;2;No;;10;0;c

20;4;4;9;9;yes;x;1;1;d
20;4;5;1;;;vip;11;1;e
"""


@pytest.fixture
def trips(tmp_path):
    (tmp_path / "a.csv").write_text(TRIPS, encoding="utf-8")
    return tmp_path / "a.csv"


def test_columns_are_named_typed_and_in_the_riders_order(trips):
    columns = load_city(NETWORK, trips).rider_columns
    assert {name: (cells.dtype, cells.to_list()) for name, cells in columns.items()} == {
        "time_s": (pl.Int64, [10, 20, 30]),
        "origin": (pl.Int64, [2, 4, 0]),
        "destination": (pl.Int64, [3, 5, 1]),
        "priority_class": (pl.Int64, [None, 1, 3]),
        "gebuhr": (pl.Float64, [2, None, 1.5]),
        "wheelchair": (pl.Boolean, [False, None, True]),
        "vip": (pl.String, [None, "vip", "vip"]),
        "zip": (pl.String, ["10", "11", "007"]),
        "column_2nd": (pl.Int64, [0, 1, 1]),
        "column_10": (pl.String, ["c", "e", "a"]),
    }


def test_columns_follow_a_sample_of_several_tables(trips):
    frame = pl.DataFrame({"time_s": range(40, 90), "origin": 0, "destination": 8, "other": 1.5})
    # The frame's last rows are outside the period.
    city = load_city(NETWORK, [frame, trips], sample=40, end=80)
    departure = city.riders.earliest_departure_s.tolist()
    assert city.rider_columns["time_s"].to_list() == departure
    assert city.rider_columns["other"].to_list() == [1.5 if t >= 40 else None for t in departure]


def test_a_pickled_city_keeps_the_columns_that_were_asked_for(trips):
    city = load_city(NETWORK, trips)
    assert pickle.loads(pickle.dumps(city)).rider_columns["zip"][0] == "10"
    sent = pickle.dumps(city.with_columns(["wheelchair"], ["ramp"]))
    trips.unlink()
    assert pickle.loads(sent).rider_columns["wheelchair"].to_list() == [False, None, True]
    with pytest.raises(InputError, match="with_columns"):
        pickle.loads(sent).rider_columns["zip"]
    with pytest.raises(InputError, match=r"no column 'ramp' in the trips.*'wheelchair'"):
        city.with_columns(["ramp"])


def test_a_fleets_columns_are_in_the_order_of_its_ids():
    fleet = pl.DataFrame({"vehicle": ["b", "a"], "node": [1, 2], "Ramp": ["Y", "N"]})
    city = pickle.loads(pickle.dumps(load_city(NETWORK, demand=1, fleet=fleet)))
    assert city.vehicle_columns["ramp"].to_list() == [False, True]
    assert city.vehicle_columns_for(2, 0)["node"].to_list() == [2, 1]


def test_generated_riders_and_placed_vehicles_have_an_example_column():
    city = load_city(NETWORK, demand=5000)
    assert city.rider_columns["wheelchair"].mean() == pytest.approx(0.03, abs=0.01)
    ramp = city.vehicle_columns_for(2000, 1)["ramp"]
    assert ramp.mean() == pytest.approx(0.2, abs=0.03)
    assert city.vehicle_columns_for(50, 1)["ramp"].equals(ramp[:50])
    assert not city.vehicle_columns_for(50, 2)["ramp"].equals(ramp[:50])
