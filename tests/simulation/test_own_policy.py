"""A user's cost, filter and rebalancer, against brute force and against plain runs."""

import functools
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import taxi2
from taxi2 import Policy, PolicyError
from taxi2.window.dzn import read_dzn
from tests import cautions
from tests.runs.towns import grid_town
from tests.studies.town import record, stamps

VARIANTS = Path(__file__).resolve().parents[2] / "models" / "variants"
COST = pl.col("cost")
OPTIONS = {
    "paper": {},
    "best": {"preset": "best"},
    "pool": {"preset": "pool", "seats": 3, "dispatch": "lazy", "candidates": 3},
    "rules": {"deadlines": "strict", "stop_time": 5, "max_wait": 200, "matching": "decoupled"},
}


@pytest.fixture(scope="module")
def city():
    return grid_town(riders=30)


def settings(**changes):
    usual = {"solver": "highs-direct", "vehicles": 6, "slack": "80%", "patience": 90, "window": 60}
    return taxi2.Settings.from_mapping(usual | changes)


def scrambled(window, salt):
    """A number for each column that has nothing to do with our costs."""
    ids = window.select("vehicle", "first", "last").rows()
    return np.array([zlib.crc32(repr((salt, row)).encode()) for row in ids])


def penalties_of(window, columns, penalty, *, lazy):
    """Under lazy dispatch, a rider who is worth serving counts tenfold in the last window."""
    cheap = set(columns.filter(pl.col("first") == pl.col("last"), penalty > COST)["first"])
    return {
        rider: penalty * (10 if lazy and gives_up_s < window.time_s + 60 and rider in cheap else 1)
        for rider, gives_up_s in window.riders.select("request_id", "gives_up_s").rows()
    }


