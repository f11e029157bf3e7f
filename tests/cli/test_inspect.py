from typer.testing import CliRunner

from taxi2.cli.app import app
from taxi2.cli.inputs import print_city
from taxi2.inputs.demand_map import demand_figure
from taxi2.inputs.load import load_city
from tests.inputs.trips.town import HEADER, LON, row, town, trips_text, write, write_town


def inspect(tmp_path, *arguments):
    network = write_town(tmp_path / "$town_$")
    result = CliRunner().invoke(app, ["inspect", "--network", str(network), *map(str, arguments)])
    return result, " ".join(result.output.split())


def test_inspect_shows_counts_period_and_drops(tmp_path):
    trips = write(tmp_path, trips_text() + row("2015-12-13 09:00:00", "1", "1"))
    result, text = inspect(tmp_path, "--trips", trips, "--map", tmp_path / "map.png")
    assert result.exit_code == 0
    assert "Nodes 6 kept of 7" in text
    assert "Rows 4, from 2015-12-13 08:00:20 to 2015-12-13 13:00:05" in text
    assert "1 (25.0%): both ends on one node Riders 3 Period second 20 to 18,005" in text
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_shows_what_it_understood_when_all_rows_are_dropped(tmp_path):
    trips = write(tmp_path, f"{HEADER}\n2015-12-13 08:00:00,40.75,-74,40.75,-73.99\n")
    result, text = inspect(tmp_path, "--trips", trips, "--map", tmp_path / "map.svg")
    assert "origin_lon=pickup_longitude" in text
    assert "1 (100.0%): an end over 200 m from any node Riders 0" in text
    assert "swapped" in str(result.exception)
    assert (tmp_path / "map.svg").exists()


def test_inspect_lists_every_unused_column(tmp_path):
    trips = write(tmp_path, "fare,time_s,origin_zone,destination_zone,Tip\n9,0,1,2,1")
    zones = write(tmp_path, "zone,node,borough\n1,0,a\n2,5,b", "zones.csv")
    fleet = write(tmp_path, "vehicle,node,colour\na,1,red", "fleet.csv")
    text = inspect(tmp_path, "--trips", trips, "--zones", zones, "--fleet", fleet)[1]
    assert "Unused columns fare, Tip Unused in zones borough Rows" in text
    assert "Fleet: 1 vehicles Unused columns colour" in text


def test_inspect_without_trips(tmp_path):
    assert "Riders" not in inspect(tmp_path)[1]
    assert "generated, not real Riders 20" in inspect(tmp_path, "--demand", 20)[1]
    assert "must end in" in str(inspect(tmp_path, "--map", tmp_path / "trips.csv")[0].exception)


def test_the_map_marks_each_origin_and_counts_each_rider(tmp_path):
    riders = load_city(town(), write(tmp_path, trips_text())).riders
    origins, _, rate = demand_figure(town(), riders, title="").axes
    assert origins.collections[0].get_offsets()[:, 0].tolist() == [LON["0"], LON["2"], LON["4"]]
    assert rate.patches[0].get_data().values.sum() == 3


def test_a_file_s_text_stays_text_on_the_terminal(tmp_path, capsys):
    trips = write(tmp_path, trips_text() + row("[red]x", "0", "1"), "\x1b[2J.csv")
    print_city(load_city(town(), trips))
    text = capsys.readouterr().out
    assert "Dropped 1 of 4 rows:\n  1  time missing or unreadable" in text
    assert "\\x1b[2J.csv, line 5 ('[red]x')" in text


def test_a_tilde_is_the_home_folder_in_every_path(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    town().save("~/town.npz")
    write(tmp_path, "time_s,origin_zone,destination_zone\n0,1,2")
    write(tmp_path, "zone,node\n1,0\n2,5", "zones.csv")
    write(tmp_path, "vehicle,node\na,1", "fleet.csv")
    write(tmp_path, "start,factor\n0,2", "speeds.csv")
    flags = [f"--{name}=~/{name}.csv" for name in ("trips", "zones", "fleet", "speeds")]
    result = CliRunner().invoke(app, ["inspect", "--network=~/town.npz", "--map=~/m.svg", *flags])
    assert result.exit_code == 0
    assert (tmp_path / "m.svg").exists()
    assert not list((tmp_path / "elsewhere").iterdir())
