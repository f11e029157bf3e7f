"""Settings with their units, and those that a page says had no effect."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import taxi2
from taxi2.city.fleet import Fleet
from taxi2.report.settings import speed_changes, unused_settings, with_unit
from tests.runs.towns import grid_town, quick_run

IDLE_IN_THE_PAPER = {
    "candidates": 1,
    "time_price": 0,  # Any other is refused.
    "reposition_wait": 1,
    "rebalance_horizon": 9,
    "rebalance_share": 5,
    "rebalance_beyond": 1,
}


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("penalty", 20_000, "20,000 s"),
        ("time_limit", 0.5, "0.5 s"),
        ("time_limit", None, "none"),
        ("late_rate", 0.5, "0.5 s per s"),
        ("search_limit", 250, "250 splits"),
        ("candidates", 16, "16 per rider"),
        ("candidates", 0, "all"),
        ("duration", 600, "600 s"),
        ("max_detour", "40%+42s", "40%+42s"),
        ("seed", 1234, "1234"),
    ],
)
def test_a_number_has_its_unit(name, value, shown):
    assert with_unit(name, value) == shown


def with_own_terms(city):
    """Every rider and vehicle has limits of their own."""
    start_s = city.riders.earliest_departure_s
    limits = {"latest_pickup_s": start_s + 200, "latest_arrival_s": start_s + 500}
    fleet = Fleet(pl.Series(list("abcd")), np.arange(4) * 30, seats=np.full(4, 2))
    return replace(city, riders=replace(city.riders, booked_s=start_s - 60, **limits), fleet=fleet)


@pytest.mark.parametrize(
    ("own_terms", "settings", "idle"),
    [
        (False, {}, IDLE_IN_THE_PAPER),
        (
            True,
            {"deadlines": "strict"},
            IDLE_IN_THE_PAPER
            | {"placement": "random", "seed": 5, "seats": 1, "slack": "0%", "max_wait": 1}
            | {"notice": 0, "patience": 900, "late_penalty": 900, "late_rate": 9},
        ),
    ],
)
def test_changing_the_unused_settings_changes_nothing(own_terms, settings, idle, tmp_path):
    city = with_own_terms(grid_town(20)) if own_terms else grid_town(20)
    run = quick_run(city, tmp_path / "a", **settings)
    assert set(unused_settings([run])) == set(idle)
    changed = quick_run(city, tmp_path / "b", **settings, **idle)
    assert changed.summary.served > 0 and changed.legs.equals(run.legs)


def test_a_greedy_run_uses_no_solver_and_a_sweep_lists_what_no_run_used(run, tmp_path):
    city = grid_town(5).with_speeds(time_factor=2.5)
    greedy = quick_run(city, tmp_path, insert=True, matching="greedy")
    assert {"solver", "prune", "time_limit", "candidates"} < set(unused_settings([greedy]))
    assert unused_settings([run, greedy]) == {
        "candidates": "only with insert or greedy insertion solves no model",
        "reposition_wait": "only with reposition",
    }
    assert speed_changes(greedy) == ["streets take 2.5 times as long"]


def test_beside_a_fleet_the_seed_still_draws_generated_riders(tmp_path):
    fleet = pl.DataFrame({"vehicle": ["a"], "node": ["0"]})
    city = taxi2.load_city(grid_town().network, demand=3, duration=60, fleet=fleet)
    unused = unused_settings([quick_run(city, tmp_path)])
    assert "placement" in unused and "seed" not in unused
