"""Speeds are learnt from generated rides whose street times are known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from taxi2 import InputError, estimate_speeds, load_city
from taxi2.city.times import TravelTimes
from taxi2.cli.app import app
from taxi2.inputs.generated import grid_network
from taxi2.inputs.traffic.fit import Rides, routes
from tests.inputs.trips.test_meaning import table
from tests.inputs.trips.town import town, write, write_town

GRID = grid_network(12, 12)
EAST = GRID.lon[GRID.tail] > np.median(GRID.lon)
# The east is jammed in the morning, and the west in the evening.
TRUTH = {8: GRID.time_s * np.where(EAST, 4, 2), 18: GRID.time_s * np.where(EAST, 1.5, 3)}


def rides(hour, count, time_s):
    random = np.random.default_rng(hour)
    origin, destination = random.integers(len(GRID), size=(2, count))
    direct = TravelTimes(replace(GRID, time_s=time_s)).between(origin, destination)
    return pl.DataFrame(
        {
            "time_s": hour * 3600 + random.integers(3600, size=count),
            "origin": origin,
            "destination": destination,
            "duration_s": direct * random.lognormal(0, 0.1, count),
        }
    ).filter(direct > 15)


@pytest.fixture(scope="module")
def trips():
    return pl.concat(rides(hour, 2500, time_s) for hour, time_s in TRUTH.items())


def error(found_s, true_s):
    return np.median(np.abs(found_s / true_s - 1))


def test_known_street_times_are_found_despite_absurd_records(trips):
    absurd = pl.DataFrame({"duration_s": [None, 0, 50_000]}).with_columns(
        time_s=30_000, origin=0, destination=100
    )
    city = load_city(GRID, [trips, absurd, rides(3, 4, TRUTH[8])])
    found = estimate_speeds(city)
    assert list(found.left_out.values()) == [1, 1, 1]
    speeds = city.with_speeds(found.table).speeds
    for hour, true_s in TRUTH.items():
        assert error(speeds.network_at(speeds.period_of(hour * 3600)).time_s, true_s) < 0.1
    # Four rides at night lean on the others, and hours without any on the nearest period.
    assert error(speeds.time_s[speeds.period_of(3 * 3600)], TRUTH[8]) < 0.4
    assert found.table["start"].unique(maintain_order=True).to_list() == ["23:00", "06:00", "13:30"]
    whole = found.errors.row(-1, named=True)
    assert whole["held_out"] == round(0.2 * (len(city.riders) - 3))
    # The noise alone has a median of 6.7%.
    assert whole["streets"] < 0.08 < 0.15 < whole["one_factor"] < 0.5 < whole["free_flow"]
    assert abs(whole["total"]) < 0.02


def test_the_error_is_measured_on_rides_that_the_fit_never_saw():
    noise = (
        rides(8, 120, TRUTH[8])
        .head(100)
        .with_columns(pl.col("duration_s") * np.random.default_rng(0).choice([0.6, 1.6], 100))
    )
    city = load_city(GRID, noise)
    found = estimate_speeds(city, holdout=0.5)
    held = (
        np.random.default_rng([0, 104]).permutation(len(city.riders)) < found.errors["held_out"][0]
    )
    other = replace(city.riders, duration_s=city.riders.duration_s + 9 * held)
    again = estimate_speeds(replace(city, riders=other), holdout=0.5)
    assert again.table.equals(found.table)
    assert again.errors["total"][0] < found.errors["total"][0]


def test_zones_give_the_districts_speeds(trips, tmp_path):
    zone = np.arange(len(GRID)) // 36 * 4 + np.arange(len(GRID)) % 12 // 3
    pl.DataFrame({"zone": zone, "node": GRID.node_ids}).write_csv(tmp_path / "zones.csv")
    morning = trips.filter(pl.col("time_s") < 9 * 3600)
    morning = morning.select(
        "time_s",
        "duration_s",
        origin_zone=zone[morning["origin"].to_numpy()],
        destination_zone=zone[morning["destination"].to_numpy()],
    )
    found = estimate_speeds(load_city(GRID, morning, zones=tmp_path / "zones.csv"))
    assert error(found.table["travel_time"].to_numpy(), TRUTH[8]) < 0.2


def test_routes_are_quickest_and_pass_no_stop_only_node():
    network = replace(GRID, stop_only=np.isin(np.arange(len(GRID)), (40, 77)))
    origin, destination = np.divmod(np.arange(len(GRID) ** 2), len(GRID))
    taken = routes(network, network.time_s, Rides(origin, destination, origin))
    direct = TravelTimes(network).between(origin, destination)
    assert np.array_equal(-(-(taken.astype(int) @ network.time_ns) // 10**9), direct)


@pytest.mark.parametrize("name", ["speeds.csv", "speeds.parquet"])
def test_a_saved_table_is_read_again_whatever_the_ids(tmp_path, name):
    network = replace(town(), node_ids=pl.Series(["=1", "1", "-2", "3", "'4", "@5"]))
    trips = write(tmp_path, table("time,duration_s", *["08:10,240"] * 30))
    estimate_speeds(load_city(network, trips), holdout=0).save(tmp_path / name)
    city = load_city(network, trips, speeds=tmp_path / name)
    assert city.times.at(0).between([1, 5], [3, 4]).tolist() == [240, 120]
    assert name.endswith("parquet") or ",'=1," in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("header", "row", "options", "cause"),
    [
        ("time_s", "0", {}, "no drop-off times"),
        ("time_s,duration", "0,4", {}, "Only 0 trips.*30 with under 10 s"),
        ("time_s,duration", "0,11", {}, "0.138 times as long"),
        ("time_s,duration", "0,99", {"period": 10}, "period"),
        ("time_s,duration", "0,99", {"holdout": 1}, "--holdout"),
    ],
)
def test_refusals(tmp_path, header, row, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate_speeds(load_city(town(), write(tmp_path, table(header, *[row] * 30))), **options)


def test_the_command_writes_a_table_that_silences_the_notice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    write_town(tmp_path / "town")
    write(tmp_path, table("time,dropoff_time", *["08:10,08:14", "09:10,09:12"] * 60))

    def taxi2(words):
        return CliRunner().invoke(app, f"{words} --network town --trips trips.csv".split())

    made = " ".join(taxi2("speeds --out s.csv --map s.png").output.split())
    assert "all 96 24 2.25" in made
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in str(taxi2("speeds --out s.csv").exception)
    assert "Recorded ride given for 120" in " ".join(taxi2("inspect").output.split())
    assert "took 2.25 times as long" in taxi2("inspect").output
    with_table = taxi2("inspect --speeds s.csv").output
    assert "2 periods a day" in with_table
    assert "took" not in with_table
