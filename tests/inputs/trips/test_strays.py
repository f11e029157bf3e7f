import pytest

from taxi2.inputs.load import load_city
from tests.inputs.trips.town import load, refusal, town, write

STRAY = "a time far from the file's other trips"


def table(*times, header="time"):
    return "\n".join([f"{header},origin,destination", *(f"{time},1,3" for time in times)])


def day(date, trips):
    return [f"{date} 08:00:{number % 60:02}" for number in range(trips)]


@pytest.mark.parametrize(
    ("usual", "strays"),
    [
        (1, day("1970-01-01", 1)),
        (2, day("1970-01-01", 5)),
        (2, day("2099-12-31", 1)),
        (40, [*day("2024-01-13", 2), *day("2025-05-13", 1)]),
        (5000, day("2009-01-01", 5)),
    ],
)
def test_far_times_are_dropped_and_counted(tmp_path, usual, strays):
    clean = load(tmp_path, table(*day("2024-05-13", usual)))
    riders = load(tmp_path, table(*strays, *day("2024-05-13", usual)))
    assert (riders.digest, riders.clock_start) == (clean.digest, "2024-05-13T08:00:00")
    assert riders.dropped == {STRAY: len(strays)}
    assert f"line 2 ({strays[0]})" in riders.notes[0]
    assert "--start or --end" in riders.notes[1]


@pytest.mark.parametrize(("early", "late"), [(1, 1), (1, 10), (4, 500), (500, 4)])
def test_two_distant_days_load(tmp_path, early, late):
    riders = load(tmp_path, table(*day("2009-05-13", early), *day("2024-05-13", late)))
    assert (len(riders), riders.dropped) == (early + late, {})
    assert f"after the first {early}, until 2024-05-13 08:00:00" in riders.notes[0]


def test_a_file_of_its_own_is_no_stray(tmp_path):
    few = write(tmp_path, table(*day("2020-05-13", 1)), "a.csv")
    many = write(tmp_path, table(*day("2024-05-13", 50)), "b.csv")
    assert len(load_city(town(), [many, few]).riders) == 51


def test_start_and_end_keep_far_times(tmp_path):
    text = table("1970-01-01 00:00", *day("2024-05-13", 3), "2099-01-01 00:00")
    assert load(tmp_path, text, start="1970-01-01").dropped == {STRAY: 1}
    assert len(load(tmp_path, text, start="1970-01-01", end="2100-01-01")) == 5
    assert '"2024-05-13 08:00"' in refusal(tmp_path, text, start="08:00")


def test_a_far_row_dropped_for_another_reason_does_not_set_second_0(tmp_path):
    riders = load(tmp_path, table(*day("2024-05-13", 2)) + "\n1970-01-01 00:00,2,2")
    assert riders.earliest_departure_s.tolist() == [0, 1]
    assert riders.dropped == {"both ends on one node": 1}


def test_far_seconds(tmp_path):
    riders = load(tmp_path, table(0, 30, 1_700_000_000, header="time_s"))
    assert (riders.earliest_departure_s.tolist(), riders.dropped) == ([0, 30], {STRAY: 1})


def test_a_file_of_mostly_unset_times_stops(tmp_path):
    text = table(*day("1970-01-01", 20), *day("2024-05-13", 1))
    assert f"20 of them for {STRAY}" in refusal(tmp_path, text)
