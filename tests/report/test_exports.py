import copy
import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from taxi2 import InputError
from taxi2.city.times import TravelTimes
from taxi2.cli.app import app
from taxi2.inputs.networks.places import distance_m
from taxi2.report import exports, writing
from taxi2.report.figures import FIGURES
from taxi2.report.writing import export_tables
from tests.runs.towns import copy_of


def test_routes_follow_the_quickest_streets(run, tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "_LEGS_AT_ONCE", 50)
    export_tables(run, out=tmp_path)
    features = json.loads((tmp_path / "routes.geojson").read_text())["features"]
    assert [feature["properties"] for feature in features] == run.legs.to_dicts()
    network, times = run.network, TravelTimes(run.network)
    index = network.node_ids.to_list().index
    for feature, (_, start, end, *_) in zip(features, run.legs.rows(), strict=True):
        first, *rest = map(network.shape, network.edges_along(times.path(index(start), index(end))))
        line = np.vstack([first, *(shape[1:] for shape in rest)])
        assert np.abs(feature["geometry"]["coordinates"] - line).max() < 1e-6
    routes = pl.read_csv(tmp_path / "routes.csv")
    ends = [feature["geometry"]["coordinates"][-1] for feature in features]
    assert routes.select("to_lon", "to_lat").to_numpy().tolist() == ends


def test_stops_are_exported_and_routes_are_as_long_as_recorded(pooled, tmp_path):
    export_tables(pooled, out=tmp_path)
    assert pl.read_csv(tmp_path / "stops.csv")["load"].equals(pooled.stops["load"])
    for feature in json.loads((tmp_path / "routes.geojson").read_text())["features"]:
        line = np.array(feature["geometry"]["coordinates"])
        drawn_m = distance_m(line[:-1], line[1:]).sum()
        assert drawn_m == pytest.approx(feature["properties"]["length_m"], abs=1)


def test_riders_keep_their_ids_and_run_no_formula(run, tmp_path):
    export_tables(run, out=tmp_path)
    riders = pl.read_csv(tmp_path / "riders.csv")
    assert riders["request_id"].equals("'" + run.riders["request_id"])
    assert riders["wait_s"].mean() == pytest.approx(run.summary.mean_wait_s)
    assert riders["late_s"].null_count() == run.summary.requests - run.summary.served
    first = json.loads((tmp_path / "riders.geojson").read_text())["features"][0]
    assert first["properties"]["request_id"] == run.riders["request_id"][0]
    assert first["geometry"]["coordinates"][0] == [riders["origin_lon"][0], riders["origin_lat"][0]]


def test_columns_keep_their_places_and_newer_ones_follow(pooled, tmp_path):
    later = copy.copy(pooled)
    later.riders, later.legs, later.stops = (
        table.select(pl.lit(0).alias("newest"), pl.all())
        for table in (pooled.riders, pooled.legs, pooled.stops)
    )
    later.recorded_riders = later.riders
    exports.write_tables(later, tmp_path)
    heads = {path.name: path.read_text().partition("\n")[0] for path in tmp_path.glob("*.csv")}
    assert heads["riders.csv"].startswith(
        "request_id,origin,destination,earliest_departure_s,latest_arrival_s,direct_s,decided_s,"
        "vehicle,pickup_s,arrival_s,unserved_reason,gives_up_s,known_s,latest_pickup_s,max_ride_s,"
        "party,own_party,own_booked_s,own_latest_pickup_s,wait_s,detour_s,late_s,origin_lon,"
        "origin_lat,destination_lon,destination_lat,newest"
    )
    assert heads["routes.csv"].startswith(
        "vehicle,from_node,to_node,depart_s,arrive_s,onboard,rebalancing,planned_s,length_m,"
        "from_lon,from_lat,to_lon,to_lat,newest"
    )
    assert heads["stops.csv"].startswith(
        "vehicle,node,start_s,end_s,boarding,alighting,load,node_lon,node_lat,newest"
    )


def test_a_tilde_in_any_path_is_the_home_folder(run, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "FIGURES", {"waiting": FIGURES["waiting"]})
    monkeypatch.setattr(writing, "run_page", lambda *_, **__: b"")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    monkeypatch.setenv("HOME", str(tmp_path))
    copy_of(run, tmp_path)
    arguments = ["report", "~/copy", "--out", "~/a", "--figures", "~/a", "--tables", "~/a"]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    written = {path.name for path in (tmp_path / "a").iterdir()}
    assert {"report.html", "waiting.png", "riders.csv"} <= written
    assert list((tmp_path / "elsewhere").iterdir()) == []
    # This names nobody's home, so it is a folder like any other.
    assert export_tables("~/copy", out="~$tables")[0].resolve().parent.name == "~$tables"


def test_only_an_earlier_export_is_replaced(run, tmp_path):
    assert export_tables(run, out=tmp_path / "a") == export_tables(run, out=tmp_path / "a")
    mine = tmp_path / "riders.csv"
    mine.write_text("request_id,time_s,origin,destination\n")
    with pytest.raises(InputError, match="is not an export of taxi2"):
        export_tables(run, out=tmp_path)
    assert mine.read_text() == "request_id,time_s,origin,destination\n"
    assert not (tmp_path / "routes.csv").exists()


def test_the_command_writes_page_figures_and_tables(run, tmp_path, monkeypatch):
    two = {name: FIGURES[name] for name in ("fleet", "late_map")}
    monkeypatch.setattr(writing, "FIGURES", two)
    folder, out = copy_of(run, tmp_path), tmp_path / "out"
    arguments = ["report", folder, "--figures", out, "--tables", out]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    assert (folder / "report.html").read_text().startswith("<!doctype html>")
    assert (out / "routes.geojson").is_file()
    for name in two:
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert b"/Type3" not in (out / f"{name}.pdf").read_bytes()
