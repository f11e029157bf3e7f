import numpy as np
import pyproj
import pytest

from taxi2.inputs.trips import scan
from taxi2.inputs.trips.snapping import Snapper
from tests.inputs.trips.town import (
    HEADER,
    LAT,
    LON,
    RIDERS,
    TRIPS,
    listed,
    load,
    refusal,
    row,
    town,
    trips_text,
)

TIME = "2015-12-13 08:30:00"
FAR = f"{TIME},-74,40.76,-73.99,40.75\n"


def moved(move):
    def end(node):
        return ",".join(map(str, move(LON[node], LAT)))

    return "\n".join([HEADER, *(f"{time},{end(o)},{end(d)}" for time, o, d in TRIPS)])


def test_every_dropped_row_is_counted_once(tmp_path):
    bad = [
        f"{TIME},-74,0,40,75,-73,99",
        row("never", "0", "1"),
        row("2015-12-14 08:00:00", "0", "0"),
        f"{TIME},,40.75,-73.99,40.75",
        f"{TIME},-74,nan,-73.99,40.75",
        f"{TIME},0,0,-73.99,40.75",
        FAR,
        f"{TIME},-74,40.75,-74.0001,40.75",
    ]
    riders = load(tmp_path, trips_text() + "\n".join(bad), end="2015-12-14")
    assert listed(riders) == RIDERS
    assert riders.dropped == {
        "more cells than the header": 1,
        "time missing or unreadable": 1,
        "outside the period": 1,
        "origin or destination missing or unreadable": 2,
        "an end at (0, 0)": 1,
        "an end over 200 m from any node": 1,
        "both ends on one node": 1,
    }


def test_plain_rows_are_counted_too(tmp_path):
    text = "request_id,time_s,origin,destination\na,1,0,1\n,1,0,1\nc,1,0,9\nd,1,2,2\ne,1,,2\n"
    assert load(tmp_path, text).dropped == {
        "id missing": 1,
        "origin or destination missing or unreadable": 1,
        "an end outside the strongly connected part": 1,
        "both ends on one node": 1,
    }


def test_snapping_agrees_with_measuring_to_every_node():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-74.004, -73.971, 2000), rng.uniform(40.747, 40.753, 2000)
    sphere = pyproj.Geod(a=6_371_009, b=6_371_009)
    metres = np.array([sphere.inv(lon, lat, lon * 0 + x, lat * 0 + LAT)[2] for x in town().lon])
    expected = np.where(metres.min(axis=0) <= 200, metres.argmin(axis=0), -1)
    assert set(expected) == set(range(-1, 6))
    assert Snapper(town(), None).nearest(lon, lat).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (lambda lon, lat: (lat, lon), "seem to be swapped"),
        (lambda lon, lat: (-lon, lat), "wrong sign"),
        (lambda lon, lat: (lon + 78.35, lat + 11.25), "another city: around longitude 4.3"),
        (lambda lon, lat: (lon, lat + 0.01), "covers little"),
        (lambda lon, lat: (0, 0), "no real coordinates"),
        (lambda lon, lat: (-74, lat), "one node"),
    ],
)
def test_the_likely_cause_is_named_when_all_rows_go(tmp_path, move, cause):
    message = refusal(tmp_path, moved(move))
    assert "trips.csv: 3 of 3 rows" in message
    assert cause in message


def test_projected_coordinates_are_named_and_can_be_read(tmp_path):
    text = moved(pyproj.Transformer.from_crs(4326, 2263, always_xy=True).transform)
    assert "projected" in refusal(tmp_path, text)
    assert listed(load(tmp_path, text, crs="EPSG:2263")) == RIDERS
    assert "--crs must be" in refusal(tmp_path, text, crs="feet")


def test_nine_rows_in_ten_stop_a_run_unless_allowed(tmp_path):
    assert len(load(tmp_path, trips_text() + FAR * 26)) == 3
    assert "--allow-drops" in refusal(tmp_path, trips_text() + FAR * 27)
    assert len(load(tmp_path, trips_text() + FAR * 27, allow_drops=True)) == 3
    assert "no trips" in refusal(tmp_path, HEADER, allow_drops=True)


def test_rows_of_other_periods_do_not_stop_a_run(tmp_path):
    others = (row("2015-12-14 08:00:00", "0", "1") + "\n") * 100 + (row("", "0", "1") + "\n") * 30
    assert listed(load(tmp_path, trips_text() + others, end="2015-12-14")) == RIDERS


def test_too_many_riders_name_the_flags_that_choose_fewer(tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "MAX_RIDERS", 2)
    assert "--start and --end, or a --sample" in refusal(tmp_path, trips_text())
    assert len(load(tmp_path, trips_text(), sample=2)) == 2
