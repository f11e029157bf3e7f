import gzip
import zipfile

import pandas as pd
import polars as pl
import pytest

from taxi2.errors import InputError
from taxi2.inputs.load import load_city
from tests.inputs.trips.town import (
    HEADER,
    RIDERS,
    TRIPS,
    listed,
    load,
    refusal,
    town,
    trips_text,
    write,
)

PLAIN = "request_id,time_s,origin,destination\n"
PLACES = "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"


@pytest.mark.parametrize(
    "header",
    [
        "Trip_Pickup_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat",
        HEADER.replace(",", ", "),
        f"tpep_pickup_datetime,{PLACES}",
        f"lpep_pickup_datetime,{PLACES.title()} ",
        HEADER.replace("_", " ").upper(),
        f"Trips, December, all vendors, cleaned, final\n\n{HEADER}\n",
    ],
)
def test_taxi_layouts_need_no_flags(tmp_path, header):
    riders = load(tmp_path, trips_text().replace(HEADER, header))
    assert listed(riders) == RIDERS
    assert (riders.clock_start, riders.dropped, riders.notes) == ("2015-12-13T08:00:00", {}, ())


def test_decimal_commas_with_semicolons(tmp_path):
    assert listed(load(tmp_path, trips_text().replace(",", ";").replace(".", ","))) == RIDERS


def test_columns_maps_another_layout(tmp_path):
    text = trips_text().replace(HEADER, "Wann,x 1,y1,x2,y2")
    assert "--columns time=COLUMN,origin_lon=COLUMN" in refusal(tmp_path, text)
    columns = "time=wann,origin_lon=x 1,pickup_latitude=y1,destination_lon=x2,destination_lat=y2"
    assert listed(load(tmp_path, text, columns=columns)) == RIDERS


@pytest.mark.parametrize(
    ("columns", "cause"),
    [("time", "role=column"), ("colour=x", "no role 'colour'"), ("time=x", "no column 'x'")],
)
def test_a_wrong_columns_flag(tmp_path, columns, cause):
    assert cause in refusal(tmp_path, trips_text(), columns=columns)


def test_a_missing_or_double_column_is_named(tmp_path):
    assert "no column for destination;" in refusal(tmp_path, "request_id,time_s,origin\na,1,2\n")
    assert "two columns named" in refusal(tmp_path, "time_s,origin,destination,Origin\n1,2,3,4\n")


def test_plain_trips_keep_ids_and_seconds_as_typed(tmp_path):
    riders = load(tmp_path, PLAIN + '007,95,0,1\n7,-30,1,0\n"a ""b"", c",96.7,2.0,3\nNA,99,3,4\n')
    assert listed(riders) == [
        ("7", -30, "1", "0"),
        ("007", 95, "0", "1"),
        ('a "b", c', 96, "2", "3"),
        ("NA", 99, "3", "4"),
    ]
    assert riders.clock_start is None
    assert riders.notes == ("Fractions of a second were rounded down.",)


def test_seconds_with_a_doubtful_point_are_refused(tmp_path):
    assert "line 3: '2.412'" in refusal(tmp_path, "time_s;origin;destination\n5;0;1\n2.412;0;1\n")


def test_fleetpy_demand_with_an_index_column(tmp_path):
    text = ",rq_time,start,end,request_id\n0,12,0,5,40\n1,3,2,1,41\n"
    assert listed(load(tmp_path, text)) == [("41", 3, "2", "1"), ("40", 12, "0", "5")]


def test_an_unknown_node_names_its_line(tmp_path):
    assert "line 3: destination '01' is not a node" in refusal(
        tmp_path, PLAIN + "a,1,0,1\nb,2,0,01"
    )
    assert "'1.000' is not a node" in refusal(tmp_path, PLAIN + "a,1,0,1.000")


def test_repeated_ids_name_both_lines(tmp_path):
    text = PLAIN + "a,1,0,1\nb,2,0,1\na,3,0,1\n"
    assert "line 2 and in" in refusal(tmp_path, text)
    assert load(tmp_path, text, columns="id=").ids.to_list() == ["1", "2", "3"]


def test_a_guessed_code_page_is_said_and_an_unlikely_one_refused(tmp_path):
    western = load(tmp_path, (PLAIN + "Zoë,1,0,1").encode("cp1252"))
    assert western.ids.to_list() == ["Zoë"]
    assert "Windows-1252" in western.notes[0]
    russian = (PLAIN + "Юля,1,0,1").encode("cp1251")
    assert "--encoding" in refusal(tmp_path, russian)
    assert load(tmp_path, russian, encoding="cp1251").ids.to_list() == ["Юля"]
    assert "cannot be read as klingon" in refusal(tmp_path, russian, encoding="klingon")


def test_several_files_of_several_kinds_are_one_set_of_riders(tmp_path):
    packed = write(tmp_path, gzip.compress(trips_text(TRIPS[2:]).encode()), "a[1].csv.gz")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("one.csv", trips_text(TRIPS[:1]))
        archive.writestr("two.csv", trips_text(TRIPS[1:2]).replace(",", ";"))
    assert listed(load_city(town(), [packed, tmp_path / "b.zip"]).riders) == RIDERS
    with pytest.raises(InputError, match="given twice"):
        load_city(town(), [packed, packed])
    with pytest.raises(InputError, match="has ids"):
        load_city(town(), [packed, write(tmp_path, PLAIN + "a,1,0,1")])
    with pytest.raises(InputError, match="others are seconds"):
        load_city(town(), [packed, write(tmp_path, PLAIN + "a,1,0,1")], columns="id=")


@pytest.mark.parametrize("typed", [False, True])
def test_parquet_and_frames_with_times_as_text_or_timestamps(tmp_path, typed):
    path = write(tmp_path, trips_text() + ",,,,1\n")
    frame = pl.read_csv(path, try_parse_dates=typed)
    frame.write_parquet(tmp_path / "t[1].parquet")
    pandas = pd.read_csv(path, parse_dates=["pickup_datetime"] if typed else None)
    indexed = pandas.set_index("pickup_datetime")
    for trips in (tmp_path / "t[1].parquet", frame, frame.lazy(), pandas, indexed):
        riders = load_city(town(), trips).riders
        assert (listed(riders), sum(riders.dropped.values())) == (RIDERS, 1)


def test_pandas_ids_with_gaps_and_zoned_times():
    times = pd.to_datetime(["2015-12-13 08:00:20"] * 2).tz_localize("America/New_York")
    frame = pd.DataFrame({"time": times, "origin": [0, None], "destination": pd.array([3, 1])})
    riders = load_city(town(), frame, start="2015-12-13 08:00").riders
    assert (listed(riders), riders.clock_start) == (RIDERS[:1], "2015-12-13T08:00:00-05:00")


def test_a_pandas_date_beside_a_time_since_midnight():
    dates, times = pd.to_datetime(["2015-12-13", "2015-12-14"]), pd.to_timedelta(["08:00:20", "8h"])
    frame = pd.DataFrame({"date": dates, "time": times, "origin": 0, "destination": 3})
    assert load_city(town(), frame).riders.earliest_departure_s.tolist() == [20, 86_400]
