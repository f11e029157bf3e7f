import itertools
import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxi2.solvers import launcher
from taxi2.solvers.bridge import linear, with_gurobi, with_scip
from taxi2.solvers.bridge.flatzinc import FlatModel
from taxi2.solvers.bridge.linear import BridgeError

seeded = settings(derandomize=True, deadline=None, database=None)

MIXED = """% a comment; with a semicolon
predicate unused(var int: a);
int: three = 3;
set of int: S = {1, 3};
array [1..2] of int: W = [2,1];
var 0..5: a:: output_var:: mzn_path("x;y)");
var {1,2,3}: b;
var bool: on:: output_var = true;
var 0.0..10.0: f:: output_var;
var float: g;
var -100.0..100.0: goal:: output_var:: is_defined_var;
array [1..4] of var int: grid:: output_array([1..2,0..1]) = [a,b,7,a];
constraint int_lin_le(W,[a,grid[2]],8):: mzn_constraint_name("a, b");
constraint int_le(three,b);
constraint int2float(a,g);
constraint float_lin_le([1.0,1.0],[f,f],2.5e0);
constraint float_lin_eq([1.0,2.0,-1.0],[f,g,goal],0.0):: defines_var(goal);
solve :: int_search(grid,input_order,indomain_min,complete) maximize goal;
"""


def bridge(folder, text, *flags, backend="highs", script=None):
    (folder / "model.fzn").write_text(text)
    (folder / "start").write_text(script or launcher.script(backend))
    command = ["sh", folder / "start", *flags, folder / "model.fzn"]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("backend", ["highs", "gurobi", "scip"])
@pytest.mark.parametrize("flags", [(), ("-i", "-t", "60000")])
def test_floats_booleans_and_arrays_are_solved_and_printed(tmp_path, backend, flags):
    assert bridge(tmp_path, MIXED, *flags, backend=backend).stdout.splitlines()[-7:] == [
        "a = 2;",
        "on = true;",
        "f = 1.25;",
        "goal = 5.25;",
        "grid = array2d(1..2,0..1, [2, 3, 7, 2]);",
        "----------",
        "==========",
    ]


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("var 2..2: a:: output_var; solve satisfy;", "a = 2;\n----------\n"),
        ("solve satisfy;", "----------\n"),
        ("solve minimize 3;", "----------\n==========\n"),
        ("constraint bool_eq(false,true); solve satisfy;", "=====UNSATISFIABLE=====\n"),
        ("var 0..9: a; constraint int_lin_eq([2],[a],3); solve satisfy;", "=====UNSATISFIABLE"),
        ("var float: a; solve minimize a;", "=====UNBOUNDED=====\n"),
    ],
)
@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_each_verdict(tmp_path, text, printed, backend):
    said = bridge(tmp_path, text, backend=backend).stdout
    assert said.startswith(printed) and said.count("\n") == max(1, printed.count("\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("var float: a; constraint float_sin(a,a); solve satisfy;", "float_sin, which is not"),
        ("var set of 1..3: a; solve satisfy;", "set variable"),
        ("var {1,3}: a; solve satisfy;", "holes"),
        ("var 0..1: a; solve minimize b;", "Cannot read"),
        ("var 0..1: a; constraint int_lin_le([1,2],[a],3); solve satisfy;", "Cannot read"),
        ("var 0..1: a;", "cut short"),
    ],
)
def test_the_rest_is_refused(tmp_path, text, cause):
    done = bridge(tmp_path, text)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("backend", ["highs", "gurobi", "scip"])
def test_a_sum_of_millions_is_kept_to_the_second(tmp_path, backend):
    text = "var 0..1: a; var 0..1: b; var 0..1: c; var 0..9: z:: output_var;"
    text += "constraint int_lin_le([10000001,10000003,7000003],[a,b,c],20000003);"
    text += "constraint int_lin_eq([3,3,1,-1],[a,b,c,z],0); solve maximize z;"
    assert bridge(tmp_path, text, backend=backend).stdout == "z = 4;\n----------\n==========\n"


def test_it_starts_with_no_heavy_import(tmp_path):
    script = launcher.script("highs").replace(" -I ", " -X importtime -I ")
    done = bridge(tmp_path, MIXED, script=script)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "==========" in done.stdout and "bridge.flatzinc" in imported
    assert not imported & {"numpy", "taxi2", "site", "typing", "dataclasses"}


WEIGHTS = st.lists(st.integers(-4, 4), min_size=3, max_size=3)


@pytest.mark.parametrize("backend", ["highs", "gurobi", "scip"])
@settings(seeded, max_examples=25)
@given(
    rows=st.lists(st.tuples(WEIGHTS, st.integers(-2, 9)), max_size=3),
    costs=WEIGHTS,
    divisor=st.sampled_from([1, -1, 2]),
    lowest=st.integers(-30, 3),
    highest=st.integers(3, 30),
    goal=st.sampled_from([min, max]),
)
def test_the_optimum_is_that_of_brute_force(
    tmp_path_factory, backend, rows, costs, divisor, lowest, highest, goal
):
    def total(weights, point):
        return sum(map(math.prod, zip(weights, point, strict=True)))

    text = f"var -1..2: a; var -1..2: b; var -1..2: c; var {lowest}..{highest}: z:: output_var;"
    text += "".join(f"constraint int_lin_le({weights},[a,b,c],{side});" for weights, side in rows)
    text += f"constraint int_lin_eq({[*costs, -divisor]},[a,b,c,z],1);"
    text += f"solve {goal.__name__}imize z;"
    reachable = [
        z
        for point in itertools.product(range(-1, 3), repeat=3)
        for z in range(lowest, highest + 1)
        if all(total(weights, point) <= side for weights, side in rows)
        and total(costs, point) - divisor * z == 1
    ]
    if backend == "highs":
        # In a process of its own, since HiGHS fixes its thread count once for each.
        said = bridge(tmp_path_factory.mktemp("flat"), text).stdout
    else:
        model = FlatModel(text)
        solve = with_scip.solve if backend == "scip" else with_gurobi.solve
        answer = solve(model.problem, until_s=sys.maxsize, tell=print, every=False)
        said = (model.solution(answer.values) if answer.values else "") + answer.verdict + "\n"
    if reachable:
        assert said == f"z = {goal(reachable)};\n----------\n==========\n"
    else:
        assert said.strip() in (linear.UNSATISFIABLE, linear.UNSATISFIABLE_OR_UNBOUNDED)


PIECES = st.sampled_from([*'[]{}(),;:="%-.\n09ab', "..", "1e999", "nan", "9" * 400, "var ", "W"])


@settings(seeded, max_examples=500)
@given(
    st.lists(
        st.tuples(st.integers(0, len(MIXED)), st.integers(0, 6), PIECES | st.text(max_size=2)),
        max_size=3,
    )
)
def test_any_text_gives_a_problem_or_a_clear_error(edits):
    text = MIXED
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        model = FlatModel(text)
    except BridgeError as error:
        assert 0 < len(str(error)) < 1000
    else:
        columns = range(len(model.problem.integral))
        assert all(column in columns for row in model.problem.rows for column in row.terms)
        assert model.solution([0.0 for _ in columns]).endswith("----------\n")
