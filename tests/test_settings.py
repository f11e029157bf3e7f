from fractions import Fraction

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
        ("seats", 3),
        ("time_limit", 0),
        ("time_limit", float("nan")),
        ("late_rate", -1),
        ("deadlines", "hard"),
        ("prune", "fast"),
        ("en_route", "yes"),
        ("solver", ""),
    ],
)
def test_a_senseless_setting_is_named_with_its_flag(name, value):
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')}.*must be"):
        Settings(**{name: value})


def test_a_changed_model_gets_full_windows():
    assert Settings(model="mine.mzn").prune == "none"
    with pytest.raises(InputError, match="proven for the shipped model"):
        Settings(model="mine.mzn", prune="exact")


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
