"""The check under rules of service, insertion and changing speeds."""

import contextlib
import json
import random
from dataclasses import replace

import polars as pl
import pytest
from polars import col, lit

import taxi2
from tests.check.services import random_service, with_terms
from tests.runs.towns import copy_of, first_row, grid_town, quick_run, rewrite

RULES = {"stop_time": 20, "max_wait": 200, "max_detour": "40%+42s", "seats": 4, "parties": True}
SERVED = col("vehicle").is_not_null()


# The last two need a leg that is quicker than it would be now, and a cost below nothing.
@pytest.mark.parametrize("seed", [*range(10), 82, 209])
def test_a_random_combination_passes(seed):
    # Nothing but the check holds on to the temporary run.
    found = taxi2.verify_run(taxi2.run(*random_service(seed)))
    assert (found.problems, found.proofs_verified) == ([], found.proofs)


def meddled_with(simulation, draw, nodes):
    """A plan that puts a move into a route, or takes a rider who has not boarded off it."""
    plan = {}
    for vehicle in draw.sample(simulation.vehicles["vehicle"].to_list(), 2):
        route = simulation.route(vehicle)
        fetched = [stop.target for stop in route if stop.kind == "pick_up"]
        if fetched and draw.random() < 0.5:
            route = [stop for stop in route if stop.kind == "move" or stop.target != fetched[0]]
        else:
            leave_s = draw.choice([None, simulation.time_s + 20])
            move = taxi2.Stop.move(draw.choice(nodes), leave_s=leave_s)
            route.insert(draw.randint(0, len(route)), move)
        plan[vehicle] = route
    return plan


@pytest.mark.parametrize("seed", range(4))
def test_windows_between_a_users_own_plans_are_verified(seed):
    (city, settings), draw = random_service(seed), random.Random(seed)
    simulation, nodes = taxi2.Simulation(city, settings), city.network.node_ids.to_list()
    while not simulation.finished:
        with contextlib.suppress(taxi2.PlanError):
            simulation.step(meddled_with(simulation, draw, nodes) if draw.random() < 0.4 else None)
    found = taxi2.verify_run(run := simulation.save())
    assert run.own_plans
    assert (found.problems, found.proofs_verified) == ([], run.summary.windows_proven)


