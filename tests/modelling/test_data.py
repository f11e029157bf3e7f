"""What a model declares reaches it, in a run and in all that is made of one."""

import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxi2
from taxi2.dispatch.model_data import DATA_TYPES
from taxi2.simulation.starting import effective
from taxi2.window.dzn import read_dzn
from tests import cautions
from tests.modelling.models import SMALL, decided, town, written
from tests.studies.town import data_folder

PRICED = """
float: price; array[R] of int: rider_rank; array[D] of bool: vehicle_ramp;
array[C] of int: column_wait_s; array[C] of int: column_first;
function var float: own_objective(var int: t) =
  t + price * total([rider_rank[column_first[c]] * column_wait_s[c] | c in C]);
"""
FEW_WINDOWS = SMALL | {"window": 300, "notice": 0, "patience": 300}


def test_the_facts_are_what_then_happens(tmp_path):
    text = "".join(f"array[int] of {kind}: {name};" for name, kind in DATA_TYPES.items())
    city, changes = town(), {"window": 600, "notice": 0, "patience": 600, "vehicles": 8}
    run = taxi2.run(city, taxi2.Settings(**SMALL | changes, model=written(tmp_path, text)))
    number = int(run.windows["riders"].arg_max()) + 1
    window = read_dzn(run.folder / "windows" / f"{number:04d}.dzn")
    fact = {name: np.array(eval(value)) for name, value in window.own.items()}
    riders = run.riders.filter(pl.col("request_id").is_in(window.rider_ids))
    for name in ("earliest_departure_s", "latest_arrival_s", "direct_s", "gives_up_s"):
        assert fact[f"rider_{name}"].tolist() == riders[name].to_list()
    nodes = city.network.node_ids.to_list()
    assert fact["rider_origin_lat"].tolist() == [
        city.network.lat[nodes.index(n)] for n in riders["origin"]
    ]

    wait = (riders["pickup_s"] - riders["earliest_departure_s"]).to_numpy()
    late = (riders["arrival_s"] - riders["latest_arrival_s"]).clip(0).to_numpy()
    on_s, off_s = riders["pickup_s"].to_numpy(), riders["arrival_s"].to_numpy()
    trips = run.assignments.filter(window=number).select("vehicle", "first", "second").rows()
    assert {second is None for *_, second in trips} == {True, False}
    for vehicle, first, second in trips:
        own = [window.rider_ids.index(rider) for rider in (first, second) if rider is not None]
        (c,) = np.flatnonzero(
            (fact["column_vehicle"] == window.vehicle_ids.index(vehicle) + 1)
            & (fact["column_first"] == own[0] + 1)
            & (fact["column_last"] == own[-1] + 1)
        )
        end = riders["destination"][own[off_s[own].argmax()]]
        expected = {
            **{"riders": len(own), "cost": window.cost[c], "drive_s": window.cost[c]},
            **{"empty_s": window.approach[c], "wait_s": sum(wait[own]), "late_s": sum(late[own])},
            **{"worst_wait_s": max(wait[own]), "late_riders": sum(late[own] > 0)},
            **{"first_wait_s": wait[own[0]], "last_wait_s": wait[own[-1]]},
            **{"first_late_s": late[own[0]], "last_late_s": late[own[-1]]},
            **{"first_boards_s": on_s[own[0]], "last_boards_s": on_s[own[-1]]},
            **{"first_arrives_s": off_s[own[0]], "last_arrives_s": off_s[own[-1]]},
            **{
                "end_s": max(off_s[own]),
                "end_node": end,
                "end_lon": city.network.lon[nodes.index(end)],
            },
        }
        assert {name: fact[f"column_{name}"][c] for name in expected} == expected


def test_values_of_every_type_arrive_and_text_stays_text(tmp_path):
    hostile = '"; constraint false; \\(1 div 0)'
    city = town(3, note=[hostile, None, "é"], fare=[1e-7, 2.5, None], flag=[1, 0, 1])
    text = """
    array[R] of string: rider_note; array[R] of opt float: rider_fare; array[R] of bool: rider_flag;
    array[R] of float: rider_wheelchair; string: word; bool: on; set of int: some; opt int: unset;
    array[int] of float: weights; int: k;
    constraint assert(rider_note == [word, "", "é"] /\\ absent(rider_fare[3]) /\\ on /\\ k = -2
      /\\ deopt(rider_fare[1]) = 1e-7 /\\ rider_flag == [true, false, true] /\\ absent(unset)
      /\\ rider_wheelchair[1] = 1.0 /\\ some = {1, 3} /\\ weights == [0.5, 2.0], "wrong data");"""
    params = {"word": hostile, "on": True, "some": "{3,1}", "weights": "0.5, 2", "k": -2.0}
    decision, notices = decided(written(tmp_path, text), city, params=params)
    assert (decision.record.riders, decision.record.proven, notices) == (3, True, [])


