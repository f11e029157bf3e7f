from dataclasses import dataclass

from taxi2.runs.figures import figure, figures_of


def test_a_later_figure_is_shown_where_it_belongs_and_takes_the_next_one_along():
    @dataclass
    class Figures:
        wait_s: int = figure("Wait", "s", "")
        windows: int = figure("Windows", None, "")
        ride_s: int = figure("Ride", "s", "", default=0, after="wait_s")
        detour_s: int = figure("Detour", "s", "", default=0)

    headings = [its.heading for its in figures_of(Figures).values()]
    assert headings == ["Wait (s)", "Ride (s)", "Detour (s)", "Windows"]
