import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from taxi2.report import figures
from taxi2.report.markup import number
from taxi2.report.measures import LOADS, fleet_states, rider_times, span_s
from taxi2.report.streets import attribution, in_metres, node_points
from taxi2.report.style import STATES, states_of
from tests.report.samples import states_at
from tests.runs.towns import grid_town, quick_run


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


def marks(run, *, late=0, unserved=0):
    """The map of `run` if so many riders from one node were late, and from another unserved."""
    row, changed = pl.int_range(pl.len()), copy.copy(run)
    nodes, lost = run.network.node_ids, row.is_between(late, late + unserved - 1)
    changed.riders = run.riders.with_columns(
        origin=pl.when(row < late)
        .then(pl.lit(nodes[0]))
        .when(row < late + unserved + 10)
        .then(pl.lit(nodes[-1]))
        .otherwise(pl.lit(nodes[70])),
        vehicle=pl.when(~lost).then(pl.lit("v")),
        arrival_s=pl.when(~lost).then(pl.col("latest_arrival_s") + (row < late)),
    )
    return figures.plot_late_map(changed)


def test_the_map_is_sized_and_scaled_by_the_unserved_however_few(run):
    ax = marks(run, unserved=2)
    _, discs = ax.collections
    assert ax.get_title(loc="left") == "Where riders are unserved"
    # The 108 served riders of the third node get no disc.
    assert discs.get_sizes().tolist() == [100]
    assert discs.get_array().tolist() == pytest.approx([100 * 2 / 12])
    assert discs.get_clim() == pytest.approx((0, 100 * 2 / 12))
    assert "2 unserved; the largest disc is 2" in discs.colorbar.ax.get_xlabel()


def test_many_late_riders_do_not_hide_one_who_is_unserved(run):
    ax = marks(run, late=60, unserved=1)
    _, discs, rings = ax.collections
    assert ax.get_title(loc="left") == "Where riders are late or unserved"
    assert discs.get_sizes().tolist() == rings.get_sizes().tolist() == [100]
    nodes = in_metres(run.network, node_points(run.network))
    assert np.vstack([discs.get_offsets(), rings.get_offsets()]).data == pytest.approx(
        nodes[[0, -1]]
    )
    assert rings.get_label() == "1 unserved; the largest ring is 1"


def test_a_map_with_nobody_to_show_says_so(run):
    assert marks(run).texts[-1].get_text() == "nobody is late or unserved"


def test_without_a_latest_arrival_the_map_shows_the_unserved_only(pooled):
    ax, summary = figures.plot_late_map(pooled), pooled.summary
    assert ax.get_title(loc="left") == "Where riders are unserved"
    label = ax.collections[1].colorbar.ax.get_xlabel()
    assert f"\n{summary.requests - summary.served} unserved;" in label


def test_each_load_is_darker_than_the_one_before():
    colours = np.array([to_rgb(STATES[load][1]) for load in LOADS])
    luminance = colours**2.2 @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(luminance) < 0).all()


def test_a_riders_own_boarding_is_no_detour(tmp_path):
    run = quick_run(grid_town(10), tmp_path, seats=1, stop_time=20)
    assert (run.riders["arrival_s"] - run.riders["pickup_s"] == run.riders["direct_s"] + 20).all()
    assert rider_times(run)["detour_s"].to_list() == [0] * 10
    assert figures.plot_detour(run).texts[0].get_text() == "no detour: all served riders"


@pytest.mark.parametrize("plot", figures.FIGURES.values())
def test_a_figure_takes_a_runs_folder_and_draws_on_the_axes_given(run, plot, monkeypatch):
    monkeypatch.setenv("HOME", str(run.folder.parent))
    ax = Figure().add_subplot()
    assert plot(f"~/{run.folder.name}", ax) is ax
    assert ax.has_data()


def test_rounding_never_hides_one_unserved_or_late_rider():
    shown = [number(value) for value in (100.0, 99.9958, 0.0042, 0.0, 1700.104)]
    assert shown == ["100.00", "99.996", "0.004", "0.00", "1,700.10"]


def test_the_distributions_agree_with_the_summary(run):
    late = figures.plot_lateness(run)
    assert sum(bar.get_height() for bar in late.patches) == pytest.approx(run.summary.delayed_pct)
    assert f"worst {run.summary.worst_delay_s} s" in late.texts[0].get_text()
    assert f"mean {run.summary.mean_wait_s:.1f} s" in figures.plot_waiting(run).texts[0].get_text()


@pytest.mark.parametrize("kind", ["GraphML", "OSM XML", "plain tables"])
def test_a_real_map_credits_openstreetmap(run, kind):
    network = replace(run.network, reading=replace(run.network.reading, format=kind))
    assert "© OpenStreetMap contributors" in attribution(SimpleNamespace(network=network))
