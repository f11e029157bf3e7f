"""Riders' own parties and times, and vehicles' own seats and shifts."""

from datetime import datetime, timedelta

import polars as pl
import pytest

from taxi2.base.arrays import NOT_GIVEN
from taxi2.errors import InputError
from taxi2.inputs.load import load_city
from tests.inputs.trips.test_meaning import table
from tests.inputs.trips.town import load, town, write

NO = NOT_GIVEN


def test_terms_in_seconds(tmp_path):
    header = "time_s,Passenger Count,booked_s,latest_pickup_time,latest_arrival_s,duration_s"
    riders = load(tmp_path, table(header, "100,0,0,400,900,61.6", "50,,,0,NA,", "70,3,-5,70,,-4"))
    assert riders.party.tolist() == [NO, 3, 0]
    assert riders.booked_s.tolist() == [NO, -5, 0]
    assert riders.latest_pickup_s.tolist() == [NO, 70, 400]
    assert riders.latest_arrival_s.tolist() == [NO, NO, 900]
    assert riders.duration_s.tolist() == [NO, NO, 62]
    (note,) = riders.notes
    assert "'Passenger Count' counts only with --parties" in note
    plain = load(tmp_path, table("time_s", 100, 50, 70))
    assert (plain.digest, plain.terms_digest, plain.booked_s) == (riders.digest, None, None)


@pytest.mark.parametrize(
    ("time", "latest", "options"),
    [
        ("2024-05-06 23:55:00", "2024-05-07 00:05:00", {}),
        ("2024-05-06 23:55:00", "07/05/2024 12:05 AM", {}),
        ("2024-05-06 23:55:00", "00:05", {}),
        ("23:55", "00:05", {}),
        ("23:55", "24:05", {}),
        ("23:55", "2024-05-07 00:05", {}),
        ("06/05/2024 23:55", "07/05/2024 00:05", {"date_order": "dmy"}),
        ("2024-05-06 23:55:00+02:00", "2024-05-06T22:05:00Z", {}),
        ("2024-05-06 23:55:00+02:00", "2024-05-07 00:05", {}),
        ("1715032500", "1715033100", {}),
        ("2024-03-31 01:55", "2024-03-31 03:05", {"timezone": "Europe/Berlin"}),
    ],
)
def test_a_time_in_any_spelling(tmp_path, time, latest, options):
    text = table("time,latest_arrival,dropoff_time", f"{time},{latest},{latest}")
    riders = load(tmp_path, text, **options)
    assert (riders.latest_arrival_s.tolist(), riders.duration_s.tolist()) == ([600], [600])


def test_typed_columns_and_roles():
    at = datetime(2024, 5, 6, 8)
    frame = pl.DataFrame(
        {"time": [at], "asked": [at - timedelta(days=2)], "ride": [timedelta(minutes=3)]}
    ).with_columns(origin=1, destination=3, passengers=pl.lit([1, 2]), n=2.0)
    assert load_city(town(), frame).riders.party is None
    riders = load_city(town(), frame, columns="booked=asked,duration=ride,party=n").riders
    assert (riders.booked_s[0], riders.duration_s[0], riders.party[0]) == (-172_800, 180, 2)


@pytest.mark.parametrize(("name", "cell"), [("duration_min", "2.5"), ("duration", "0:02:30")])
def test_durations_in_other_units(tmp_path, name, cell):
    assert load(tmp_path, table(f"time_s,{name}", f"0,{cell}")).duration_s.tolist() == [150]


def test_a_drop_off_is_no_limit_and_no_part_of_the_identity(tmp_path):
    riders = load(tmp_path, table("pickup_time,dropoff_time", "08:00,08:10"))
    assert (riders.duration_s[0], riders.latest_arrival_s, riders.terms_digest) == (600, None, None)
    assert load(tmp_path, table("request_time,dropoff_time", "08:00,08:10")).duration_s is None


def test_senseless_cells_are_counted_and_cost_no_rider(tmp_path):
    text = table("time_s,party,latest_pickup,booked", "10,2,20,5", "30,1.5,29,31", "40,-1,45,0")
    riders = load(tmp_path, text)
    assert riders.party.tolist() == [2, NO, NO]
    assert (riders.latest_pickup_s.tolist(), riders.booked_s.tolist()) == ([20, NO, 45], [5, NO, 0])
    assert "2 cells of 'party' are not whole numbers" in riders.notes[0]
    assert all("trips.csv, line 3" in note for note in riders.notes[:3])


