"""A column that changes the meaning is used, or a note says that it is not."""

import json
from datetime import datetime

import polars as pl
import pytest

from taxi2.inputs.load import load_city
from tests.inputs.trips.town import LAT, LON, listed, load, refusal, town, write


def table(header, *rows):
    return "\n".join([f"{header},origin,destination", *(f"{row},1,3" for row in rows)])


def seconds(riders):
    return riders.earliest_departure_s.tolist()


@pytest.mark.parametrize("name", ["trip_date", "Service Date", "departure_date", "RideDate"])
def test_a_date_column_tells_days_apart(tmp_path, name):
    riders = load(tmp_path, table(f"{name},pickup_time", "2023-02-28,23:59", "2023-03-02,00:01"))
    assert (seconds(riders), riders.clock_start) == ([0, 86_520], "2023-02-28T23:59:00")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Datum,time", ("13.05.2024,08:00", "14.05.2024,08:01")),
        ("weekday,time", ("Mon,08:00", "Tue,08:01")),
        ("day,time_s", ("1,0", "2,60")),
        ("date,time_s", ("2024-05-13,0", "2024-05-14,60")),
        ("date,time", ("2024-05-13,1970-01-01 08:00", "2024-05-14,1970-01-01 08:01")),
    ],
)
def test_days_that_are_not_used_get_a_note(tmp_path, header, rows):
    riders = load(tmp_path, table(header, *rows))
    assert seconds(riders) == [0, 60]
    assert f"{header.split(',')[0]!r} is not used" in riders.notes[0]


@pytest.mark.parametrize("days", [(45_425, 45_426), (20240513, 20240514)])
def test_dates_as_numbers(tmp_path, days):
    riders = load(tmp_path, table("trip_date,time", *(f"{day},08:00" for day in days)))
    assert (seconds(riders), riders.clock_start) == ([0, 86_400], "2024-05-13T08:00:00")


def test_a_date_beside_whole_times_asks_for_nothing(tmp_path):
    rows = ("05/06/2024,2024-06-05 08:00", "05/06/2024,", "05/06/2024,2024-06-05 08:01")
    riders = load(tmp_path, table("trip_date,time", *rows))
    assert seconds(riders) == [0, 60]
    assert not any("not used" in note for note in riders.notes)


def test_a_reservation_is_the_pick_up_time(tmp_path):
    text = table("rq_time,earliest_pickup_time", "0,900", "10,", "20,0", "30,nan", "40,5", "50,x")
    riders = load(tmp_path, text)
    assert seconds(riders) == [10, 20, 30, 40, 900]
    assert riders.dropped == {"time missing or unreadable": 1}
    assert riders.booked_s.tolist() == [10, 20, 30, 40, 0]
    assert seconds(load(tmp_path, text, start=800)) == [900]
    assert seconds(load(tmp_path, text, columns="earliest=")) == [0, 10, 20, 30, 40, 50]
    named = load(tmp_path, text, columns="time_s=rq_time")
    assert seconds(named) == [0, 10, 20, 30, 40, 50]
    assert "'earliest_pickup_time' is not used" in named.notes[0]


def test_reservations_as_dates_and_times(tmp_path):
    times = [datetime(2024, 5, 13, 8, minute) for minute in (0, 5, 30)]
    frame = pl.DataFrame({"request_time": times[:2], "wish": [times[2], None]})
    frame = frame.with_columns(origin=1, destination=3, legs=pl.lit([1, 2]))
    assert seconds(load_city(town(), frame, columns={"earliest": "wish"}).riders) == [0, 1500]
    header = "date,time,earliest_departure"
    rows = ("2024-05-13,08:00,", "2024-05-14,08:00,")
    assert seconds(load(tmp_path, table(header, *rows))) == [0, 86_400]
    assert seconds(load(tmp_path, table(header, rows[0], rows[1] + "08:10"))) == [0, 87_000]
    other = load(tmp_path, table("time,earliest_pickup", "2024-05-13 08:00,300"))
    assert "'earliest_pickup' is not used" in other.notes[0]


@pytest.mark.parametrize(
    "header", ["pickup_datetime,time (s)", "pickup_datetime,time_s", "Abfahrt,Time [s]"]
)
def test_a_ride_s_length_is_not_taken_for_its_time(tmp_path, header):
    text = table(header, "2024-05-13 09:00:00,700", "2024-05-13 09:20:00,90")
    clock, length = header.split(",")
    assert f"{clock!r} and {length!r}" in refusal(tmp_path, text)
    for columns, expected in ((f"time={clock}", [0, 1200]), (f"time_s={length}", [90, 700])):
        riders = load(tmp_path, text, columns=columns)
        assert (seconds(riders), riders.notes) == (expected, ())


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time_s,pickup_datetime", ("90,2024-05-13 09:00", "700,2024-05-13 07:00")),
        ("pickup_datetime,time_s", ("2024-05-13 09:01:30,90", "2024-05-20 09:11:40,700")),
        ("pickup_datetime,time (s)", ("2024-05-13 09:01,90", "2024-05-13 09:11,700")),
    ],
)
def test_plain_seconds_beside_other_times_stay_with_a_note(tmp_path, header, rows):
    riders = load(tmp_path, table(header, *rows))
    assert riders.digest == load(tmp_path, table("time_s", 90, 700)).digest
    assert "'pickup_datetime' is not used: the time comes from 'time" in riders.notes[0]