def least_total(columns, penalties):
    """Try every way to give each vehicle one of its columns, or none."""
    best = {frozenset(): 0}
    for own in columns.partition_by("vehicle"):
        for served, total in list(best.items()):
            for first, last, cost in own.select("first", "last", "cost").rows():
                if not served & {first, last}:
                    more = served | {first, last}
                    best[more] = min(best.get(more, np.inf), total + cost)
    return min(
        total + sum(penalties[rider] for rider in penalties.keys() - served)
        for served, total in best.items()
    )


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("spread", [900, 10**8])
@cautions.low_penalty
def test_each_window_is_the_optimum_of_the_users_costs(city, options, spread):
    optima, penalty = {}, min(spread // 3, 10**6)
    asked = settings(**OPTIONS[options], penalty=penalty)

    def allowed(window):
        return scrambled(window, "filter") % 4 > 0

    def cost(window):
        costs = scrambled(window, "cost") % spread - spread // 3
        columns = window.columns.with_columns(cost=costs).filter(allowed(window))
        penalties = penalties_of(window, columns, penalty, lazy=asked.dispatch == "lazy")
        # A tick can have several windows, for fewer riders each time.
        optima[window.time_s, len(window.riders)] = least_total(columns, penalties)
        return np.where(allowed(window), costs, np.nan)

    policy = Policy(cost=cost, filter=allowed)
    run = taxi2.run(city, asked, policy=policy)
    assert len(optima) > 5
    assert min(optima.values()) < 0
    for time_s, riders, objective, bound, proven in run.windows.select(
        "time_s", "riders", "objective", "bound", "proven"
    ).rows():
        assert proven
        assert objective == bound == optima.get((time_s, riders), riders * penalty)
    assert taxi2.check_run(run) == []


@pytest.mark.parametrize("options", OPTIONS)
def test_our_own_cost_gives_the_objectives_of_a_plain_run(city, options):
    asked = settings(**OPTIONS[options])
    plain = taxi2.Simulation(city, asked)
    same = taxi2.Simulation(city, asked, policy=Policy(cost=COST, filter=pl.lit(True)))
    while not plain.finished:
        ours, theirs = plain._ours(), same._ours()
        first, plain_first = theirs[0].record, ours[0].record
        assert (first.objective, first.proven) == (plain_first.objective, True)
        # Ties may fall differently, so both take the plain decisions.
        same._decided = ours
        plain.step()
        same.step()
    assert same.finished


@pytest.mark.parametrize("options", [{}, {"insert": True, "seats": 2}])
def test_a_columns_facts_are_what_then_happens(city, options):
    seen = []

    def cost(window):
        seen.append(window.columns)
        return COST + pl.col("wait_s")

    # With a vehicle for everybody there is one window, and no later insertion changes its routes.
    asked = settings(window=900, notice=900, vehicles=30, **options)
    run = taxi2.run(city, asked, policy=Policy(cost=cost))
    assert len(run.windows) == 1
    columns = seen[0]
    trips = run.assignments.select("vehicle", "first", last=pl.coalesce("second", "first"))
    chosen = columns.join(trips, on=["vehicle", "first", "last"])
    served = run.riders.drop_nulls("vehicle")
    assert chosen["riders"].sum() == len(served) > len(chosen)
    assert chosen["wait_s"].sum() == (served["pickup_s"] - served["earliest_departure_s"]).sum()
    late_s = (served["arrival_s"] - served["latest_arrival_s"]).clip(0)
    assert chosen["late_s"].sum() == late_s.sum()
    legs = run.legs.with_columns(drive_s=pl.col("arrive_s") - pl.col("depart_s"))
    assert chosen["drive_s"].sum() == legs["drive_s"].sum()
    assert chosen["empty_s"].sum() == legs.filter(onboard=0)["drive_s"].sum()


def test_a_filter_reads_the_users_columns():
    town = grid_town(riders=30)
    nodes = town.network.node_ids
    trips = pl.DataFrame(
        {"time_s": [0, 0], "origin": nodes[:2], "destination": nodes[50:52], "Pet": ["yes", "no"]}
    )
    fleet = pl.DataFrame({"vehicle": ["a", "b"], "node": nodes[[0, 100]], "cage": [False, True]})
    city = taxi2.load_city(town.network, trips, fleet=fleet)
    caged = pl.col("vehicle_cage") | ~(pl.col("first_pet") | pl.col("last_pet"))
    assert taxi2.run(city, settings()).riders["vehicle"][0] == "a"
    assert taxi2.run(city, settings(), policy=Policy(filter=caged)).riders["vehicle"][0] == "b"


def test_every_form_of_an_answer_gives_the_same_window(city):
    forms = [
        2 * COST,
        lambda window: 2 * COST,
        lambda window: window.columns["cost"] * 2.0,
        lambda window: window.select(2 * COST),
        lambda window: window.select(pl.all())["cost"].to_numpy().astype(np.uint32) * 2,
        lambda window: [2 * cost for cost in window.columns["cost"]],
    ]
    ours = taxi2.build_window(city, settings(), time_s=120, full=True)
    for form in forms:
        window = taxi2.build_window(
            city, settings(), time_s=120, full=True, policy=Policy(cost=form)
        )
        assert window.cost.tolist() == (2 * ours.cost).tolist() != []


@cautions.low_penalty
@cautions.unseen_riders
def test_minizinc_proves_the_same_optimum_from_the_saved_window(city, tmp_path):
    policy, asked = (
        Policy(cost=COST - 3 * pl.col("wait_s") - 900),
        settings(window=300, penalty=100),
    )
    run = taxi2.run(city, asked, policy=policy)
    dzn = taxi2.export_window(run, 2, out=tmp_path)
    assert read_dzn(dzn).pruned
    assert taxi2.solve_window(dzn, solver="highs").objective == run.windows["objective"][1] < 0
    with pytest.raises(taxi2.InputError, match="cost or filter in Python"):
        taxi2.export_window(run, 2, out=tmp_path, full=True)


def test_a_users_model_works_on_the_policys_costs(city):
    waits, asked = pl.col("wait_s"), {"window": 600, "notice": 600, "solver": "highs"}
    model = settings(**asked, model=VARIANTS / "waiting.mzn", params={"wait_price": 2})
    rule = pl.col("empty_s") < 150
    both = taxi2.run(city, model, policy=Policy(cost=COST - 500, filter=rule))
    alone = taxi2.run(
        city, settings(**asked), policy=Policy(cost=COST - 500 + 2 * waits, filter=rule)
    )
    assert both.windows["objective"][0] == alone.windows["objective"][0]
    assert both.windows["proven"].all()
    assert taxi2.check_run(both) == []


@pytest.mark.parametrize("options", [*OPTIONS.values(), {"insert": True, "matching": "greedy"}])
def test_a_rebalancer_moves_idle_vehicles_and_sees_no_future(city, options, tmp_path):
    moved, depot = [], city.network.node_ids[70]

    def to_depot(fleet):
        known = city.riders.ids.filter(city.riders.earliest_departure_s - 120 <= fleet.time_s)
        assert fleet.riders["request_id"].to_list() == known.to_list()
        assert (fleet.idle["stops"] == 0).all()
        away = fleet.idle.filter(pl.col("node") != depot)
        moved.extend((fleet.time_s, vehicle) for vehicle in away["vehicle"])
        return fleet.idle.select("vehicle", node=pl.lit(depot))

    run = taxi2.run(city, settings(**options, vehicles=12), policy=Policy(rebalancer=to_depot))
    planned = run.plans.filter(kind="move", node=depot).select("time_s", "vehicle").rows()
    assert set(planned) >= set(moved) > set()
    assert run.policy["name"] == "rebalancer to_depot"
    assert taxi2.check_run(run) == []
    assert taxi2.export_window(run, 2, out=tmp_path, full=True).exists()


@pytest.mark.parametrize("part", [{"cost": COST + 10**6}, {"filter": pl.lit(False)}])
@cautions.low_penalty
def test_riders_whom_a_policy_leaves_are_its_doing(city, part):
    run = taxi2.run(city, settings(penalty=10 if "cost" in part else 20_000), policy=Policy(**part))
    assert run.riders["unserved_reason"].to_list() == ["policy"] * 30
    assert taxi2.check_run(run) == []


def broken(window):
    return {}["typo"]


FAULTS = {
    "It raised KeyError: 'typo'": {"cost": broken},
    "a fraction for .* such as .*5 for vehicle '1' with rider": {"cost": COST + 0.5},
    "no finite number": {"cost": lambda window: np.full(len(window), np.nan)},
    "no finite number.*such as None": {"cost": pl.when(COST < 0).then(1)},
    "no finite number.* None": {"cost": lambda window: np.ma.masked_all(len(window))},
    "beyond ±100,000,000": {"cost": COST * 10**8},
    "gave 2 values, but": {"cost": lambda window: [1, 2]},
    "gave None, but": {"cost": lambda window: None},
    "of shape": {"cost": lambda window: window.columns},
    "It raised .*Error": {"cost": COST.head(2)},
    "type String": {"cost": pl.col("vehicle")},
    "type Boolean": {"cost": COST > 0},
    "Did you mean 'wait_s'": {"cost": pl.col("wait")},
    "type Int64, but must give true": {"filter": COST},
    "no answer": {"filter": pl.when(COST < 0).then(True)},
    "gave None, but must give a dict": {"rebalancer": lambda fleet: None},
    "no node 'moon'": {"rebalancer": lambda fleet: {fleet.idle["vehicle"][0]: "moon"}},
    "not idle": {"rebalancer": lambda fleet: fleet.vehicles},
    "twice": {"rebalancer": lambda fleet: pl.concat([fleet.idle] * 2)},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_answer_is_refused_and_the_simulation_goes_on(city, message):
    simulation = taxi2.Simulation(city, settings(), policy=Policy(**FAULTS[message]))
    time_s, (part,) = simulation.time_s, FAULTS[message]
    with pytest.raises(PolicyError, match=f"{part} failed at second {time_s}. .*{message}"):
        simulation.step()
    assert simulation.time_s == time_s
    simulation.step({})
    assert simulation.time_s > time_s


def test_what_is_no_policy_is_refused_before_anything_is_written(city, tmp_path):
    for wrong in ({"cost": 3}, {"rebalancer": COST}, {"version": 1.5}, {"name": 1}):
        with pytest.raises(taxi2.InputError, match=f"{next(iter(wrong))} must be"):
            Policy(**wrong)
    with pytest.raises(taxi2.InputError, match=r"must be a taxi2\.Policy"):
        taxi2.run(city, settings(), policy="best", out=tmp_path)
    with pytest.raises(taxi2.InputError, match="greedy"):
        greedy = settings(insert=True, matching="greedy")
        taxi2.run(city, greedy, policy=Policy(cost=COST), out=tmp_path)
    assert list(tmp_path.iterdir()) == []


def priced(window, price, fails):
    if window.time_s >= 240 and fails.exists():
        raise OSError("the disk is away")
    return COST + price * pl.col("wait_s")


def test_a_run_goes_on_only_under_the_same_version_and_code(city, tmp_path):
    out, fails = tmp_path / "run", tmp_path / "fails"

    def policy(price=1, version=1):
        return Policy(cost=functools.partial(priced, price=price, fails=fails), version=version)

    fails.touch()
    with pytest.raises(PolicyError, match="the disk is away") as raised:
        taxi2.run(city, settings(), policy=policy(), out=out)
    assert isinstance(raised.value.__cause__, OSError)
    fails.unlink()
    others = {
        "has changed since": policy(price=2),
        "version '1', not '2'": policy(version=2),
        r"Policy\(version=": policy(version=None),
        "differs in the policy": None,
    }
    for _ in ("unfinished", "finished"):
        before = stamps(out)
        for message, other in others.items():
            with pytest.raises(taxi2.InputError, match=message):
                taxi2.run(city, settings(), policy=other, out=out)
        assert stamps(out) == before
        taxi2.run(city, settings(), policy=policy(), out=out)
    assert stamps(out) == before
    taxi2.run(city, settings(), policy=policy(), out=tmp_path / "whole")
    assert record(out) == record(tmp_path / "whole")


def test_no_folder_is_reused_without_a_version_or_with_other_columns(tmp_path):
    network = grid_town().network
    nodes = network.node_ids
    trips = pl.DataFrame({"time_s": [0], "origin": nodes[:1], "destination": nodes[9:10], "tip": 1})
    city, tipped = taxi2.load_city(network, trips), COST - pl.col("first_tip")
    unversioned, versioned = Policy(cost=tipped), Policy(cost=tipped, version="a")

    taxi2.run(city, settings(), policy=unversioned, out=tmp_path)
    with pytest.raises(taxi2.InputError, match="overwrite=True"):
        taxi2.run(city, settings(), policy=unversioned, out=tmp_path)
    taxi2.run(city, settings(), policy=versioned, out=tmp_path, overwrite=True)
    with pytest.raises(taxi2.InputError, match="column"):
        other = taxi2.load_city(network, trips.with_columns(tip=2))
        taxi2.run(other, settings(), policy=versioned, out=tmp_path)

    simulation = taxi2.Simulation(city, settings(), policy=versioned)
    while not simulation.finished:
        simulation.step()
    assert simulation.save(tmp_path, overwrite=True).policy["parts"] == ["cost"]
    with pytest.raises(taxi2.InputError, match="nothing shows"):
        taxi2.run(city, settings(), policy=versioned, out=tmp_path)


def test_a_time_limit_leaves_a_valid_run_with_no_false_bound(city):
    run = taxi2.run(city, settings(time_limit=0.001), policy=Policy(cost=COST - 5000))
    assert not run.windows["proven"].all()
    assert not (run.windows["bound"] > run.windows["objective"]).any()
    assert taxi2.check_run(run) == []


def test_the_page_names_the_policy_as_text(city):
    run = taxi2.run(city, settings(), policy=Policy(cost=COST, name="<b>mine</b>", version=3))
    page = taxi2.write_report(run).read_text()
    assert "own policy: &lt;b&gt;mine&lt;/b&gt;, version 3" in page


RAMP = "vehicle_ramp"


def ramp_of_each(window):
    return window.select(RAMP).to_series()


@pytest.mark.parametrize(
    ("policy", "drawn"),
    [
        (Policy(filter=~pl.col("first_wheelchair") | pl.col("vehicle_ramp")), 2),
        (Policy(cost=lambda window: COST + pl.col("last_wheelchair")), 1),
        (
            Policy(
                rebalancer=lambda fleet: dict(fleet.idle.filter("ramp")["vehicle", "node"].rows())
            ),
            1,
        ),
        (Policy(filter=ramp_of_each), 1),
        (Policy(cost=COST * 2), 0),
    ],
)
def test_a_policy_is_warned_once_of_each_drawn_column(policy, drawn):
    demand = replace(grid_town(riders=4), options={"demand": 4})
    for city, count in ((demand, drawn), (replace(demand, options={"generated": True}), 0)):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            taxi2.run(city, settings(), policy=policy)
        assert sum("drawn at random" in str(warning.message) for warning in heard) == count
