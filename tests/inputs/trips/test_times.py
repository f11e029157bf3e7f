from datetime import datetime

import pytest

from taxi2.inputs.tables import delimited
from tests.inputs.trips.town import RIDERS, listed, load, refusal, trips_text

NEW_YORK = "America/New_York"


def at(*times):
    return "time;origin;destination\n" + "".join(f"{time};0;1\n" for time in times)


def seconds(riders):
    return riders.earliest_departure_s.tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "2015-12-13T20:05:09",
        "2015-12-13 20:05:09.750",
        "2015/12/13 20:05:09",
        "12/13/2015 08:05:09 PM",
        "12/13/15 8:05:09 p.m.",
        "13/12/2015, 20:05:09",
        "13.12.2015 20.05.09",
        "13-Dec-2015 20:05:09",
        "13DEC2015:20:05:09",
        "Sunday, December 13th, 2015 at 8:05:09\u202fPM",
        "2015 Dec 13 08:05:09 PM",
        "Sun Dec 13 20:05:09 2015",
        "20151213T200509",
        "20151213200509",
        "42351.836909722",
        "2015-12-14T01:05:09Z",
        "2015-12-14 01:05:09 UTC",
        "2015-12-14 01:05:09+00",
        "2015-12-14 06:35:09 +0530",
        "2015-12-13 20:05:09 EST",
        "Sun Dec 13 2015 20:05:09 GMT-0500 (Eastern Standard Time)",
        "2015-12-13T20:05:09-05:00[America/New_York]",
        "1450055109",
        "1450055109250",
    ],
)
def test_spellings_of_one_moment(tmp_path, spelling):
    riders = load(tmp_path, at(spelling), timezone=NEW_YORK)
    assert (riders.clock_start, seconds(riders)) == ("2015-12-13T20:05:00-05:00", [9])


@pytest.mark.parametrize(
    "spelling",
    [
        "2015-02-30 08:00:00",
        "2015-12-13 25:00:00",
        "2015-12-13 13:00 PM",
        "2015-12-13 08:00:00 CST",
        "0001-01-01 00:00:00",
        "12.50",
        "36600",
        "soon",
    ],
)
def test_what_is_no_time_is_counted(tmp_path, spelling):
    riders = load(tmp_path, at("2015-12-13 08:00:01", spelling))
    assert (seconds(riders), riders.dropped) == ([1], {"time missing or unreadable": 1})
    assert f"line 3 ({spelling!r})" in riders.notes[0]


def test_seconds_of_the_day_are_not_taken_for_spreadsheet_dates(tmp_path):
    assert "time_s=COLUMN" in refusal(tmp_path, at(40000.5, 43000.5))


def test_noon_and_midnight(tmp_path):
    text = at("12/13/2015 12:00 AM", "12/13/2015 12:00 PM", "12/13/2015 24:00", "12/15/2015")
    assert seconds(load(tmp_path, text)) == [0, 43_200, 86_400, 172_800]


def test_day_and_month_are_never_guessed(tmp_path):
    text = at("01/01/2015 08:00", "01/02/2015 08:00")
    message = refusal(tmp_path, text)
    assert "line 3: '01/02/2015 08:00'" in message
    assert "--date-order dmy" in message
    assert seconds(load(tmp_path, text, date_order="mdy")) == [0, 86_400]
    assert seconds(load(tmp_path, text, date_order="dmy")) == [0, 31 * 86_400]
    assert load(tmp_path, at("01/01/2015 08:00")).clock_start == "2015-01-01T08:00:00"
    assert "--date-order ymd" in refusal(tmp_path, at("15-12-13 08:00:00"))
    assert load(tmp_path, at("15-12-13 08:00"), date_order="ymd").clock_start[:10] == "2015-12-13"


