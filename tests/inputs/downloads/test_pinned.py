"""`taxi2 data` on a small town that stands for the documented data, and once on the real files."""

import dataclasses
import hashlib
import io
import re
import tarfile
from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import osmnx as ox
import polars as pl
import pytest
from typer.testing import CliRunner

import taxi2
from taxi2.cli.app import app
from taxi2.errors import InputError, Taxi2Error
from taxi2.inputs import data_folder, workload
from taxi2.inputs.canonical import TRIP_COLUMNS, canonical_map, canonical_trips
from taxi2.inputs.data_folder import DAY, HOUR_BEFORE, NETWORK, WORKLOAD, is_documented, trips_hash
from taxi2.inputs.downloads import fetch_table1_data
from taxi2.inputs.downloads.pinned import (
    DAY_IN_OPEN_DATA,
    DAY_ON_GITHUB,
    MAP_IN_HERITAGE,
    MAP_ON_GITHUB,
)
from taxi2.inputs.networks import read_network
from taxi2.inputs.networks.geopackage import read_geopackage
from taxi2.studies.cities import Cities
from taxi2.studies.table1 import table1_text
from tests.city.graphs import edge_times
from tests.inputs.downloads import loopback
from tests.inputs.downloads.loopback import CORNERS, Reply
from tests.studies.town import stamps

FILES = (NETWORK, WORKLOAD, HOUR_BEFORE, DAY)
EIGHT = datetime(2015, 12, 1, 8)
# Minutes after eight. Three usable trips lie in that hour, and five in the next.
MINUTES = (-480, -1, 0, 20, 59, 60, 61, 75, 90, 119, 120, 950)


def ride(minute, origin=CORNERS[2], lasts=5):
    """As the TLC prints it: single precision, to fifteen decimals."""
    times = (str(EIGHT + timedelta(minutes=m)) for m in (minute, minute + lasts))
    places = (f"{np.float32(degrees):.15f}" for degrees in (*origin, *CORNERS[15]))
    return dict(zip(TRIP_COLUMNS, (*times, "1", *places), strict=True))


RIDES = pl.DataFrame([*map(ride, MINUTES), ride(10, (0, 0)), ride(70, (0, 0))])


@pytest.fixture(scope="module")
def geopackage(tmp_path_factory):
    """Two-way streets run east and west, and one-way avenues north and south by turns."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((n, {"x": x, "y": y}) for n, (x, y) in CORNERS.items())
    for n in CORNERS:
        tags = {"osmid": n, "highway": "residential", "length": 250.12345 + n, "maxspeed": "20 mph"}
        if n % 4:
            graph.add_edges_from([(n, n + 1), (n + 1, n)], oneway=False, **tags)
        if n <= 12:
            graph.add_edge(*(n, n + 4)[:: 1 if n % 2 else -1], oneway=True, **tags)
    ox.save_graph_geopackage(graph, path := tmp_path_factory.mktemp("map") / "town.gpkg")
    return path


def archive(rides):
    """The repository as GitHub packs it, with a green taxi and a file that is not data."""
    layout = "yellow,2,{},{},{},.9,{},{},1,N,{},{},1,5.5,0.5,0.5,1,0,0.3,7.8"
    rows = [layout.format(*row) for row in rides.reverse().rows()]
    green = (
        "green,1,2015-12-01 08:00:42,2015-12-01 08:02:09,N,5,-73.98,40.75,-73.99,40.75,1,,,,,,,,,,,"
    )
    files = {
        "README.md": rows[:1],
        "taxi-data/a.csv": [green, *rows[:4]],
        "taxi-data/b.csv": rows[4:],
    }
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as tar:
        for name, lines in files.items():
            member, content = tarfile.TarInfo(f"Lab-7c7d/{name}"), "\r\n".join(lines).encode()
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return Reply(packed.getvalue())


def portal(rides, prefix=""):
    """It also has rides that cross midnight, and spells times and degrees in its own way."""
    year = pl.concat([rides, pl.DataFrame([ride(955, lasts=10), ride(-485, lasts=10)])])
    year = year.with_columns(
        pl.col("^.*datetime$").str.replace(" ", "T") + ".000",
        pl.col("^.*itude$").cast(pl.Float64).round(7),
    ).rename(lambda name: prefix + name if "datetime" in name else name)

    def answer(query):
        found = year
        if "$where" in query:
            column, start, end = re.match(
                r"(\w+) >= '(.+)' AND \1 < '(.+)'", query["$where"]
            ).groups()
            found = year.filter(pl.col(column) >= start, pl.col(column) < end)
            found = found.select(query["$select"].split(","))
        return Reply(found.head(int(query.get("$limit", 1000))).write_csv().encode())

    return answer


@pytest.fixture
def sources(server, geopackage, tmp_path, monkeypatch):
    """All four sources answer, and the town's hashes are the pinned ones."""
    graphml, day = canonical_map(read_geopackage(geopackage)), canonical_trips(RIDES)
    monkeypatch.setattr(workload, "RIDERS", 5)
    hours = {
        DAY: day,
        WORKLOAD: workload.table1_workload(day, read_network(geopackage)),
        HOUR_BEFORE: canonical_trips(pl.DataFrame([ride(-1)])),
    }
    monkeypatch.setitem(data_folder.DOCUMENTED, NETWORK, hashlib.sha256(graphml).hexdigest())
    for name, trips in hours.items():
        monkeypatch.setitem(data_folder.DOCUMENTED, name, trips_hash(trips))
    server.replies |= {
        MAP_ON_GITHUB: [Reply(geopackage.read_bytes())],
        MAP_IN_HERITAGE: [Reply(geopackage.read_bytes())],
        DAY_ON_GITHUB: [archive(RIDES)],
        DAY_IN_OPEN_DATA: [portal(RIDES)],
    }
    return server


