import pytest

from taxi2.base.text import figure_text


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (99.97, 1, "99.97"),
        (0.03, 1, "0.03"),
        (99.9958, 2, "99.996"),
        (99.6, 0, "99.6"),
        (100, 1, "100.0"),
        (0, 1, "0.0"),
        (1234.56, 1, "1,234.6"),
    ],
)
def test_a_share_never_rounds_into_none_or_all(value, decimals, text):
    assert figure_text(value, decimals) == text
