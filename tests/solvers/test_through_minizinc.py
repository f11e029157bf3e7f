import asyncio
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from taxi2.base.files import MODELS
from taxi2.errors import InputError, SolverError
from taxi2.solvers.choice import get_solver
from taxi2.window.dzn import read_dzn, write_dzn
from tests.solvers.windows import AWKWARD_IDS, SHAPES, brute_force, random_program

EXAMPLE = read_dzn(MODELS / "example.dzn")
OURS = (MODELS / "taxi2.mzn").read_text()
GOAL = "solve minimize own_objective(total_s);"


@pytest.mark.parametrize("name", ["highs", "gurobi", "scip", "gecode"])
@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_every_solver_finds_the_optimum(name, seed):
    program = random_program(seed, **SHAPES[seed])
    outcome = get_solver(name).solve(program)
    assert outcome.status == "optimal" and program.allows(outcome.chosen)
    assert outcome.objective == program.value(outcome.chosen) == brute_force(program)
    assert outcome.bound == outcome.objective


@pytest.mark.parametrize("name", ["highs", "gurobi", "scip"])
def test_a_fractional_window_is_proven_to_the_second_under_huge_penalties(name):
    # Nine riders in pairs only: one is unserved, and any relative gap would hide the driving.
    full = random_program(2, riders=9, vehicles=5, pairs=20, pruned=False, cuts=0)
    y = full.trip >= full.riders
    program = replace(
        full,
        penalty=np.full(9, 10**8),
        vehicle=full.vehicle[y],
        trip=full.trip[y],
        approach=full.approach[y],
    )
    assert get_solver(name).solve(program, time_limit_s=60).objective == brute_force(program)


def test_gurobi_says_when_its_licence_refuses():
    program = random_program(0, riders=30, vehicles=70, pairs=5, pruned=False)
    try:
        outcome = get_solver("gurobi").solve(program)
    except SolverError as error:
        assert "licence refuses a model of 2," in str(error) and "--solver highs" in str(error)
    else:  # This machine has a full licence.
        assert outcome.objective == get_solver("highs").solve(program).objective


def test_awkward_ids_and_paths(tmp_path, monkeypatch):
    folder = tmp_path / "two words, 'é' $HOME"
    program = replace(random_program(5, riders=len(AWKWARD_IDS)), rider_ids=AWKWARD_IDS)
    write_dzn(program, folder / "-w.txt")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert get_solver("highs").solve(program, dzn=folder / "-w.txt").objective == brute_force(
        program
    )
    assert [path.name for path in folder.iterdir()] == ["-w.txt"]


def test_it_works_in_a_running_loop_in_a_thread_and_after_pickling():
    solver = pickle.loads(pickle.dumps(get_solver("highs")))

    async def notebook():
        return solver.solve(EXAMPLE)

    with ThreadPoolExecutor(2) as threads:
        outcomes = [asyncio.run(notebook()), *threads.map(solver.solve, [EXAMPLE] * 2)]
    assert [outcome.chosen.tolist() for outcome in outcomes] == [[10, 15]] * 3


def test_a_time_limit_gives_the_best_so_far():
    program = random_program(0, riders=60, vehicles=30, pairs=60, keep=0.2)
    outcome = get_solver("gecode").solve(program, time_limit_s=1.5)
    assert outcome.status in ("feasible", "unknown")
    if outcome.status == "feasible":
        assert outcome.objective == program.value(outcome.chosen)


@pytest.mark.parametrize("limit_s", [0, 1e-4, 5e-3])
def test_a_limit_that_ends_while_compiling_gives_no_assignment(limit_s):
    outcome = get_solver("highs").solve(EXAMPLE, time_limit_s=limit_s)
    assert (outcome.status, outcome.chosen, outcome.objective) == ("unknown", None, None)


def test_an_answer_to_another_window_is_caught():
    dearer = replace(EXAMPLE, approach=EXAMPLE.approach + 1)
    with pytest.raises(SolverError, match=r"gave 20910 .* costs 20912"):
        get_solver("highs").solve(dearer, dzn=MODELS / "example.dzn")


def changed(folder, text, name="highs"):
    (folder / "my model.mzn").write_text(text)
    return get_solver(name, model=folder / "my model.mzn")


@pytest.mark.parametrize(
    ("text", "objective", "trips"),
    [
        ('include "taxi2.mzn"; constraint sum(y) = 0;', 60_690, 2),
        ('include "taxi2.mzn"; constraint N[5] = 0 \\/ sum(M) = 0;', 40_730, 2),
        ('include "taxi2.mzn"; constraint total_s >= 70000;', 80_330, 1),
        ('include "taxi2.mzn"; include "globals.mzn"; constraint all_equal(M);', 60_690, 2),
        (OURS + "var {0, 2, 5}: left = sum(N); var {0, 3}: m = sum(M);", 100_000, 0),
        (OURS.replace(GOAL, "solve maximize sum(r in R)(1 - N[r]);"), 4, 2),
        (OURS.replace(GOAL, "solve minimize 0.5 * total_s;"), 10_455, 2),
        (OURS.replace(GOAL, "solve minimize total_s + 10 * max(x ++ y) * max(N);"), 20_920, 2),
        (OURS.replace(GOAL, "solve minimize total_s / 4;"), 5_227.5, 2),
    ],
    ids=[
        "constraint",
        "logic",
        "domain",
        "global",
        "holes",
        "maximise",
        "float",
        "product",
        "fraction",
    ],
)
def test_a_changed_model_gives_its_own_optimum(tmp_path, text, objective, trips):
    outcome = changed(tmp_path, text).solve(EXAMPLE)
    assert (outcome.status, outcome.objective, len(outcome.chosen)) == ("optimal", objective, trips)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        (OURS + "constraint sum(N) = 0;", SolverError, "unsatisfiable"),
        (OURS + "constraint false;", SolverError, "unsatisfiable"),
        (OURS + "int: fare;", SolverError, "fare"),
        (OURS.replace("<= alike[i]", "<= 2"), SolverError, "no assignment"),
        (OURS + "var 0.0..1.0: f; constraint sin(f) >= x[1];", SolverError, "not linear"),
        ("\nconstraint ;", InputError, r"syntax error.*line 2"),
        ("var 0..1: z; solve minimize z;", InputError, "named x"),
    ],
    ids=["no answer", "false", "data", "two trips", "not linear", "syntax", "no x"],
)
def test_a_faulty_model_gets_a_clear_error(tmp_path, text, kind, cause):
    with pytest.raises(kind, match=cause) as error:
        changed(tmp_path, text).solve(EXAMPLE)
    assert "my model.mzn" in str(error.value) and "\n" not in str(error.value)


def test_scip_takes_fractions_and_finds_a_model_unsatisfiable(tmp_path):
    solver = changed(tmp_path, OURS.replace(GOAL, "solve maximize -total_s / 4;"), "scip")
    assert solver.solve(EXAMPLE).bound == -5_227.5
    with pytest.raises(SolverError, match="unsatisfiable"):
        changed(tmp_path, OURS + "constraint sum(N) = 0;", "scip").solve(EXAMPLE)


def test_a_changed_model_needs_a_full_window_and_minizinc(tmp_path):
    with pytest.raises(InputError, match="--window N --full"):
        changed(tmp_path, OURS).solve(replace(EXAMPLE, pruned=True))
    with pytest.raises(InputError, match="does not use MiniZinc"):
        changed(tmp_path, OURS, "highs-direct")
    with pytest.raises(InputError, match="not an existing"):
        get_solver("highs", model=tmp_path / "absent.mzn")
