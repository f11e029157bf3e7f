"""Runs that claim what is not so. Most are made by a faulty simulator, so their tables agree."""

import gzip
import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars import col
from typer.testing import CliRunner

import taxi2
from taxi2.base.budget import Budget
from taxi2.base.files import MODELS
from taxi2.cli.app import app
from taxi2.dispatch import pairing, solving
from taxi2.dispatch.insertion.offer import InsertionSearch
from taxi2.optimise import pruning
from taxi2.optimise.greedy import greedy
from taxi2.solvers.answer import Verdict
from tests.runs.towns import copy_of, first_row, grid_town, quick_run, rewrite

STORED = Path(__file__).parents[1] / "stored"
POLICIES = {
    "paper": {},
    "decoupled": {"matching": "decoupled"},
    "best": {"preset": "best"},
    "pool": {"preset": "pool", "seats": 4, "max_wait": 200},
}


def town_run(out=None, **changes):
    return quick_run(grid_town(60), out, **{"vehicles": 14, "patience": 120, **changes})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {name: town_run(tmp_path_factory.mktemp(name), **one) for name, one in POLICIES.items()}


def failure(run):
    found = taxi2.verify_run(run)
    assert found.problems and found.proofs_verified == 0
    return "\n".join(found.problems)


def edit_proofs(folder, change):
    for path in (folder / "proofs").iterdir():
        proof = json.loads(gzip.decompress(path.read_bytes()))
        change(proof, folder / "windows" / path.name.replace("json.gz", "dzn"))
        path.write_bytes(gzip.compress(json.dumps(proof).encode()))


def test_the_honest_runs_have_every_proof_verified(runs):
    for run in runs.values():
        found = taxi2.verify_run(run)
        assert found.problems == []
        assert found.proofs_verified == found.proofs == run.summary.windows


@pytest.mark.parametrize("policy", POLICIES)
def test_nobody_is_served(policy, monkeypatch):
    def nobody(selection, program, *_):
        value = int(program.penalty.sum())
        return Verdict(np.zeros(0, int), value, value, True, selection.proof)

    monkeypatch.setattr(solving, "best_answer", nobody)
    run = town_run(**POLICIES[policy])
    assert run.summary.served == 0
    assert "a proof does not reach its bound" in failure(run)


@pytest.mark.parametrize("policy", ["paper", "best", "pool"])
def test_just_the_windows_that_are_not_optimal_fail(policy, monkeypatch):
    worse = []

    def hasty(columns, *limits):
        true, quick = pruning.prune(columns, *limits), greedy(columns, Budget())[0]
        worse.append(quick.value > true.bound)
        order = np.argsort(quick.trip)
        chosen = {"vehicle": quick.vehicle[order], "trip": quick.trip[order]}
        return replace(true, **chosen, incumbent=np.arange(len(order)), bound=quick.value)

    monkeypatch.setattr("taxi2.window.window.prune", hasty)
    run = town_run(**POLICIES[policy])
    assert run.summary.windows_proven == len(worse) and sum(worse) > 1
    expected = f"({sum(worse)} times, first: window {worse.index(True) + 1})."
    assert failure(run) == f"windows.parquet: a proof does not reach its bound {expected}"


def test_pairs_break_phase_1(monkeypatch, tmp_path):
    find_trips, pairs = pairing.find_trips, []

    def lenient(riders, *rest, **options):
        pairs.append(find_trips(riders, *rest, **options).pairs)
        later = replace(riders, latest_arrival_s=riders.latest_arrival_s + 300)
        return find_trips(later, *rest, **options)

    monkeypatch.setattr(pairing, "find_trips", lenient)
    run = town_run(tmp_path)
    assert "pairs is not the number on offer" in failure(run)
    rewrite(
        tmp_path, "windows", lambda rows: rows.with_columns(pairs=pl.Series(pairs[-len(rows) :]))
    )
    assert "a chosen trip is not feasible" in failure(run)


def test_an_insertion_is_not_the_one_that_was_paid_for(monkeypatch):
    cheapest = InsertionSearch.trips

    def at_the_end(self, *offers, **options):
        trips = cheapest(self, *offers, **options)
        stops = np.bincount(self.stops.route, minlength=len(self.starts))[trips.vehicle]
        alone = trips.second < 0
        trips.first_on[alone], trips.first_off[alone] = stops[alone], stops[alone] + 1
        return trips

    monkeypatch.setattr(InsertionSearch, "trips", at_the_end)
    hurried = {"window": 10, "notice": 9, "patience": 0, "slack": "200%"}
    run = town_run(insert=True, dispatch="lazy", seats=4, vehicles=5, **hurried)
    assert "not driven the cheapest way" in failure(run)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_objective_and_bound_is_minus_one(runs, policy, tmp_path):
    folder = copy_of(runs[policy], tmp_path)
    rewrite(folder, "windows", lambda rows: rows.with_columns(objective=-1.0, bound=-1.0))
    assert ("is not the chosen" if policy == "pool" else "is negative") in failure(folder)


