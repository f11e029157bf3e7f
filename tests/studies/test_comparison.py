import shutil
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

import taxi2
from taxi2 import InputError, Settings, SolverError, compare_solvers
from taxi2.base.files import MODELS
from taxi2.cli.app import app
from taxi2.errors import Taxi2Warning
from taxi2.solvers.choice import get_solver
from taxi2.solvers.direct import DirectHighs
from taxi2.studies import sampling
from taxi2.studies.comparison import _Result, _rows
from taxi2.window import size_limits
from taxi2.window.dzn import write_dzn
from tests.solvers.windows import random_program
from tests.studies.town import data_folder, stamps

STORED = Path(__file__).resolve().parents[1] / "stored"
POOL, DIRECT = STORED / "format_2" / "pool", "highs-direct"


def command(*words):
    return CliRunner().invoke(app, ["compare", *map(str, words)], catch_exceptions=False)


def assert_agrees_with_the_record(table):
    assert set(table["status"]) == {"optimal"} and not table["disagreement"].count()
    assert table["objective"].equals(table["run_objective"])


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    town = data_folder(tmp_path_factory.mktemp("town"), riders=12)
    return taxi2.load_city(town / "manhattan.graphml", town / "trips.csv.gz")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(POOL, tmp_path / "run")


def test_the_command_prints_and_saves_each_solver_and_leaves_the_run_alone(copy, tmp_path):
    before, out = stamps(copy), tmp_path / "times.csv"
    with pytest.warns(Taxi2Warning, match="There is no solver named"):
        done = command(copy, "--windows", "2", "--solvers", "highs,SCIP,gurobi,=1+1", "--out", out)
    table = pl.read_csv(out)
    assert table["solver"].to_list() == ["highs", "scip", "gurobi", "'=1+1"]
    assert_agrees_with_the_record(table[:3])
    assert table["status"][3] == "missing"
    assert (table["search_ms"][:3] < table["solve_ms"][:3]).all(ignore_nulls=False)
    assert done.exit_code == 0 and "No disagreement. In 1 of 1 windows" in done.stdout
    assert stamps(copy) == before


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("name", ["run_format_1", "format_1/lazy", "format_2/pool"])
def test_stored_runs_agree_with_their_record(name, full):
    run = taxi2.open_run(STORED / name)
    table = compare_solvers(run, DIRECT, full=full)
    assert_agrees_with_the_record(table)
    assert table["columns"].equals(run.windows["columns_kept"]) != full
    assert (table["columns"] <= run.windows["columns_full"]).all()


@pytest.mark.parametrize(("name", "full"), [("format_1", False), ("format_2", True)])
def test_a_run_brings_its_own_model(name, full):
    with pytest.warns(Taxi2Warning, match="highs-direct does not use MiniZinc"):
        table = compare_solvers(STORED / name / "model", ["highs", DIRECT], windows=[2], full=full)
    assert_agrees_with_the_record(table[:1])
    assert table["status"][1] == "refused" and "does not use MiniZinc" in table["note"][1]


def test_a_shortlist_proves_no_window_and_parameters_come_along(city, tmp_path):
    text = (MODELS / "variants" / "worst_wait.mzn").read_text()
    (tmp_path / "m.mzn").write_text(text.replace("100 * (", "price * (") + "int: price;")
    settings = Settings(
        vehicles=9, window=300, model=tmp_path / "m.mzn", params={"price": 7}, prune="shortlist"
    )
    run = taxi2.run(city, settings)
    (listed,) = compare_solvers(run, "highs", windows="2").to_dicts()
    (full,) = compare_solvers(run, "highs", windows="2", full=True).to_dicts()
    assert (listed["status"], full["status"]) == ("best_listed", "optimal")
    assert full["objective"] <= listed["objective"] == listed["run_objective"]
    assert listed["disagreement"] is full["disagreement"] is None


def test_greedy_runs_have_only_full_windows_and_policies_only_stored_ones(city):
    settings = Settings(vehicles=3, solver=DIRECT)
    greedy = taxi2.run(city, replace(settings, matching="greedy", insert=True))
    with pytest.raises(InputError, match="Add --full"):
        compare_solvers(greedy, DIRECT)
    table = compare_solvers(greedy, DIRECT, full=True)
    assert set(table.select("status", "run_objective").rows()) == {("optimal", None)}

    policy = taxi2.Policy(cost=2 * pl.col("cost"))
    own = taxi2.run(city, settings, policy=policy)
    assert_agrees_with_the_record(compare_solvers(own, DIRECT))
    with pytest.raises(InputError, match="Leave out --full"):
        compare_solvers(own, DIRECT, full=True)
    unpruned = taxi2.run(city, replace(settings, prune="none"), policy=policy)
    assert_agrees_with_the_record(compare_solvers(unpruned, DIRECT, full=True))


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_record_that_is_off_by_a_second_is_a_disagreement(copy, shift):
    off = pl.col("objective", "bound") + shift * (pl.col("window") == 3)
    pl.read_parquet(copy / "windows.parquet").with_columns(off).write_parquet(
        copy / "windows.parquet"
    )
    done = command(copy, "--solvers", DIRECT)
    marked = [line.split()[0] for line in done.stdout.splitlines() if line.endswith("DISAGREE")]
    assert (done.exit_code, marked) == (1, ["3"]) and "in 1 of 10 windows" in done.stdout