def test_the_order_of_rows_and_files_changes_no_term(tmp_path):
    files = [write(tmp_path, table("time_s,party", "0,2", "0,1"), "a.csv")]
    files.append(write(tmp_path, table("time_s", "0"), "b.csv"))
    one, other = (load_city(town(), order).riders for order in (files, files[::-1]))
    assert one.party.tolist() == [NO, 1, 2]
    assert one.terms_digest == other.terms_digest
    assert (
        one.terms_digest != load(tmp_path, table("time_s,party", "0,", "0,1", "0,3")).terms_digest
    )


def fleet(tmp_path, *rows, time="2024-05-06 02:00", **options):
    lines = [f"{number},1,{row}" for number, row in enumerate(rows)]
    path = write(tmp_path, "\n".join(["id,node,Capacity,Shift Start,shift_end", *lines]), "f.csv")
    trips = write(tmp_path, table("time_s" if time == "0" else "time", time))
    return load_city(town(), trips, fleet=path, **options).fleet


def test_seats_and_shifts(tmp_path):
    rows = ("4,60,3600", ",03:00,", "8,22:00,06:00", "1,2024-05-06 01:00,06/05/2024 04:00", ",,")
    found = fleet(tmp_path, *rows)
    assert found.seats.tolist() == [4, NO, 8, 1, NO]
    assert found.shift_start_s.tolist() == [60, 3600, -14_400, -3600, NO]
    assert found.shift_end_s.tolist() == [3600, NO, 14_400, 7200, NO]
    assert found.notes == ()
    assert found.terms_digest != fleet(tmp_path, *rows[:4], "2,,").terms_digest
    assert fleet(tmp_path, "4,03:00,", time="02:00").shift_start_s[0] == 3600
    assert fleet(tmp_path, "4,03:00,", time="0").shift_start_s[0] == 10_800
    spring = {"time": "2024-03-31 01:00", "timezone": "Europe/Berlin"}
    assert fleet(tmp_path, "4,2024-03-31 03:00,", **spring).shift_start_s[0] == 3600


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9,,", "seats is '9'"),
        ("two,,", "seats is 'two'"),
        ("4,600,500", "ends at '500', before it starts"),
        ("4,soon,", "shift_start is 'soon'"),
        ("4,2024-05-06 01:00,", "The trips have no dates"),
    ],
)
def test_a_senseless_vehicle_is_refused_with_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        fleet(tmp_path, "4,,", row, time="0")


@pytest.mark.parametrize(
    ("name", "rows", "rides"),
    [
        ("trip_seconds", ["08:00,08:00,300", "08:15,08:30,420"], [300, 420]),
        ("trip_minutes", ["08:00,08:00,5", "08:15,08:30,7"], [300, 420]),
        ("duration", ["08:00,08:00,301", "08:15,08:30,420"], [301, 420]),
        ("duration_s", ["08:00:01,,300", "08:15:00,,420"], [300, 420]),
        # Whole minutes are coarser than these times, and a bare `duration` does not agree.
        ("trip_minutes", ["08:00:00,08:05:10,5", "08:15:00,08:22:01,7"], [310, 421]),
        ("duration", ["08:00,08:05,5", "08:15,08:22,7"], [300, 420]),
    ],
)
def test_the_finer_of_two_records_of_a_ride_counts(tmp_path, name, rows, rides):
    text = table(f"trip_start_timestamp,trip_end_timestamp,{name}", *rows)
    assert load(tmp_path, text).duration_s.tolist() == rides


def test_rounded_times_are_noted_and_may_be_chosen(tmp_path):
    text = table("start_time,end_time,trip_seconds", *["08:00,08:00,300", "08:15,08:30,420"] * 50)
    ride, crowds = load(tmp_path, text).notes[::2]
    assert "'end_time' is not used: the times are rounded to 15 min" in ride
    assert "a multiple of 15 min apart" in crowds
    assert load(tmp_path, text, columns="dropoff_time=end_time").duration_s[-1] == 900


def test_a_run_with_parties_has_no_note_that_asks_for_them(tmp_path):
    city = load_city(town(), write(tmp_path, table("time_s,party", "0,2")))
    assert "only with --parties" in city.notes_for_run(parties=False)[0]
    assert city.notes_for_run(parties=True) == ()