@pytest.mark.parametrize("policy", POLICIES)
def test_an_objective_and_its_bound_are_one_too_low(runs, policy, tmp_path):
    folder = copy_of(runs[policy], tmp_path)
    rewrite(folder, "windows", first_row(objective=col("objective") - 1, bound=col("bound") - 1))
    assert "the objective is not the" in failure(folder)


def emptied(text):
    return ""


def dearer(text):
    return text.replace("cost_j = [", "cost_j = [1")


def commented(text):
    return f"{text}% A note.\n"


@pytest.mark.parametrize(
    ("change", "hashed", "words"),
    [
        (emptied, False, "a .dzn is not the one that was solved"),
        (commented, False, "a .dzn is not the one that was solved"),
        (emptied, True, "a .dzn cannot be read"),
        (dearer, True, "a .dzn has a column that its window has not"),
        (lambda text: text.replace("time_s = ", "time_s = 1 %"), True, "cannot be read"),
        (lambda text: text.replace('rider_id = ["', 'rider_id = ["x'), True, "other riders"),
        (lambda text: text.replace("c_n = [", "c_n = [1"), True, "another c_n"),
        (lambda text: text.replace("pruned = true", "pruned = false"), True, "lacks columns"),
    ],
)
def test_every_dzn_is_changed(runs, tmp_path, change, hashed, words):
    def forge(proof, dzn):
        dzn.write_text(change(dzn.read_text()))
        if hashed:
            proof["dzn_sha256"] = hashlib.sha256(dzn.read_bytes()).hexdigest()

    edit_proofs(folder := copy_of(runs["paper"], tmp_path), forge)
    assert words in failure(folder)


@pytest.mark.parametrize(
    ("policy", "change", "words"),
    [
        ("paper", {"matching": "decoupled"}, "pairing is not stored"),
        ("decoupled", {"matching": "joint"}, "pairs is not the number on offer"),
        ("paper", {"lookahead": 60}, "vehicles is not the number that take part"),
        ("best", {"lookahead": 150}, "vehicles is not the number that take part"),
        ("paper", {"seed": 1}, "do not start where the seed"),
        ("paper", {"placement": "demand"}, "do not start where the seed"),
        ("paper", {"prune": "none"}, "a .dzn is pruned"),
        ("best", {"late_penalty": 0}, "a proof does not reach its bound"),
        ("pool", {"candidates": 2}, "is not the number"),
        ("pool", {"time_price": 0.6}, "windows.parquet"),
    ],
    ids=str,
)
def test_a_setting_is_edited(runs, tmp_path, policy, change, words):
    path = copy_of(runs[policy], tmp_path) / "run.json"
    manifest = json.loads(path.read_text())
    manifest["settings"] |= change
    path.write_text(json.dumps(manifest))
    assert words in failure(path.parent)


def without_pairs(proof, _):
    proof["pairing"]["pairs"] = []


def elsewhere(proof, _):
    proof["next_nodes"] = [(node + 1) % 144 for node in proof["next_nodes"]]


@pytest.mark.parametrize(
    ("policy", "change", "words"),
    [
        ("paper", lambda proof, _: proof.pop("tree"), "does not reach its bound"),
        ("paper", lambda proof, _: proof["tree"].insert(0, ["rider", 0]), "without a bound"),
        ("paper", lambda proof, _: proof.update(prices=7), "a proof is damaged"),
        ("decoupled", without_pairs, "a pairing's proof does not reach its driving"),
        ("decoupled", lambda proof, _: proof["pairing"].pop("tree"), "a pairing's proof"),
        ("best", elsewhere, "not the next on its way"),
        ("pool", elsewhere, "not the next on its way"),
        ("best", lambda proof, _: proof.pop("next_nodes"), "not the next on its way"),
    ],
)
def test_every_proof_is_changed(runs, tmp_path, policy, change, words):
    edit_proofs(folder := copy_of(runs[policy], tmp_path), change)
    assert words in failure(folder)


def test_a_proof_is_lost_or_cut_short(runs, tmp_path):
    proofs = copy_of(runs["paper"], tmp_path) / "proofs"
    (proofs / "0002.json.gz").unlink()
    (proofs / "0003.json.gz").write_bytes((proofs / "0003.json.gz").read_bytes()[:30])
    assert failure(proofs.parent).splitlines() == [
        "windows.parquet: a window has no file in proofs/ (once: window 2).",
        "windows.parquet: a proof is damaged: it cannot be unpacked (once: window 3).",
    ]


def test_a_plan_is_not_the_one_that_was_driven(runs, tmp_path):
    folder = copy_of(runs["paper"], tmp_path)
    rewrite(folder, "plans", first_row(col("time_s") == col("time_s").max(), leave_s=9999))
    assert "a rider's times do not follow from the plans" in failure(folder)


def said(folder, *flags):
    result = CliRunner().invoke(app, ["check", str(folder), *flags])
    assert result.exit_code == 0, result.output
    return result.output


