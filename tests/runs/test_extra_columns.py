"""The other columns of a user's trips and fleet come back with the results."""

import json
import pickle

import polars as pl
import pytest

import taxi2
from taxi2.inputs.generated import grid_network

NETWORK = grid_network(4, 4)
SETTINGS = taxi2.Settings(solver="highs-direct")
# The later rider comes first in the file.
TRIPS = """id,time_s,origin,destination,Fare ($),code,note,vehicle,given_vehicle,wait_s,own_party
b,400,5,10,7.5,007,=1+1,van,x,3,9
a,0,0,15,12,010,plain,car,y,4,9
"""
EXTRA = {
    "fare": [12.0, 7.5],
    "code": ["010", "007"],
    "note": ["plain", "=1+1"],
    "given_given_vehicle": ["car", "van"],
    "given_vehicle": ["y", "x"],
    "given_wait_s": [4, 3],
    "given_own_party": [9, 9],
}
FLEET = pl.DataFrame(
    {"vehicle": ["z", "y"], "node": [3, 0], "depot": ["north", "south"], "to_node": [1, 2]}
)


@pytest.fixture
def city(tmp_path):
    (tmp_path / "trips.csv").write_text(TRIPS)
    return taxi2.load_city(NETWORK, tmp_path / "trips.csv", fleet=FLEET)


def test_they_follow_ours_in_a_run_and_its_exports(city, tmp_path):
    run = taxi2.run(city, SETTINGS, out=tmp_path / "run")
    assert run.riders["request_id"].to_list() == ["a", "b"]
    assert run.riders[:, -len(EXTRA) :].to_dict(as_series=False) == EXTRA
    assert run.riders[:, : -len(EXTRA)].equals(pl.read_parquet(run.folder / "riders.parquet"))
    assert run.fleet.select("vehicle", "depot").rows() == [("y", "south"), ("z", "north")]
    assert taxi2.check_run(run) == []
    taxi2.write_report(run, proofs=False)

    taxi2.export_tables(run, out=tmp_path / "tables")
    table = pl.read_csv(tmp_path / "tables/riders.csv", infer_schema=False)
    assert table.columns[-len(EXTRA) - 2 :] == ["destination_lat", "accepted_s", *EXTRA]
    assert table.select("code", "note").row(1) == ("007", "'=1+1")
    features = json.loads((tmp_path / "tables/riders.geojson").read_text())["features"]
    assert features[1]["properties"]["code"] == "007"

    # Another run in the same folder leaves none of them behind.
    plain = taxi2.load_city(NETWORK, demand=3)
    again = taxi2.run(
        plain, taxi2.Settings(solver="highs-direct", vehicles=2), out=run.folder, overwrite=True
    )
    assert (again.riders.columns[-1], again.fleet.columns[-1]) == ("accepted_s", "shift_end_s")


def test_a_simulation_shows_them_for_those_who_wait(city):
    simulation, codes = taxi2.Simulation(city, SETTINGS), []
    assert simulation.vehicles["depot"].to_list() == ["south", "north"]
    while not simulation.finished:
        codes += simulation.riders.select("request_id", "code").rows()
        simulation.step()
    assert codes == [("a", "010"), ("b", "007")]
    assert simulation.riders["code"].to_list() == []
    run = simulation.save()
    assert run.riders["fare"].to_list() == EXTRA["fare"]


def test_a_run_does_without_those_that_cannot_be_read():
    trips = pl.DataFrame({"time_s": [0], "origin": [0], "destination": [5], "tags": [[1]], "k": 2})
    city = taxi2.load_city(NETWORK, trips, fleet=FLEET)
    with pytest.warns(taxi2.Taxi2Warning, match="of the trips: 'tags', 'k'"):
        assert taxi2.run(pickle.loads(pickle.dumps(city)), SETTINGS).summary.served == 1
    with pytest.warns(taxi2.Taxi2Warning, match=r"of the trips: 'tags'\. "):
        run = taxi2.run(city, SETTINGS)
    assert run.riders["k"].to_list() == [2]


def test_a_file_of_them_with_other_rows_is_damaged(city, tmp_path):
    run = taxi2.run(city, SETTINGS, out=tmp_path / "run")
    pl.DataFrame({"fare": [1]}).write_parquet(run.folder / "riders_extra.parquet")
    with pytest.raises(taxi2.InputError, match=r"riders_extra\.parquet is damaged"):
        _ = run.riders
