"""Pruning under a user's model keeps the optimum of the full ILP, or is not done."""

import os
import subprocess

import pytest

import taxi2
from benchmarks.variants import VARIANTS
from taxi2.base.files import MODELS
from taxi2.modelling.skeleton import Skeleton
from taxi2.solvers.driver import find_minizinc
from taxi2.solvers.model_files import pinned, spread
from taxi2.solvers.model_items import items_of
from taxi2.window.dzn import write_dzn
from tests import cautions
from tests.modelling.models import NAMED, SOFT, WAIT, decided, random_model, town, written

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
@cautions.drawn_columns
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
        ("constraint sqrt(2) * sum(U) + sum(M) <= 3;", "be scaled"),
        ("constraint max(sum(U), sum(M)) >= 5;", "not a linear sum"),
        ("function var int: own_objective(var int: t) = t - abs(sum(U) - 3);", "not a linear sum"),
        ("var 0..3: a; var 0..3: b; constraint a + b >= sum(N);", "a and b depend on each other"),
    ],
)
def test_what_is_not_covered_gets_the_full_window(text, reason, tmp_path):
    written(tmp_path, f'output ["two",\n"lines"];\n% A comment.\n{text} % include', "part.mzn")
    model = written(tmp_path, 'include "taxi2_columns.mzn"; include "part.mzn";')
    decision, notices = decided(model)
    assert (decision.record.objective, decision.record.proven) == (optimum(model), True)
    (notice,) = notices
    assert reason in notice and "--prune shortlist" in notice and not decision.program.pruned
    assert "(part.mzn, line 4)" in notice


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("constraint total_s <= ub(total_s) - 1;", "calls ub"),
        ("predicate redundant_constraint(var opt bool: b) = false;", "overloads"),
        ((MODELS / "taxi2.mzn").read_text() + "% include nothing", "as it is shipped"),
        ('int: ub = 3; constraint sum(M) <= ub; output ["\\(fix(x)); lb(x)"];', None),
    ],
    ids=range(4),
)
def test_the_text_alone_can_rule_pruning_out(text, reason, tmp_path):
    skeleton = Skeleton.of(pinned(written(tmp_path, text)).files)
    if reason:
        assert reason in skeleton.obstacle[0] and "mine.mzn, line " in skeleton.obstacle[1]
    else:
        assert not (skeleton.obstacle or skeleton.by_column)


@pytest.mark.parametrize("name", SOFT)
def test_a_soft_constraint_is_pruned_exactly(name, tmp_path):
    model = written(tmp_path, SOFT[name])
    decision, notices = decided(model)
    record = decision.record
    assert (record.objective, record.proven, notices) == (optimum(model), True, [])
    assert record.columns_kept < record.columns_full / 2


def test_a_total_can_be_named_and_printed(tmp_path):
    model = written(tmp_path, NAMED)
    decision, notices = decided(model)
    assert decision.record.proven and notices == []
    spread(pinned(model).files, tmp_path / "ide")
    write_dzn(decision.program, tmp_path / "ide" / "window.dzn")
    command = [find_minizinc(), "--solver", "gecode", "mine.mzn", "window.dzn"]
    said = subprocess.run(command, cwd=tmp_path / "ide", capture_output=True, text=True).stdout
    assert "total(waits): 852 852 426.0 6\n" in said and "total cost 21156 s" in said
    assert decision.record.objective == 21_156 + 852


@pytest.mark.parametrize("scale", ["1.0e-9", "1.0e25"])
def test_the_scale_of_a_model_changes_nothing(scale, tmp_path):
    text = f"""{WAIT} var float: wait = total([{scale} * v | v in column_wait_s]);
        constraint wait <= {scale} * 500;
        function var float: own_objective(var int: t) = {scale} * t + wait;"""
    decision, notices = decided(written(tmp_path, text))
    record = decision.record
    assert (record.objective / float(scale), record.proven) == (pytest.approx(41_367), True)
    assert notices == [] and decision.program.pruned


# Weights of six digits can hardly be split evenly, and no search shows that soon.
EVEN = """array[C] of int: column_vehicle; array[C] of int: column_first;
    array[C] of int: weight = [(column_vehicle[c] * 7919 + column_first[c] * 104729)
        * (column_vehicle[c] + column_first[c]) mod 999983 - 500000 | c in C];
    constraint total(weight) = 0;"""


@pytest.mark.parametrize("prune", ["exact", "none"])
def test_the_search_limit_ends_a_search_under_a_hard_constraint(prune, tmp_path):
    model, city = written(tmp_path, EVEN), town(14)
    record = decided(model, city, vehicles=14, seats=1, search_limit=1, prune=prune)[0].record
    assert not record.proven and (record.bound is None or record.bound < record.objective)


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
