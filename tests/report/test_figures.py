from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from taxi2 import Settings
from taxi2.report import figures
from taxi2.report.markup import number
from taxi2.report.measures import fleet_states, span_s
from taxi2.report.paper import applicable_row
from taxi2.report.streets import attribution
from taxi2.report.style import states_of
from tests.report.samples import states_at


@pytest.mark.parametrize("name", ["run", "pooled"])
def test_fleet_states_equal_a_count_second_by_second(name, request):
    run = request.getfixturevalue(name)
    states = fleet_states(run, np.array([200.0, 230, 245]))
    for row, seconds in zip(
        states.rows(named=True), (range(200, 230), range(230, 245)), strict=True
    ):
        counts = [states_at(run, second) for second in seconds]
        assert row == pytest.approx({name: np.mean([c[name] for c in counts]) for name in row})
    span = np.array([run.summary.warm_up_end_s or span_s(run)[0], span_s(run)[1]], float)
    whole = fleet_states(run, span) * np.ptp(span) / 3600
    assert whole["empty"][0] + whole["rebalancing"][0] == pytest.approx(run.summary.empty_vht_h)


def test_the_charts_leave_out_the_warm_up(pooled):
    waiting, summary = figures.plot_waiting(pooled).texts[0].get_text(), pooled.summary
    assert f"mean {summary.mean_wait_s:.1f} s" in waiting
    assert figures.plot_fleet(pooled).get_xlim()[0] == summary.warm_up_end_s
    assert states_of(pooled)["eight"][0] == "8 on board"


def test_without_a_latest_arrival_the_map_shows_the_unserved_only(pooled):
    ax = figures.plot_late_map(pooled)
    assert ax.get_title(loc="left") == "Where riders are unserved"
    assert ax.collections[1].get_array().min() == 0


@pytest.mark.parametrize("plot", figures.FIGURES.values())
def test_a_figure_draws_on_the_axes_given(run, plot):
    ax = Figure().add_subplot()
    assert plot(run, ax) is ax
    assert ax.has_data()


def test_rounding_never_hides_one_unserved_or_late_rider():
    shown = [number(value) for value in (100.0, 99.9958, 0.0042, 0.0, 1700.104)]
    assert shown == ["100.00", "99.996", "0.004", "0.00", "1,700.10"]


def test_the_distributions_agree_with_the_summary(run):
    late = figures.plot_lateness(run)
    assert sum(bar.get_height() for bar in late.patches) == pytest.approx(run.summary.delayed_pct)
    assert f"worst {run.summary.worst_delay_s} s" in late.texts[0].get_text()
    assert f"mean {run.summary.mean_wait_s:.1f} s" in figures.plot_waiting(run).texts[0].get_text()


@pytest.mark.parametrize(
    ("changes", "riders", "span", "nodes", "vht_h"),
    [
        ({}, 24_000, 3600, 4500, 1853),
        ({"slack": 0.5, "seed": 3, "window": 60}, 19_500, 3599, 4500, 1536),
        ({"slack": "25%"}, 24_000, 3600, 4500, None),
        ({"vehicles": 1999}, 24_000, 3600, 4500, None),
        ({"dispatch": "lazy"}, 24_000, 3600, 4500, None),
        ({"seats": 1}, 24_000, 3600, 4500, None),
        ({}, 4000, 3600, 4500, None),
        ({}, 24_000, 7200, 4500, None),
        ({}, 24_000, 3600, 55_000, None),
    ],
)
def test_the_papers_row_applies_only_to_its_experiment(changes, riders, span, nodes, vht_h):
    departures = pl.DataFrame({"earliest_departure_s": np.linspace(0, span, riders)})
    run = SimpleNamespace(settings=Settings(**changes), riders=departures, network=range(nodes))
    run.own_plans, run.policy, run.fleet = False, None, pl.DataFrame()
    assert getattr(applicable_row(run), "vht_h", None) == vht_h
    run.policy = {"parts": ["cost"]}
    assert applicable_row(run) is None


@pytest.mark.parametrize("kind", ["GraphML", "OSM XML", "plain tables"])
def test_a_real_map_credits_openstreetmap(run, kind):
    network = replace(run.network, reading=replace(run.network.reading, format=kind))
    assert "© OpenStreetMap contributors" in attribution(SimpleNamespace(network=network))
