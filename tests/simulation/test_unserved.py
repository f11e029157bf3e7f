"""No rider is lost, and each unserved one has the true reason."""

import subprocess
import sys

import polars as pl
import pytest

import taxi2
from taxi2.errors import Taxi2Warning
from tests import cautions
from tests.runs.towns import awkward_town, copy_of, first_row, grid_town, quick_run, rewrite
from tests.simulation.test_loop import rides, street_run

LAZY = {"notice": 0, "dispatch": "lazy", "lookahead": 120}


def reasons(run):
    counts = {
        name.removeprefix("unserved_"): count
        for name, count in vars(run.summary).items()
        if name.startswith("unserved_") and count
    }
    assert counts == dict(run.riders["unserved_reason"].drop_nulls().value_counts().rows())
    return counts


def test_a_lazy_trip_is_fixed_in_its_riders_last_window():
    run = street_run([("a", 0, 0, 3), ("b", 90, 3, 4)], [0, 9], patience=20, **LAZY)
    assert rides(run) == [("a", 0, "v0", 0, 150), ("b", 90, "v0", 150, 200)]


def test_a_lazy_pair_is_fixed_in_its_second_riders_last_window():
    trips = [("a", 0, 0, 3), ("b", 120, 3, 8), ("c", 90, 4, 8)]
    run = street_run(trips, [0], **LAZY | {"notice": 30, "lookahead": 60}, patience=0, slack="90%")
    assert rides(run)[1:] == [("c", 90, "v0", 200, 400), ("b", 90, "v0", 150, 400)]


def test_a_lazy_turn_is_fixed_in_its_riders_last_window():
    run = street_run([("a", 0, 0, 8), ("b", 30, 5, 7)], [0], patience=0, en_route=True, **LAZY)
    assert rides(run)[1] == ("b", 30, "v0", 250, 350)


@pytest.mark.parametrize("seed", range(8))
@cautions.low_penalty
@cautions.unseen_riders
def test_whoever_has_a_vehicle_in_their_last_window_is_served(seed, tmp_path):
    changes = {
        "patience": (0, 20, 45, 70)[seed % 4],
        "deadlines": "strict" if seed % 3 == 0 else "flexible",
        "matching": "decoupled" if seed % 5 == 0 else "joint",
        "penalty": (20_000, 200)[seed // 4],
        "notice": (0, 40)[seed // 2 % 2],
    }
    town = awkward_town(seed) if seed % 2 else grid_town()
    run = quick_run(town, tmp_path, preset="best", vehicles=12, **changes)
    assert taxi2.check_run(run) == []
    assert sum(reasons(run).values()) == run.summary.requests - run.summary.served
    offers = run.assignments.join(run.windows.select("window", "time_s"), on="window")
    lost = run.riders.filter(pl.col("vehicle").is_null())
    for place in ("first", "second"):
        offered = offers.join(lost, left_on=place, right_on="request_id")
        until_s = offered["earliest_departure_s"] + changes["patience"]
        assert (offered["time_s"] + 30 <= until_s).all()


def test_the_check_finds_a_trip_left_open_in_its_riders_last_window(tmp_path):
    run = street_run([("a", 0, 0, 3), ("b", 90, 3, 4)], [0, 9], patience=20, **LAZY)
    folder = copy_of(run, tmp_path)
    rewrite(folder, "assignments", first_row(pl.col("first") == "b", final=False))
    assert "stays open in its rider's last window" in "\n".join(taxi2.check_run(folder))


def test_riders_whom_no_window_sees_are_foretold_and_counted():
    trips = [("a", 0, 0, 1), ("b", 100, 0, 1), ("c", 300, 0, 1), ("d", 560, 0, 1)]
    with pytest.warns(Taxi2Warning, match="2 of 4 riders give up before any window.*--window"):
        run = street_run(trips, [0, 0], window=600, patience=60, notice=0)
    assert run.riders["unserved_reason"].to_list() == [None, "no_window", "no_window", None]
    assert "Unserved: no window" in str(run.summary)
    assert "Unserved: patience" not in str(run.summary)


@pytest.mark.parametrize(("penalty", "counts"), [(4249, {"penalty": 1}), (4251, {})])
def test_a_rider_who_costs_the_penalty_is_foretold_and_counted(penalty, counts):
    # 200 s to the rider, 50 s with them, and 200 s late at 20 a second.
    options = {"notice": 0, "patience": 0, "slack": 0, "late_rate": 20, "penalty": penalty}
    assert reasons(street_run([("a", 0, 4, 5)], [0], **options)) == counts
    with pytest.warns(Taxi2Warning, match="more than the penalty.*--late-rate"):
        street_run([("a", 0, 4, 5)], [0], late_rate=20)


@pytest.mark.parametrize("preset", ["paper", "best"])
def test_the_presets_give_no_warning(preset, tmp_path):
    assert reasons(quick_run(grid_town(20), tmp_path, preset=preset)) == {}


def test_an_idle_vehicle_that_would_be_late_is_no_matter_of_patience():
    run = street_run([("a", 0, 5, 9)], [0], deadlines="strict", notice=0, patience=0, slack="50%")
    assert reasons(run) == {"deadline": 1}


def test_a_rider_whom_the_users_model_leaves(tmp_path):
    model = tmp_path / "first.mzn"
    model.write_text('include "taxi2.mzn";\nconstraint N[1] = 1;\n')
    run = street_run([("a", 0, 0, 1)], [0], notice=0, patience=29, model=model, solver="highs")
    assert reasons(run) == {"policy": 1}


def test_riders_whom_a_time_limit_leaves(tmp_path):
    model = tmp_path / "same.mzn"
    model.write_text('include "taxi2.mzn";\n')
    options = {"model": model, "solver": "highs", "time_limit": 0.001, "patience": 0}
    with pytest.warns(Taxi2Warning, match="same.mzn (gave no answer|gets full windows)") as heard:
        run = quick_run(grid_town(5), tmp_path / "run", **options)
    assert any("gave no answer" in str(warning.message) for warning in heard)
    assert taxi2.check_run(run) == []
    assert reasons(run) == {"limit": 5}


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_command_warns_once_in_plain_words(command, tmp_path):
    grid_town().network.save(tmp_path / "town.npz")
    (tmp_path / "study.toml").write_text(
        '[city]\nnetwork = "town.npz"\ndemand = 9\n[settings]\nwindow = 600\npatience = 60'
    )
    flags = {
        "run": "--network town.npz --demand 9 --window 600 --patience 60",
        "sweep": "study.toml",
    }
    words = [command, *flags[command].split(), "--solver", "highs-direct", "--out", "out"]
    done = subprocess.run(
        [sys.executable, "-m", "taxi2", *words],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    (line,) = (line for line in done.stderr.splitlines() if "before any window" in line)
    assert line.startswith("Warning: ")
