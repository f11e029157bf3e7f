import pytest

from taxi2.errors import InputError, SolverError
from taxi2.inputs.load import load_data_folder
from taxi2.studies.cities import Cities
from taxi2.studies.experiment import read_experiment
from taxi2.studies.plan import plan_sweep, try_solver
from taxi2.studies.sweep import run_sweep
from tests.studies.town import data_folder, study


def test_the_seed_reaches_the_sample_and_the_network_is_shared(tmp_path):
    file = study(tmp_path, "[grid]\nsample = [10]\nwindow = [30, 60]", top="seeds = [4, 7]")
    runs = plan_sweep(read_experiment(file), try_solver).runs
    for run in runs:
        alone = load_data_folder(
            tmp_path / "town", default_speed="25 mph", sample=10, seed=run.settings.seed
        )
        assert run.city.riders.ids.to_list() == alone.riders.ids.to_list()
        assert run.city.options == alone.options
        assert run.city.network is runs[0].city.network
    assert [run.settings.seed for run in runs] == [4, 7, 4, 7]
    assert runs[0].city.riders.ids.to_list() != runs[1].city.riders.ids.to_list()


def test_the_choice_of_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Cities().get({"default_speed": "25 mph"}, 1).options == {"generated": True, "seed": 1}
    with pytest.raises(InputError, match="sample needs real data"):
        Cities().get({"sample": 5}, 0)
    assert len(Cities().get({"duration": 30}, 0).riders) == 200
    data_folder(tmp_path / "data", riders=3)
    cities, small = Cities(), {"network": "generated", "demand": 7, "duration": 20}
    one, two = cities.get(small, 1), cities.get(small, 2)
    assert one.options == {"generated": True, "seed": 1, "demand": 7, "duration": 20}
    assert (len(one.riders), len(one.network)) == (7, 4521)
    assert one.riders.earliest_departure_s.max() < 20
    assert one.riders.digest != two.riders.digest
    other = data_folder(tmp_path / "other", riders=5)
    assert len(Cities().get({}, 0).riders) == 3
    assert len(Cities().get({"data": other}, 0).riders) == 5
    assert len(Cities().get({"trips": other / "trips.csv.gz"}, 0).riders) == 5
    assert len(Cities().get({"demand": 8}, 0).riders) == 8
    with pytest.raises(InputError, match="needs its riders"):
        Cities().get({"data": other, "network": other / "manhattan.graphml"}, 0)


@pytest.mark.parametrize(
    ("rest", "error", "message"),
    [
        ("[grid]\nstart = [0, 99999]", InputError, "start = 99999: .*no trip in the period"),
        ('[grid]\ntrips = ["town/trips.csv.gz", "gone.csv"]', InputError, "gone.csv"),
        ('[grid]\nsolver = ["highs-direct", "nonesuch"]', SolverError, "nonesuch"),
        ('[variants.m]\na = {}\nb = { model = "x.mzn", solver = "highs" }', InputError, "x.mzn"),
    ],
)
def test_a_fault_in_the_last_run_stops_the_first(tmp_path, rest, error, message):
    with pytest.raises(error, match=message):
        run_sweep(study(tmp_path, rest), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"jobs": 0}, "--jobs must be"),
        ({"seeds": 0}, "seeds must be"),
        ({"checkpoint_s": -1}, "--checkpoint must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "cannot go with --scheduler"),
    ],
)
def test_senseless_flags(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        run_sweep(study(tmp_path), out=tmp_path / "out", **flags)
