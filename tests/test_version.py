import json
import shutil
from pathlib import Path

import pytest

import taxi2
from taxi2.runs import folder
from taxi2.version import hash_of_source, source_hash
from tests.runs.towns import grid_town

ROOT = Path(__file__).resolve().parents[1]


def test_the_citation_has_the_version():
    assert f"\nversion: {taxi2.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_hash_sees_code_and_model_but_not_line_endings_or_other_files(tmp_path):
    compiled = shutil.ignore_patterns("__pycache__")
    package, models = (
        shutil.copytree(ROOT / name, tmp_path / name, ignore=compiled)
        for name in ("taxi2", "models")
    )
    edited = [package / "routes" / "timing.py", models / "taxi2.mzn"]
    for path in edited:
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (package / ".#settings.py").write_text("An editor's lock.")
    (models / "mine.mzn").write_text("% A user's model.")
    hashes = [hash_of_source(package, models)]
    assert hashes == [source_hash()]
    for path in edited:
        path.write_bytes(path.read_bytes() + b" ")
        hashes.append(hash_of_source(package, models))
    assert len(set(hashes)) == 3


def test_a_run_that_edited_source_finishes_says_so(tmp_path, monkeypatch):
    def stop(progress):
        raise KeyboardInterrupt

    city, settings = grid_town(riders=4), taxi2.Settings(vehicles=4, solver="highs-direct")
    with pytest.raises(KeyboardInterrupt):
        taxi2.run(city, settings, out=tmp_path, progress=stop)
    began = json.loads((tmp_path / "run.json").read_text())["versions"]
    assert (began["taxi2"], began["taxi2_source"]) == (taxi2.__version__, source_hash())
    monkeypatch.setattr(folder, "source_hash", lambda: "edited")
    manifest = taxi2.run(city, settings, out=tmp_path).manifest
    assert manifest["versions"] == began
    assert manifest["resumed_with"] == [began | {"taxi2_source": "edited"}]
