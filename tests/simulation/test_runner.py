"""Nothing is lost: a run goes on, and a folder that belongs to another is left alone."""

import json
import shutil
from dataclasses import replace

import pytest

import taxi2
from taxi2.run_formats import FORMAT_VERSION
from taxi2.runs.lock import locked
from tests.runs.towns import grid_town, quick_run
from tests.studies.town import record, stamps

BEST = taxi2.Settings.preset("best", solver="highs-direct", vehicles=25, slack="60%")


def interrupted(folder, after):
    def stop(progress):
        if progress.windows == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        taxi2.run(grid_town(), BEST, out=folder, progress=stop)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return taxi2.run(grid_town(), BEST, out=tmp_path_factory.mktemp("unbroken"))


@pytest.mark.parametrize("torn", [0, 1, 40])
def test_an_interrupted_run_goes_on_to_the_same_record(torn, unbroken, tmp_path):
    interrupted(tmp_path, 9)
    with pytest.raises(taxi2.InputError, match="not finished"):
        taxi2.open_run(tmp_path)
    journal = tmp_path / "journal.log"
    journal.write_bytes(journal.read_bytes()[: -torn or None])
    (tmp_path / "windows" / ".partial-1-0010.dzn").write_text("format_ver")
    before = stamps(tmp_path, "000[1-8].dzn")

    taxi2.run(grid_town(), BEST, out=tmp_path)
    assert record(tmp_path) == record(unbroken.folder)
    assert len(before) == 8
    assert stamps(tmp_path, "000[1-8].dzn") == before
    assert not list(tmp_path.rglob(".partial-*"))


def test_a_run_killed_while_it_writes_its_tables_solves_nothing_again(unbroken, tmp_path):
    interrupted(tmp_path, unbroken.summary.windows)
    (tmp_path / "riders.parquet").write_bytes(b"")
    before = stamps(tmp_path, "*.dzn")
    taxi2.run(grid_town(), BEST, out=tmp_path)
    assert record(tmp_path) == record(unbroken.folder)
    assert stamps(tmp_path, "*.dzn") == before


def test_a_finished_run_is_returned_untouched_or_says_what_differs(unbroken):
    folder = unbroken.folder
    before = stamps(folder)
    assert taxi2.run(grid_town(), BEST, out=folder).summary == unbroken.summary
    with pytest.raises(taxi2.InputError, match=r"slack \(60% there, 30% now\).*--overwrite"):
        taxi2.run(grid_town(), replace(BEST, slack="30%"), out=folder)
    with pytest.raises(taxi2.InputError, match="differs in the riders"):
        taxi2.run(grid_town(121), BEST, out=folder)
    assert stamps(folder) == before


def test_overwriting_removes_the_run_and_nothing_else(unbroken, tmp_path):
    folder = shutil.copytree(unbroken.folder, tmp_path / "run")
    (folder / "windows" / "mine.dzn").write_text("% mine")
    run = taxi2.run(grid_town(5), BEST, out=folder, overwrite=True)
    assert run.summary.requests == 5
    assert len(list((folder / "windows").glob("0*.dzn"))) == run.summary.windows
    assert (folder / "windows" / "mine.dzn").read_text() == "% mine"


def test_somebody_elses_file_is_not_overwritten(tmp_path):
    (tmp_path / "riders.parquet").write_text("mine")
    with pytest.raises(taxi2.InputError, match=r"riders\.parquet exists"):
        quick_run(grid_town(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["riders.parquet"]


def test_two_writers_cannot_share_a_folder(tmp_path):
    with locked(tmp_path), pytest.raises(taxi2.InputError, match="Another process"):
        quick_run(grid_town(), tmp_path)


def test_a_newer_format_is_refused(unbroken, tmp_path):
    manifest = unbroken.manifest | {"format_version": FORMAT_VERSION + 1}
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    for attempt in (taxi2.open_run, lambda out: taxi2.run(grid_town(), BEST, out=out)):
        with pytest.raises(taxi2.InputError, match="from a newer taxi2"):
            attempt(tmp_path)


def test_a_format_that_never_was_is_damage(unbroken, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(unbroken.manifest | {"format_version": 0}))
    with pytest.raises(taxi2.InputError, match="there is no format version 0"):
        taxi2.open_run(tmp_path)


def test_the_seed_decides_the_run(unbroken, tmp_path):
    assert taxi2.run(grid_town(), BEST).legs.equals(unbroken.legs)
    assert not taxi2.run(grid_town(), replace(BEST, seed=1), out=tmp_path).fleet.equals(
        unbroken.fleet
    )


def test_one_rider_in_many_does_not_round_away(unbroken):
    assert "99.996" in str(replace(unbroken.summary, service_pct=100 - 100 / 24_000))
