"""The step API, on the street of test_loop, whose nodes are 50 s apart, and on small towns."""

import random

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2 import PlanError, Stop
from tests.runs.towns import awkward_town, copy_of, first_row, grid_town, quick_run, rewrite
from tests.simulation.test_loop import STREET, legs, rides

up, off, move = Stop.pick_up, Stop.drop_off, Stop.move
QUICK = {"solver": "highs-direct", "vehicles": 25, "slack": "60%"}


def on_street(trips, fleet, every_tick=False, **changes):
    riders = pl.DataFrame(trips, ["request_id", "time_s", "origin", "destination"], orient="row")
    vehicles = pl.DataFrame({"vehicle": [f"v{n}" for n in range(len(fleet))], "node": fleet})
    settings = taxi2.Settings(**{"solver": "highs-direct", "notice": 0, **changes})
    city = taxi2.load_city(STREET, riders, fleet=vehicles)
    return taxi2.Simulation(city, settings, every_tick=every_tick)


def finish(simulation, plan=None):
    while not simulation.finished:
        simulation.step(plan)
    run = simulation.save()
    assert taxi2.check_run(run) == []
    assert run.summary == simulation.summary
    return run


@pytest.mark.parametrize("every_tick", [False, True])
@pytest.mark.parametrize("preset", ["paper", "best"])
def test_stepping_with_our_plans_is_a_run(preset, every_tick, tmp_path):
    city, settings = grid_town(40), taxi2.Settings.preset(preset, notice=0, **QUICK)
    simulation = taxi2.Simulation(city, settings, every_tick=every_tick)
    while not simulation.finished:
        simulation.step(simulation.plan() if simulation.time_s % 60 else None)
    stepped, run = simulation.save(tmp_path / "stepped"), taxi2.run(city, settings)
    for table in ("riders", "legs", "assignments", "plans"):
        assert_frame_equal(getattr(stepped, table), getattr(run, table))
    for name in ("0001.dzn", f"{run.summary.windows:04d}.dzn"):
        assert len({(made.folder / "windows" / name).read_text() for made in (stepped, run)}) == 1
    assert not stepped.own_plans
    assert taxi2.run(city, settings, out=stepped.folder).summary == stepped.summary


def test_what_a_dispatcher_sees():
    simulation = on_street([("a", 0, 1, 8), ("b", 60, 2, 3)], [0, 9])
    assert simulation.riders.rows() == [("a", "1", "8", 0, 420, 350, 1800, 0, None, None, 1)]
    assert simulation.travel_times(["0", 9], ["1"]).tolist() == [[50], [400]]
    assert simulation.plan() == {"v0": [up("a", leave_s=0), off("a")]}
    simulation.step()
    assert (simulation.time_s, simulation.riders["request_id"].to_list()) == (60, ["b"])
    assert simulation.vehicles.rows() == [
        ("v0", "2", 100, 1, 1, "8", 400, 2, None),
        ("v1", "9", 60, 0, 0, "9", 60, 2, None),
    ]
    assert simulation.stops.rows() == [("v0", "drop_off", "a", "8", None, 400)]
    assert (simulation.route("v0"), simulation.route("v1")) == ([off("a")], [])


def test_an_own_plan_turns_a_vehicle_at_its_next_node():
    simulation = on_street([("a", 0, 0, 8), ("b", 60, 1, 6)], [0])
    simulation.step({"v0": [up("a"), off("a")]})
    simulation.step({"v0": [up("b"), off("b"), *simulation.route("v0")]})
    run = finish(simulation)
    assert legs(run) == [
        ("0", "2", 0, 100, 1),
        ("2", "1", 100, 150, 1),
        ("1", "6", 150, 400, 2),
        ("6", "8", 400, 500, 1),
    ]
    assert (run.own_plans, run.summary.windows, run.summary.paired_pct) == (True, 0, 100)
    assert not list((run.folder / "windows").glob("*.dzn"))
    assert "own plans" in taxi2.write_report(run).read_text()


def test_a_rider_who_has_not_boarded_can_be_moved_or_given_back():
    simulation = on_street([("a", 0, 4, 5)], [0, 7], every_tick=True)
    simulation.step({"v0": [up("a"), off("a")]})
    simulation.step({"v0": []})
    assert (simulation.time_s, len(simulation.riders)) == (60, 1)
    simulation.step({"v0": [up("a"), off("a")]})
    simulation.step({"v0": [move(0, leave_s=200)], "v1": [up("a"), off("a")]})
    run = finish(simulation)
    assert rides(run) == [("a", 90, "v1", 240, 290)]
    assert legs(run)[:3] == [("0", "1", 0, 50, 0), ("1", "2", 60, 110, 0), ("2", "0", 200, 300, 0)]
    assert run.summary.rebalancing_vht_h == pytest.approx(100 / 3600)


def test_every_tick_is_visited_until_the_last_rider_arrives():
    simulation, ticks = on_street([("a", 10, 0, 1), ("b", 200, 1, 2)], [0], every_tick=True), []
    while not simulation.finished:
        ticks.append(simulation.time_s)
        simulation.step()
    assert ticks == list(range(30, 270, 30))
    assert simulation.summary.windows == 2


