"""No route to a model and no way of stopping gives a proof that the solver did not give."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from taxi2.base.files import MODELS
from taxi2.errors import SolverError
from taxi2.solvers import direct
from taxi2.solvers.choice import _listed, get_solver
from taxi2.solvers.driver import Reply, find_minizinc, minizinc
from taxi2.window.dzn import read_dzn
from tests.solvers.windows import random_program

EXAMPLE = read_dzn(MODELS / "example.dzn")
OURS = (MODELS / "taxi2.mzn").read_text()
GOAL = "solve minimize own_objective(total_s);"
GOALS = {"minimise": GOAL, "maximise": "solve maximize -total_s;", "satisfy": "solve satisfy;"}
# Ann is served only if 36 numbers split evenly in six ways at once, which no solver settles soon.
WEIGHTS = np.random.default_rng(0).integers(100, size=(6, 36))
HARD = "array[1..36] of var 0..1: z;" + "".join(
    f"constraint abs(sum(j in 1..36)({row.tolist()}[j] * z[j]) - {row.sum() // 2}) <= 9999 * N[1];"
    for row in WEIGHTS
)
EARLY = {
    "highs": [{"mip_max_nodes": 1}, {"mip_rel_gap": 0.9}, {"mip_max_improving_sols": 1}],
    "gurobi": [{"NodeLimit": 1}, {"MIPGap": 0.9}, {"SolutionLimit": 1}],
    "gecode": [{"node": 300}, {"fail": 20}, {"node": 1}],
    "scip": [{"limits/nodes": 1}, {"limits/absgap": 90_000}, {"limits/solutions": 1}],
}


def model(folder, route, goal, rest=""):
    base = OURS.replace(GOAL, GOALS[goal])
    if route == "inline":
        text = base
    else:
        # Our own file has one goal, so another needs a copy of it.
        if goal != "minimise":
            (folder / "taxi2.mzn").write_text(base)
        (folder / "parts").mkdir()
        (folder / "parts" / "base.mzn").write_text('include "taxi2.mzn";')
        text = 'include "taxi2.mzn";' if route == "included" else 'include "parts/base.mzn";'
    (folder / "mine.mzn").write_text(text + rest)
    return folder / "mine.mzn"


ROUTES = ["inline", "included", "nested"]
# Each route meets each goal, and each solver meets each route and each goal.
CASES = [
    (route, goal, list(EARLY)[(i + j) % 3])
    for i, route in enumerate(ROUTES)
    for j, goal in enumerate(GOALS)
] + [(route, goal, "scip") for route, goal in zip(ROUTES, GOALS, strict=True)]


def assert_unproven(outcome, goal):
    assert outcome.status != "optimal"
    if outcome.objective is not None and outcome.bound is not None:
        assert (outcome.bound > outcome.objective) == (goal == "maximise")


@pytest.mark.parametrize(("route", "goal", "name"), CASES)
def test_a_search_that_ends_is_a_proof_only_of_an_objective(tmp_path, route, goal, name):
    outcome = get_solver(name, model=model(tmp_path, route, goal)).solve(EXAMPLE)
    if goal == "satisfy":
        assert (outcome.status, outcome.bound) == ("feasible", None)
        assert outcome.objective == EXAMPLE.value(outcome.chosen)
    else:
        best = 20_910 if goal == "minimise" else -20_910
        assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", best, best)


@pytest.mark.parametrize(("route", "goal", "name"), [c for c in CASES if c[1] != "satisfy"])
def test_a_time_limit_is_no_proof(tmp_path, route, goal, name):
    solver = get_solver(name, model=model(tmp_path, route, goal, HARD))
    assert_unproven(solver.solve(EXAMPLE, time_limit_s=1), goal)


@pytest.mark.parametrize("name", EARLY)
@pytest.mark.parametrize("way", range(3))
def test_an_option_that_stops_early_is_no_proof(tmp_path, name, way):
    goal = ["maximise", "minimise"][way % 2]
    mine = model(tmp_path, ROUTES[way], goal, HARD)
    outcome = get_solver(name, model=mine, options=EARLY[name][way]).solve(EXAMPLE)
    assert_unproven(outcome, goal)
    assert name == "gecode" or way == 0 or outcome.status == "feasible"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", "random_seed=2"),
        ("highs-direct", "Random_Seed=2"),
        ("gurobi", "seed=2"),
        ("scip", "Randomization/RandomSeedShift=2"),
        ("gecode", "random-seed=2"),
    ],
)
def test_a_harmless_option_keeps_the_proof(name, options):
    program = random_program(7, riders=7, vehicles=2, pairs=14, pruned=False, cuts=0)
    outcome = get_solver(name, options=options).solve(program)
    assert outcome.status == "optimal"
    assert outcome.objective == get_solver("highs-direct").solve(program).objective


@pytest.mark.parametrize(
    ("option", "most_columns"),
    [("mip_rel_gap=1", 10**6), ("mip_max_improving_sols=1", 10**6), ("mip_abs_gap=1e9", 0)],
)
def test_highs_direct_proves_nothing_within_a_users_gap(option, most_columns, monkeypatch):
    program = random_program(2, riders=31, vehicles=16, pairs=90, keep=0.3, cuts=0)
    best = get_solver("highs-direct").solve(program).objective
    solver = get_solver("highs-direct", options=[option, "presolve=off"])
    monkeypatch.setattr(direct, "MOST_COLUMNS_IN_PROCESS", most_columns)
    outcome = solver.solve(program)
    assert outcome.status == "feasible" and outcome.objective > best
    assert outcome.bound is None or outcome.bound <= best


@pytest.mark.parametrize(
    ("name", "option", "reason"),
    [
        ("highs", "objective_bound=5", "proof could be false"),
        ("highs", "mip_feasibility_tolerance=0.4", "proof could be false"),
        ("gurobi", "Cutoff=5", "proof could be false"),
        ("gurobi", "TimeLimit=5", "--time-limit"),
        ("gurobi", "WLSSecret=5", "licence file"),
        ("highs", "nonesuch=1", "no option nonesuch"),
        ("highs", "random_seed=much", "refuses 'much'"),
        ("highs-direct", "nonesuch=1", "no option nonesuch"),
        ("highs-direct", "threads=2", "Use --solver highs"),
        ("gurobi", "nonesuch=1", "no parameter nonesuch"),
        ("gurobi", "MIPFocus=9", "refuses '9'"),
        ("gurobi", "MIPGap=much", "refuses 'much'"),
        ("scip", "numerics/epsilon=0.001", "proof could be false"),
        ("scip", "limits/time=5", "--time-limit"),
        ("scip", "nonesuch=1", "no parameter nonesuch"),
        ("scip", "limits/nodes=-7", "refuses '-7'"),
        ("scip", "lp/presolving=perhaps", "refuses 'perhaps'"),
        ("gecode", "cmdline-data=a=1", "no option 'cmdline-data'"),
        ("gecode", "restart=--help", "dash"),
    ],
)
def test_an_option_is_refused_with_the_reason(name, option, reason):
    with pytest.raises(SolverError, match=reason):
        get_solver(name, options=option)


@pytest.mark.parametrize(
    ("bound", "status"), [(20_909.5, "optimal"), (20_900.0, "feasible"), (None, "feasible")]
)
@pytest.mark.parametrize("built_in", [True, False])
def test_a_mip_interface_under_a_gap_that_we_did_not_set_needs_its_bound(built_in, bound, status):
    listed = _listed(find_minizinc())["gurobi"]
    change = {"options": {"relGap": "0.1"}, "listed": listed}
    if not built_in:
        change = {"listed": SimpleNamespace(tags=["mip"], executable="fzn-other")}
    assert replied(replace(get_solver("highs"), **change), 20_910, bound).status == status


def replied(solver, objective, bound, said=minizinc.Status.OPTIMAL_SOLUTION):
    """None of MiniZinc's own MIP interfaces has its library here, so the reply is written out."""
    taken, solo = np.isin(np.arange(len(EXAMPLE.trip)), [10, 15]), len(EXAMPLE.rider_ids) * 2
    solution = SimpleNamespace(
        x=taken[:solo].tolist(), y=taken[solo:].tolist(), objective=objective
    )
    return solver._outcome(Reply(said, solution, bound), EXAMPLE, "a window", limited=False)


