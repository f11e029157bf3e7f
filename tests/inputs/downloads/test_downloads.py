import dataclasses
import functools
import os
import socket

import osmnx as ox
import polars as pl
import pytest
from typer.testing import CliRunner

from taxi2.cli.app import app
from taxi2.errors import Taxi2Error
from taxi2.inputs.downloads import fetch_map, fetch_table1_data
from taxi2.inputs.networks import read_network
from tests.inputs.downloads import loopback
from tests.inputs.downloads.loopback import MONTH, SEARCH, STREETS, Reply, month, place, streets

fetch_2010 = functools.partial(fetch_table1_data, year=2010)
PARTIAL = streets(ways=6, remark='runtime error: Query timed out in "recurse" after 181 seconds.')


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_fetch_saves_a_map_that_reads_and_keeps_it_safe(server, tmp_path):
    before = (socket.getaddrinfo, ox.settings.overpass_url, ox.settings.requests_kwargs)
    result = CliRunner().invoke(app, ["fetch", "--place", "Grid Town, Nowhere"])
    assert result.exit_code == 0, result.exception
    for text in ("Downloading the streets", "Gridtown [bold]", "OpenStreetMap contributors"):
        assert text in result.output
    # OSMnx merges away the four corners, which join only two streets.
    assert len(read_network(tmp_path / "grid-town.graphml")) == 12
    ((headers, form),) = server.requests[STREETS]
    assert headers["User-Agent"].startswith("taxi2/")
    assert form["data"][0].startswith("[out:json][timeout:180];")
    assert set(server.requests) == {SEARCH, STREETS}
    assert before == (socket.getaddrinfo, ox.settings.overpass_url, ox.settings.requests_kwargs)
    again = CliRunner().invoke(app, ["fetch", "--place", "Grid Town, Nowhere"])
    assert "exists" in str(again.exception) and "--refresh" in str(again.exception)


def test_a_map_is_cached_until_it_is_damaged_or_refreshed(server, tmp_path):
    def downloads(name, **options):
        fetch_map("Gridtown", tmp_path / f"{name}.graphml", services=server.services, **options)
        assert len(read_network(tmp_path / f"{name}.graphml")) == 12
        return len(server.requests[STREETS])

    assert [downloads("a"), downloads("b"), downloads("b", refresh=True)] == [1, 1, 2]
    (entry,) = (tmp_path / "cache/maps").iterdir()
    entry.write_bytes(entry.read_bytes()[:-40])
    assert downloads("c") == 3


def test_busy_services_are_asked_again_after_the_pause_that_they_want(server, tmp_path):
    server.replies[SEARCH].insert(0, Reply(status=429, headers={"Retry-After": "45"}))
    server.replies[STREETS][:0] = [Reply(status=504), PARTIAL, Reply(streets().body, cut_at=50)]
    fetch_map("Gridtown", tmp_path / "a.graphml")
    assert len(read_network(tmp_path / "a.graphml")) == 12
    assert server.pauses == [45, 30, 30, 5]


@pytest.mark.parametrize(
    ("path", "reply", "requests", "message"),
    [
        (STREETS, Reply(status=429), 4, r"busy \(HTTP 429\).*TAXI2_OVERPASS_URL"),
        (STREETS, Reply(status=429, headers={"Retry-After": "9000"}), 1, "Try later"),
        (STREETS, PARTIAL, 4, "only part of the map"),
        (STREETS, Reply(b"<html>Log in to the hotel</html>"), 4, "other than map data"),
        (STREETS, Reply(status=406), 1, r"refused the request \(HTTP 406\)"),
        (STREETS, streets(ways=0), 1, "no streets for cars in Gridtown"),
        (SEARCH, Reply(status=504), 4, "TAXI2_NOMINATIM_URL"),
        (SEARCH, Reply(b"[]"), 1, "no area called 'Gridtown'"),
        (SEARCH, place(half_degrees=2), 1, "square km; the limit is 25,000"),
    ],
)
def test_a_failed_fetch_ends_and_leaves_no_map(server, tmp_path, path, reply, requests, message):
    server.replies[path] = [reply]
    with pytest.raises(Taxi2Error, match=message):
        fetch_map("Gridtown", tmp_path / "a.graphml", services=server.services)
    assert len(server.requests[path]) == requests
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    assert files_in(tmp_path / "cache/maps") == []


