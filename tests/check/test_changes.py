"""The check of runs in which riders withdraw, and vehicles are taken off the road."""

import json
import zlib
from collections import deque
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars import col, lit

import taxi2
from taxi2 import Stop
from taxi2.base.arrays import NOT_GIVEN
from taxi2.routes.timing import Timetable
from tests.check.services import random_service, with_bookings
from tests.check.test_forgeries import failure
from tests.runs.towns import copy_of, first_row, grid_town, rewrite
from tests.studies.town import record

pytestmark = pytest.mark.filterwarnings("ignore::taxi2.errors.Taxi2Warning")
POLICIES = {
    "paper": {},
    "lazy": {"dispatch": "lazy"},
    "en route": {"preset": "best"},
    "insert": {"preset": "pool", "seats": 4, "max_wait": 200},
    "greedy": {"insert": True, "matching": "greedy", "seats": 4, "max_wait": 200},
}


def fickle(city, seed=0):
    """The city with a third of its riders cancelling at about their departure."""
    draw, start_s = np.random.default_rng(seed), city.riders.earliest_departure_s
    cancel_s = start_s + draw.integers(-100, 100, len(start_s))
    cancel_s = np.where(np.arange(len(start_s)) % 3 == 0, cancel_s, NOT_GIVEN)
    return replace(city, riders=replace(city.riders, cancel_s=cancel_s))


def breaks(fleet):
    """Now and then a vehicle whose shift has no end gets a break, at once or a little later."""
    ordered, nodes = {}, fleet.vehicles["node"]
    for vehicle in fleet.vehicles.filter(col("shift_end_s").is_null())["vehicle"]:
        if (drawn := zlib.crc32(f"{vehicle} {fleet.time_s}".encode())) % 23 == 0:
            leave_s = fleet.time_s + 300 if drawn % 3 == 0 else None
            node = nodes[drawn % len(nodes)]
            ordered[vehicle] = Stop.wait(
                node, 1 + drawn % 90, f"break {drawn % 2}", leave_s=leave_s
            )
    return ordered


POLICY = taxi2.Policy(accept=col("arrival_s") % 5 > 0, waits=breaks, version=1)
TOWN = fickle(with_bookings(grid_town(40), 0))


