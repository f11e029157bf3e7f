"""The examples of docs/python.md run, in order, and the docs' links lead somewhere."""

import re
from pathlib import Path

import pytest

import taxi2
from tests.studies.town import data_folder

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data_folder(tmp_path / "data", riders=30)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(example, names)
    assert names["run"].summary.served == len(names["city"].riders) > 0
    assert names["solution"].status == "optimal"
    assert (names["found"].problems, names["found"].unverified) == ([], ())
    assert names["nearest_first"].summary.served == 2
    assert names["own"].summary.windows_proven == names["own"].summary.windows > 0
    assert Path("runs/first/report.html").exists()


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    for name in taxi2.__all__:
        assert getattr(taxi2, name).__doc__
        assert re.search(rf"\b{name}\b", page), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, section in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if section:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert section in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