@pytest.mark.parametrize("block", [10, 10_000])
def test_a_late_row_settles_the_order_and_a_contrary_one_is_refused(tmp_path, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    dates = ["01/02/2015 08:00", "02/02/2015 08:00", "13/02/2015 08:00"]
    assert seconds(load(tmp_path, at(*dates))) == [0, 86_400, 12 * 86_400]
    assert "the same way" in refusal(tmp_path, at(*dates, "02/14/2015 08:00"))
    assert "Check --date-order" in refusal(tmp_path, at(*dates), date_order="mdy")


def test_date_and_time_in_two_columns(tmp_path):
    text = "Date,Time,origin,destination\n13/12/2015,8:00:20,0,3\n14/12/2015,8:00,0,3\n"
    assert seconds(load(tmp_path, text)) == [20, 86_400]
    assert "no time of day" in refusal(tmp_path, at("2015-12-13", "2015-12-14"))


def test_times_of_day_alone(tmp_path):
    text = at("08:00:20", "9:00", "24:10")
    assert seconds(load(tmp_path, text)) == [20, 3600, 58_200]
    assert seconds(load(tmp_path, text, start="8:30", end="10:00")) == [1800]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2015-12-13 08:00:30", "2015-12-13T13:00:05"),
        ("08:00:30", "13:00:05"),
        (datetime(2015, 12, 13, 8, 0, 30), "1:00:05 pm"),
    ],
)
def test_the_period_includes_its_start_and_not_its_end(tmp_path, start, end):
    riders = load(tmp_path, trips_text(), start=start, end=end)
    assert listed(riders) == [("1", 30, "4", "1")]
    assert (riders.clock_start, riders.dropped) == (
        "2015-12-13T08:00:30",
        {"outside the period": 2},
    )
    assert listed(load(tmp_path, trips_text(), end="08:01")) == RIDERS[:1]


def test_a_period_leaves_plain_seconds_as_they_are(tmp_path):
    text = "time_s,origin,destination\n10,0,1\n3600,0,1\n7200,0,1\n"
    assert seconds(load(tmp_path, text, start=3600, end="02:00")) == [3600]
    assert "has no dates" in refusal(tmp_path, text, start="2015-12-13 08:00")
    assert "from 10 s to 7200 s" in refusal(tmp_path, text, start="9000")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2016-01-01"}, "from 2015-12-13 08:00:20 to 2015-12-13 13:00:05"),
        ({"start": "09:00", "end": "08:00"}, "must be after --start"),
        ({"start": "teatime"}, "--start must be a time"),
        ({"end": "3600"}, "--end needs a date"),
        ({"start": "01/02/2015 08:00"}, "day from month"),
        ({"start": "2015-12-13T13:00Z"}, "--timezone"),
        ({"timezone": "Mars"}, "--timezone must be"),
        ({"date_order": "us"}, "--date-order must be"),
    ],
)
def test_a_senseless_period(tmp_path, options, cause):
    assert cause in refusal(tmp_path, trips_text(), **options)


def test_a_time_of_day_needs_a_file_of_one_day(tmp_path):
    text = at("2015-12-13 08:00", "2015-12-14 08:00")
    assert "more than one day" in refusal(tmp_path, text, start="08:00")


def test_one_zone_is_the_clock_s_zone_unless_another_is_named(tmp_path):
    text = at("2015-12-13T08:00:20Z", "2015-12-13T13:00:30Z")
    period = {"start": "2015-12-13 08:00", "end": "2015-12-13 09:00"}
    riders = load(tmp_path, text, **period)
    assert seconds(riders) == [20]
    assert "clock shows UTC" in riders.notes[0]
    assert seconds(load(tmp_path, text, timezone=NEW_YORK, **period)) == [30]


def test_several_zones_are_one_time_line(tmp_path):
    text = at("2015-11-01T01:59:00-04:00", "2015-11-01T01:01:00-05:00")
    assert seconds(load(tmp_path, text)) == [0, 120]
    assert "several zones" in refusal(tmp_path, text, start="2015-11-01 01:00")
    assert seconds(load(tmp_path, text, start="2015-11-01T06:00Z")) == [60]
    mixed = at("2015-12-13 08:00:00", "2015-12-13T13:01:00Z")
    assert "others have none" in refusal(tmp_path, mixed)
    assert seconds(load(tmp_path, mixed, timezone=NEW_YORK)) == [0, 60]


def test_a_named_zone_leaves_out_the_hour_that_spring_skips(tmp_path):
    text = at("2015-03-08 01:59:00", "2015-03-08 03:01:00")
    assert seconds(load(tmp_path, text, timezone=NEW_YORK)) == [0, 120]