def command(*flags):
    result = CliRunner().invoke(app, ["data", *flags])
    assert result.exit_code == 0, result.exception
    return result.output


def documented(folder):
    return [name for name in FILES if is_documented(folder / name)]


def minutes_in(path):
    return (pl.read_parquet(path)["pickup_datetime"] - EIGHT).dt.total_minutes().to_list()


def test_the_first_sources_give_a_documented_folder(sources, geopackage, tmp_path):
    said = command()
    for words in ("these are the data behind", "OpenStreetMap", "CrackingCities", "BigDataLab03"):
        assert words in said
    assert sources.requests.keys() == {MAP_ON_GITHUB, DAY_ON_GITHUB}
    assert documented(tmp_path / "data") == [*FILES]
    assert minutes_in(tmp_path / "data" / DAY) == sorted([*MINUTES, 10, 70])
    times = edge_times(read_network(tmp_path / "data" / NETWORK))
    assert times == pytest.approx(edge_times(read_network(geopackage)), abs=1e-3)
    assert ("1", "5") in times and ("5", "1") not in times and ("2", "1") in times
    graph = ox.load_graphml(tmp_path / "data" / NETWORK)
    assert graph.edges[2, 1, 0]["geometry"].coords[0] == pytest.approx(CORNERS[2])
    assert "left as it is" in command() and len(sources.requests[DAY_ON_GITHUB]) == 1


def test_the_workload_is_the_hour_and_a_seeded_draw_of_the_next(sources, tmp_path):
    command()
    # In the sorted day, rows 6 to 11 are the next hour's, of which row 8 lies at (0, 0).
    later = {6: 0, 7: 1, 9: 15, 10: 30, 11: 59}
    drawn = sorted(later, key=lambda row: hashlib.sha256(b"0:%d" % row).digest())[:2]
    assert minutes_in(tmp_path / "data" / WORKLOAD) == sorted([0, 20, 59, *map(later.get, drawn)])
    riders = Cities().get({}, 0).riders
    assert (riders.duration_s.tolist(), riders.dropped) == ([300] * 5, {})


@pytest.mark.parametrize(
    "failure",
    [
        Reply(status=404),
        Reply(status=503),
        Reply(b"<html>Log in to the hotel</html>"),
        Reply(b""),
        Reply(b"x" * 70_000, headers={"Content-Length": 10**12}),
        Reply(archive(RIDES).body[:200]),
        archive(RIDES[1:]),
        archive(RIDES.with_columns(passenger_count=pl.lit("two"))),
    ],
)
def test_the_next_source_gives_the_very_same_files(sources, tmp_path, failure):
    command("--out", "first")
    sources.replies |= {MAP_ON_GITHUB: [failure], DAY_ON_GITHUB: [failure]}
    assert command("--out", "second", "--refresh").count("Trying the next source") == 2
    for name in FILES:
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_data_that_differs_is_refused_with_every_cause_and_the_way_out(sources, tmp_path):
    one_second_off = RIDES.with_columns(
        pl.col("pickup_datetime").str.replace("08:20:00", "08:20:01")
    )
    sources.replies |= {
        DAY_ON_GITHUB: [Reply(status=404)],
        DAY_IN_OPEN_DATA: [portal(one_second_off)],
    }
    with pytest.raises(Taxi2Error, match=r"(?s)HTTP 404.*14 trips with the hash.*--year 2010"):
        fetch_table1_data(tmp_path / "data", services=sources.services)
    assert not (tmp_path / "data").exists() and not (tmp_path / "cache/documented" / DAY).exists()
    # Nothing of the wrong answer is kept, so a source that is mended then serves.
    sources.replies[DAY_IN_OPEN_DATA] = [portal(RIDES)]
    assert len(fetch_table1_data(tmp_path / "data", services=sources.services)) == 4


def test_another_map_is_refused(sources, geopackage, tmp_path):
    other = Reply(geopackage.read_bytes().replace(b"20 mph", b"25 mph"))
    sources.replies |= {MAP_ON_GITHUB: [other], MAP_IN_HERITAGE: [other]}
    with pytest.raises(Taxi2Error, match=r"(?s)a map with the hash.*a map with the hash"):
        fetch_table1_data(tmp_path / "data", services=sources.services)