def test_scips_own_interface_is_proven_by_reaching_our_gap():
    solver = replace(get_solver("highs"), listed=_listed(find_minizinc())["scip"])
    assert replied(solver, 20_910, 20_909.4, minizinc.Status.SATISFIED).status == "optimal"
    with pytest.raises(SolverError, match="without a proof"):
        replied(solver, 20_910, 20_909.0, minizinc.Status.SATISFIED)


def scaled(folder, name, objective):
    text = f"function var float: own_objective(var int: t) = {objective};"
    return get_solver(name, model=model(folder, "included", "minimise", text))


@pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])
@pytest.mark.parametrize("scale", ["1.0e-12", "1000000000", "1.0e25"])
def test_the_bridge_proves_an_objective_of_any_scale(tmp_path, name, scale):
    outcome = scaled(tmp_path, name, f"{scale} * t + {scale} * sum(M)").solve(EXAMPLE)
    assert outcome.status == "optimal"
    assert outcome.objective / float(scale) == pytest.approx(20_912, abs=1e-6)


def test_costs_that_tolerances_hide_prove_nothing(tmp_path):
    solver = scaled(tmp_path, "highs", "1.0e-12 * t + 1.0e4 * U[1]")
    own_interface = replace(solver, listed=_listed(find_minizinc())["gurobi"])
    for outcome in (solver.solve(EXAMPLE), replied(own_interface, 2e-8, 2e-8)):
        assert (outcome.status, outcome.bound) == ("feasible", None)


@pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])
def test_a_limit_on_nodes_ends_the_search(tmp_path, name):
    solver = get_solver(name, model=model(tmp_path, "included", "minimise", HARD))
    assert_unproven(replace(solver, most_nodes=5).solve(EXAMPLE), "minimise")


def test_the_route_names_pips_licence_only_if_that_refuses():
    solver = get_solver("GUROBI")
    try:
        solver.solve(random_program(0, riders=30, vehicles=70, pairs=5, pruned=False))
    except SolverError:
        assert "2,000 variables" in solver.route
    else:
        assert "2,000" not in solver.route