@pytest.mark.parametrize(
    ("other", "sign", "clash"),
    [
        (_Result("optimal", 10**9 + 1, 10**9 + 1), 1, True),
        (_Result("optimal", 10**9 + 1e-3, 10**9 + 1e-3), 1, False),
        (_Result("feasible", 10**9 - 1), 1, True),
        (_Result("feasible", 10**9 - 1), -1, False),
        (_Result("feasible", 10**9 + 1, 10**9 - 1), 1, False),
        (_Result("unknown", None, 10**9 + 1), 1, True),
        (_Result("unknown", None, 10**9 + 1), -1, False),
        (_Result("infeasible"), 1, True),
        (_Result("failed"), 1, False),
    ],
)
def test_an_answer_beyond_a_bound_marks_both_solvers(other, sign, clash):
    results = {"a": _Result("optimal", 10**9, 10**9), "b": other}
    rows = _rows(sampling.Sampled(1, 1), results, sign)
    assert [bool(row["disagreement"]) for row in rows] == [clash, clash]


def test_a_refusal_ends_nothing(copy, monkeypatch):
    large = random_program(0, riders=30, vehicles=70, pairs=5, pruned=False)
    write_dzn(large, copy / "windows" / "0001.dzn")
    table = compare_solvers(copy, "gurobi", windows="1-2")
    small_licence = "2,000" in get_solver("gurobi").route
    assert table["status"].to_list() == ["refused" if small_licence else "optimal", "optimal"]

    columns = taxi2.open_run(POOL).windows["columns_full"]
    monkeypatch.setattr(
        size_limits, "memory_bytes", lambda: columns.min() * size_limits.BYTES_PER_COLUMN
    )
    table = compare_solvers(POOL, DIRECT, full=True)
    assert (table["status"] == "refused").equals(columns > columns.min())
    assert "GB" in table["note"].drop_nulls()[0]


def test_the_limit_and_the_options_reach_the_solver(tmp_path):
    assert compare_solvers(POOL, "highs", sample=1, time_limit=0.001)["status"][0] == "unknown"
    log = tmp_path / "a:b.log"
    options = [f"--solver-option={DIRECT}:{each}" for each in ("output_flag=on", f"log_file={log}")]
    command(POOL, "--solvers", DIRECT, "--sample", 1, *options)
    assert "Optimal" in log.read_text()


def test_ctrl_c_keeps_what_was_measured(tmp_path, monkeypatch):
    solve, third = DirectHighs.solve, taxi2.open_run(POOL).windows["time_s"][2]

    def interrupted(self, program, **keywords):
        if keywords and program.time_s == third:
            raise KeyboardInterrupt
        return solve(self, program, **keywords)

    monkeypatch.setattr(DirectHighs, "solve", interrupted)
    done = command(POOL, "--solvers", DIRECT, "--out", tmp_path / "t.csv")
    assert done.exit_code == 130 and "2 optimal" in done.stdout
    assert pl.read_csv(tmp_path / "t.csv")["window"].to_list() == [1, 2]


@pytest.mark.parametrize(
    ("windows", "sample", "numbers"),
    [("9-10, 3,9", None, [3, 9, 10]), (None, 2, [3, 8]), (range(1, 4), 99, [1, 2, 3]), (4, 1, [4])],
)
def test_which_windows(windows, sample, numbers):
    assert sampling.chosen_numbers(taxi2.open_run(POOL), windows, sample) == numbers


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"run": STORED / "format_1" / "sweep"}, "is a sweep"),
        ({"run": STORED / "format_2" / "pool_unfinished"}, "not finished"),
        *(({"windows": text}, "--windows") for text in ("0", "11", "5-3", "a", "", [], [1.5])),
        ({"sample": 0}, "--sample"),
        ({"time_limit": 0}, "--time-limit"),
        ({"solvers": " ,"}, "names no solver"),
        ({"solvers": "hihgs"}, "no solver named"),
        ({"solver_options": {"cplex": "a=1"}}, "not among --solvers"),
        ({"solver_options": {"scip": "limits/time=1"}}, "--time-limit"),
        ({"solver_options": {"highs": "nonesuch=1"}}, "no option nonesuch"),
        ({"out": POOL / "windows" / "t.csv"}, "inside the run"),
        ({"out": "t.xlsx"}, r"\.csv file"),
        ({"out": STORED / "format_2" / "trips.csv"}, "--overwrite"),
    ],
)
def test_bad_input_is_refused(given, cause):
    with pytest.raises((InputError, SolverError), match=cause):
        compare_solvers(**{"run": POOL, **given})
