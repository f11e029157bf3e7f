from fractions import Fraction

import numpy as np
import pytest

from taxi2 import InputError, Settings


@pytest.mark.parametrize("slack", ["29%", " 29.0 % ", 0.29, "0.29"])
def test_a_slack_is_exact_however_it_is_spelt(slack):
    assert Settings(slack=slack) == Settings(slack="29%")
    assert Settings(slack=slack).slack_share == Fraction(29, 100)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("slack", value) for value in (20, "-5%", "nan", "much", None)),
        *(("vehicles", value) for value in (0, 2.5, True, "many")),
        ("window", 0),
        ("notice", -1),
        ("seed", -1),
        ("seats", 9),
        ("time_limit", 0),
        ("time_limit", float("nan")),
        ("late_rate", -1),
        ("deadlines", "hard"),
        ("prune", "fast"),
        ("en_route", "yes"),
        ("solver", ""),
        *((name, np.True_) for name in ("vehicles", "slack", "late_rate", "time_limit")),
        ("en_route", np.int64(1)),
        ("window", np.timedelta64(30, "ns")),
    ],
)
def test_a_senseless_setting_is_named_with_its_flag(name, value):
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')}.*must be"):
        Settings(**{name: value})


def test_a_changed_model_is_pruned_and_alone_takes_a_shortlist():
    assert Settings(model="mine.mzn").prune == "exact"
    with pytest.raises(InputError, match="for your own --model"):
        Settings(prune="shortlist")


def test_changes_override_a_preset_which_keeps_the_service():
    best, paper = Settings.preset("best"), Settings()
    assert Settings.preset("paper") == paper
    assert Settings.preset("best", dispatch="eager").dispatch == "eager" != best.dispatch
    for name in ("vehicles", "notice", "window", "slack", "patience"):
        assert getattr(best, name) == getattr(paper, name)
    assert Settings.from_mapping(best.as_mapping()) == best
    with pytest.raises(InputError, match="Did you mean 'vehicles'"):
        Settings.from_mapping({"vehicels": 5})
    with pytest.raises(InputError, match="--no-en-route"):
        Settings.preset("best", seats=1)


def test_numpy_values_act_as_pythons():
    given = {"slack": np.float32(0.2), "late_rate": np.float32(0.1), "time_limit": np.float16(0.3)}
    given |= {"en_route": np.True_, "seed": np.uint8(3), "dispatch": np.str_("lazy")}
    plain = Settings(
        slack=0.2, late_rate=0.1, time_limit=0.3, en_route=True, seed=3, dispatch="lazy"
    )
    assert repr(Settings(**given)) == repr(plain)


def test_a_name_that_is_near_nothing_gets_the_list():
    with pytest.raises(InputError, match=r"'colour'\. The names are: .*deadlines, .*window"):
        Settings.from_mapping({"colour": 5})


def test_solver_options_are_one_setting_however_they_are_written():
    table = Settings(solver="HiGHS", solver_options={"b": np.float32(0.1), "a": True, "c": "x=y"})
    texts = Settings(solver="highs", solver_options=["--a=true", "c=x=y", "b=0.1"])
    assert table == texts == Settings.from_mapping(table.as_mapping())
    assert hash(table) == hash(texts) and Settings(solver_options={}) == Settings()


@pytest.mark.parametrize("options", ["a", "=1", "a b=1", "a=1\nb=2", ["a=1", "A=2"], {"a": [1]}, 5])
def test_senseless_solver_options_are_refused(options):
    with pytest.raises(InputError, match="--solver-option"):
        Settings(solver_options=options)
