"""When the paper's row stands beside a run."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from taxi2 import Settings
from taxi2.inputs.generated import grid_network
from taxi2.inputs.networks.places import distance_m
from taxi2.report.paper import applicable_row
from taxi2.report.streets import node_points


@pytest.fixture(scope="module")
def streets():
    return grid_network(60, 60)


def an_hour(network, *, settings=None, riders=24_000, span_s=3600, kph=40, **inputs):
    """As much of a run as decides the question."""
    points = node_points(network)
    time_s = distance_m(points[network.tail], points[network.head]) / (kph / 3.6)
    return SimpleNamespace(
        settings=Settings(**settings or {}),
        riders=pl.DataFrame({"earliest_departure_s": np.linspace(0, span_s, riders)}),
        fleet=pl.DataFrame(),
        network=replace(network, time_s=time_s),
        manifest={"inputs": inputs},
        own_plans=False,
        withdrawals=pl.DataFrame(),
        policy=None,
    )


def test_the_papers_experiment_gets_the_row_of_its_slack(streets):
    assert applicable_row(an_hour(streets)).vht_h == 1853
    left_open = {"slack": 0.5, "seed": 3, "window": 60}
    assert applicable_row(an_hour(streets, settings=left_open, riders=19_500, kph=48)).vht_h == 1536


@pytest.mark.parametrize(
    "difference",
    [
        {"settings": {"slack": "25%"}},
        {"settings": {"vehicles": 1999}},
        {"settings": {"dispatch": "lazy"}},
        {"settings": {"seats": 1}},
        {"riders": 4000},
        {"span_s": 7200},
        {"options": {"time_factor": 1.05}},
        {"speeds_sha256": "0" * 64},
        {"kph": 12},
        {"kph": 80},
        {"fleet_drawn": False},
        {"sources": [{"role": "fleet"}]},
    ],
    ids=str,
)
def test_another_experiment_gets_no_row(streets, difference):
    assert applicable_row(an_hour(streets, **difference)) is None


def test_nor_does_a_small_town_or_an_own_policy(streets):
    assert applicable_row(an_hour(grid_network(5, 5))) is None
    run = an_hour(streets)
    run.policy = {"parts": ["cost"]}
    assert applicable_row(run) is None
