"""The docs' examples run, their links lead somewhere, and their figures agree."""

import importlib
import re
import runpy
from functools import cached_property
from pathlib import Path

import pytest

import taxi2
from figures.marks import MARK, pages_of
from figures.parts import PARTS
from tests.studies.town import data_folder

ROOT = Path(__file__).resolve().parents[1]
PAGES = {page: page.read_text() for page in [ROOT / "CONTRIBUTING.md", *pages_of(ROOT)]}
API = runpy.run_path(str(ROOT / "docs/generated_pages.py"))["API"]


def blocks(language, *names):
    text = "".join(PAGES[ROOT / "docs" / f"{name}.md"] for name in names)
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data_folder(tmp_path / "data", riders=30)
    names = {}
    for example in blocks("python", "python", "own-policy", "stepping"):
        exec(example, names)
    assert names["run"].summary.served == len(names["two_riders"].riders) == 2
    assert names["solution"].status == "optimal"
    assert (names["found"].problems, names["found"].unverified) == ([], ())
    assert names["nearest_first"].summary.served == len(names["city"].riders) == 40
    assert names["own"].summary.windows_proven == names["own"].summary.windows > 0
    assert Path("runs/first/report.html").exists()


def test_the_two_ways_to_write_a_booking_mean_what_the_page_says(tmp_path):
    network, known = data_folder(tmp_path) / "manhattan.graphml", []
    for table in blocks("text", "trips"):
        text = table.replace("12,40", "1,2").replace("31,7", "3,7")
        for trips in dict.fromkeys([text, text.replace("rq_time", "time_s")]):
            (tmp_path / "booked.csv").write_text(trips)
            city = taxi2.load_city(network, tmp_path / "booked.csv")
            settings = taxi2.Settings(vehicles=2, insert=True, solver="highs-direct")
            known.append(taxi2.run(city, settings).riders.select("earliest_departure_s", "known_s"))
    assert [each.rows() for each in known] == [
        [(0, -2700), (300, 180)],
        [(3300, 600), (3600, 3600)],
        [(3300, 600), (3600, 3480)],
    ]


def public_names():
    listed = ((module, names) for topic in API.values() for module, names in topic.items())
    return [(module, name) for module, names in listed for name in names.split()]


def test_the_reference_has_every_public_name_with_its_docstring():
    assert sorted(name for module, name in public_names() if module == "taxi2") == taxi2.__all__
    for module, name in public_names():
        assert getattr(importlib.import_module(module), name).__doc__, name


def test_no_property_of_the_reference_is_misread():
    """Sphinx takes what stands before a colon in a property's first line for its type."""
    for public in (getattr(taxi2, name) for name in taxi2.__all__):
        for name, member in vars(public).items():
            if isinstance(member, property | cached_property) and not name.startswith("_"):
                assert ":" not in (member.__doc__ or "").partition("\n")[0], name


def test_no_page_teaches_an_internal_import():
    text = "".join(PAGES.values()) + (ROOT / "docs/tutorial.ipynb").read_text()
    taught = re.findall(r"from (taxi2[\w.]*) import ([\w, ]+)", text)
    assert taught
    for module, names in taught:
        assert {(module, name.strip()) for name in names.split(",")} <= {*public_names()}


def test_every_figure_is_filled_in_and_the_same_wherever_it_stands():
    figures = {}
    for page, text in PAGES.items():
        for mark in MARK.finditer(text):
            assert mark["part"] in PARTS and "?" not in mark["text"], (page, mark[0])
            assert figures.setdefault(mark.group("part", "name"), mark["text"]) == mark["text"]
            # Markdown would take a line that begins with a mark for HTML, and not for text.
            before = text[: mark.start()].rpartition("\n")[2]
            assert "\n" in mark["text"] or re.search("[A-Za-z]", before), (page, mark[0])
    assert {part for part, _ in figures} == PARTS.keys() - {"screens"}


def test_every_picture_is_shown():
    shown = re.findall(r"images/([\w.]+)\)", "".join(PAGES.values()))
    assert set(shown) == {path.name for path in (ROOT / "docs/images").iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, section in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = page.parent / name if name else page
        assert target.exists(), name
        # A generated page has its headings only on the site, where Sphinx checks the link.
        if section and "<!-- generated" not in target.read_text():
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert section in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
