"""Pruning under a user's model keeps the optimum of the full ILP, or is not done."""

import os

import pytest

import taxi2
from benchmarks.variants import VARIANTS
from taxi2.bundled import MODELS
from taxi2.solvers.model_items import items_of
from taxi2.modelling.skeleton import Skeleton
from taxi2.solvers.model_files import pinned
from tests.modelling.models import decided, random_model, town, written

POLICIES = (
    {},
    {"deadlines": "strict"},
    {"late_penalty": 90},
    {"penalty": 500},
    {"insert": True},
)


def optimum(model, *arguments, **changes):
    record = decided(model, *arguments, **changes | {"prune": "none"})[0].record
    assert record.proven
    return pytest.approx(record.objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(int(os.environ.get("TAXI2_MODELS", 5))))
def test_a_generated_model_keeps_its_optimum(seed, tmp_path):
    model, city, policy = written(tmp_path, random_model(seed)), town(seed=seed), POLICIES[seed % 5]
    try:
        expected = optimum(model, city, **policy)
    except taxi2.SolverError:
        with pytest.raises(taxi2.SolverError, match="unsatisfiable"):
            decided(model, city, **policy)
        return
    decision, notices = decided(model, city, **policy)
    assert (decision.record.objective, decision.record.proven, notices) == (expected, True, [])
    assert decision.program.stamp.listing == "exact"


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_bites_and_agrees_with_the_full_ilp(name):
    model, given = MODELS / "variants" / f"{name}.mzn", VARIANTS[name]
    window = {"vehicles": 9, "time_s": 500 if name == "late_share" else 300}
    given = given | window
    decision, notices = decided(model, **given)
    record, ours = decision.record, decided(None, **window, solver="highs-direct")[0].record
    assert record.objective > ours.objective and record.columns_kept < record.columns_full
    assert (record.objective, notices) == (optimum(model, **given), [])
    assert record.proven == (name != "worst_wait")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("constraint forall(r in R where r > 1)(U[r] = 1 -> N[r - 1] = 1);", "not a linear sum"),
        ("var 0..9: half; constraint 2 * half = sum(U) + 1;", "a decision of its own, half"),
        ("constraint sum(U) = card(X) div 15;", "changes its meaning"),
        ("constraint sum(M) >= bool2int(pruned) * 9;", "changes its meaning"),
        ("function var float: own_objective(var int: t) = t + sqrt(2) * sum(M);", "be scaled"),
    ],
)
def test_what_is_not_covered_gets_the_full_window(text, reason, tmp_path):
    model = written(tmp_path, text)
    decision, notices = decided(model)
    assert (decision.record.objective, decision.record.proven) == (optimum(model), True)
    (notice,) = notices
    assert reason in notice and "--prune shortlist" in notice and not decision.program.pruned


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("constraint total_s <= ub(total_s) - 1;", "calls ub"),
        ("var int: most; constraint most >= sum(chosen);", "a decision of its own, most"),
        ("predicate redundant_constraint(var opt bool: b) = false;", "overloads"),
        ((MODELS / "taxi2.mzn").read_text() + "% include nothing", "as it is shipped"),
        ('int: ub = 3; constraint sum(M) <= ub; output ["\\(fix(x)); lb(x)"];', None),
    ],
    ids=range(5),
)
def test_the_text_alone_can_rule_pruning_out(text, reason, tmp_path):
    skeleton = Skeleton.of(pinned(written(tmp_path, text)).files)
    assert reason in skeleton.obstacle if reason else not (skeleton.obstacle or skeleton.by_column)


def test_items_end_only_at_their_own_semicolons():
    text = rb"""int: a = let { int: b = 1; } in b; % c;
        output ["; \(if a > 1 then ";%" else show(x) endif) \\"]; /* ; */ array[R] of bool: 'r x'"""
    first, second, third = items_of(text)
    assert (first.name, first.is_open, third.name, third.is_open) == ("a", False, "r x", True)
    assert second.kind == "output" and "x" in second.words and "c" not in second.words


def test_a_shortlist_is_proven_only_by_a_bound_or_by_being_complete(tmp_path):
    def shortlist(text, **changes):
        return decided(written(tmp_path, text), prune="shortlist", **changes)[0].record

    ours = decided(None, solver="highs-direct")[0].record.objective
    for size, proven in (("card(R)", True), ("card(X)", False)):
        record = shortlist(f"constraint sum(M) * sum(U) < 9 * {size};")
        assert (record.objective, record.bound, record.proven) == (ours, ours, proven)
    biting = "constraint sum(M) * sum(M) < 2;"
    record = shortlist(biting)
    assert record.bound == ours < record.objective and not record.proven
    assert shortlist(biting, vehicles=3).proven


def test_a_model_with_no_time_to_answer_says_so(tmp_path):
    model = written(tmp_path, "constraint sum(M) <= 1;")
    settings = taxi2.Settings(model=model, vehicles=3, patience=0, time_limit=0.001)
    with pytest.warns(taxi2.errors.Taxi2Warning) as heard:
        run = taxi2.run(town(3), settings)
    assert sum("NO RIDER" in str(warning.message) for warning in heard) == 1
    assert run.summary.windows_unanswered == run.summary.windows > 0
    assert "no answer in time" in str(run.summary) and taxi2.check_run(run) == []
