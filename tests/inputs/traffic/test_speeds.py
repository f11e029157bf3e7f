import pickle

import numpy as np
import polars as pl
import pytest

from taxi2 import InputError, load_city
from taxi2.city.speeds import Speeds
from taxi2.city.times import cache, travel_times
from tests.inputs.trips.test_meaning import table
from tests.inputs.trips.town import town, write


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
        ("Stunde,from,to,travel_time\n3,1,2,60\n7,1,2,200", "lines 2 and 3 .* in 'stunde'"),
        ("key,case,u,v,factor\n0,a,1,2,1\n1,a,1,2,2\n0,b,1,2,3\n1,b,1,2,4", "'key', 'case'"),
        ("season,start,factor\nwet,08:00,2\ndry,08:00,3", "line 3: .*differ in 'season'"),
        ("weekday,hour,factor\n0,7,2\n1,7,3", "line 2: weekday is '0'. Write a name"),
        ("date,hour,factor\n2023-01-01,7,2", "No date in 'date' .* is a day of the trips"),
        ("start,end,factor\n06:00,09:00,2\n08:00,10:00,3", "line 3: .*An earlier row"),
        ("start,end,u,v,factor\n06:00,09:00,1,2,2\n08:00,10:00,1,2,3", "do not overlap"),
        ("start,end,factor\n600,60,2", "line 2: end is '60'"),
        ("start,factor\n6,2\n9,3", "Name the column hour"),
        ("from,to,travel_time\n1,2,1.5", "1,011 km/h. It seems to be in minutes"),
        ("from,to,travel_time\n1,2,60000", "It seems to be in milliseconds"),
        pytest.param(
            "start,factor" + "".join(f"\n{second},2" for second in range(61)),
            "61 periods within one hour, and the limit is 60",
            id="one-second periods",
        ),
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


def test_speeds_are_saved_pickled_and_held_a_few_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("taxi2.city.times._PERIODS_KEPT", 3)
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


@pytest.mark.parametrize(
    ("speeds", "by_hour"),
    [
        ("hour_of_day,u,v,travel_time\n3,1,2,20\n7,1,2,200", {0: 240, 20: 60}),
        ("hour,minute,factor\n7,0,2\n7,45,3", {0: 160, 0.25: 240}),
        ("start,factor\n07.00,2\n08.30,3", {0: 160, 1: 240}),
        ("start,end,factor\n05:00,06:00,3\n22:00,02:00,2", {0: 80, 17: 160, 19: 80, 22: 240}),
        ("start,end,factor\n07:00,07:59,3\n08:00,08:59:59,2", {0.499: 240, 1.4999: 160, 1.5: 80}),
        ("hour,end_hour,u,v,factor\n7,10,1,2,2\n8,9,2,3,3", {0: 120, 1: 200, 2: 120, 3: 80}),
        ("start,end,factor\n0,3600,2", {0: 160, 1: 80, 24: 80}),
        ("date,hour,u,v,factor\n2024-05-06,7,1,2,5\n2024-05-08,7,1,2,2", {0: 240, 24: 80, 48: 120}),
        ("date,factor\n2024-05-06 07:00,2\n2024-05-06 08:00,3", {0: 160, 1: 240}),
        ("weekday,hour,factor\nSun,7,2\nMon-Tue,7,3\nFriday,7,4", {-24: 160, 24: 240, 48: 80}),
        ("day_type,factor\nweekday,3\nweekend,2", {-8: 160, -7: 240, 96: 240, 120: 160}),
        ("date,hour,u,v,travel_time\n45418,7,1,2,70\n45418,7,2,3,NaN", {0: 110, 24: 80}),
        ("from,to,travel_time_min\n1,2,1.5", {0: 130}),
        ("u,v,key,travel_time\n1,2,0,70\n1,2,1,50", {0: 90}),
    ],
)
def test_columns_that_say_when_a_row_holds(tmp_path, speeds, by_hour):
    """Hours count from 07:30 on a Monday."""
    moments = [int(hour * 3600) for hour in by_hour]
    assert direct(city(tmp_path, speeds), *moments) == list(by_hour.values())


def test_unused_columns_and_days_that_cannot_be_placed(tmp_path):
    notes = city(tmp_path, "hour,factor,date,speed,rides,by\n7,2,2024-05-06,20,5,me", "9").notes
    assert [note.split("'")[1] for note in notes[1:]] == ["speed", "date", "by"]
    with pytest.raises(InputError, match="several days in 'weekday', but the trips have no dates"):
        city(tmp_path, "weekday,hour,factor\nMon,7,2\nSun,7,1", "9")


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("typed", [False, True])
def test_times_of_day_follow_a_change_of_the_clocks(day, typed):
    times = pl.Series([f"{day} {time}" for time in ("00:10", "06:59", "07:00", "07:59", "08:00")])
    if typed:
        times = times.str.to_datetime(time_zone="Europe/Berlin")
    trips = pl.DataFrame({"time": times, "origin": 1, "destination": 3})
    speeds = pl.DataFrame({"hour": [0, 7, 8], "from": 1, "to": 2, "factor": [1, 3, 1]})
    found = load_city(town(), trips, speeds=speeds, timezone=None if typed else "Europe/Berlin")
    assert direct(found, *found.riders.earliest_departure_s) == [80, 80, 160, 160, 80]


def test_lanes_to_stops_take_the_period_s_times(tmp_path):
    """Lanes lead to the stop 4 from 2 through 3, and from 1 through 6, which is slow at first."""
    nodes = [f"{node},{node == 4},{10 + node / 200},50" for node in range(1, 7)]
    write(tmp_path, "\n".join(["id,is_stop_only,lon,lat", *nodes]), "nodes.csv")
    edges = ["1,2,60", "2,1,60", "2,3,60", "3,4,60", "4,5,60", "5,2,60", "1,6,60", "6,4,900"]
    write(tmp_path, "\n".join(["from,to,travel_time", *edges]), "edges.csv")
    for folder, rows in (("0", "3,4,100\n5,2,70"), ("600", "6,4,30")):
        (tmp_path / folder).mkdir()
        write(tmp_path / folder, f"from_node,to_node,edge_tt\n{rows}", "edges_td_att.csv")
    trips = write(tmp_path, "time_s,origin,destination\n0,1,4")

    def there_and_back(speeds):
        found = load_city(tmp_path, trips, speeds=speeds)
        assert found.network is found.speeds.network
        return [found.times.at(moment).between([0, 2], [2, 0]).tolist() for moment in (0, 600)]

    assert there_and_back(tmp_path) == [[220, 190], [90, 190]]
    by_lane = pl.DataFrame({"from": [3], "to": [4], "factor": [2]})
    as_one_edge = pl.DataFrame({"from": [2], "to": [4], "travel_time": [180]})
    assert there_and_back(by_lane) == there_and_back(as_one_edge) == [[240, 180]] * 2


def test_a_note_says_when_the_periods_outgrow_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 100)
    trips = write(tmp_path, table("time_s", 0, 3600))
    speeds = pl.DataFrame({"hour": [0, 1], "factor": [2, 3]})
    assert "depart in 2 periods" in load_city(town(), trips, speeds=speeds).notes[-1]
