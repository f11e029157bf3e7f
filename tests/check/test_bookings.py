"""The check of promises, of several windows at a tick, and of legs at the speeds of their start."""

from dataclasses import replace

import numpy as np
import pytest
from polars import col, lit

import taxi2
from taxi2.base.arrays import FOREVER_S
from taxi2.dispatch.agenda import Agenda
from taxi2.routes.routes import Routes
from tests.check.services import booked_service, with_bookings, with_terms
from tests.check.test_forgeries import edit_proofs, failure
from tests.runs.towns import copy_of, first_row, grid_town, quick_run, rewrite

POOL = {"preset": "pool", "seats": 4, "max_wait": 150, "vehicles": 6, "window": 60, "notice": 0}
TOWN = with_bookings(grid_town(40), 0)


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    return quick_run(TOWN, tmp_path_factory.mktemp("booked"), **POOL)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_service_with_long_leads_passes(seed):
    found = taxi2.verify_run(taxi2.run(*booked_service(seed)))
    assert (found.problems, found.proofs_verified) == ([], found.proofs)


def test_every_kind_of_window_is_verified_but_not_the_choice_of_moves(honest):
    found = taxi2.verify_run(honest)
    assert set(honest.windows["purpose"]) == {"riders", "left_out", "moves"}
    assert honest.riders.select((col("accepted_s") < col("decided_s")).any()).item()
    assert (found.problems, found.proofs_verified) == ([], len(honest.windows))
    assert any("which bookings were offered a move" in part for part in found.unverified)


def test_riders_who_board_in_two_windows_of_a_tick_board_once():
    town = grid_town(1)
    six = {n: getattr(town.riders, n).repeat(6) for n in ("origin", "destination")}
    riders = replace(grid_town(6).riders, earliest_departure_s=np.zeros(6, np.int64), **six)
    alone = POOL | {"vehicles": 1, "seats": 8, "placement": "demand"}
    run = quick_run(replace(town, riders=riders), None, **alone)
    assert (run.legs["onboard"].to_list(), taxi2.check_run(run)) == ([6], [])


def test_only_a_users_own_plan_may_break_a_promise(tmp_path):
    simulation = taxi2.Simulation(
        TOWN, taxi2.Settings.from_mapping(POOL | {"solver": "highs-direct"})
    )
    ((vehicle, _),) = simulation.plan().items()
    simulation.step()
    simulation.step({vehicle: []})
    while not simulation.finished:
        simulation.step({})
    run = simulation.save(tmp_path)
    assert (run.summary.unserved_own_plan, taxi2.check_run(run)) == (1, [])
    dropped = col("unserved_reason") == "own_plan"
    rewrite(tmp_path, "riders", first_row(dropped, unserved_reason=lit("max_wait")))
    assert "an accepted rider is not served" in failure(tmp_path)


UNSERVED, MOVED = col("vehicle").is_null(), col("accepted_s") < col("decided_s")
EARLIER = {name: col(name) - 1 for name in ("depart_s", "arrive_s")}


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("riders", first_row(UNSERVED, accepted_s=col("known_s")), "accepted rider is not served"),
        ("riders", first_row(UNSERVED, unserved_reason=lit("own_plan")), "lost no vehicle"),
        ("riders", first_row(MOVED, accepted_s=col("decided_s")), "not that of the first plan"),
        ("assignments", first_row(final=False), "is not final at once"),
        ("windows", first_row(purpose=lit("left_out")), "missing while a rider waits"),
        ("windows", first_row(purpose=lit("moves")), "is no accepted booking"),
        ("windows", first_row(purpose=lit("other")), "no window of this purpose"),
        ("plans", first_row(window=col("window").max()), "not of its window's time"),
        # The vehicle does not set off just in time.
        ("legs", first_row(~col("rebalancing"), **EARLIER), "do not follow from the plans"),
    ],
)
def test_a_forged_table_is_found(honest, tmp_path, table, change, words):
    rewrite(folder := copy_of(honest, tmp_path), table, change)
    assert words in failure(folder)


def test_staying_costs_what_the_dzn_says(honest, tmp_path):
    def dearer(proof, _):
        proof["staying"] = [cost + 1 for cost in proof.get("staying", [])]

    edit_proofs(folder := copy_of(honest, tmp_path), dearer)
    assert "another c_n than its window" in failure(folder)


DUE, FOR_RIDERS = Agenda._due, Agenda._for_riders


def all_walk_ups_but_one(self, walk_ups, *rest):
    return FOR_RIDERS(self, walk_ups[len(walk_ups) > 1 :], *rest)


@pytest.mark.parametrize(
    ("target", "fault", "words"),
    [
        ("penalties.LAST_WINDOW_FACTOR", 1, "another c_n than its window"),
        ("agenda.Agenda._due", lambda self, bookings: DUE(self, bookings)[:1], "window is missing"),
        ("agenda.Agenda._for_riders", all_walk_ups_but_one, "window is missing"),
        (
            "insertion.added_cost._late_at_most_s",
            lambda state, new: np.full(len(new), FOREVER_S),
            "late, or later",
        ),
    ],
    ids=["c_n", "skipped booking", "skipped walk-up", "harmful move"],
)
def test_a_faulty_policy_is_found(monkeypatch, target, fault, words):
    monkeypatch.setattr(f"taxi2.dispatch.{target}", fault)
    assert words in failure(quick_run(TOWN, None, **POOL))


def test_a_leg_at_the_speeds_of_its_decision_is_found(monkeypatch):
    town = with_terms(with_bookings(grid_town(10), 0), 0, own=False, fleet=False)
    assert taxi2.check_run(quick_run(town, None, **POOL)) == []
    monkeypatch.setattr(Routes, "leg_times", lambda _, timeline, now_s: timeline.at(now_s))
    assert "nothing planned a drive at planned_s" in failure(quick_run(town, None, **POOL))
