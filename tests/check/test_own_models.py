"""The check of windows under a user's model."""

import json
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from polars import col
from scipy.sparse import csr_array

import taxi2
from benchmarks.variants import VARIANTS
from taxi2.base.budget import Budget
from taxi2.base.files import MODELS
from taxi2.check.bounds import Block
from taxi2.check.full_window import ARRAYS
from taxi2.check.model_bounds import ModelProblem
from taxi2.dispatch.model_data import DATA_TYPES
from taxi2.modelling import own_model
from taxi2.modelling.whole_numbers import WholeModel
from taxi2.optimise.closing import model_proof
from taxi2.optimise.constrained import ConstrainedColumns
from taxi2.optimise.pruning import prune
from taxi2.solvers.model_files import read_archive, write_archive
from tests import cautions
from tests.check.test_forgeries import edit_proofs, failure
from tests.modelling.models import SOFT, town, written
from tests.optimise.test_constrained import full_optimum, random_rows
from tests.runs.towns import copy_of, first_row, rewrite
from tests.window.samples import listed_columns

pytestmark = cautions.drawn_columns
# All riders wait in one window, unless a test shortens it.
SMALL = {"solver": "highs", "vehicles": 7, "window": 900, "notice": 600, "patience": 0}
WAITING = MODELS / "variants/waiting.mzn"


def under(model, policy=None, **changes):
    settings = taxi2.Settings.from_mapping({"slack": "150%", "model": model} | SMALL | changes)
    return taxi2.run(town(12), settings, policy=policy)


def assert_verified(run, policy=None):
    found = taxi2.verify_run(run, policy=policy)
    assert (found.problems, found.unverified) == ([], ())
    assert found.proofs_verified == found.proofs == len(run.windows) > 0


@pytest.fixture(scope="module")
def waiting():
    return under(WAITING, params={"wait_price": 0.5})


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_is_verified(name):
    assert_verified(under(MODELS / f"variants/{name}.mzn", **VARIANTS[name] | {"prune": "exact"}))


@pytest.mark.parametrize("name", ["steps to a cap", "float", "goal", "max and abs"])
def test_soft_constraints_are_verified(name, tmp_path):
    assert_verified(under(written(tmp_path, SOFT[name])))


@pytest.mark.parametrize(
    "changes", [{"preset": "best", "matching": "decoupled"}, {"insert": True, "seats": 4}], ids=str
)
def test_all_the_data_of_a_model_is_worked_out_again(changes, tmp_path):
    assert list(ARRAYS) == list(DATA_TYPES)
    declared = "".join(f"array[int] of {kind}: {name};" for name, kind in DATA_TYPES.items())
    cost = "function var int: own_objective(var int: t) = t + total(column_empty_s);"
    timing = {"window": 200, "notice": 200, "vehicles": 4}
    assert_verified(under(written(tmp_path, declared + cost), **changes, **timing))


def test_a_model_on_top_of_a_policy_needs_that_policy():
    policy = taxi2.Policy(cost=2 * col("cost"), filter=col("empty_s") > 30)
    assert_verified(run := under(WAITING, policy, params={"wait_price": 2}), policy)
    found = taxi2.verify_run(run)
    assert (found.problems, found.proofs_verified) == ([], 0)
    assert "as your policy leaves them" in found.unverified[-1]


def test_a_changed_parameter_fails(waiting, tmp_path):
    path = copy_of(waiting, tmp_path) / "run.json"
    manifest = json.loads(path.read_text())
    manifest["settings"]["params"] = {"wait_price": "0.6"}
    path.write_text(json.dumps(manifest))
    assert "a .dzn has other parameters or data" in failure(path.parent)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"total_s + wait", b"total_s - wait", "the objective is not the model's"),
        (b"function", b"constraint sum(M) = 0; function", "break a constraint of the model"),
    ],
)
def test_a_changed_model_fails_even_if_its_hash_fits(
    waiting, tmp_path, monkeypatch, old, new, words
):
    archive = copy_of(waiting, tmp_path) / "model.zip"
    files = read_archive(archive)
    write_archive(archive, files | {"waiting.mzn": files["waiting.mzn"].replace(old, new)})
    assert "was not written for the model in model.zip" in failure(archive.parent)
    monkeypatch.setattr("taxi2.solvers.model.Model.digest", lambda *_: "0")
    monkeypatch.setattr("taxi2.window.dzn.Stamp", lambda *_: own_model.Stamp("exact", "0"))
    assert words in failure(archive.parent)


