import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxi2.errors import InputError
from taxi2.inputs.networks.speeds import limit_kph, parse_default_speed


@pytest.mark.parametrize(
    ("tag", "kph"),
    [
        ("25 mph", 40.2336),
        (" 25MPH", 40.2336),
        ("50", 50),
        ("50 km/h", 50),
        ("7,5", 7.5),
        ("10 knots", 18.52),
        ("30;50", 40),
        ("30; 50", 40),
        ("30|50|70", 50),
        ("[30, 50]", 40),
        ("['25 mph', '50']", 45.1168),
        ("['30', 'signals']", 30),
        ("none", 130),
        ("walk", 7),
        ("NL:urban", 50),
        ("DE:rural", 100),
        ("RU:urban", 60),
        ("GB:nsl_single", 96.56),
        ("DE:zone30", 30),
        ("DE:zone:20", 20),
        ("GB:zone20", 32.18688),
    ],
)
def test_a_tag_gives_its_limit(tag, kph):
    assert limit_kph(tag) == pytest.approx(kph)


@pytest.mark.parametrize("tag", ["", "signals", "variable", "nan", "0", "-30", "[]", "XX:rural"])
def test_a_tag_may_state_no_limit(tag):
    assert limit_kph(tag) is None


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("0123456789.,;|[]':- mphkDEzone") | st.text())
def test_any_tag_gives_a_drivable_speed_or_none(tag):
    assert limit_kph(tag) is None or 0.1 <= limit_kph(tag) <= 1000


@pytest.mark.parametrize(("text", "kph"), [("25 mph", 40.2336), ("40", 40), ("10 m/s", 36)])
def test_the_default_speed(text, kph):
    assert parse_default_speed(text) == pytest.approx(kph)


@pytest.mark.parametrize("text", ["", "fast", "0", "-5 mph", "25 furlongs", "inf"])
def test_a_senseless_default_speed_is_refused(text):
    with pytest.raises(InputError, match=r'--default-speed.*"25 mph"'):
        parse_default_speed(text)
