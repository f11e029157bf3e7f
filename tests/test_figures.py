"""`make figures` writes what was measured, where the docs mark it, and from the right data only."""

import polars as pl
import pytest

from figures import work as works
from figures.gallery import saved_files
from figures.marks import write_figures
from figures.paper import seeds
from figures.streets import at_wanted_share
from figures.text import change, number, proven, span
from figures.work import ROOT, Work
from taxi2 import InputError, open_sweep
from taxi2.studies.paper import TABLE_1
from tests.studies.town import data_folder

PAGE = "It is <!--a.n-->1<!--/--> or <!--b.n-->2<!--/-->.\n\n<!--a.table-->\n\nold\n\n<!--/-->\n"


@pytest.fixture
def page(tmp_path):
    (path := tmp_path / "page.md").write_text(PAGE)
    return path


def test_only_the_marks_of_the_measured_parts_change(page):
    parts = {"a": {"n": r"\1 ± 2", "table": "| x |\n|---|"}}
    assert write_figures([page], parts) == [page]
    assert page.read_text() == PAGE.replace(">1<", r">\1 ± 2<").replace("old", "| x |\n|---|")
    assert write_figures([page], parts) == []


@pytest.mark.parametrize(
    ("figures", "message"),
    [({"n": "3"}, "a mark for a.table"), ({"n": "3", "table": "", "m": ""}, "No page has a mark")],
)
def test_nothing_is_written_unless_marks_and_figures_match(page, figures, message):
    with pytest.raises(InputError, match=message):
        write_figures([page], {"a": figures})
    assert page.read_text() == PAGE


def test_words_and_roundings_do_not_flatter():
    assert (change(75, 100), change(101.26, 100, 1)) == ("25% less", "1.3% more")
    assert (number(99.99, 1), span([26.2, 14.4, 20]), span([3.1, 2.9])) == (
        "99.99",
        "14 to 26",
        "3",
    )
    runs = pl.DataFrame({"windows": [5, 7], "windows_proven": [5, 0], "windows_greedy": [0, 7]})
    assert proven(runs) == "All 5 exact windows are proven optimal."
    assert proven(runs.with_columns(windows_greedy=0)) == "5 of the 12 windows are proven optimal."


def test_the_fleet_is_interpolated_on_the_log_of_the_unserved_and_never_extrapolated():
    # 1% unserved lies halfway between 2% and 0.5% on that scale.
    runs = pl.DataFrame(
        {"vehicles": [200, 100], "service_pct": [99.5, 98.0], "vht_h": [30, 10]}
    ).with_columns(mean_wait_s=5, mean_ride_s=7)
    assert list(at_wanted_share(runs).values()) == pytest.approx([150, 20, 5, 7])
    with pytest.raises(InputError, match="do not rise through 99%"):
        at_wanted_share(runs.with_columns(pl.col("service_pct") - 1))


def test_other_data_and_runs_of_other_code_are_refused(tmp_path, monkeypatch):
    work = Work(data_folder(tmp_path / "town"), tmp_path / "work")
    with pytest.raises(InputError, match="make data"):
        work.begin(overwrite=False, keep=False)
    monkeypatch.setattr(works, "is_documented", lambda path: True)
    with pytest.raises(InputError, match="holds other files"):
        Work(work.data, work.data).begin(overwrite=True, keep=False)

    work.begin(overwrite=False, keep=False)
    assert [work.once("time", lambda: 1), work.once("time", lambda: 2)] == [1, 1]
    monkeypatch.setattr(works, "release", lambda: "edited")
    with pytest.raises(InputError, match="other code"):
        work.begin(overwrite=False, keep=False)
    work.begin(overwrite=False, keep=True)
    assert work.once("time", lambda: 3) == 1
    work.begin(overwrite=True, keep=False)
    assert work.once("time", lambda: 4) == 4


def test_a_study_gives_the_figures_of_its_sweep(tmp_path, monkeypatch):
    # Two vehicles make riders late, and two seeds give an interval.
    study = {"seeds": 2, "settings": {"vehicles": 2}, "grid": {"slack": [r.slack for r in TABLE_1]}}
    work = Work(data_folder(tmp_path / "town", riders=8), tmp_path / "work", jobs=1)
    monkeypatch.setattr(work, "sweep", lambda name: Work.sweep(work, name, study))
    figures = seeds(work)
    runs = open_sweep(work.folder / "seeds").runs
    cells = figures["table"].splitlines()[2].split(" | ")
    assert cells[2].startswith(f"{runs.filter(slack='20%')['delayed_pct'].mean():.1f}")
    assert cells[2].endswith("(17.4)") and figures["cold-start"] == "100%"
    assert figures["table"].endswith(f"All {runs['windows'].sum()} windows are proven optimal.")
    assert [path.read_bytes()[:4] for path in work.pictures] == [b"\x89PNG"]


def test_the_tutorials_own_files_are_found():
    files = saved_files(ROOT / "docs/tutorial.md")
    assert [*files] == ["waiting.mzn", "waiting.toml", "figure.py"]
    assert files["waiting.mzn"].startswith("include") and "plot_sweep" in files["figure.py"]
