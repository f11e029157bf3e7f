import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from taxi2.base.files import MODELS
from taxi2.cli.app import app
from taxi2.cli.inputs import tell_fallback
from taxi2.errors import InputError, SolverError
from taxi2.window.dzn import read_dzn, write_dzn

EXAMPLE = MODELS / "example.dzn"


def taxi2(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.mark.parametrize("solver", ["highs", "highs-direct"])
def test_json(solver):
    report = json.loads(taxi2("solve", EXAMPLE, "--solver", solver, "--json"))
    assert (report["status"], report["objective"], report["solver"]) == ("optimal", 20910, solver)
    assert report["trips"][0] == {"vehicle": "north", "riders": ["Ann", "Ben"], "cost_s": 400}
    assert report["unserved"] == ["Eve"]


def test_text_shows_ids_as_they_are(tmp_path):
    ids = ("[bold]007", "a\nb", "Cai", "Dev", "Eve")
    write_dzn(replace(read_dzn(EXAMPLE), rider_ids=ids), tmp_path / "w.dzn")
    lines = taxi2("solve", tmp_path / "w.dzn").splitlines()
    assert lines[0] == "vehicle north takes [bold]007 then 'a\\nb': 400 s"
    assert lines[-1].startswith("Objective 20910, proven optimal (highs, ")


def test_the_file_is_solved_as_written(tmp_path):
    window, model = tmp_path / "w.dzn", tmp_path / "m.mzn"
    window.write_text(EXAMPLE.read_text() + "most_pairs = 0;", encoding="utf-8-sig")
    model.write_text('include "taxi2.mzn"; int: most_pairs; constraint sum(M) <= most_pairs;')
    assert json.loads(taxi2("solve", window, "--model", model, "--json"))["objective"] == 60690
    with pytest.raises(SolverError, match=r"most_pairs.*w\.dzn, line"):
        taxi2("solve", window)


@pytest.mark.parametrize("limit", ["0", "-1", "nan"])
def test_a_senseless_time_limit_is_refused(limit):
    with pytest.raises(InputError, match="--time-limit"):
        taxi2("solve", EXAMPLE, "--time-limit", limit)


def test_solvers_tells_which_work():
    rows = {line.split()[0]: line.split()[1] for line in taxi2("solvers").splitlines()}
    names = "highs", "highs-direct", "scip", "gurobi", "gecode"
    assert {rows[name] for name in names} == {"works"}
    assert rows["cplex"] in ("works", "unusable")


def test_options_and_any_letter_case_reach_the_solver(tmp_path):
    log = tmp_path / "it's $HOME; `x`=1.log"
    options = "--solver-option", "output_flag=true", "--solver-option", f"log_file={log}"
    assert "proven optimal (highs," in taxi2("solve", EXAMPLE, "--solver", "HiGHS", *options)
    assert "Optimal" in log.read_text()


def test_scip_writes_its_log_to_a_file(tmp_path):
    option = "--solver-option", f"log_file={tmp_path / 'a.log'}"
    assert "proven optimal (scip," in taxi2("solve", EXAMPLE, "--solver", "SCIP", *option)
    assert "SCIP Status" in (tmp_path / "a.log").read_text()


def test_solvers_says_why_minizincs_own_interface_was_refused():
    said = taxi2("solvers", "--solver", "Gurobi", "--solver-option", "gurobi-dll=/no/such.so")
    assert said.startswith("gurobi") and "own interface was refused" in said
    assert "/no/such.so" in said and said.count("\n") == 1


def test_the_fallback_is_told_only_if_no_solver_was_asked_for(capsys):
    tell_fallback("highs-direct", "highs-direct")
    tell_fallback(None, "highs")
    assert capsys.readouterr().err == ""
    tell_fallback(None, "highs-direct")
    assert capsys.readouterr().err == "MiniZinc was not found, so this uses highs-direct.\n"
