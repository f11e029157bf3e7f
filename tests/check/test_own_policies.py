"""The check of a cost, a filter or a penalty in Python, when it is given the policy."""

import json
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from polars import col
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

import taxi2
from taxi2.check.earlier import earlier_check
from taxi2.cli.app import app
from taxi2.dispatch import solving
from taxi2.solvers.answer import Verdict
from tests import cautions
from tests.check.services import booked_service, random_service
from tests.check.test_forgeries import STORED
from tests.runs.towns import copy_of, grid_town, rewrite

SETTINGS = taxi2.Settings(solver="highs-direct", vehicles=10, patience=60, slack="60%", window=90)
FILE = """
import polars as pl
import taxi2

def priced(price=1):
    return taxi2.Policy(cost=pl.col("cost") + price * pl.col("wait_s"))
"""


def priced(price=1, **parts):
    return taxi2.Policy(cost=col("cost") + price * col("wait_s"), **parts)


def failure(run, policy):
    found = taxi2.verify_run(run, policy=policy)
    assert found.problems and found.proofs_verified == 0
    return "\n".join(found.problems)


@pytest.mark.parametrize(
    ("service", "seed"),
    [*((random_service, n) for n in (0, 2, 4, 5)), *((booked_service, n) for n in (2,))],
)
def test_the_policy_sees_in_the_check_what_it_saw_in_the_run(service, seed):
    city, settings = service(seed)
    matching = settings.matching.replace("greedy", "joint")
    settings = replace(settings, matching=matching, window=200, notice=200)
    # The hash does not look into a deque.
    seen = deque()
    metres = ("drive_m", "empty_m") * (city.network.length_m is not None)

    def cost(window):
        drives = window.travel_times(window.riders["origin"], window.vehicles["free_node"])
        named = window.select("first_party", "last_origin", "vehicle_time_s", *metres)
        key = window.time_s, tuple(window.riders["request_id"]), tuple(window.columns["end_s"])
        seen.append((key, drives, (window.columns, window.riders, window.vehicles, named)))
        return col("cost") + col("worst_wait_s") + col("end_s") % 7

    policy = taxi2.Policy(
        cost=cost, filter=col("empty_s") < 200, penalty=300 + 5 * col("direct_s").clip(0, 999)
    )
    run = taxi2.run(city, settings, policy=policy)
    in_run = {key: rest for key, *rest in seen}
    seen.clear()
    found = taxi2.verify_run(run, policy=policy)
    assert (found.problems, found.proofs_verified) == ([], found.proofs) and seen
    for key, drives, frames in seen:
        np.testing.assert_array_equal(drives, in_run[key][0], strict=True)
        # Only the grid is sure to have no equally quick paths, which the last two depend on.
        for n in range(4 if city.description == "a small town" else 2):
            assert_frame_equal(frames[n], in_run[key][1][n])


@cautions.drawn_columns
def test_a_filter_on_columns_that_the_tables_lack_is_verified(tmp_path):
    needs_ramp = col("first_wheelchair") | col("last_wheelchair")
    policy = taxi2.Policy(filter=col("vehicle_ramp") == needs_ramp)
    run = taxi2.run(grid_town(40), SETTINGS, policy=policy, out=tmp_path)
    found = taxi2.verify_run(run, policy=policy)
    assert (found.problems, found.proofs_verified, found.unverified) == ([], len(run.windows), ())
    rewrite(tmp_path, "fleet_policy", lambda fleet: fleet.with_columns(~col("ramp")))
    assert "a chosen trip does not pass the filter" in failure(run, policy)


def test_penalties_are_asked_again_also_for_a_riders_last_window(monkeypatch):
    policy = taxi2.Policy(penalty=3 * col("direct_s") + 1)
    settings = replace(SETTINGS, dispatch="lazy")
    found = taxi2.verify_run(taxi2.run(grid_town(40), settings, policy=policy), policy=policy)
    assert (found.problems, found.proofs_verified, found.unverified) == ([], found.proofs, ())
    monkeypatch.setattr(
        "taxi2.simulation.policy._PolicyCaller.penalties", lambda _, offer: offer.columns.penalty
    )
    assert "another c_n" in failure(taxi2.run(grid_town(40), settings, policy=policy), policy)


