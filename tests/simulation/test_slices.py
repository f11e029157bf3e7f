"""A long run's tables are written in slices, which nobody can tell."""

from dataclasses import asdict, replace

import pytest

from tests import cautions
from tests.dispatch.plain import ruled_town
from tests.runs.towns import grid_town, quick_run
from tests.studies.town import record


def figures(run):
    return {name: value for name, value in asdict(run.summary).items() if "_ms" not in name}


@pytest.mark.parametrize(
    ("town", "settings"),
    [
        (grid_town, {"preset": "best", "warm_up": 100}),
        (lambda: ruled_town(1, own=True, changing=True), {"stop_time": 15, "parties": True}),
        (lambda: grid_town(30), {"penalty": 1}),
    ],
    ids=["best", "own limits", "nobody served"],
)
@cautions.low_penalty
@cautions.empty_parties
@cautions.large_parties
def test_slices_give_the_same_record_and_figures(town, settings, tmp_path, monkeypatch):
    whole = quick_run(town(), tmp_path / "whole", **settings)
    for module in ("simulation.record", "runs.saving"):
        monkeypatch.setattr(f"taxi2.{module}.SLICE_ROWS", 12)
    monkeypatch.setattr("taxi2.runs.summarising._RIDERS_SORTED_AT_ONCE", 20)
    sliced = quick_run(town(), tmp_path / "[a]*=b", **settings)
    assert record(sliced.folder) == record(whole.folder)
    assert figures(sliced) == figures(whole)
    assert (sliced.legs.schema, sliced.plans.schema) == (whole.legs.schema, whole.plans.schema)


def test_legs_keep_times_beyond_32_bits(tmp_path):
    town, later_s = grid_town(30), (2**31 - 300) // 30 * 30
    riders = replace(town.riders, earliest_departure_s=town.riders.earliest_departure_s + later_s)
    early = quick_run(town, tmp_path / "early").legs["arrive_s"]
    late = quick_run(replace(town, riders=riders), tmp_path / "late").legs["arrive_s"]
    assert late.min() < 2**31 < late.max()
    assert (late - later_s).equals(early)