def settings_of(name):
    rules = {"solver": "highs-direct", "vehicles": 9, "slack": "60%", "window": 60, "stop_time": 10}
    return taxi2.Settings.from_mapping(rules | POLICIES[name])


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    return taxi2.run(TOWN, settings_of("insert"), policy=POLICY, out=tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize("name", POLICIES)
def test_every_proof_is_verified_under_each_policy(name):
    run = taxi2.run(fickle(grid_town(40)), settings_of(name), policy=POLICY)
    found, summary = taxi2.verify_run(run), run.summary
    assert (found.problems, found.proofs_verified) == ([], summary.windows_proven)
    assert summary.windows == summary.windows_proven + summary.windows_greedy
    assert summary.unserved_declined > 0 and summary.unserved_cancelled > 0
    assert summary.off_road_stops == len(run.waits) > 0


def test_a_cost_sees_in_the_check_what_it_saw_in_the_run():
    # The hash does not look into a deque.
    seen = deque()

    def cost(window):
        seen.append(window.select("end_s", "vehicle_waits_ahead", "vehicle_since_wait_m"))
        seen.append(window.odometers.drop("vehicle"))
        return col("cost") + col("wait_s") + 30 * col("vehicle_waits_ahead")

    policy = replace(POLICY, cost=cost, version=None)
    run = taxi2.run(fickle(grid_town(40)), settings_of("insert"), policy=policy)
    in_run = [seen.popleft().to_numpy() for _ in range(len(seen))]
    found = taxi2.verify_run(run, policy=policy)
    assert (found.problems, found.proofs_verified) == ([], len(run.windows))
    for was, again in zip(in_run, seen, strict=True):
        assert np.allclose(again.to_numpy(), was, rtol=0, atol=1)


def test_a_random_service_passes():
    city, settings = random_service(1)
    found = taxi2.verify_run(taxi2.run(fickle(city), settings, policy=POLICY))
    assert (found.problems, found.proofs_verified) == ([], found.proofs)


def test_a_stopped_run_and_a_copy_go_on_to_the_same_record(honest, tmp_path):
    def stop(progress):
        if progress.windows > 2 * honest.summary.windows // 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        taxi2.run(TOWN, honest.settings, policy=POLICY, out=tmp_path / "run", progress=stop)
    taxi2.run(TOWN, honest.settings, policy=POLICY, out=tmp_path / "run")
    assert record(tmp_path / "run") == record(honest.folder)

    simulation = taxi2.Simulation(TOWN, honest.settings, policy=POLICY)
    while simulation.time_s < 200:
        simulation.step()
    for each in (simulation.copy(), simulation):
        while not each.finished:
            each.step()
        assert record(each.save(tmp_path / "copy", overwrite=True).folder) == record(honest.folder)


def test_a_full_window_has_the_optimum_of_the_one_that_was_solved(honest, tmp_path):
    for number, objective in honest.windows.select("window", "objective").tail(3).rows():
        dzn = taxi2.export_window(honest, number, out=tmp_path, full=True)
        assert taxi2.solve_window(dzn, solver="highs-direct").objective == objective


DECLINED, CANCELLED = col("reason") == "declined", col("reason") == "cancelled"
MENDED = col("withdrawn").is_not_null() & col("request_id").is_not_null()


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("withdrawals", lambda rows: rows[1:], "not in withdrawals.parquet"),
        ("withdrawals", first_row(CANCELLED, time_s=col("time_s") - 1), "another time than cancel"),
        ("withdrawals", first_row(CANCELLED, time_s=col("time_s") + 1), "stays after cancel_s"),
        ("withdrawals", first_row(DECLINED, time_s=col("time_s") + 60), "not the first offer"),
        ("withdrawals", first_row(DECLINED, reason=lit("cancelled")), "has another reason"),
        ("withdrawals", first_row(DECLINED, window=None), "another vehicle or window"),
        ("riders", first_row(own_cancel_s=1), "not those whose hashes"),
        ("plans", lambda rows: rows.filter(col("withdrawn").is_null()), "do not agree"),
        ("plans", first_row(MENDED, leave_s=0), "not what is left of the old one"),
        ("plans", first_row(col("cause") == "waits", leave_s=10**6), "do not follow from"),
        ("waits", lambda rows: rows[1:], "not those ordered"),
        ("waits", first_row(end_s=col("end_s") + 1), "nothing ordered a wait"),
        ("waits", first_row(label=lit("lunch")), "nothing ordered a wait"),
        ("waits", first_row(start_s=col("start_s") - 1, end_s=col("end_s") - 1), "waits.parquet"),
    ],
)
def test_a_forged_table_fails(honest, table, change, words, tmp_path):
    rewrite(folder := copy_of(honest, tmp_path), table, change)
    assert words in failure(folder)


def test_only_a_policy_lets_riders_decline_and_vehicles_wait(honest, tmp_path):
    path = copy_of(honest, tmp_path) / "run.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps({key: manifest[key] for key in manifest.keys() - {"policy"}}))
    problems = failure(path.parent)
    assert "declines in a run without" in problems and "ordered in a run without" in problems


def test_a_needless_old_way_fails(monkeypatch):
    def always(new, old):
        return np.ones(len(new), np.bool_)

    monkeypatch.setattr(Timetable, "worse_than", always)
    policy = taxi2.Policy(accept=pl.col("arrival_s") % 3 > 0)
    run = taxi2.run(grid_town(40), settings_of("paper"), policy=policy)
    assert "the shorter one breaks no promise" in failure(run)