def test_a_window_that_is_not_optimal_under_the_policy_fails(monkeypatch):
    def one_less(selection, program, *_):
        chosen = selection.incumbent[1:]
        return Verdict(chosen, program.value(chosen), program.value(chosen), True, selection.proof)

    monkeypatch.setattr(solving, "best_answer", one_less)
    run = taxi2.run(grid_town(40), SETTINGS, policy=priced())
    assert "a proof does not reach its bound" in failure(run, priced())


def test_columns_that_a_run_hid_from_its_search_are_found_only_with_the_policy(monkeypatch):
    true = taxi2.simulation.policy._PolicyCaller.filter_and_cost

    def hiding(self, offer, entry, trip):
        _, cost = true(self, offer, entry, trip)
        return entry % 2 == 0, cost[entry % 2 == 0]

    monkeypatch.setattr("taxi2.simulation.policy._PolicyCaller.filter_and_cost", hiding)
    run = taxi2.run(grid_town(40), SETTINGS, policy=priced())
    assert taxi2.check_run(run) == []
    assert "a proof does not reach its bound" in failure(run, priced())


def test_another_policy_is_refused_and_fails_under_a_forged_hash(tmp_path):
    run, other = (taxi2.run(grid_town(40), SETTINGS, policy=priced(price)) for price in (1, 2))
    with pytest.raises(taxi2.InputError, match="not the policy of"):
        taxi2.verify_run(run, policy=priced(2))
    with pytest.raises(taxi2.InputError, match="has no hash"):
        taxi2.verify_run(STORED / "format_3/pool", policy=priced())
    path = copy_of(run, tmp_path) / "run.json"
    path.write_text(json.dumps(run.manifest | {"policy": other.policy}))
    assert "a .dzn has a column that its window has not" in failure(path.parent, priced(2))


def test_a_cost_that_depends_on_the_choice_of_path_is_not_called_wrong():
    town = grid_town(30)
    lengths = np.random.default_rng(0).uniform(50, 500, len(town.network.time_s))
    network = replace(town.network, time_s=0 * town.network.time_s + 20, length_m=lengths)
    policy = taxi2.Policy(cost=col("drive_m"))
    run = taxi2.run(replace(town, network=network), SETTINGS, policy=policy)
    found = taxi2.verify_run(run, policy=policy)
    assert found.problems == [] and found.proofs_verified < found.proofs
    assert "the choice among equally quick paths" in found.unverified[-1]


def test_a_policy_that_reaches_into_the_simulator_is_not_called_verified():
    policy = taxi2.Policy(cost=lambda window: col("cost") + window._state.now_s)
    found = taxi2.verify_run(taxi2.run(grid_town(10), SETTINGS, policy=policy), policy=policy)
    assert (found.problems, found.proofs_verified) == ([], 0)
    assert "that the check does not work out" in found.unverified[-1]


def test_the_command_takes_the_policy_and_keeps_only_what_it_verified(tmp_path):
    (file := tmp_path / "mine.py").write_text(FILE)
    run = taxi2.run(grid_town(40), SETTINGS, policy=priced(2), out=tmp_path / "run")
    # A file in the run's folder is never run.
    (run.folder / "mine.py").write_text("raise SystemExit(3)")
    command, count = ["check", str(run.folder)], len(run.windows)
    with_policy = [*command, "--policy", f"{file}:priced"]

    said = CliRunner().invoke(app, [*with_policy, "--param", "price=2"]).output
    assert f"passed, {count} of {count} proofs" in said and "Not verified" not in said
    kept = earlier_check(run)
    assert f"the cost of the policy that the check was given, in {count} windows" in kept.verified
    assert "not the policy of" in str(CliRunner().invoke(app, with_policy).exception)
    assert earlier_check(run) == kept

    said = CliRunner().invoke(app, command).output
    assert f"passed, 0 of {count} proofs" in said and "--policy FILE.py:NAME" in said
    assert earlier_check(run).proofs_verified == 0
    rewrite(run.folder, "fleet_policy", lambda fleet: fleet.with_columns(~col("ramp")))
    assert earlier_check(run) is None