@pytest.mark.parametrize(
    ("text", "params", "message"),
    [
        ("array[C] of int: column_wait;", {}, "Did you mean 'column_wait_s'.*column_empty_s"),
        ("array[R] of int: rider_age;", {}, "known names are: .*rider_direct_s.*rider_rank"),
        ("array[R] of bool: rider_rank;", {}, "declare `array.R. of int: rider_rank;`"),
        ("array[R] of int: rider_fare;", {}, "1 empty cells.*opt int"),
        ("array[D] of int: vehicle_lon;", {}, "array.D. of float: vehicle_lon"),
        ("int: k;", {}, "--param k=VALUE"),
        ("int: k;", {"k": "1; constraint false"}, "must be a whole number"),
        ("float: share; int: k = 1;", {"k": 2, "share": 1}, "no parameter k.*share"),
        ("function var int: own_objective(int: t) = t;", {}, "own_objective.var int: total_s"),
    ],
)
def test_what_cannot_be_given_is_refused_before_the_run(text, params, message, tmp_path):
    settings = taxi2.Settings(model=written(tmp_path, text), params=params)
    with pytest.raises(taxi2.InputError, match=message):
        effective(town(2, rank=[2, 3], fare=[1, None]), settings)


@cautions.drawn_columns
def test_a_run_folder_alone_solves_its_windows_again(tmp_path):
    class StopError(Exception):
        pass

    def stop(progress):
        if progress.windows:
            raise StopError

    model, out, city = written(tmp_path, PRICED), tmp_path / "run", town()
    settings = taxi2.Settings(**FEW_WINDOWS, model=model, params={"price": 0.5})
    with pytest.raises(StopError):
        taxi2.run(city, settings, out=out, progress=stop)
    for other, changed, what in (
        (town(rank=[1] * 10), settings, "the column file"),
        (city, replace(settings, params={"price": 1}), "params"),
    ):
        with pytest.raises(taxi2.InputError, match=what):
            taxi2.run(other, changed, out=out)
    run = taxi2.run(city, settings, out=out)
    assert taxi2.check_run(run) == [] and run.summary.windows_proven == run.summary.windows > 1
    model.unlink()

    objective, there = run.windows["objective"][1], tmp_path / "window" / "mine.mzn"
    pruned = taxi2.export_window(run, 2, out=there.parent)
    full = taxi2.export_window(run, 2, out=there.parent, full=True)
    for dzn in (pruned, full):
        solution = taxi2.solve_window(dzn, model=there)
        assert (solution.status, solution.objective) == ("optimal", objective)
    free = taxi2.solve_window(full, model=there, params={"price": 0}).objective
    assert free == taxi2.solve_window(full).objective < objective

    edited = shutil.copy(pruned, tmp_path / "edited.dzn")
    edited.write_text(edited.read_text().replace("price = 0.5", "price = 9"))
    other = written(tmp_path, PRICED + "constraint sum(M) = 0;")
    for dzn, how in (
        (pruned, {"model": there, "params": {"price": 0}}),
        (edited, {"model": there}),
        (pruned, {"model": other}),
        (pruned, {"solver": "highs-direct"}),
    ):
        with pytest.raises(taxi2.InputError, match=r"is pruned.*--full"):
            taxi2.solve_window(dzn, **how)

    late = written(tmp_path, "array[C] of int: column_late_s; constraint total(column_late_s) = 0;")
    with pytest.raises(taxi2.InputError, match="has no column_late_s"):
        taxi2.solve_window(full, model=late)
    dzn = taxi2.export_window(run, 2, out=tmp_path / "late", model=late)
    assert taxi2.solve_window(dzn, model=late).objective >= free


def test_a_sweep_varies_one_parameter_and_keeps_the_others(tmp_path):
    data_folder(tmp_path / "town", riders=4)
    written(tmp_path, "int: most; int: k; constraint card(R) - sum(N) <= most * k;")
    (tmp_path / "study.toml").write_text(
        '[city]\ndata = "town"\n[settings]\nmodel = "mine.mzn"\nvehicles = 4\nwindow = 3600\n'
        "notice = 3600\npatience = 0\nparams = { most = 7 }\n[grid]\nparams.most = [0, 4]\n"
    )
    with pytest.raises(taxi2.InputError, match="needs a value for k"):
        taxi2.run_sweep(tmp_path / "study.toml", out=tmp_path / "out")
    sweep = taxi2.run_sweep(tmp_path / "study.toml", out=tmp_path / "out", jobs=1, params="k=1")
    expected = {"run": ["most0", "most4"], "most": [0, 4], "served": [0, 4]}
    assert_frame_equal(sweep.runs.select(*expected), pl.DataFrame(expected))
    assert sweep.runs["params"].to_list() == ["k=1 most=0", "k=1 most=4"]
