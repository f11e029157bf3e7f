"""Each study in examples/ is short, uses only public names, and runs."""

import re
import runpy
from pathlib import Path

import matplotlib
import pytest

import taxi2

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
STUDIES = sorted(path for path in EXAMPLES.glob("*.py") if path.name != "paper.py")


def loaded(name):
    matplotlib.use("agg")
    return runpy.run_path(str(EXAMPLES / name))["main"]


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.name)
def test_a_study_is_a_page_of_public_names(path):
    text = path.read_text()
    assert len(text.splitlines()) <= 80
    assert "from taxi2" not in text
    assert set(re.findall(r"\btaxi2\.(\w+)", text)) <= set(taxi2.__all__)
    assert f"examples/{path.name}" in (EXAMPLES.parent / f"docs/gallery/{path.stem}.md").read_text()


def test_the_learnt_value(tmp_path):
    main = loaded("learnt_value.py")
    main.__globals__.update(HORIZON_S=200, PRICES=(0, 450))
    gains = main(tmp_path, demand=40, duration=600, vehicles=10, seeds=1)
    runs = taxi2.open_sweep(tmp_path).runs
    assert runs["windows_proven"].to_list() == runs["windows"].to_list()
    assert gains["policy"].to_list() == ["0 s", "450 s"]
    # At no price the policy is pool itself.
    assert gains["vht_h"][0] == 0 != gains["vht_h"][1]
    assert (tmp_path / "learnt_value.png").exists()


def test_the_feeder(tmp_path):
    main = loaded("feeder.py")
    main.__globals__.update(SPACINGS_M=(0, 500), TRAINS_S=(1500,))
    means = main(tmp_path, riders=12, vans=6, seeds=1)
    assert means.select("in_time_pct", "unproven").rows() == [(100, 0)] * 2
    # Nobody is further from a stop than half a square's diagonal and a block.
    assert means["walk_s"][0] == 0 < means["walk_s"][1] < 450
    assert (tmp_path / "feeder.png").exists()


def test_the_fares(tmp_path):
    main = loaded("fares.py")
    main.__globals__.update(FARES=(0.2, 9.0), CANCELLING=0.3)
    cheap, dear = main(tmp_path, demand=30, duration=240, vehicles=30, seeds=1).rows(named=True)
    assert cheap["revenue"] > 0 == dear["revenue"] == cheap["unproven"] == dear["unproven"]
    assert cheap["declined_pct"] < dear["declined_pct"] and cheap["cancelled_pct"] > 0
    assert (tmp_path / "fares.png").exists()


def test_the_electric_fleet(tmp_path):
    main = loaded("electric.py")
    main.__globals__.update(RANGES_KM=(9,))
    (run,) = main(tmp_path, demand=30, duration=900, vehicles=8, seeds=1).rows(named=True)
    assert run["service_pct"] > 0 and run["off_road_h"] > 0
    assert 0 <= run["left_km"] < 4 and run["unproven"] == 0
    assert (tmp_path / "electric.png").exists()