def test_the_command_says_what_it_verified_and_what_not(runs, tmp_path):
    run, count = runs["paper"], runs["paper"].summary.windows
    whole, quick = said(run.folder), said(run.folder, "--no-proofs")
    assert whole.startswith(f"{run.folder}: passed, {count} of {count} proofs verified\n")
    assert "Verified: that no assignment costs less" in whole and "Not verified" not in whole
    assert f"passed, 0 of {count} proofs" in quick and "Not verified: the proofs" in quick


@pytest.mark.parametrize(
    ("changes", "headline", "words"),
    [
        ({"prune": "none", "vehicles": 3, "patience": 30}, "0 of", "--prune none stores none"),
        ({"insert": True, "matching": "greedy"}, "no proof to verify", "each greedy insertion"),
    ],
    ids=str,
)
def test_a_run_that_stores_no_proofs_is_not_called_verified(tmp_path, changes, headline, words):
    output = said(town_run(tmp_path, **changes).folder)
    assert f": passed, {headline}" in output and words in output


@pytest.mark.parametrize("sample", ["format_1/model", "format_1/lazy", "format_2/pool"])
def test_an_older_run_is_not_called_verified_and_needs_its_windows(sample, tmp_path):
    output = said(folder := shutil.copytree(STORED / sample, tmp_path / "run"))
    assert ": passed, 0 of" in output and f"of format {sample[7]} stores none" in output
    shutil.copy(folder / "windows/0001.dzn", folder / "windows/0002.dzn")
    (folder / "windows/0003.dzn").write_text("")
    assert "not of its window's time and size" in failure(folder)
    assert "cannot be read" in failure(folder)


def test_the_bound_of_an_unproven_window_is_verified_and_cannot_be_raised(tmp_path, monkeypatch):
    monkeypatch.setattr("taxi2.optimise.relaxation.Relaxation.add_cuts", lambda *_: 0)
    run = town_run(tmp_path, search_limit=0, vehicles=20, slack="200%", window=120)
    found, left = taxi2.verify_run(run), run.summary.windows - run.summary.windows_proven
    assert left and found.verified[-1].startswith(f"the bound, in {left} unproven window")
    assert found.proofs_verified == found.proofs == run.summary.windows_proven
    rewrite(tmp_path, "windows", first_row(~col("proven"), bound=col("bound") + 1))
    summary = json.loads((tmp_path / "summary.json").read_text())
    gaps = 100 * (col("objective") - col("bound")) / col("objective")
    summary["worst_gap_pct"] = taxi2.open_run(tmp_path).windows.select(gaps.max()).item()
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert "a proof does not reach its bound (once" in failure(tmp_path)


def under_policy(**parts):
    settings = taxi2.Settings(solver="highs-direct", vehicles=14, patience=120, slack="60%")
    return taxi2.run(grid_town(60), settings, policy=taxi2.Policy(**parts))


def test_a_filter_is_verified_where_it_did_not_matter_and_own_costs_nowhere():
    found = taxi2.verify_run(under_policy(filter=col("empty_s") < 60))
    assert found.problems == [] and 0 < found.proofs_verified < found.proofs
    found = taxi2.verify_run(under_policy(cost=col("cost") + col("wait_s")))
    assert (found.problems, found.proofs_verified) == ([], 0)
    assert "only for the columns in the .dzn" in found.unverified[-1]


def test_own_penalties_are_taken_from_the_dzn():
    found = taxi2.verify_run(under_policy(penalty=2 * col("direct_s")))
    assert (found.problems, found.proofs_verified) == ([], found.proofs)
    assert "penalties, which are taken from the .dzn" in found.unverified[-1]


def test_a_policys_false_optimum_is_refuted_by_its_own_dzn(monkeypatch):
    def one_less(selection, program, *_):
        chosen = selection.incumbent[1:]
        return Verdict(chosen, program.value(chosen), program.value(chosen), True, selection.proof)

    monkeypatch.setattr(solving, "best_answer", one_less)
    assert "does not reach its bound" in failure(under_policy(cost=col("cost") + col("wait_s")))


def under_model(model, **params):
    changes = {"solver": "highs", "vehicles": 5, "window": 120, "patience": 0, "notice": 120}
    return quick_run(grid_town(20), None, model=model, params=params, **changes)


def test_a_further_constraint_is_verified(tmp_path):
    model = tmp_path / "few.mzn"
    model.write_text('include "taxi2.mzn"; % We solve with one pair.\nconstraint sum(U) <= 1;')
    found = taxi2.verify_run(run := under_model(model))
    assert found.problems == [] and 0 < found.proofs_verified == found.proofs
    rewrite(run.folder, "windows", lambda rows: rows.with_columns(objective=1.0, bound=1.0))
    assert "the objective is not the chosen trips' cost" in failure(run)


def test_a_copy_of_the_shipped_model_is_verified_in_full():
    found = taxi2.verify_run(run := under_model(MODELS / "taxi2.mzn"))
    assert found.proofs_verified == run.summary.windows > 0
    (run.folder / "model.zip").unlink()
    assert "model.zip is damaged" in failure(run)