def test_a_changed_objective_or_proof_fails(waiting, tmp_path):
    edit_proofs(folder := copy_of(waiting, tmp_path), lambda proof, _: proof.update(tree=[None]))
    assert "a proof does not reach its bound" in failure(folder)
    lower = first_row(objective=col("objective") - 0.5, bound=col("bound") - 0.5)
    rewrite(folder, "windows", lower)
    assert "the objective is not the model's" in failure(folder)


@pytest.mark.parametrize("name", ["waiting", "late_share"])
def test_a_window_that_is_not_optimal_under_the_model_fails(name, monkeypatch):
    def without_pairs(columns, *limits):
        dear = columns.column_cost + 10**6 * (columns.column_trip >= columns.riders)
        return prune(replace(columns, column_cost=dear), *limits)

    monkeypatch.setattr(own_model, "prune", without_pairs)
    run = under(MODELS / f"variants/{name}.mzn", **VARIANTS[name], vehicles=3)
    assert run.summary.windows_proven == len(run.windows)
    assert "a proof does not reach its bound" in failure(run)


def test_without_minizinc_the_check_says_why_it_verified_no_proof(waiting, monkeypatch):
    monkeypatch.setattr("taxi2.check.own_model.find_minizinc", lambda: None)
    found = taxi2.verify_run(waiting)
    assert (found.problems, found.proofs_verified) == ([], 0)
    assert "only MiniZinc can read your model, and it was not found" in found.unverified[-1]
    assert not any("model" in part or "objective" in part for part in found.verified)


def test_a_bound_that_only_highs_has_shown_is_not_called_verified(monkeypatch):
    monkeypatch.setattr("taxi2.optimise.closing.most_nodes", lambda _: 0)
    found = taxi2.verify_run(under(MODELS / "variants/worst_wait.mzn"))
    assert found.problems == [] and found.proofs_verified < found.proofs
    assert "HiGHS's own search gave the bound" in found.unverified[-1]


def drawn_window(seed):
    """Columns under rows, of which the first may be soft; for pruning, and for the check."""
    columns = listed_columns(seed, 5 + seed % 5, 3 + seed % 3)
    columns = replace(columns, alike=np.ones_like(columns.alike))
    weights, limits = random_rows(columns, seed)
    slack_cost = np.array([1 + seed % 9] * (seed % 2), np.int64)
    weights = np.vstack([weights, -7 * np.eye(len(slack_cost), len(limits), dtype=np.int64)])
    factor = np.gcd.reduce(weights).clip(1)
    weights, limits = weights // factor, limits // factor
    optimum = full_optimum(columns, weights, limits, slack_cost=slack_cost)
    rows = csr_array(weights), limits
    model = WholeModel(columns.column_cost, columns.penalty, slack_cost, *rows, Fraction(1), 0)
    trips = columns.first[columns.column_trip], columns.second[columns.column_trip]
    block = Block(columns.column_vehicle, *trips, columns.column_cost)
    problem = ModelProblem(model, block, columns.vehicles)
    return ConstrainedColumns.of(columns, *rows, slack_cost), problem, optimum


def test_proofs_under_rows_reach_the_optimum_and_none_passes_it():
    seen, draw = Counter(), random.Random(0)
    for seed in range(60):
        columns, problem, optimum = drawn_window(seed)
        if optimum is None:
            continue
        proof = model_proof(prune(columns, Budget()).proof, optimum, Budget(), 250)
        stored = proof.stored([np.array([i]) for i in range(columns.vehicles)])
        assert problem.reaches(stored, optimum) and not problem.reaches(stored, optimum + 1)
        splits = [node for node in stored["tree"] if isinstance(node, list)]
        seen.update(node[0] for node in splits)
        # Whatever the splits and the prices are, they cannot show more than is true.
        for prices in stored["prices"]:
            rows = prices.get("rows", [])
            prices["rows"] = [[row, price * draw.randint(0, 3)] for row, price in rows]
        for node in (node for node in splits if node[0] in ("weight", "slack")):
            node[-1] = max(node[-1] + draw.randint(-2, 2), 0)
        assert not problem.reaches(stored, optimum + 1)
    assert set(seen) >= {"narrow", "unserved", "trips", "served", "weight", "slack", "trip"}
