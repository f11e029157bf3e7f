"""Any input gives riders that make sense, or a clear error."""

import os
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from hypothesis import example, given, settings
from hypothesis import strategies as st

from taxi2.errors import InputError
from taxi2.inputs.load import load_city
from taxi2.inputs.trips.dates import split_times
from tests.inputs.trips.town import town, trips_text, write

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("TAXI2_EXAMPLES", "80")),
)
SAMPLES = [
    trips_text(),
    'request_id;time_s;origin;destination\n007;5;0;1\n"b";1,5;2;3\n',
    "date,time,origin,destination\n12/13/2015,8:00 PM,0,1\n12/14/2015,08:00:00+01:00,1,2\n",
]
PIECES = [b"", b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"-", b"e99", b"9" * 20, b"Z", b" "]
edits = st.tuples(
    st.integers(0, 250), st.integers(0, 4), st.sampled_from(PIECES) | st.binary(max_size=3)
)
bounds = st.none() | st.sampled_from(["08:01", "3", "2015-12-13", "2015-12-13T08:00Z"]) | st.text()
choices = st.fixed_dictionaries(
    {}, optional={"start": bounds, "timezone": st.just("Europe/Berlin"), "sample": st.just("50%")}
)


def check(trips, options):
    try:
        riders = load_city(town(), trips, **options).riders
    except InputError as error:
        assert str(error).endswith(".")
        assert "\n" not in str(error)
        return
    assert len(riders) == riders.ids.drop_nulls().n_unique() > 0
    assert (np.diff(riders.earliest_departure_s) >= 0).all()
    assert (riders.origin != riders.destination).all()
    assert {*riders.origin, *riders.destination} <= set(range(6))


@seeded
@given(st.sampled_from(SAMPLES), st.lists(edits, max_size=4), choices)
def test_a_damaged_file(tmp_path_factory, sample, changes, options):
    content = sample.encode()
    for place, cut, piece in changes:
        place %= len(content)
        content = content[:place] + piece + content[place + cut :]
    check(write(tmp_path_factory.mktemp("t"), content), options)


COLUMNS = [
    pl.Series([0, 1]),
    pl.Series([2, 3], dtype=pl.UInt8),
    pl.Series([2**63 - 1, -(2**63)]),
    pl.Series([4.0, float("nan")]),
    pl.Series([float("inf"), 1e300]),
    pl.Series(["1", None]),
    pl.Series(["2", "3"], dtype=pl.Categorical),
    pl.Series([None, None]),
    pl.Series([True, False]),
    pl.Series([[1], [2]]),
    pl.Series([1, 2]).cast(pl.Decimal(5, 2)),
    pl.Series([datetime(2015, 12, 13, 8), datetime(1, 1, 1)]),
    pl.Series([datetime(2015, 12, 13, 8), None]).dt.replace_time_zone("Asia/Tokyo"),
    pl.Series([datetime(2015, 12, 13).date()] * 2),
    pl.Series([datetime(2015, 12, 13, 8).time()] * 2),
    pl.Series([timedelta(seconds=5)] * 2),
]
HEADERS = [
    ("time", "origin", "destination"),
    ("id", "time_s", "origin", "destination"),
    ("date", "time", "origin", "destination"),
    ("time_s", "o_lon", "o_lat", "d_lon", "d_lat"),
]


@seeded
@given(
    st.sampled_from(HEADERS),
    st.lists(st.integers(0, len(COLUMNS) - 1), min_size=5, max_size=5),
    choices,
)
@example(HEADERS[1], [len(COLUMNS) - 1, 0, 0, 1, 0], {})
def test_a_frame_of_any_types(header, picks, options):
    check(pl.DataFrame({n: COLUMNS[at] for n, at in zip(header, picks, strict=False)}), options)


FORMATS = {
    "%Y-%m-%d %H:%M:%S": "ymd",
    "%y-%m-%d %H:%M:%S": "ymd",
    "%d/%m/%Y %H:%M:%S": "dmy",
    "%m/%d/%y %I:%M:%S %p": "mdy",
    "%a, %d %b %Y %H:%M:%S": "dmy",
    "%B %d, %Y %I:%M:%S%p": "mdy",
    "%Y%m%d %H%M%S": "ymd",
}


@seeded
@given(
    st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)), min_size=1),
    st.sampled_from(list(FORMATS)),
)
def test_times_come_back_as_python_wrote_them(moments, spelling):
    parts = split_times(pl.Series([moment.strftime(spelling) for moment in moments]))
    expected = [(moment - datetime(1970, 1, 1)) // timedelta(seconds=1) for moment in moments]
    assert (parts[FORMATS[spelling]] * 86_400 + parts["second"]).to_list() == expected