@pytest.mark.parametrize(
    ("header", "row", "unused", "used"),
    [
        ("request_time,pickup_time", "08:00,08:05", "request_time", "pickup_time"),
        ("requested_at,pickup_time", "08:00,08:05", "requested_at", "pickup_time"),
        ("Abfahrt,time_s", "2024-05-13 08:00,5", "Abfahrt", "time_s"),
        ("time_s,rq_time", "0,5", "rq_time", "time_s"),
        ("id,trip_id,time_s", "a,b,0", "id", "trip_id"),
        ("time_s,origin_node", "0,2", "origin_node", "origin"),
        ("time_s,PULocationID", "0,2", "PULocationID", "origin"),
        ("date,start_date,time", "2024-05-13,2024-05-14,08:00", "date", "start_date"),
    ],
)
def test_two_columns_for_one_role_are_both_named(tmp_path, header, row, unused, used):
    note = load(tmp_path, table(header, row)).notes[0]
    assert f"{unused!r} is not used" in note
    assert f"from {used!r}" in note


def test_nodes_beside_coordinates(tmp_path):
    text = table("time_s,o_lon,o_lat,d_lon,d_lat", f"0,{LON['0']},{LAT},{LON['5']},{LAT}")
    riders = load(tmp_path, text)
    assert listed(riders) == [("1", 0, "0", "5")]
    assert "'origin', 'destination' are not used: the ends come from 'o_lon'" in riders.notes[0]
    riders = load(tmp_path, text, columns="origin=origin,destination=destination")
    assert (listed(riders), riders.notes) == ([("1", 0, "1", "3")], ())


def test_columns_is_never_ignored_in_silence(tmp_path):
    text = table("time_s,a,b", "0,1,2")
    assert "'a' and 'b' as id" in refusal(tmp_path, text, columns="id=a,trip_id=b")
    assert "'a' is not used" in load(tmp_path, text, columns="time_s=time_s,date=a").notes[0]
    assert "mean" not in refusal(tmp_path, text, columns="zzz=a")
    assert "mean" not in refusal(tmp_path, text, columns="id=zzz")


def test_only_columns_that_matter_get_a_note(tmp_path):
    telling = [
        *("passenger_count", "number_passenger", "partySize", "seats", "weight", "deadline"),
        *("latest_start", "max_rel_detour", "MaxWait", "wheelchair", "status", "timezone"),
    ]
    idle = ["fare_amount", "passenger_id", "dropoff_datetime", "trip_distance", "last_update"]
    names = [*telling, *idle]
    notes = " ".join(load(tmp_path, table(",".join(["time_s", *names]), "0" + ",1" * 17)).notes)
    assert [name for name in names if repr(name) in notes] == telling


def test_every_other_column_of_a_fleet_gets_a_note(tmp_path):
    fleet = write(tmp_path, "Vehicle,id,node,start_node,Pax,on_duty\na,b,1,2,4,60", "f.csv")
    found = load_city(town(), demand=1, fleet=fleet).fleet
    assert (found.ids.to_list(), found.node.tolist()) == (["a"], [1])
    assert found.notes == (
        "In the fleet, 'Pax' is not used: a vehicle's own seats go in a column 'seats'.",
        "In the fleet, 'on_duty' is not used: a shift goes in the columns 'shift_start' and "
        "'shift_end'.",
        "In the fleet, 'id', 'start_node' are not used: a vehicle is its id in 'vehicle' and its "
        "start in 'node', unless a model or policy of yours reads more.",
    )


def test_other_columns_of_zones(tmp_path):
    trips = "time_s,origin_zone,destination_zone\n0,1,2"
    zones = write(tmp_path, "zone,node,weight\n1,0,3\n2,5,1", "zones.csv")
    assert "'weight' is not used" in load(tmp_path, trips, zones=zones).notes[0]

    def feature(node, **properties):
        x = LON[node]
        ring = [[x - 0.001, 40], [x + 0.001, 40], [x + 0.001, 41], [x - 0.001, 41], [x - 0.001, 40]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": properties, "geometry": shape}

    shapes = [
        feature("0", zone_id=1, id=2, zone="West"),
        feature("5", zone_id=2, id=1, zone="East"),
    ]
    zones = write(tmp_path, json.dumps({"type": "FeatureCollection", "features": shapes}), "z.json")
    riders = load(tmp_path, trips, zones=zones)
    assert listed(riders) == [("1", 0, "0", "5")]
    assert riders.notes[0] == "In the zones, 'id' is not used: the id comes from 'zone_id'."
