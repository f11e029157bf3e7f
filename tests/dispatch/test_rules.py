"""Rules of service and insertion against plain enumeration, window by window."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2 import Stop
from taxi2.base.budget import Budget, Stopwatch
from taxi2.city.fleet import Fleet
from taxi2.city.riders import Riders
from taxi2.dispatch.parts import OwnParts, offer_part
from taxi2.run_formats import FORMAT_VERSION, RUN_FORMATS
from taxi2.simulation.own_plans import Names
from taxi2.simulation.replay import replayed
from tests.city.graphs import timed_network
from tests.dispatch.plain import ON, Window, ruled_town, with_rider
from tests.runs.towns import quick_run

RULES = {
    "stops": {"stop_time": 20, "slack": "50%+60s", "late_rate": 0.3},
    "wait": {"max_wait": 90},
    "detour": {"max_detour": "max(30%,40s)", "slack": "none", "max_wait": 200},
    "parties": {"parties": True, "seats": 4},
    "strict": {"deadlines": "strict", "slack": "100%+90s", "stop_time": 10, "seats": 3},
    "all": {
        "stop_time": 15,
        "max_wait": 150,
        "max_detour": "40%+42s",
        "slack": "none",
        "parties": True,
        "seats": 8,
    },
    "one seat": {"seats": 1, "max_wait": 150, "stop_time": 5},
}
USUAL = {"notice": 20, "patience": 120, "slack": "150%"}
# Each rule on a plain town, and in turn with the tables' own limits and with changing speeds.
CASES = [
    (rule, seed, seed % 3 == 1, seed % 2 == 1)
    for n, rule in enumerate(RULES)
    for seed in (6 * n, 7 * n + 1)
]


def ruled_run(case, out, **changes):
    rule, seed, own, changing = case
    run = quick_run(
        ruled_town(seed, own=own, changing=changing), out, **USUAL | RULES[rule] | changes
    )
    assert taxi2.check_run(run) == []
    return run


def states(run):
    return replayed(run, run.windows["window"].to_list())


def cheapest(columns):
    least = {}
    for vehicle, riders, cost in columns:
        key = int(vehicle), frozenset(riders)
        least[key] = min(cost, least.get(key, math.inf))
    return {key: cost for key, cost in least.items() if cost < math.inf}


def offered(state, settings):
    offer = offer_part(settings, RUN_FORMATS[FORMAT_VERSION], OwnParts(), pruned=False)(
        state, Budget(), Stopwatch()
    )
    entry, trip = offer.columns.listed()
    times, cost = offer.column_times(entry, trip), offer.columns.cost(entry, trip)
    if not (settings.time_price or settings.late_rate):
        assert (times.drive_s == cost).all()
    riders = (
        {k, m} - {-1} for k, m in zip(times.first.tolist(), times.second.tolist(), strict=True)
    )
    return cheapest(zip(times.vehicle, riders, cost.tolist(), strict=True))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_papers_columns_keep_every_rule(case, tmp_path):
    run = ruled_run(case, tmp_path, lookahead=40 * (case[1] % 2))
    assert run.windows["proven"].all() and run.summary.served > 3
    for state in states(run):
        assert offered(state, run.settings) == cheapest(Window(state, run.settings).trip_columns())


@pytest.mark.parametrize("case", CASES, ids=str)
def test_insertions_are_those_of_plain_enumeration(case, tmp_path):
    seed = case[1]
    options = {
        "time_price": (0, 0.7)[seed % 2],
        "candidates": (0, 2)[seed % 4 == 0],
        "reposition": 1,
        "reposition_wait": 30,
    }
    run = ruled_run(
        case, tmp_path, insert=True, dispatch=("eager", "lazy")[seed % 3 == 0], **options
    )
    assert run.windows["proven"].all() and run.summary.served > 3
    for state in states(run):
        assert offered(state, run.settings) == cheapest(
            Window(state, run.settings).insertion_columns()
        )


@pytest.mark.parametrize("case", CASES[::3], ids=str)
def test_greedy_insertion_takes_one_rider_after_another(case, tmp_path):
    run = ruled_run(case, tmp_path, insert=True, matching="greedy", time_price=0.5, window=60)
    assert not run.windows["proven"].any()
    with pytest.raises(taxi2.InputError, match=r"greedily.*--full"):
        taxi2.export_window(run, 1, out=tmp_path / "window")
    for state, objective in zip(states(run), run.windows["objective"], strict=True):
        value = 0
        for k in state.waiting.tolist():
            window = Window(replace(state, waiting=np.array([k])), run.settings)
            options = [(20_000, -1, 0, [])]
            for i in window.on_duty(k):
                stops, added = window.inserted(i)
                options += [(added(new), i, n, new) for n, new in enumerate(with_rider(stops, k))]
            cost, i, _, route = min(options)
            value += cost
            if route:
                named = [
                    (Stop.pick_up if kind == ON else Stop.drop_off)(state.ids.riders[m])
                    for kind, m in route
                ]
                state = state.after(Names(state.ids).plan({state.ids.vehicles[i]: named}, state))
        assert value == objective


@pytest.mark.parametrize("seed", range(10))
def test_rules_and_options_combine(seed, tmp_path):
    draw = np.random.default_rng(seed)
    options = (
        [{"en_route": True}, {"matching": "decoupled"}] if seed % 2 else [{"insert": True}] * 4
    )
    options += [
        {"dispatch": "lazy"},
        {"lookahead": 60},
        {"late_penalty": 50},
        {"reposition": 2, "reposition_wait": 20},
    ]
    options += [
        {"rebalance": True, "rebalance_beyond": 10},
        {"deadlines": "strict"},
        {"prune": "none"},
    ]
    chosen = {
        name: value for some in options if draw.random() < 0.6 for name, value in some.items()
    }
    case = list(RULES)[seed % 6], seed, seed % 3 > 0, seed > 4
    run = ruled_run(case, tmp_path, **chosen)
    assert run.summary.windows_proven == run.summary.windows > 0


@pytest.mark.parametrize("matching", ["joint", "greedy"])
def test_no_insertion_uses_the_future(matching, tmp_path):
    city, cut_s = ruled_town(1, own=True, riders=60), 200
    riders = city.riders
    known_s = np.where(riders.booked_s < -(2**60), riders.earliest_departure_s, riders.booked_s)
    later = known_s > cut_s
    swapped = replace(
        riders,
        origin=np.where(later, riders.destination, riders.origin),
        destination=np.where(later, riders.origin, riders.destination),
    )
    options = RULES["all"] | {
        "preset": "pool",
        "notice": 0,
        "matching": matching,
        "dispatch": "eager" if matching == "greedy" else "lazy",
        "reposition_wait": 30,
        "rebalance": True,
    }
    one, other = (
        quick_run(replace(city, riders=these), tmp_path / str(n), **options)
        for n, these in enumerate((riders, swapped))
    )
    assert not one.plans.equals(other.plans)
    early = [run.plans.filter(pl.col("time_s") <= cut_s) for run in (one, other)]
    assert len(early[0]) > 20
    assert_frame_equal(*early)


class StoppedError(Exception):
    pass


def test_a_pooled_run_under_changing_speeds_goes_on_as_if_unbroken(tmp_path):
    city = ruled_town(1, own=True, changing=True)
    settings = taxi2.Settings.preset("pool", solver="highs-direct", **RULES["all"])

    def stop(progress):
        if progress.windows == 9:
            raise StoppedError

    with pytest.raises(StoppedError):
        taxi2.run(city, settings, out=tmp_path, progress=stop)
    resumed, unbroken = taxi2.run(city, settings, out=tmp_path), taxi2.run(city, settings)
    for table in ("riders", "legs", "plans"):
        assert_frame_equal(getattr(resumed, table), getattr(unbroken, table))
    other = replace(city, fleet=replace(city.fleet, seats=city.fleet.seats.clip(2)))
    with pytest.raises(taxi2.InputError, match="own limits"):
        taxi2.run(other, settings, out=tmp_path)


def test_a_second_rider_whose_stop_is_a_short_cut_is_not_left_open():
    # From 0 to 1 takes 200 s, or 10 s by way of node 2, which only stopping vehicles may enter.
    network = timed_network([(0, 1, 200), (1, 0, 200), (0, 2, 5), (2, 1, 5)], stop_only=(2,))
    asked = pl.Series(["a", "b"]), np.array([0, 2]), np.array([1, 1]), np.array([100, 205])
    riders = Riders(*asked, booked_s=np.zeros(2, int))
    city = taxi2.City(network=network, riders=riders, fleet=Fleet(pl.Series(["v"]), np.array([1])))
    run = quick_run(city, None, preset="best", lookahead=300, slack="20s", deadlines="strict")
    assert run.riders["arrival_s"].to_list() == [210, 210]
