"""Each policy against a plain enumeration of what it allows, window by window."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2.base.budget import Budget
from taxi2.city.times import TravelTimes
from taxi2.inputs.generated import generate_demand, grid_network
from taxi2.simulation.one_window import program_of
from taxi2.simulation.replay import replayed
from taxi2.solvers.mip import solve_mip
from taxi2.window.lateness import Lateness
from tests.runs.towns import awkward_town, grid_town, quick_run
from tests.window.samples import late_cost, lookup, optimum, plain_orders

POLICIES = {
    "paper": {},
    "strict": {"deadlines": "strict"},
    "lazy": {"dispatch": "lazy"},
    "look-ahead": {"lookahead": 45},
    "en route": {"en_route": True},
    "priced": {"late_penalty": 30, "late_rate": 0.7},
    "rebalance": {"rebalance": True, "rebalance_beyond": 10},
    "unshared": {"seats": 1},
    "best": {"preset": "best"},
    "best, strict": {"preset": "best", "deadlines": "strict"},
    "best, eager, full": {"preset": "best", "dispatch": "eager", "prune": "none"},
}


def plain_columns(state, settings, w):
    fleet, now = state.routes.ends, state.now_s
    requests, waiting = state.requests, state.waiting.tolist()
    o, ed, la = requests.origin, requests.earliest_departure_s, requests.latest_arrival_s
    lateness = Lateness(settings.deadlines == "strict", settings.late_penalty, settings.late_rate)

    def price(arrivals):
        return sum(late_cost(int(at - la[rider]), lateness) for rider, at in arrivals.items())

    for i in range(len(fleet.node)):
        for k in waiting if fleet.time_s[i] <= now + settings.lookahead else ():
            empty, direct = w(fleet.node[i], o[k]), requests.direct_s[k]
            start = max(max(fleet.time_s[i], now) + empty, ed[k])
            yield i, {k}, empty + direct + price({k: start + direct})
            for m in set(waiting) - {k} if settings.seats == 2 else ():
                ideal = plain_orders(requests, w, k, m, ed[k])
                real = plain_orders(requests, w, k, m, start)
                for (drive, on_time), (_, arrivals) in zip(ideal, real, strict=True):
                    if all(at <= la[rider] for rider, at in on_time.items()):
                        yield i, {k, m}, empty + drive + price(arrivals)
        if settings.en_route:
            yield from plain_joins(state, settings, w, i, price)


def plain_joins(state, settings, w, i, price):
    stops, requests, now = state.routes.stops, state.requests, state.now_s
    o, d = requests.origin, requests.destination
    ed, la = requests.earliest_departure_s, requests.latest_arrival_s
    if i not in stops.route:
        return
    leg = stops[np.flatnonzero(stops.route == i)[-1]]
    source, depart, arrive = leg.from_node, leg.depart_s, leg.arrive_s
    ahead = [n for n in state.times.path(source, leg.node)[:-1] if depart + w(source, n) >= now]
    if leg.onboard != 1 or not ahead or depart > now + settings.lookahead:
        return
    k, turn, at = leg.rider, ahead[0], depart + w(source, ahead[0])
    for m in state.waiting.tolist() if arrive <= la[k] else ():
        meet = max(at + w(turn, o[m]), ed[m])
        for early, last in permutations((k, m)):
            ride = {early: w(o[m], d[early])}
            ride[last] = ride[early] + w(d[early], d[last])
            if meet + ride[k] <= la[k] and ed[m] + ride[m] <= la[m]:
                added = max(w(turn, o[m]) + ride[last] - (arrive - at), 0)
                yield i, {m}, added + price({m: meet + ride[m]})


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(2))
def test_every_window_has_the_optimum_of_plain_enumeration(policy, seed, tmp_path):
    network = grid_network(9, 9, seed=seed)
    riders = generate_demand(network, riders=36, duration_s=500, seed=seed)
    city = taxi2.City(network=network, riders=riders)
    options = {"vehicles": (3, 6)[seed], "notice": 20, "patience": 60, "slack": "150%"}
    run = quick_run(city, tmp_path, **options, **POLICIES[policy])
    assert taxi2.check_run(run) == []
    assert run.windows["proven"].all()
    if run.settings.en_route:
        assert run.assignments["en_route"].any()

    w, numbers = lookup(city.times), run.windows["window"].to_list()
    for state, objective in zip(replayed(run, numbers), run.windows["objective"], strict=True):
        columns = dict(
            enumerate(c for c in plain_columns(state, run.settings, w) if c[2] < math.inf)
        )
        free = [1] * run.settings.vehicles
        # Under lazy dispatch, a rider whom some vehicle could take counts for more at the last.
        alone = [k for _, riders, _ in columns.values() for k in riders if len(riders) == 1]
        is_last = state.requests.gives_up_s < state.now_s + run.settings.window
        is_last &= np.isin(np.arange(36), alone) & (run.settings.dispatch == "lazy")
        penalty = np.where(is_last, 200_000, 20_000)
        assert objective == optimum(state.waiting.tolist(), free, columns, penalty)[0]


def test_joint_is_never_worse_than_decoupled_within_a_window(tmp_path):
    run = quick_run(grid_town(), tmp_path, matching="decoupled")
    gains = []
    for n, state in enumerate(replayed(run, run.windows["window"].to_list())):
        joint = program_of(state, replace(run.settings, matching="joint"), full=False)
        gains.append(run.windows["objective"][n] - solve_mip(joint, Budget()).objective)
    assert min(gains) == 0 < max(gains)


@pytest.mark.parametrize("policy", ["paper", "best", "best, strict"])
def test_later_riders_do_not_change_earlier_decisions(policy, tmp_path):
    city, cut_s = grid_town(200), 300
    riders = city.riders
    later = riders.earliest_departure_s > cut_s
    swapped = replace(
        riders,
        origin=np.where(later, riders.destination, riders.origin),
        destination=np.where(later, riders.origin, riders.destination),
        earliest_departure_s=riders.earliest_departure_s + 7 * later,
    )
    count = int((~later).sum())
    fewer = type(riders)(
        riders.ids[:count],
        riders.origin[:count],
        riders.destination[:count],
        riders.earliest_departure_s[:count],
        on_random_nodes=riders.on_random_nodes,
    )
    options = {"vehicles": 60, "rebalance_beyond": 10, **POLICIES[policy]}
    first, *others = (
        quick_run(replace(city, riders=these), tmp_path / str(n), **options)
        for n, these in enumerate((riders, swapped, fewer))
    )

    def early(run):
        last = run.windows.filter(pl.col("time_s") <= cut_s - 120)["window"].max()
        moves = run.legs.filter("rebalancing", pl.col("depart_s") <= cut_s - 120)
        return run.assignments.filter(pl.col("window") <= last), moves

    assert len(early(first)[0]) > 20
    assert len(early(first)[1]) or not first.settings.rebalance
    for other in others:
        assert not other.legs.equals(first.legs)
        for ours, theirs in zip(early(first), early(other), strict=True):
            assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("seed", range(12))
def test_options_combine_freely(seed, tmp_path):
    random = np.random.default_rng(seed)
    options = {"matching": "decoupled"} if seed % 3 == 0 else {}
    for name in ("strict", "lazy", "look-ahead", "en route", "priced", "rebalance"):
        options |= POLICIES[name] if random.random() < 0.6 else {}
    run = quick_run(awkward_town(seed) if seed % 2 else grid_town(), tmp_path, **options)
    assert taxi2.check_run(run) == []
    assert run.summary.windows_proven == run.summary.windows > 0


def test_hub_labels_give_the_run_of_the_dense_matrix(tmp_path):
    dense, sparse = grid_town(), grid_town()
    vars(sparse)["times"] = TravelTimes(sparse.network, dense=False)
    one = quick_run(dense, tmp_path / "dense", preset="best")
    other = quick_run(sparse, tmp_path / "sparse", preset="best")
    assert_frame_equal(one.legs, other.legs)
    assert_frame_equal(one.riders, other.riders)
