import json
import shutil
from itertools import pairwise

import pytest
from typer.testing import CliRunner

from taxi2 import InputError
from taxi2.cli.app import app
from taxi2.report import sweep_figures
from taxi2.report.sweep_figures import plot_sweep
from taxi2.report.writing import export_tables, save_figures, write_report
from taxi2.studies.folder import open_sweep
from taxi2.studies.paper import paper_row
from taxi2.studies.sweep import run_sweep
from tests.report.samples import MARKUP, assert_fits_a_phone


def sweep_of(folder, top="", varied=""):
    """A sweep of 20 riders on a ring of nine nodes."""
    (folder / "ring").mkdir()
    nodes = "".join(f"{n},{4 + n % 3 / 100},{52 + n // 3 / 100}\n" for n in range(9))
    edges = "".join(f"{n},{(n + 1) % 9},500,60\n" for n in range(9))
    (folder / "ring" / "nodes.csv").write_text(f"id,lon,lat\n{nodes}")
    (folder / "ring" / "edges.csv").write_text(f"from,to,length,travel_time\n{edges}")
    (folder / "study.toml").write_text(
        f'{top}\n[city]\nnetwork = "ring"\ndemand = 20\nduration = 200\n'
        f'[settings]\nsolver = "highs-direct"\nvehicles = 9\nwindow = 120\n{varied}'
    )
    return run_sweep(folder / "study.toml", out=folder / "out", jobs=1)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Two policies, two slacks out of order, and two seeds. The last run is marked as failed."""
    name = json.dumps(MARKUP)
    whole = sweep_of(
        tmp_path_factory.mktemp("sweep"),
        f"title = {name}\nseeds = 2",
        f"[variants.policy]\n_shared = {{}}\n{name} = {{ seats = 1 }}\n"
        '[grid]\nslack = ["100%", "20%"]',
    )
    shutil.rmtree(whole.run_folders[-1])
    manifest = json.loads((whole.folder / "sweep.json").read_text())
    manifest["runs"][-1]["error"] = MARKUP
    (whole.folder / "sweep.json").write_text(json.dumps(manifest))
    return open_sweep(whole.folder)


def test_numbers_give_lines_with_intervals(sweep):
    shared, _ = plot_sweep(sweep, "vht_h").containers
    line, _, (intervals,) = shared
    rows = sweep.means.filter(policy="_shared").reverse()
    assert list(line.get_xdata()) == [20, 100]
    assert list(line.get_ydata()) == rows["vht_h"].to_list()
    widths = [(top[1] - bottom[1]) / 2 for bottom, top in intervals.get_segments()]
    assert widths == pytest.approx(rows["vht_h_ci95"].to_list())


def test_a_sweep_of_the_papers_experiment_shows_its_rows(tmp_path, monkeypatch):
    sweep = sweep_of(tmp_path, varied='[grid]\nslack = ["30%", "20%", "25%"]')
    # The ring stands for Manhattan.
    monkeypatch.setattr(sweep_figures, "applicable_row", lambda run: paper_row(run.settings.slack))
    assert plot_sweep(sweep, "vht_h").lines[-1].get_xydata().tolist() == [[20, 1853], [30, 1661]]
    assert "The data are not the paper" in write_report(sweep).read_text()


def test_the_labels_of_uneven_values_do_not_overlap(tmp_path):
    sweep = sweep_of(tmp_path, varied="[grid]\npatience = [3500, 4000, 12000]")
    ax = plot_sweep(sweep, "vht_h")
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 2 and all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_sweep_is_plotted_from_its_folder(sweep, monkeypatch):
    monkeypatch.setenv("HOME", str(sweep.folder.parent))
    line = plot_sweep(f"~/{sweep.folder.name}", "vht_h").containers[0][0]
    assert list(line.get_ydata()) == sweep.means.filter(policy="_shared")["vht_h"].to_list()[::-1]


def test_names_give_bars(sweep):
    ax = plot_sweep(sweep, "paired_pct", x="policy")
    true = sweep.means.sort("slack", maintain_order=True)["paired_pct"]
    assert [bar.get_width() for bar in ax.patches] == true.to_list()
    ax.figure.draw_without_rendering()


def test_the_page_compares_the_runs(sweep, visit):
    (sweep.run_folders[0] / "report.html").write_text("")
    page = visit(write_report(sweep.folder))
    assert page.text_content("h1") == f"TAXI2 {MARKUP}"
    text, mean = page.text_content("body"), sweep.means.row(0, named=True)
    assert f"{mean['vht_h']:.2f} ± {mean['vht_h_ci95']:.2f}" in text
    assert "7 of 8 runs finished" in text
    assert f"{sweep.failures[0].run} failed: {MARKUP}" in text
    assert page.locator("#made, #paper").count() == 0
    assert page.get_attribute("a", "href") == f"./{sweep.run_folders[0].name}/report.html"
    assert_fits_a_phone(page)


def test_a_page_elsewhere_holds_no_path_and_still_tells_models_apart(sweep, tmp_path):
    folder = shutil.copytree(sweep.folder, tmp_path / "copy")
    (folder / sweep.run_folders[0].name / "report.html").write_text("")
    manifest = json.loads((folder / "sweep.json").read_text())
    for run in manifest["runs"]:
        model = f"/home/private/{'a' if run['labels']['policy'] == '_shared' else 'b'}/m.mzn"
        run["labels"]["policy"] = run["settings"]["model"] = model
    manifest["runs"][-1]["error"] = "Cannot write /home/private/out/journal.log: no space."
    (folder / "sweep.json").write_text(json.dumps(manifest))
    text = write_report(folder, out=tmp_path / "pages/sweep.html").read_text()
    assert "policy: a/m.mzn, b/m.mzn" in text and "Cannot write journal.log: no space." in text
    assert "private" not in text and "<a " not in text
    labels = plot_sweep(open_sweep(folder), x="policy").get_yticklabels()
    assert [label.get_text() for label in labels] == ["a/m.mzn", "b/m.mzn"]


def test_a_sweep_that_varies_nothing_saves_its_figures_if_a_run_finished(tmp_path):
    sweep = sweep_of(tmp_path)
    paths = save_figures(sweep, out=tmp_path / "figures")
    assert {"sweep.png", "sweep.pdf", "vht_h.png"} <= {path.name for path in paths}
    assert sorted(paths) == sorted((tmp_path / "figures").iterdir())
    shutil.rmtree(sweep.run_folders[0])
    with pytest.raises(InputError, match="No run of the sweep"):
        write_report(sweep.folder)


def test_what_a_sweep_cannot_give_is_refused(sweep, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'vht_h'"):
        plot_sweep(sweep, "vht")
    with pytest.raises(InputError, match=r"varies \(policy, slack\)"):
        plot_sweep(sweep, x="window")
    with pytest.raises(InputError, match="--tables is for one run"):
        export_tables(sweep.folder, out=tmp_path)


def test_check_goes_through_every_run(sweep, tmp_path):
    folder = shutil.copytree(sweep.folder, tmp_path / "copy")
    first, second, *_, last = (folder / name for name in sweep.runs["run"])
    (first / "run.json").write_text("{}")
    (second / "legs.parquet").unlink()
    result = CliRunner().invoke(app, ["check", str(folder)])
    assert result.exit_code == 1
    failed = [line for line in result.output.splitlines() if "FAILED" in line]
    assert failed == [f"{run}: FAILED" for run in (first, second, last)]
    assert result.output.splitlines()[-1].startswith("5 of 8 runs passed, ")


def test_rules_of_service_have_their_own_figures_and_axes(tmp_path):
    grid = '[grid]\nslack = ["none", "60s"]\nseats = [1, 4, 8]'
    sweep = sweep_of(tmp_path, varied=f"insert = true\nmax_wait = 200\nwarm_up = 50\n{grid}")
    panels = sweep_figures.sweep_figure(sweep).axes
    assert [ax.get_title(loc="left") for ax in panels[2:4]] == ["Mean ride (s)", "Occupancy"]
    assert (panels[0].get_xlabel(), list(panels[0].get_xticks())) == ("seats", [1, 4, 8])
    bars = plot_sweep(sweep, "vkt_km", x="slack")
    assert [label.get_text() for label in bars.get_yticklabels()] == ["none", "60s"]
    assert sweep.means["delay_pct"].is_null().to_list() == [True] * 3 + [False] * 3
    text = write_report(sweep).read_text()
    assert "VKT (km)" in text and "warm-up are left out" in text
    assert "<dt>max_wait</dt><dd>200 s</dd>" in text
    # Half of the runs have a latest arrival, so its price stays among the settings.
    assert "<dt>late_rate</dt>" in text and "<dt>reposition_wait</dt>" not in text
