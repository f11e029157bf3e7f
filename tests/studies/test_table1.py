import json
from dataclasses import replace

import polars as pl
import pytest

from taxi2.runs.run import open_run
from taxi2.studies.folder import Manifest, open_sweep
from taxi2.studies.table1 import run_table1, table1_text
from tests.studies.town import data_folder, stamps, taxi2

SLACKS = ["slack20", "slack30", "slack40", "slack50"]


def ours(text):
    rows = [[cell.strip() for cell in line.split("|")] for line in text.splitlines()]
    return [row[3:-1] for row in rows if row[2:3] == ["ours"]]


def test_table_1_on_the_data_folder_then_with_error_bars(tmp_path):
    data_folder(tmp_path / "data", riders=8)
    status, out, _ = taxi2("table1", "--solver", "highs-direct", "--jobs", 1, cwd=tmp_path)
    folder = tmp_path / "runs/table1"
    text = (folder / "table1.md").read_text()
    assert status == 0 and text in out and "±" not in text
    assert sorted(path.name for path in folder.glob("*/")) == SLACKS
    above = text.partition("|")[0]
    assert "data/: 8 riders" in above and "highs-direct" in above and "not its data" in above
    assert "not the data behind the docs" in above
    table = pl.read_csv(folder / "table1.csv")
    assert table["paper_vht_h"].to_list() == [1853, 1661, 1578, 1536]
    for name, row, cells in zip(SLACKS, table.to_dicts(), ours(text), strict=True):
        run = open_run(folder / name)
        assert (run.settings.vehicles, run.settings.slack) == (2000, row["slack"])
        assert run.manifest["inputs"]["options"]["default_speed"] == "25 mph"
        for figure in ("vht_h", "delay_pct", "solve_ms_mean", "solve_ms_total", "windows_proven"):
            assert row[figure] == pytest.approx(getattr(run.summary, figure))
        assert cells[3] == f"{run.summary.solve_ms_total:,.0f}"
        assert cells[-1] == f"{run.summary.windows}/{run.summary.windows}"

    before = stamps(folder, "slack*/**/*")
    sweep = run_table1(out=folder, data=tmp_path / "data", solver="highs-direct", seeds=2, jobs=1)
    assert before.items() <= stamps(folder).items()
    assert ours((folder / "table1.md").read_text())[0][2] == "100.0 ± 0.0"

    # The worst delay is the worst of the seeds, and a slack with no finished run has no figures.
    summary = folder / "slack20_seed1/summary.json"
    changes = {"worst_delay_s": 1200, "service_pct": 99.99}
    summary.write_text(json.dumps(json.loads(summary.read_text()) | changes))
    for run in sweep.run_folders[-2:]:
        (run / "summary.json").unlink()
    replace(Manifest.read(folder), generated=True).write(folder)
    text = table1_text(open_sweep(folder))
    assert ours(text)[0][2].startswith("99.995") and ours(text)[0][-2] == "1,200"
    assert set(ours(text)[3]) == {"-"}
    assert "The city is generated" in text.partition("|")[0]
