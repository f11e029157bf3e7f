"""A Python policy by name and in sweeps, and the differences between variants."""

import shutil
import sys
import threading
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from scipy import stats

import taxi2
from taxi2 import InputError, Policy
from taxi2.cli import main
from taxi2.cli.sweep_display import print_means
from taxi2.runs.summary import DEFINITIONS
from taxi2.studies import turns
from taxi2.studies.experiment import read_experiment
from taxi2.studies.folder import Manifest
from taxi2.studies.means import differences_of
from taxi2.studies.plan import plan_sweep, try_solver
from taxi2.studies.policies import PolicyLoader
from taxi2.studies.worker import Workers
from tests.studies.town import record, stamps, study

MINE = """
from dataclasses import dataclass

import polars as pl
import prices
import taxi2

@dataclass
class Cost:
    price: int

    def __call__(self, window):
        return pl.col("cost") + prices.doubled(self.price) * pl.col("wait_s")

def priced(price):
    return taxi2.Policy(cost=Cost(price))

def named(a, b, c, d, e: str, f="text"):
    return taxi2.Policy(name=repr([a, b, c, d, e, f]))

def broken():
    return 1 / 0

fixed, number = priced(1), 3

if __name__ == "__main__":
    raise SystemExit
"""
VARIANTS = """
[variants.policy]
plain = {}
mine = { policy = "mine.py:priced", params = { price = 4 } }
"""


def write_policy(folder, factor=2):
    folder.mkdir(exist_ok=True)
    (folder / "prices.py").write_text(f"def doubled(price):\n    return {factor} * price\n")
    (folder / "mine.py").write_text(MINE)
    return folder


def test_a_sweep_compares_a_policy_with_none_and_goes_on_only_with_the_same(tmp_path, capsys):
    file = study(write_policy(tmp_path), VARIANTS, top="seeds = 2", riders=12)
    out = tmp_path / "out"
    sweep = taxi2.run_sweep(file, out=out, jobs=1)
    assert [path.name for path in sweep.run_folders] == [
        "plain",
        "plain_seed1",
        "mine",
        "mine_seed1",
    ]
    assert sweep.runs["policy_name"].to_list() == [None] * 2 + ["mine.py:priced (price=4)"] * 2
    town = taxi2.load_city(
        tmp_path / "town/manhattan.graphml", tmp_path / "town/trips.csv.gz", default_speed="25 mph"
    )
    same = Policy(cost=pl.col("cost") + 8 * pl.col("wait_s"))
    alone = taxi2.run(town, taxi2.open_run(out / "mine").settings, policy=same)
    assert record(alone.folder)[:2] == record(out / "mine")[:2] != record(out / "plain")[:2]

    vht_h = sweep.runs["vht_h"].to_numpy()
    assert sweep.differences()["vht_h"].item() == pytest.approx((vht_h[2:] - vht_h[:2]).mean())
    assert sweep.differences(policy="mine")["vht_h"].item() == -sweep.differences()["vht_h"].item()
    print_means(sweep)
    assert "Differences from policy = plain, paired by seed" in capsys.readouterr().out
    page = taxi2.write_report(sweep).read_text()
    assert "Differences from policy = plain" in page
    assert "own policy: mine.py:priced (price=4)" in page

    before = stamps(out, "*.parquet")
    assert len(taxi2.run_sweep(file, out=out).run_folders) == 4
    write_policy(tmp_path, factor=30)
    with pytest.raises(InputError, match="its run mine differs in the policy"):
        taxi2.run_sweep(file, out=out)
    assert stamps(out, "*.parquet") == before


def test_a_policy_of_a_script_travels_in_turns_with_the_trips_columns(tmp_path):
    study(tmp_path)
    (tmp_path / "trips.csv").write_text("time_s,origin,destination,worth\n0,0,9,900\n200,3,7,1\n")

    def scaled(factor):
        return Policy(penalty=lambda window: factor * pl.col("worth"), version=1)

    city = {"network": tmp_path / "town/manhattan.graphml", "trips": tmp_path / "trips.csv"}
    settings = {"vehicles": 2, "solver": "highs-direct", "patience": 0, "notice": 30}
    experiment = read_experiment({"city": city, "settings": settings})
    (run,) = plan_sweep(experiment.with_flags(policy=scaled, params={"factor": 2}), try_solver).runs
    (tmp_path / "trips.csv").unlink()
    workers, folder, count = Workers(), tmp_path / "run", 0
    try:
        while not (folder / "summary.json").exists():
            turn, count = (
                turns.Turn(run.settings, turns.run_so_far(folder), 0, run.policy),
                count + 1,
            )
            result = turns.take_turn(turn, run.city, workers, tmp_path / f"scratch{count}")
            assert result.cause is None
            turns.put_in_place(result, folder)
    finally:
        workers.close()
    finished = taxi2.open_run(folder)
    assert count > 2
    assert finished.policy["name"] == "scaled (factor=2)"
    assert finished.riders.select("worth", "unserved_reason").rows() == [(900, None), (1, "policy")]