@pytest.mark.parametrize("policy", [{"late_rate": 1}, {"deadlines": "strict"}], ids=str)
def test_a_deadline_that_no_vehicle_can_meet_counts_however_early_one_comes(policy):
    town = grid_town(1)
    start_s, direct_s = (
        town.riders.earliest_departure_s,
        town.times.between(town.riders.origin, town.riders.destination),
    )
    town = replace(town, riders=replace(town.riders, latest_arrival_s=start_s + direct_s - 7))
    run = quick_run(town, None, vehicles=200, notice=600, **policy)
    assert taxi2.check_run(run) == []
    if "late_rate" in policy:
        driven_s = run.legs["arrive_s"].sum() - run.legs["depart_s"].sum()
        assert run.windows["objective"].to_list() == [driven_s + 7]
    else:
        assert run.riders["unserved_reason"].to_list() == ["deadline"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    town, out = grid_town(70), tmp_path_factory.mktemp
    made = {
        "pool": quick_run(with_terms(town, 1), out("pool"), insert=True, time_price=1, **RULES),
        "late": quick_run(town, out("late"), insert=True, seats=4, vehicles=5, patience=200),
        "lazy": quick_run(town, out("lazy"), insert=True, dispatch="lazy", vehicles=8, **RULES),
        "greedy": quick_run(town, out("greedy"), insert=True, matching="greedy", **RULES),
    }
    assert [taxi2.check_run(run) for run in made.values()] == [[]] * len(made)
    return made


def more(name, by=1, where=True):
    return first_row(col(name).is_not_null() & where, **{name: col(name) + by})


def every(**values):
    return lambda frame: frame.with_columns(**{n: lit(v, pl.Int64) for n, v in values.items()})


LATE = col("arrival_s") > col("latest_arrival_s")
FORGED = [
    ("pool", "riders", more("known_s"), "known_s does not follow"),
    ("pool", "riders", more("latest_pickup_s"), "latest_pickup_s does not follow"),
    ("pool", "riders", first_row(latest_arrival_s=None), "latest_arrival_s does not follow"),
    ("pool", "riders", first_row(max_ride_s=None), "max_ride_s does not follow"),
    ("pool", "riders", more("party"), "party does not follow"),
    ("pool", "riders", more("own_latest_pickup_s"), "own terms are not those whose hash"),
    ("pool", "riders", lambda riders: riders.drop("own_party"), "own terms are not those"),
    ("pool", "riders", every(latest_pickup_s=0), "boards after the latest pick-up"),
    ("pool", "riders", first_row(SERVED, max_ride_s=1), "longer than its limit"),
    ("pool", "riders", first_row(SERVED, party=5), "larger than its vehicle"),
    ("pool", "riders", more("pickup_s"), "does not stand while one boards"),
    ("pool", "riders", more("arrival_s"), "does not stand while one alights"),
    *(
        ("pool", "riders", first_row(wrong, unserved_reason=lit("policy")), "does not fit")
        for wrong in (col("unserved_reason") == why for why in ("party", "max_wait"))
    ),
    ("pool", "fleet", more("seats"), "seats does not follow"),
    ("pool", "fleet", more("shift_end_s"), "shift_end_s does not follow"),
    ("pool", "fleet", more("own_seats"), "own terms are not those whose hash"),
    ("pool", "fleet", every(seats=1), "more riders than it has seats"),
    ("pool", "fleet", every(shift_start_s=300), "a stop starts before the shift"),
    ("pool", "fleet", every(shift_start_s=300), "a drive starts before the shift"),
    ("pool", "fleet", every(shift_end_s=300), "a stop ends after the shift"),
    ("pool", "fleet", every(shift_end_s=300), "a drive ends after the shift"),
    ("pool", "fleet", every(shift_end_s=300), "not on duty"),
    ("pool", "legs", first_row(col("onboard") > 1, onboard=1), "not the number of riders"),
    ("pool", "legs", every(planned_s=0), "not take the shortest time"),
    ("pool", "legs", more("planned_s", -1), "nothing planned a drive"),
    ("pool", "legs", more("planned_s", 9000), "before it is planned"),
    ("pool", "legs", more("length_m", 0.1), "that of no quickest path"),
    ("pool", "legs", first_row(length_m=None), "that of no quickest path"),
    ("pool", "stops", more("load"), "does not follow from the riders' times"),
    ("pool", "stops", lambda stops: stops[1:], "does not follow from the riders' times"),
    ("pool", "windows", more("objective"), "the objectives add up to"),
    ("pool", "plans", lambda plans: plans.reverse(), "made in another order"),
    ("pool", "plans", lambda plans: plans.clear(), "not in its window's plan"),
    ("pool", "plans", first_row(vehicle=col("vehicle").last()), "does not ride there"),
    ("pool", "plans", first_row(node=lit("nowhere")), "node is not in network.npz"),
    ("late", "riders", more("arrival_s", where=LATE), "makes a rider late, or later"),
    ("lazy", "assignments", first_row(~col("final"), final=True), "lazy dispatch does not fix"),
    ("lazy", "assignments", first_row(col("final"), final=False), "lazy dispatch does not fix"),
    ("greedy", "windows", first_row(bound=0), "a greedy window has a bound"),
    ("greedy", "windows", first_row(proven=True), "proven with a gap"),
    ("greedy", "assignments", first_row(second=col("first").last()), "two riders at once"),
]


@pytest.mark.parametrize(("name", "table", "change", "words"), FORGED)
def test_a_forgery_is_found(runs, tmp_path, name, table, change, words):
    folder = copy_of(runs[name], tmp_path)
    rewrite(folder, table, change)
    assert words in "\n".join(taxi2.check_run(folder))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stop_time": 21}, "does not stand"),
        ({"max_wait": 199}, "latest_pickup_s does not follow"),
        ({"max_detour": "max(40%,42s)"}, "max_ride_s does not follow"),
        ({"parties": False}, "party does not follow"),
        ({"time_price": 0.5}, "the objectives add up to"),
    ],
)
def test_other_rules_than_those_kept_are_found(runs, tmp_path, change, words):
    path = copy_of(runs["pool"], tmp_path) / "run.json"
    manifest = json.loads(path.read_text())
    manifest["settings"].update(change)
    path.write_text(json.dumps(manifest))
    assert words in "\n".join(taxi2.check_run(path.parent))


def test_other_speeds_are_found(runs, tmp_path):
    folder, speeds = copy_of(runs["pool"], tmp_path), runs["pool"].speeds
    replace(speeds, factor=2 * speeds.factor).save(folder / "speeds.npz")
    assert taxi2.check_run(folder) == [
        "speeds.npz: they are not the speeds whose hash is in run.json."
    ]
    (folder / "speeds.npz").unlink()
    assert taxi2.check_run(folder)[0].startswith("Cannot read")