def test_a_dispatcher_that_does_nothing_is_the_reason():
    run = finish(on_street([("a", 0, 0, 1)], [0], patience=60), {})
    assert run.riders["unserved_reason"].to_list() == ["policy"]
    assert run.plans.select("time_s", "own", "vehicle").rows() == [
        (t, True, None) for t in (0, 30, 60)
    ]


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ([up("b")], "A plan is a dict"),
        ({"v9": []}, "no vehicle 'v9'"),
        ({"v1": up("b")}, "A route is a list"),
        ({"v1": ["b"]}, "A route is a list"),
        ({"v1": [up("z")]}, "no rider 'z'"),
        ({"v1": [move(77)]}, "no node '77'"),
        ({"v1": [move(7, leave_s=1.5)]}, "whole second"),
        ({"v1": [up("b")]}, "vehicle 'v1' never drops off rider 'b'"),
        ({"v0": []}, "vehicle 'v0' never drops off rider 'a'"),
        ({"v1": [off("b"), up("b")]}, "drops off rider 'b', who is not on board"),
        ({"v1": [off("a")]}, "drops off rider 'a', who is not on board"),
        ({"v1": [up("b"), off("b"), off("b")]}, "drops off rider 'b', who is not on board"),
        ({"v1": [up("b"), off("b"), up("b"), off("b")]}, "rider 'b' is picked up twice"),
        ({"v1": [up("a"), off("a")]}, "rider 'a' has boarded"),
        ({"v1": [up("e"), off("e")]}, "rider 'e' is not known yet"),
        ({"v1": [up("d"), off("d")]}, "vehicle 'v2' fetches rider 'd' already"),
        ({"v0": [up("b"), up("c"), off("b"), off("c"), off("a")]}, "no seat left for rider 'c'"),
        ({"v0": [move(0), move(9), move(0), off("a")]}, "brings rider 'a' in late"),
    ],
)
def test_a_plan_that_cannot_be_driven_is_refused_and_changes_nothing(plan, words):
    trips = [("a", 0, 0, 8), ("d", 0, 6, 0), ("b", 30, 2, 7), ("c", 30, 3, 7), ("e", 999, 0, 1)]
    simulation = on_street(trips, [0, 1, 9], deadlines="strict", slack="100%")
    simulation.step({"v0": [up("a"), off("a")], "v2": [up("d"), off("d")]})
    before = simulation.time_s, simulation.stops.rows(), simulation.riders.rows()
    with pytest.raises(PlanError, match=words):
        simulation.step(plan)
    assert (simulation.time_s, simulation.stops.rows(), simulation.riders.rows()) == before


def random_plan(simulation, draw, nodes):
    """New riders put anywhere in a route, riders given back, and moves in between."""
    plan, waiting = {}, simulation.riders["request_id"].to_list()
    for vehicle in draw.sample(simulation.vehicles["vehicle"].to_list(), 2):
        route = simulation.route(vehicle)
        fetched = [stop.target for stop in route if stop.kind == "pick_up"]
        if fetched and draw.random() < 0.3:
            route = [stop for stop in route if stop.kind == "move" or stop.target != fetched[0]]
        if waiting:
            rider = waiting.pop()
            route.insert(at := draw.randint(0, len(route)), up(rider))
            route.insert(draw.randint(at + 1, len(route)), off(rider))
        if draw.random() < 0.3:
            leave_s = draw.choice([None, simulation.time_s + 40])
            route.insert(draw.randint(0, len(route)), move(draw.choice(nodes), leave_s=leave_s))
        plan[vehicle] = route
    return plan


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_taken_passes_the_check_and_our_windows_can_be_exported(seed, tmp_path):
    city, draw = awkward_town(seed) if seed % 2 else grid_town(40), random.Random(seed)
    changes = {"vehicles": 6, "patience": 120, "deadlines": ("strict", "flexible")[seed < 4]}
    settings = taxi2.Settings.preset(("paper", "best")[seed % 3 == 0], **QUICK | changes)
    simulation = taxi2.Simulation(city, settings, every_tick=seed < 2)
    while not simulation.finished:
        plan = random_plan(simulation, draw, city.network.node_ids.to_list())
        try:
            simulation.step(plan if draw.random() < 0.7 else None)
        except PlanError as error:
            assert "no seat" in str(error) or "strict" in str(error)
    run = finish(simulation)
    assert run.plans["own"].any() and run.summary.served
    for number in (run.summary.windows // 2, run.summary.windows):
        dzn = taxi2.export_window(run, number, out=tmp_path, full=True)
        objective = taxi2.solve_window(dzn, solver="highs-direct").objective
        assert objective == run.windows["objective"][number - 1]


def test_the_physical_checks_hold_for_own_plans(tmp_path):
    simulation = on_street([("a", 0, 1, 3)], [0])
    simulation.step({"v0": [up("a"), off("a")]})
    folder = copy_of(finish(simulation), tmp_path)
    rewrite(folder, "legs", first_row(arrive_s=40))
    assert "does not take the shortest time" in "\n".join(taxi2.check_run(folder))


def test_saving_never_passes_for_another_run(tmp_path):
    city, settings = grid_town(5), taxi2.Settings(**QUICK, patience=30)
    simulation = taxi2.Simulation(city, settings)
    with pytest.raises(taxi2.InputError, match="not finished"):
        simulation.save(tmp_path / "early")
    finish(simulation, {})
    with pytest.raises(taxi2.InputError, match="is finished"):
        simulation.step()
    quick_run(city, tmp_path, patience=30)
    with pytest.raises(taxi2.InputError, match="overwrite"):
        simulation.save(tmp_path)
    assert simulation.save(tmp_path, overwrite=True).summary.served == 0
    with pytest.raises(taxi2.InputError, match="differs in own plans"):
        quick_run(city, tmp_path, patience=30)
