"""models/ under the `minizinc` command, as a reader of the paper would run it."""

import re
import subprocess
from dataclasses import replace

import pytest

from taxi2.base.files import MODELS
from taxi2.optimise.cuts import Cut
from taxi2.solvers.driver import find_minizinc
from taxi2.window.dzn import write_dzn
from tests.solvers.windows import AWKWARD_IDS, brute_force, random_program

MODEL, CHECKER, EXAMPLE = (MODELS / name for name in ("taxi2.mzn", "taxi2.mzc.mzn", "example.dzn"))


def gecode(*arguments):
    command = [find_minizinc(), "--solver", "gecode", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_the_example_is_proven_and_checked():
    assert gecode(MODEL, CHECKER, EXAMPLE).stdout.splitlines()[1:] == [
        "% CORRECT: 4 of 5 riders served, at a cost of 20910 s.",
        "vehicle north takes Ann then Ben: 60 + 340 s",
        "vehicle south takes Cai then Dev: 40 + 470 s",
        "rider Eve is unserved: 20000 s",
        "Window at 0 s: total cost 20910 s",
        "----------",
        "==========",
    ]


def test_ids_stay_text(tmp_path):
    program = replace(random_program(5, riders=len(AWKWARD_IDS)), rider_ids=AWKWARD_IDS)
    write_dzn(program, tmp_path / "w.dzn")
    printed = gecode(MODEL, CHECKER, tmp_path / "w.dzn").stdout
    assert "% CORRECT" in printed and f"total cost {brute_force(program)} s" in printed
    for name in AWKWARD_IDS:
        assert name.replace("\r", "␍").replace("\x1b", "␛") in printed


def test_cuts_remove_no_assignment(tmp_path):
    model = tmp_path / "every.mzn"
    model.write_text(
        MODEL.read_text().replace("solve minimize own_objective(total_s);", "solve satisfy;")
    )
    program = random_program(3, riders=5, pairs=6)
    cuts = (Cut((0, 1, 2)), Cut((0, 3), (0,)), Cut((1, 2, 4), (1, 2)), Cut((0, 1, 2, 3, 4)))
    counts = []
    for variant in (replace(program, cuts=()), replace(program, cuts=cuts)):
        write_dzn(variant, tmp_path / "w.dzn")
        counts.append(gecode("-a", model, tmp_path / "w.dzn").stdout.count("-" * 10))
    assert counts[0] == counts[1] > 100


def test_a_cut_counts_the_columns_that_touch_it_twice(tmp_path):
    program = random_program(4, riders=5, vehicles=3, pairs=8, pruned=False)
    cut = Cut((0, 2, 3), (1, 2))
    write_dzn(replace(program, cuts=(cut,)), tmp_path / "w.dzn")
    # With the cut's limit at 0, exactly the columns that it counts are ruled out.
    text = MODEL.read_text().replace("<= (card(S) + sum(i in V)(alike[i])) div 2", "<= 0")
    text = text.replace(
        "solve minimize own_objective(total_s);", "constraint sum(x ++ y) = 1; solve satisfy;"
    )
    (tmp_path / "m.mzn").write_text(text)
    touches = [
        (k in cut.riders) + (second in cut.riders) + (i in cut.vehicles)
        for k, second, i in zip(program.first, program.second, program.vehicle, strict=True)
    ]
    left = gecode("-a", "--non-unique", tmp_path / "m.mzn", tmp_path / "w.dzn").stdout
    assert left.count("-" * 10) == sum(count < 2 for count in touches) < len(touches)


def test_it_flattens_to_linear_constraints(tmp_path):
    write_dzn(random_program(0, cuts=6), tmp_path / "w.dzn")
    command = [find_minizinc(), "-c", "--solver", "org.minizinc.mzn-fzn", "-Glinear", "-O-"]
    flat = subprocess.check_output([*command, "--output-to-stdout", MODEL, tmp_path / "w.dzn"])
    assert set(re.findall(rb"constraint (\w+)", flat)) == {b"int_lin_eq", b"int_lin_le"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "format_version 1"),
        ("x_rider = [1,", "x_rider = [6,", "x_rider must hold numbers from 1 to 5"),
        ("y_vehicle = [1,", "y_vehicle = [0,", "y_vehicle must hold numbers from 1 to 2"),
        ("pair_k = [1,", "pair_k = [2,", "two different riders"),
        ("{1, 2, 3}", "{1, 2, 9}", "does not exist"),
    ],
)
def test_it_asserts_what_it_assumes(tmp_path, old, new, message):
    (tmp_path / "w.dzn").write_text(EXAMPLE.read_text().replace(old, new))
    assert message in gecode(MODEL, tmp_path / "w.dzn").stderr


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("<= alike[i]", "<= 2", "a vehicle has two trips"),
        ("= U[j]);", ">= U[j]) /\\ x[1] + x[6] = 2;", "a rider is in two trips"),
        ("c_n[n] * N[n]", "(c_n[n] + 1) * N[n]", "the assignment costs 20910 s, not 20911 s"),
    ],
)
def test_the_checker_catches_a_spoiled_model(tmp_path, old, new, verdict):
    (tmp_path / "m.mzn").write_text(MODEL.read_text().replace(old, new))
    assert f"INCORRECT: {verdict}" in gecode(tmp_path / "m.mzn", CHECKER, EXAMPLE).stdout