@pytest.fixture
def large(server, tmp_path, monkeypatch):
    """Fetches a place of four queries, and returns the queries that the server got."""
    monkeypatch.setattr(ox.settings, "max_query_area_size", 3000**2)

    def fetch(replies, **options):
        server.replies[STREETS], server.requests[STREETS] = replies, []
        fetch_map("Gridtown", tmp_path / "a.graphml", services=server.services, **options)
        assert len(read_network(tmp_path / "a.graphml")) == 12
        assert not list(tmp_path.glob("cache/unfinished/*/*"))
        return [form["data"][0] for _, form in server.requests[STREETS]]

    return fetch


def test_each_query_has_its_own_attempts(large):
    queries = large([Reply(status=429), Reply(status=504), PARTIAL, streets()] * 4)
    assert [queries.count(query) for query in set(queries)] == [4, 4, 4, 4]


@pytest.mark.parametrize("refresh", [False, True])
@pytest.mark.parametrize(
    ("mishap", "asked"),
    [
        (lambda path: None, 1),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), 2),
        (lambda path: os.utime(path, (0, 0)), 2),
    ],
)
def test_a_later_command_goes_on_with_the_map(large, tmp_path, refresh, mishap, asked):
    with pytest.raises(Taxi2Error, match=r"attempt 4.*goes on from what has arrived"):
        large([streets()] * 3 + [Reply(status=429)], refresh=refresh)
    mishap(max(tmp_path.glob("cache/unfinished/*/*"), key=lambda path: path.stat().st_size))
    assert len(large([streets()], refresh=refresh)) == asked


def test_a_download_needs_no_cache(server, tmp_path):
    (tmp_path / "cache").touch()
    assert len(fetch_2010(tmp_path / "data", services=server.services)) == 3


def test_a_silent_server_is_given_up(server, tmp_path):
    server.replies[SEARCH] = [Reply(silent=True)]
    impatient = dataclasses.replace(server.services, silence_s=0.05, attempts=2)
    with pytest.raises(Taxi2Error, match="fell silent"):
        fetch_map("Gridtown", tmp_path / "a.graphml", services=impatient)


@pytest.mark.parametrize("offline", ["nominatim_url", "overpass_url", "tlc_url"])
def test_offline_fails_without_a_pause_and_names_the_remedy(server, tmp_path, offline):
    with loopback.closed_port() as port:
        broken = dataclasses.replace(server.services, **{offline: f"http://127.0.0.1:{port}"})
        with pytest.raises(Taxi2Error, match=f"Cannot reach .*connection.*TAXI2_{offline.upper()}"):
            fetch_2010(tmp_path / "data", services=broken)
    assert server.pauses == [] and not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("name", "out", "message"),
    [(" ", "a.graphml", "empty"), ("X", "a.gpkg", "GraphML"), ("X", "file/a.graphml", "write")],
)
def test_bad_arguments_are_refused_before_any_request(server, tmp_path, name, out, message):
    (tmp_path / "file").touch()
    with pytest.raises(Taxi2Error, match=message):
        fetch_map(name, tmp_path / out, services=server.services)
    assert not server.requests