def test_run_takes_a_policy_on_a_small_generated_city(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(write_policy(tmp_path))
    command = "taxi2 run --network generated --demand 6 --duration 60 --vehicles 6 --out run"
    command += " --solver highs-direct --policy mine.py:priced --param price="
    for price, status in ((1, 0), (1, 0), (2, 1)):
        monkeypatch.setattr(sys, "argv", f"{command}{price}".split())
        with pytest.raises(SystemExit) as ending:
            main()
        assert bool(ending.value.code) == status
    said = "".join(capsys.readouterr())
    assert "holds this run already" in said
    assert "has changed since" in said
    run = taxi2.open_run("run")
    assert (run.summary.served, run.policy["name"]) == (6, "mine.py:priced (price=1)")
    assert run.riders["earliest_departure_s"].max() < 60


def test_parameters_go_to_the_policy_and_the_model_that_name_them(tmp_path):
    params = {"a": 2, "b": ".5", "c": True, "d": "007", "e": 1, "f": 2}
    _, policy = PolicyLoader().settings_and_policy(
        {"params": params}, f"{write_policy(tmp_path)}/mine.py:named"
    )
    assert policy.name.startswith("[2, 0.5, True, '007', '1', '2']")

    (model := tmp_path / "model.mzn").write_text('include "taxi2.mzn"; int: both; int: its;')
    values = {"model": model, "params": {"both": 1, "its": 2, "mine": 3}}
    settings, policy = PolicyLoader().settings_and_policy(
        values, lambda both, mine: Policy(name="p")
    )
    assert (settings.params, policy.name) == ({"both": "1", "its": "2"}, "p (both=1, mine=3)")


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("mine.py", {}, "is named as FILE.py:NAME"),
        ("other.py:fixed", {}, "Cannot read the policy's file"),
        ("mine.py:prised", {}, "defines no prised. Did you mean 'priced'"),
        ("mine.py:number", {}, "must be a taxi2.Policy or a function"),
        ("mine.py:priced", {}, "needs a value for price"),
        ("mine.py:priced", {"prize": 1}, "has no parameter prize. Did you mean 'price'"),
        ("mine.py:fixed", {"price": 1}, "has no parameter price"),
        ("mine.py:Cost", {"price": 1}, "must return a taxi2.Policy"),
        ("mine.py:broken", {}, "raised ZeroDivisionError in line 22"),
    ],
)
def test_a_policy_that_cannot_be_had_says_why(tmp_path, name, params, message):
    with pytest.raises(InputError, match=message):
        PolicyLoader().settings_and_policy({"params": params}, f"{write_policy(tmp_path)}/{name}")


def test_a_sweep_refuses_a_policy_that_it_could_not_resume_or_send(tmp_path):
    file, lock = study(tmp_path), threading.Lock()
    for policy, message in (
        (Policy(cost=pl.col("cost")), "needs a version"),
        (Policy(cost=lambda window: lock, version=1), "cannot be sent"),
    ):
        with pytest.raises(InputError, match=message):
            taxi2.run_sweep(file, out=tmp_path / "out", policy=policy)
    assert not (tmp_path / "out").exists()


def test_policy_is_still_a_name_for_variants_and_parameters(tmp_path):
    variants = {"variants": {"policy": {"a": {}}}}
    assert read_experiment(variants).axes[0].name == "policy"
    assert read_experiment({"grid": {"params": {"policy": [1]}}}).axes[0].name == "policy"
    with pytest.raises(InputError, match="two things that it varies are called policy"):
        read_experiment(variants | {"grid": {"policy": ["mine.py:fixed"]}})


def test_variants_keep_a_name_that_a_later_figure_has(tmp_path):
    assert "bookings" in DEFINITIONS
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/format_1/sweep", tmp_path / "old")
    (axis,) = read_experiment({"variants": {"bookings": {"none": {}, "some": {}}}}).axes
    manifest = Manifest.read(folder)
    runs = [
        replace(run, labels={axis.name: choice.label}, settings=manifest.runs[0].settings)
        for run, choice in zip(manifest.runs, axis.choices, strict=True)
    ]
    replace(manifest, varied=[axis.name], runs=runs).write(folder)
    sweep = taxi2.open_sweep(folder)
    assert sweep.runs["bookings"].to_list() == sweep.means["bookings"].to_list() == ["none", "some"]
    assert sweep.differences().select("bookings", "runs").rows() == [("some", 1)]


def test_differences_are_those_of_a_paired_t_test():
    old, new = [10.0, 20.0, 40.0, 7.0], [11.0, 23.0, 42.0, None]
    runs = pl.DataFrame(
        {
            "slack": ["20%"] * 8 + ["50%"] * 8,
            "policy": (["old"] * 4 + ["new"] * 4) * 2,
            "seed": [0, 1, 2, 3] * 4,
            "figure": old + new + new + old,
        }
    ).with_columns(
        *(pl.col("figure").alias(name) for name in DEFINITIONS),
        status=pl.when(pl.col("figure").is_null())
        .then(pl.lit("failed"))
        .otherwise(pl.lit("finished")),
    )
    found = differences_of(runs, ["slack", "policy"], {"policy": "old"})
    rows = found.select("slack", "policy", "runs", "vht_h").rows()
    assert rows == [("20%", "new", 3, 2), ("50%", "new", 3, -2)]
    interval = stats.ttest_rel(new[:3], old[:3]).confidence_interval()
    assert found["vht_h_ci95"].to_list() == pytest.approx([interval.high - 2] * 2)
    for baseline, message in (({"policy": "odd"}, "is never"), ({"seats": 1}, "does not vary")):
        with pytest.raises(InputError, match=message):
            differences_of(runs, ["slack", "policy"], baseline)
