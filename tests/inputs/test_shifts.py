"""Shifts that repeat daily, and numbers that are no seconds."""

import pytest

from taxi2 import InputError, load_city
from tests.inputs.trips.test_meaning import table
from tests.inputs.trips.town import town, write

HOUR = 3600


def city(tmp_path, shifts, *times, header="shift_start,shift_end", **options):
    rows = [f"{name},1,{shift}" for name, shift in zip("vwx", shifts, strict=False)]
    fleet = write(tmp_path, "\n".join([f"vehicle,node,{header}", *rows]), "fleet.csv")
    trips = write(tmp_path, table("time_s" if isinstance(times[0], int) else "time", *times))
    return load_city(town(), trips, fleet=fleet, **options)


def hours(city):
    fleet = city.fleet
    return list(zip(fleet.ids, fleet.shift_start_s / HOUR, fleet.shift_end_s / HOUR, strict=True))


def test_a_night_shift_is_the_riders_night(tmp_path):
    found = city(tmp_path, ["22:00,06:00"], 82_800, 88_200)
    assert (hours(found), found.fleet.notes) == ([("v", 22, 30)], ())


def test_times_of_day_repeat_on_the_days_that_have_riders(tmp_path):
    shifts = ["06:00,14:00", "22:00,06:00", "04:00,04:00"]
    found = city(tmp_path, shifts, 1 * HOUR, 7 * HOUR, 31 * HOUR, 103 * HOUR)
    assert hours(found) == [
        *(("v", 6, 14), ("w", -2, 6), ("x", -20, 124)),
        *(("v#2", 30, 38), ("v#3", 102, 110), ("w#2", 22, 30), ("w#3", 46, 54)),
    ]
    assert found.vehicle_columns["vehicle"].to_list() == [*"vwxvvww"]
    assert found.fleet.description == "3 vehicles in 7 shifts"
    assert "3 vehicles work 7 shifts" in found.fleet.notes[0]


def test_shifts_follow_a_change_of_the_clocks(tmp_path):
    times = ("2024-03-30 08:00", "2024-03-31 08:00")
    found = city(tmp_path, ["08:00,16:00"], *times, timezone="Europe/Berlin")
    assert hours(found) == [("v", 0, 8), ("v#2", 23, 31)]


def test_a_time_of_day_follows_a_dated_start(tmp_path):
    found = city(tmp_path, ["2024-05-02 22:00,06:00"], "2024-05-01 00:00", "2024-05-02 23:00")
    assert (hours(found), found.fleet.notes) == ([("v", 46, 54)], ())


@pytest.mark.parametrize("shift", ["06.00,14.30", "0600,1430", '"6,00","14,30"'])
def test_other_spellings_of_a_time_of_day(tmp_path, shift):
    found = city(tmp_path, [shift], "2024-05-01 08:00")
    assert hours(found) == [("v", -2, 6.5)]
    assert "is read as the time of day" in found.fleet.notes[0]


@pytest.mark.parametrize(
    ("shift", "note"),
    [
        *((shift, "40 minutes or less") for shift in ("6,14", "360,840", "1400,2200", ",14")),
        ("6,", "first 24 seconds"),
        ("21600000,50400000", "over a day after the last rider"),
    ],
)
def test_seconds_that_do_not_look_it(tmp_path, shift, note):
    (found,) = city(tmp_path, ["0.00,28800.00", shift], 0).fleet.notes
    assert note in found
    assert "fleet.csv, line 3" in found
    assert city(tmp_path, [shift], 0, header="shift_start_s,shift_end_s").fleet.notes == ()


def test_a_later_shift_takes_no_other_vehicle_s_id(tmp_path):
    fleet = write(tmp_path, "id,node,shift_start,shift_end\nv,1,6:00,9:00\nv#2,1,,", "f.csv")
    with pytest.raises(InputError, match="'v#2' is the id of a vehicle"):
        load_city(town(), write(tmp_path, table("time_s", 7 * HOUR, 31 * HOUR)), fleet=fleet)


def test_a_row_of_totals_gets_a_note(tmp_path):
    fleet = write(tmp_path, "vehicle,node\nv,1\nw,2\nTotal,3", "fleet.csv")
    (note,) = load_city(town(), demand=1, fleet=fleet).fleet.notes
    assert "'Total', counts as a vehicle" in note