def test_offline_names_the_way_out_without_a_pause(sources, tmp_path):
    with loopback.closed_port() as port, pytest.raises(Taxi2Error, match=r"(?s)reach.*year 2010"):
        fetch_table1_data(tmp_path / "data", services=loopback.services_at(port))
    assert sources.pauses == []


def test_the_portals_hours_are_not_asked_for_twice(sources, tmp_path):
    answer, once = portal(RIDES, "tpep_"), dataclasses.replace(sources.services, attempts=1)
    sources.replies[DAY_ON_GITHUB] = [Reply(status=404)]
    sources.replies[DAY_IN_OPEN_DATA] = [*[answer] * 10, Reply(status=500), answer]
    with pytest.raises(Taxi2Error, match="busy"):
        fetch_table1_data(tmp_path / "data", services=once)
    fetch_table1_data(tmp_path / "data", services=once)
    assert documented(tmp_path / "data") == [*FILES]
    # One question for the columns, one for each hour, and the one that failed.
    assert len(sources.requests[DAY_IN_OPEN_DATA]) == 1 + 24 + 1


def test_the_cache_serves_until_it_is_damaged_and_is_not_needed(sources, tmp_path, monkeypatch):
    def downloads(name):
        assert "these are the data behind" in command("--out", name)
        return len(sources.requests[MAP_ON_GITHUB]), len(sources.requests[DAY_ON_GITHUB])

    assert [downloads("a"), downloads("b")] == [(1, 1), (1, 1)]
    for entry in (tmp_path / "cache/documented").iterdir():
        entry.write_bytes(entry.read_bytes()[:-40])
    assert downloads("c") == (2, 2)
    monkeypatch.setenv("TAXI2_CACHE", str(tmp_path / "a" / DAY))
    assert downloads("d") == (3, 3)


def test_a_folder_of_2010_is_left_alone_and_never_mixed_with_2015(sources, tmp_path):
    assert "not the data behind the docs" in command("--year", "2010")
    before = stamps(tmp_path / "data")
    assert "not the data behind the docs" in command()
    assert stamps(tmp_path / "data") == before and MAP_ON_GITHUB not in sources.requests
    assert len(Cities().get({"whole_day": True}, 0).riders) == 3

    assert "these are the data behind" in command("--refresh")
    command("--year", "2010", "--refresh")
    assert stamps(tmp_path / "data").keys() == before.keys() and not documented(tmp_path / "data")


def test_a_users_own_map_is_kept_and_not_called_documented(sources, tmp_path):
    command()
    own = (tmp_path / "data" / NETWORK).read_text().replace("20 mph", "15 mph")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / NETWORK).write_text(own)
    assert f"missing or different: {NETWORK})" in command("--out", "mine")
    assert (tmp_path / "mine" / NETWORK).read_text() == own
    assert "documented" not in Cities().get({"data": "mine"}, 0).description


def test_a_study_of_the_day_never_reads_the_padded_hour(sources, tmp_path):
    command()
    morning = {"whole_day": True, "start": "08:00", "end": "09:00"}
    city = Cities().get(morning, 0)
    assert len(city.riders) == 3 and "the documented 2015 day" in city.description
    (tmp_path / "data" / DAY).unlink()
    with pytest.raises(InputError, match=r"padded.*make data"):
        Cities().get(morning, 0)
    assert f"Saved data/{DAY}." in command()
    with pytest.raises(InputError, match="whole_day needs real data"):
        Cities().get({"whole_day": True, "network": "generated"}, 0)


def test_table_1_says_which_data_it_had(sources, tmp_path):
    def origin(out):
        sweep = taxi2.run_table1(out=out, solver="highs-direct", jobs=1)
        return table1_text(sweep).partition("|")[0]

    command()
    assert re.search(r"(?s)the documented 2015 workload.*behind the docs: 08:00", origin("ours"))
    pl.read_parquet(tmp_path / "data" / WORKLOAD)[1:].write_parquet(tmp_path / "data" / WORKLOAD)
    assert re.search(r"(?s)`data/: 4 riders.*not the data behind the docs", origin("edited"))


def test_another_year_is_refused_before_any_request(sources, tmp_path):
    with pytest.raises(InputError, match="--year cannot be 2013"):
        fetch_table1_data(tmp_path / "data", year=2013, services=sources.services)
    assert not sources.requests


def test_the_real_day_gives_the_documented_hours(data):
    day = pl.read_parquet(data / DAY)
    built = workload.table1_workload(day, read_network(data / NETWORK))
    assert trips_hash(built) == data_folder.DOCUMENTED[WORKLOAD]
    assert built.join(day, on=TRIP_COLUMNS, how="semi").height == 19_558


def test_the_real_files_have_the_pinned_hashes(server, foreign, tmp_path):
    day = pl.read_csv(foreign / "trips/yellow_2015-12-01_day.csv.gz", infer_schema=False)
    rides = day.rename(lambda name: name.removeprefix("tpep_")).select(TRIP_COLUMNS)
    server.replies[MAP_ON_GITHUB] = [Reply((foreign / "networks/manhattan.gpkg").read_bytes())]
    server.replies[DAY_ON_GITHUB] = [archive(rides)]
    assert "these are the data behind" in command()
