"""A policy sets what it costs to leave each rider unserved."""

import polars as pl
import pytest

import taxi2
from taxi2 import InputError, Policy, PolicyError
from taxi2.window.dzn import read_dzn
from tests.city.graphs import timed_network

# A street of five nodes, a minute apart.
STREET = timed_network([(a, b, 60) for n in range(4) for a, b in ((n, n + 1), (n + 1, n))])
WORTH = Policy(penalty=pl.col("worth"))


def city(rows):
    names = ["request_id", "time_s", "origin", "destination", "worth"]
    vehicles = pl.DataFrame({"vehicle": ["v"], "node": ["2"]})
    return taxi2.load_city(STREET, pl.DataFrame(rows, names, orient="row"), fleet=vehicles)


def settings(**changes):
    usual = {"solver": "highs-direct", "seats": 1, "notice": 0, "patience": 0}
    return taxi2.Settings.from_mapping(usual | changes)


def penalties(run):
    files = sorted((run.folder / "windows").glob("*.dzn"))
    return [read_dzn(file).penalty.tolist() for file in files]


TWO = [("near", 0, "2", "1", 500), ("far", 0, "3", "4", 900)]


@pytest.mark.parametrize(
    "policy",
    [
        WORTH,
        Policy(penalty=lambda window: window.riders["worth"].to_numpy() * 1.0),
        Policy(penalty=lambda window: pl.col("worth"), cost=pl.col("cost")),
    ],
)
def test_the_rider_who_is_worth_more_gets_the_only_vehicle(policy):
    run = taxi2.run(city(TWO), settings(), policy=policy)
    assert run.riders.drop_nulls("vehicle")["request_id"].to_list() == ["far"]
    # Two minutes of driving, and the other rider's penalty.
    assert run.windows.select("objective", "bound", "proven").rows() == [(620, 620, True)]
    assert sorted(penalties(run)[0]) == [500, 900]
    assert "penalty" in run.policy["parts"]


def test_a_rider_who_is_worth_less_than_the_drive_is_left_by_the_policy():
    run = taxi2.run(city([("r", 0, "3", "4", 100)]), settings(), policy=WORTH)
    assert run.riders["unserved_reason"].to_list() == ["policy"]
    with pytest.raises(InputError, match="penalty, cost or filter in Python"):
        taxi2.export_window(run, 1, out=run.folder / "full", full=True)


@pytest.mark.parametrize(("worth", "in_window"), [(500, 5000), (100, 100)])
def test_the_last_window_counts_ten_times_if_the_rider_is_worth_the_drive(worth, in_window):
    run = taxi2.run(city([("r", 0, "3", "4", worth)]), settings(dispatch="lazy"), policy=WORTH)
    assert penalties(run) == [[in_window]]


def test_a_window_of_moves_keeps_what_staying_costs():
    # The walk-up takes the second vehicle to the booking's door, so the booking moves to it.
    rows = [("booked", 900, "3", "2", 700, 30), ("walk-up", 60, "0", "3", 800, None)]
    fleet = pl.DataFrame({"vehicle": ["a", "b"], "node": ["1", "0"]})
    names = ["request_id", "time_s", "origin", "destination", "worth", "booked_s"]
    town = taxi2.load_city(STREET, pl.DataFrame(rows, names, orient="row"), fleet=fleet)
    policy = Policy(
        penalty=WORTH.penalty, filter=(pl.col("first") == "booked") | (pl.col("vehicle") == "b")
    )
    run = taxi2.run(town, settings(insert=True, patience=60), policy=policy)
    assert run.windows["purpose"].to_list() == ["riders", "riders", "moves"]
    assert penalties(run) == [[700], [800], [180]]


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (pl.col("worth") + 0.5, r"00\.5 for rider '\w+', but a penalty is a whole number from 1"),
        (pl.lit(0), "gave 0 for rider"),
        (pl.lit(None), "gave None for rider"),
        (pl.col("wroth"), "riders have no 'wroth'. Did you mean 'worth'"),
        (lambda window: [1], "each of the window's 2 riders"),
        (lambda window: window.columns["cost"], "no columns to read"),
    ],
)
def test_a_bad_penalty_is_named(penalty, message):
    with pytest.raises(PolicyError, match=f"penalty failed at second 0.*{message}"):
        taxi2.run(city(TWO), settings(), policy=Policy(penalty=penalty))


def test_greedy_insertion_takes_no_penalty():
    with pytest.raises(InputError, match="cannot go with matching='greedy'"):
        taxi2.run(city(TWO), settings(insert=True, matching="greedy"), policy=WORTH)
