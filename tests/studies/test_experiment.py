import inspect
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxi2.base.files import EXPERIMENTS
from taxi2.errors import InputError
from taxi2.inputs.load import load_city
from taxi2.studies import keys
from taxi2.studies.experiment import read_experiment
from taxi2.studies.names import SAFE, run_name


def read(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    return read_experiment(tmp_path / "study.toml")


def test_the_grid_and_two_lists_of_variants_are_crossed(tmp_path):
    experiment = read(
        tmp_path,
        """
        seeds = [3, 1]
        [city]
        network = "maps/a.graphml"
        trips = ["one.csv", "/two.csv"]
        [settings]
        vehicles = 7
        lookahead = 5
        [variants.hour]
        early = { start = 2015-12-01 08:00:00, end = 09:00:00 }
        late = { start = 600, vehicles = 9 }
        [variants.policy]
        paper = {}
        best = { preset = "best" }
        [grid]
        slack = [0.2, "35.0%"]
        """,
    )
    assert (experiment.title, experiment.seeds) == ("study", (3, 1))
    combinations = experiment.combinations()
    assert [tuple(c.labels.values()) for c in combinations] == [
        (hour, policy, slack)
        for hour in ("early", "late")
        for policy in ("paper", "best")
        for slack in ("20%", "35%")
    ]
    first, last = combinations[0], combinations[-1]
    assert first.city == {
        "network": tmp_path / "maps/a.graphml",
        "trips": [tmp_path / "one.csv", tmp_path / "/two.csv"],
        "start": "2015-12-01 08:00:00",
        "end": "09:00:00",
    }
    assert (first.settings.vehicles, first.settings.dispatch) == (7, "eager")
    chosen = last.settings
    assert (chosen.vehicles, chosen.dispatch, chosen.lookahead) == (9, "lazy", 5)


def test_every_keyword_of_load_city_is_a_key():
    assert set(keys.CITY) - {"data", "whole_day"} == set(
        inspect.signature(load_city).parameters
    ) - {"seed"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('titel = "x"', "Did you mean 'title'?"),
        ("seed = 3", "Did you mean 'seeds'?"),
        ("[gird]", "Did you mean 'grid'?"),
        ("vehicles = 3", "It belongs in [settings]"),
        ("[settings]\nvehicels = 3", "Did you mean 'vehicles'?"),
        ("[settings]\ntime-limit = 3", "Did you mean 'time_limit'?"),
        ("[settings]\nsample = 3", "It belongs in [city]"),
        ("[settings]\nseeds = 3", "at the top of the file"),
        ("[settings]\nwindow = [30, 60]", "list them in [grid]"),
        ('[city]\nnetwrk = "a"', "Did you mean 'network'?"),
        ("[city]\nnetwork = 3", "network must be a path"),
        ("[city]\ntrips = [1]", "trips must be a path"),
        ('[city]\nnetwork = "a\\u0000"', "not a usable path"),
        ("[city]\ndemand = true", "demand must be a whole number"),
        ('[city]\nfleet = "f"\n[settings]\nvehicles = 3', "vehicles cannot go with fleet"),
        ("city = 3", "[city] must be a table"),
        ("[grid]\nslak = [0.2]", "Did you mean 'slack'?"),
        ("[grid]\nseed = [1]", "at the top of the file"),
        ("[grid]\nwindow = 30", "must be a list"),
        ("[grid]\nwindow = []", "must be a list"),
        ('[grid]\nslack = [0.2, "20%"]', "has 20% twice"),
        ("[grid]\nslack = [20]", "a percentage"),
        ("[grid]\nwindow = [30, 0]", "window = 0: window"),
        ('[grid]\nseats = [2, 1]\npreset = ["best"]', "seats = 1, preset = best: --en-route"),
        ("[variants.p]\na = { presett = 1 }", "'a' in [variants.p] cannot have the key 'presett'"),
        ('[variants.best]\npreset = "best"', "must list named variants"),
        ("[variants.slack]\na = {}", "cannot name a column"),
        ('[variants."=a"]\na = {}', "cannot name a column"),
        ("[grid]\nwindow = [1]\n[variants.p]\na = { window = 2 }", "window is varied twice"),
        ("seeds = 0", "seeds must be"),
        ("seeds = true", "seeds must be"),
        ("seeds = [1, 1]", "seeds must be"),
        ("seeds = 9000\n[grid]\nwindow = [1, 2]", "18,000 runs"),
        ("format_version = 2\nnew = 1", "newer taxi2"),
        ("[settings]\nslack = 20%", "not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        read(tmp_path, text).combinations()
    assert "study.toml" in str(refusal.value)


def test_a_file_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_experiment(tmp_path / "none.toml")
    (tmp_path / "wide.toml").write_text("seeds = 2", encoding="utf-16")
    with pytest.raises(InputError, match="not UTF-8"):
        read_experiment(tmp_path / "wide.toml")


def test_flags_replace_fixed_values_but_not_varied_ones(tmp_path):
    experiment = read(
        tmp_path, '[city]\nnetwork = "n"\ndemand = 5\nduration = 9\n[grid]\nsolver = ["a"]'
    )
    changed = experiment.with_flags(trips=["t"], seeds=3, solver=None)
    assert changed.seeds == (0, 1, 2)
    assert changed.fixed == {"network": tmp_path / "n", "trips": ["t"]}
    assert experiment.with_flags(data="d").fixed == {"data": "d", "demand": 5, "duration": 9}
    with pytest.raises(InputError, match="varies solver, so --solver cannot"):
        experiment.with_flags(solver="highs")


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.toml")), ids=lambda path: path.name)
def test_the_shipped_experiments_are_valid(path):
    assert read_experiment(path).combinations()


def test_names_are_readable():
    assert run_name({"slack": "20%"}, 0, ()) == "slack20"
    assert run_name({"policy": "Tôt Bus", "late_rate": 0.5}, 2, ()) == "tot-bus_late_rate0.5_seed2"
    assert run_name({"preset": "best", "en_route": True}, 0, ()) == "preset-best_en_route-true"
    assert run_name({}, 0, ()) == "seed0"


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.sets(st.text() | st.sampled_from(["a", "A", "../a", "runs.csv", "x" * 300, "x" * 301])))
def test_any_labels_get_safe_and_different_names(labels):
    names = []
    for label in sorted(labels):
        for seed in (0, 1):
            names.append(run_name({"policy": label}, seed, names))
    assert len(set(names)) == len(names)
    assert all(SAFE.fullmatch(n) and len(n) < 140 and not n.endswith(".csv") for n in names)
