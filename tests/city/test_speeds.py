import pickle

import numpy as np
import polars as pl
import pytest

from taxi2 import InputError, load_city
from taxi2.city.speeds import Speeds
from taxi2.city.times import travel_times
from tests.city.trips.test_meaning import table
from tests.city.trips.town import town, write


def city(tmp_path, speeds, time="2024-05-06 07:30", **options):
    """A rider from node 1 to node 3, over two streets of 40 s."""
    trips = write(tmp_path, table("time_s" if time.isdigit() else "time", time))
    if isinstance(speeds, str):
        speeds = write(tmp_path, speeds, "speeds.csv")
    return load_city(town(), trips, speeds=speeds, **options)


def direct(city, *moments):
    one_by_one = [int(city.times.at(moment).between(1, 3)) for moment in moments]
    assert city.times.between_at(1, 3, moments).tolist() == one_by_one
    return one_by_one


def test_a_time_factor_scales_the_network_and_is_recorded_only_if_it_acts(tmp_path):
    slow, plain = city(tmp_path, None, time_factor=3.3), city(tmp_path, None, time_factor=1)
    assert (direct(slow, 0), slow.speeds, slow.options["time_factor"]) == ([264], None, 3.3)
    assert plain.network.digest == town().digest
    assert not {"time_factor", "speeds"} & plain.options.keys()
    assert direct(city(tmp_path, "start,factor\n0,2", time_factor=1.5), 0) == [240]


@pytest.mark.parametrize("factor", [0, -1, float("nan"), 1e9, "3", True])
def test_a_senseless_time_factor(tmp_path, factor):
    with pytest.raises(InputError, match="--time-factor must be a number"):
        city(tmp_path, None, time_factor=factor)


@pytest.mark.parametrize("speeds", ["start;factor\n08:00;3,0\n06:00;2", "Hour,Factor\n6,2\n8,3"])
@pytest.mark.parametrize(
    ("time", "eight"), [("2024-05-06 07:30", 1800), ("07:30", 1800), ("9", 28_800)]
)
def test_times_of_day_repeat_daily(tmp_path, speeds, time, eight):
    moments = np.array([-7201, -7200, -1, 0, 86_399, 86_400]) + eight
    assert direct(city(tmp_path, speeds, time), *moments) == [240, 160, 160, 240, 160, 240]


def test_seconds_and_dates_do_not_repeat(tmp_path):
    fleetpy = city(tmp_path, "simulation_time,travel_time_factor\n0,2\n600,0.5", "0")
    assert direct(fleetpy, -60, 599, 600, 86_400) == [160, 160, 40, 40]
    dated = city(tmp_path, "start,from,to,travel_time\n2024-05-06 08:00,1,2,100")
    assert direct(dated, -60, 1799, 1800, 10**6) == [80, 80, 140, 140]
    assert "Until second 1,800" in dated.notes[-1]


def test_fleetpy_s_seconds_count_from_midnight(tmp_path):
    rows = "\n0,2,24.1\n25200,3,18.5\n28800,4,15.2"
    assert direct(city(tmp_path, f"simulation_time,travel_time_factor,speed{rows}"), 0, 1800) == [
        240,
        320,
    ]
    assert direct(city(tmp_path, f"start,factor,speed{rows}"), 0, 1800) == [160, 160]


def test_street_times(tmp_path):
    rows = ("07:00,1,2,60", "07:00,1,2,50.5", "07:00,2,1,7", "08:00,2,3,10", "08:00,5,9,1")
    found = city(tmp_path, "\n".join(["start,from,to,travel_time", *rows]))
    assert direct(found, 0, 1800) == [91, 50]
    assert "1 rows of the speeds are not streets" in found.notes[1]
    frame = pl.DataFrame({"u": [1], "v": [2], "factor": [2.0]})
    assert direct(city(tmp_path, frame), 0, 10**6) == [120, 120]


def test_fleetpy_s_folders_keep_the_times_that_a_period_leaves_out(tmp_path):
    for folder, row in (("600", "1,2,100"), ("1200", "2,3,10")):
        (tmp_path / folder).mkdir()
        write(tmp_path / folder, f",from_node,to_node,edge_tt\n0,{row}", "edges_td_att.csv")
    assert direct(city(tmp_path, tmp_path, "0"), 0, 600, 1200) == [80, 140, 110]
    assert direct(city(tmp_path, tmp_path, "00:05"), 299, 300, 900) == [80, 140, 110]
    dynamics = "simulation_time,travel_time_folder\n50,600\n0,1200"
    assert direct(city(tmp_path, dynamics, "0"), 0, 50) == [50, 110]


@pytest.mark.parametrize(
    ("speeds", "cause"),
    [
        ("a,b\n1,2", "not a table of speeds"),
        ("start,factor", "no rows"),
        ("start,factor\n08:00,0", "line 2: factor is '0'"),
        ("start,factor\n08:00,2\n8:00,3", "line 3: .*An earlier row"),
        ("start,factor\n08:00,2\n600,3", "line 3: .*times of day, or none"),
        ("start,factor\n08:00,2\n,3", "line 3: start is empty"),
        ("start,factor\nnoon,2", "line 2: start is 'noon'"),
        ("hour,factor\n24,2", "line 2: hour"),
        ("from,to,travel_time\n1,77,5", "line 2: to '77' is not a node"),
        ("from,to,travel_time\n1,3,5", "No row .* is a street"),
        ("from,to,travel_time\n1,2,-5", "line 2: travel_time is '-5'"),
        ("simulation_time,travel_time_folder\n0,nowhere", "nowhere"),
    ],
)
def test_a_senseless_table(tmp_path, speeds, cause):
    with pytest.raises(InputError, match=cause):
        city(tmp_path, speeds)


def test_speeds_are_saved_pickled_and_held_a_few_at_a_time(tmp_path):
    found = city(tmp_path, pl.DataFrame({"hour": range(6), "factor": range(1, 7)}), "0")
    moments, expected = range(0, 21_600, 3600), [80, 160, 240, 320, 400, 480]
    assert direct(pickle.loads(pickle.dumps(found)), *moments) == expected
    found.speeds.save(tmp_path / "s.npz")
    loaded = Speeds.load(tmp_path / "s.npz", town())
    assert loaded.digest == found.speeds.digest
    times = pickle.loads(pickle.dumps(travel_times(town(), loaded)))
    assert times.between_at(1, 3, moments).tolist() == expected
    assert len(times._kept) == 3
    with pytest.raises(InputError, match="another network"):
        Speeds.load(tmp_path / "s.npz", loaded.network_at(1))


def test_a_note_says_when_the_trips_belie_the_speeds(tmp_path):
    trips = write(tmp_path, table("time_s,duration_s", *(f"{n},240" for n in range(30))))
    (note,) = load_city(town(), trips).notes
    assert "took 3.00 times as long" in note
    for options in ({"time_factor": 2.8}, {"speeds": pl.DataFrame({"hour": [0], "factor": [3]})}):
        assert not any("took" in note for note in load_city(town(), trips, **options).notes)