@pytest.mark.parametrize(
    "time",
    [
        pl.col("pickup_datetime"),
        pl.col("pickup_datetime").str.to_datetime(time_unit="ns"),
        pl.col("pickup_datetime").str.to_datetime(time_zone="UTC"),
    ],
)
def test_data_builds_a_folder_that_loads(server, tmp_path, time):
    from taxi2.inputs.load import load_city

    server.replies[MONTH] = [month(lambda trips: trips.with_columns(time))]
    result = CliRunner().invoke(app, ["data", "--year", "2010"])
    assert result.exit_code == 0, result.exception
    assert files_in(tmp_path / "data") == [
        "manhattan.graphml",
        "trips.parquet",
        "trips_before.parquet",
    ]
    before = pl.read_parquet(tmp_path / "data/trips_before.parquet")
    assert before["pickup_datetime"].dt.to_string("%T").to_list() == ["07:59:59"]
    riders = load_city(tmp_path / "data/manhattan.graphml", tmp_path / "data/trips.parquet").riders
    assert riders.earliest_departure_s.tolist() == [0, 1800, 3599]
    assert riders.duration_s.tolist() == [4200, 2400, 601]
    assert riders.clock_start == "2010-01-12T08:00:00"
    assert "already holds" in CliRunner().invoke(app, ["data", "--year", "2010"]).output


def test_the_month_is_cached_until_it_is_damaged(server, tmp_path):
    def downloads(name):
        fetch_2010(tmp_path / name, services=server.services)
        assert pl.read_parquet(tmp_path / name / "trips.parquet").height == 3
        return len(server.requests[MONTH])

    assert [downloads("a"), downloads("b")] == [1, 1]
    (entry,) = (tmp_path / "cache/trips").iterdir()
    entry.write_bytes(entry.read_bytes()[:-40])
    assert downloads("c") == 2


@pytest.mark.parametrize("version", ['"1"', '"older"'])
def test_a_broken_download_goes_on_unless_the_file_has_changed(server, tmp_path, version):
    whole, shown = month(), []
    start = whole.body if version == '"1"' else bytes(len(whole.body))
    server.replies[MONTH] = [Reply(start, headers={"ETag": version}, cut_at=1 << 17), whole]
    fetch_2010(
        tmp_path / "data", services=server.services, progress=lambda *step: shown.append(step[1:])
    )
    assert [headers["Range"] for headers, _ in server.requests[MONTH]] == [None, "bytes=131072-"]
    assert [path.read_bytes() for path in (tmp_path / "cache/trips").iterdir()] == [whole.body]
    assert (len(whole.body), len(whole.body)) in shown


def test_a_download_that_gets_on_is_not_given_up(server, tmp_path):
    whole = month(lambda trips: trips.with_columns(more=pl.col("vendor_id") + "y" * 40_000))
    server.replies[MONTH] = [dataclasses.replace(whole, cut_at=1 << 16)]
    fetch_2010(tmp_path / "data", services=server.services)
    assert len(server.requests[MONTH]) > 2 * server.services.attempts
    assert [path.read_bytes() for path in (tmp_path / "cache/trips").iterdir()] == [whole.body]


@pytest.mark.parametrize("stop_at", [1 << 17, len(month().body)])
def test_a_later_command_goes_on_with_the_trips(server, tmp_path, stop_at):
    def interrupt(step, done_bytes=0, total_bytes=None):
        if done_bytes == stop_at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch_2010(tmp_path / "data", services=server.services, progress=interrupt)
    fetch_2010(tmp_path / "data", services=server.services)
    assert [headers["Range"] for headers, _ in server.requests[MONTH]] == [
        None,
        f"bytes={stop_at}-",
    ]
    assert [path.read_bytes() for path in (tmp_path / "cache/trips").iterdir()] == [month().body]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (Reply(status=403), r"HTTP 403.*put a copy at"),
        (Reply(month().body, cut_at=100), "broke off"),
        (Reply(b"<html>Log in to the hotel</html>"), "whole Parquet file"),
        (Reply(b"x" * 70_000, headers={"Content-Length": 10**12}), "too many"),
        (month(lambda trips: trips.drop("pickup_latitude")), "no column pickup_latitude"),
        (month(lambda trips: trips.head(1)), "no trip from 2010-01-12 08:00"),
    ],
)
def test_failed_trips_leave_no_data_folder_and_no_month(server, tmp_path, reply, message):
    server.replies[MONTH] = [reply]
    with pytest.raises(Taxi2Error, match=message):
        fetch_2010(tmp_path / "data", services=server.services)
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    assert files_in(tmp_path / "cache/trips") == []
