"""The page of a run, in a real browser."""

import base64
import gzip
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from typer.testing import CliRunner

import taxi2
from taxi2.city.times import travel_times
from taxi2.cli.app import app
from taxi2.errors import Taxi2Warning
from taxi2.inputs.generated import generate_demand, grid_network
from taxi2.report import replay, run_page, writing
from taxi2.report.measures import span_s
from taxi2.report.paths import pathless
from taxi2.report.streets import in_metres
from taxi2.report.style import states_of
from taxi2.report.writing import write_report
from taxi2.runs.summary import DEFINITIONS
from taxi2.studies.paper import paper_row
from tests.report.samples import MARKUP, assert_fits_a_phone, states_at
from tests.runs.towns import copy_of, first_row, grid_town, quick_run, rewrite
from tests.simulation.test_stepping import finish, move, off, on_street, up


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a page's time, so tests of its other parts leave the figures out."""
    monkeypatch.setattr(run_page, "_CAPTIONS", {})


def next_frame(page):
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")


def scrub_to(page, time_s):
    page.fill("#scrub", str(time_s - page.evaluate("replay.data.startS")))
    next_frame(page)


def select_window(page, number):
    page.fill("#window-number", str(number))
    page.press("#window-number", "Enter")
    next_frame(page)


def picture(page, canvas):
    next_frame(page)
    return page.evaluate(f"document.getElementById('{canvas}').toDataURL()")


def places_at(run, time_s):
    """Each vehicle's place in metres, by walking the streets of `TravelTimes.path`."""
    network, times = run.network, travel_times(run.network, run.speeds)
    index = network.node_ids.to_list().index
    nodes = np.column_stack([network.lon, network.lat])
    places = {name: in_metres(network, nodes[index(node)]) for name, node, *_ in run.fleet.rows()}
    for vehicle, start, end, depart_s, *_, planned_s, _ in run.legs.rows():
        left_s, network = time_s - depart_s, times.at(planned_s).network
        for edge in network.edges_along(times.at(planned_s).path(index(start), index(end))):
            if left_s >= 0:
                line = shapely.LineString(in_metres(network, network.shape(edge)))
                share = min(left_s / network.time_s[edge], 1)
                places[vehicle] = line.interpolate(share, normalized=True).coords[0]
            left_s -= network.time_s[edge]
    return np.array(list(places.values()))


def assert_shows(page, run, time_s):
    scrub_to(page, time_s)
    true = states_at(run, time_s)
    keys = [*states_of(run), "waiting"]
    assert set(true) <= set(keys)
    assert page.locator("#keys b").all_inner_texts() == [str(true[name]) for name in keys]
    x, y = np.array(page.evaluate("[[...replay.traffic.x], [...replay.traffic.y]]"))
    shown = (x - 1j * y) * np.exp(-1j * page.evaluate("replay.streets.turn"))
    assert np.abs(shown - places_at(run, time_s) @ [1, 1j]).max() < 1


def test_the_page_has_the_figures_and_keeps_names_as_text(run, report, visit):
    page = visit(report)
    assert page.inner_text("h1") == f"TAXI2 {run.folder.name}"
    assert page.inner_text("#vht_h strong") == f"{run.summary.vht_h:.2f}"
    text = page.text_content("body")
    assert all(DEFINITIONS[name][1] in text for name in run.summary.applicable)
    assert f"{MARKUP}\\udcff.csv" in text
    assert "check passed, 0 of" in text and "taxi2 check RUN verifies them" in text
    assert "the summary's figures" in page.inner_text("#verified")
    assert page.inner_text("#credit") == "Generated streets, not a real map"
    assert page.locator("#made, h1 b, #paper, #left-out").count() == 0
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [1] * 9


def test_vehicles_follow_the_streets_with_their_load(run, report, visit):
    page = visit(report)
    first, last = span_s(run)
    for time_s in (first, 47, 333, last):
        assert_shows(page, run, time_s)
    scrub_to(page, 333)
    assert page.inner_text("#clock") == "08:05:33"


def test_a_pooled_run_shows_loads_stops_shifts_and_each_periods_paths(pooled, pooled_report, visit):
    page = visit(pooled_report)
    for time_s in (20, 222, 450, 700, span_s(pooled)[1]):
        assert_shows(page, pooled, time_s)
    assert "check passed" in page.inner_text("header")
    assert f"its {pooled.summary.warm_up_riders} riders" in page.inner_text("#notes")
    assert page.locator("figure.lateness, #delay_pct").count() == 0
    assert page.inner_text("#occupancy strong") == f"{pooled.summary.occupancy:.2f}"
    select_window(page, pooled.assignments["window"][0])
    assert "leaves its old route" in page.inner_text("#window-count")
    assert_fits_a_phone(page)


def test_chips_have_units_and_leave_out_what_had_no_effect(pooled, pooled_report, visit):
    page = visit(pooled_report)
    chips = page.locator(".chips li").all_inner_texts()
    assert {"8 seats", "max wait 300 s", "stop time 15 s", "warm up 100 s", "parties"} < set(chips)
    assert "speeds by period" in chips
    settings = page.locator("section > .settings dt").all_inner_texts()
    assert "window" in settings and "placement" not in settings
    assert "placement, seed (the fleet has its own places)" in page.inner_text("#unused")
    select_window(page, 1)
    assert f"{pooled.windows['objective'][0]:,.0f} s" in page.inner_text("#window-facts")


def test_a_greedy_run_says_that_it_has_no_proof(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(run_page, "_CAPTIONS", {"Windows": run_page._CAPTIONS["Windows"]})
    run = quick_run(grid_town(20), tmp_path, insert=True, matching="greedy")
    page = visit(write_report(run))
    assert "greedy windows, with no bound and no proof" in page.inner_text("header")
    assert page.locator(".chips .bad, figure.window_proofs").count() == 0
    select_window(page, 1)
    assert "--window 1 --full" in page.inner_text("#window-command")


def test_play_pause_zoom_and_drag(report, visit):
    page = visit(report)
    clock, traffic = page.inner_text("#clock"), picture(page, "traffic")
    page.click("#play")
    page.locator("#clock", has_not_text=clock).wait_for()
    page.get_by_role("button", name="Pause").click()
    paused = picture(page, "traffic")
    assert paused != traffic
    assert picture(page, "traffic") == paused

    before = page.evaluate("replay.map.view")
    page.click("#zoom-in")
    zoomed = page.evaluate("replay.map.view")
    assert zoomed["scale"] == pytest.approx(1.6 * before["scale"])
    box = page.locator("#traffic").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 340, box["y"] + 150)
    page.mouse.up()
    assert page.evaluate("replay.map.view.left") == pytest.approx(zoomed["left"] + 40)
    page.click("#zoom-fit")
    assert page.evaluate("replay.map.view") == before


def test_a_window_shows_its_trips_and_a_command_that_works(
    run, report, visit, tmp_path, monkeypatch
):
    page = visit(report)
    number = run.assignments.filter("en_route")["window"][0]
    streets = picture(page, "streets")
    select_window(page, number)
    assert picture(page, "streets") != streets
    rows = page.evaluate(
        "[...byId('window-trips').rows].map((row) => [...row.cells].map((c) => c.textContent))"
    )
    chosen = run.assignments.filter(window=number).select("vehicle", "first", "second")
    assert sorted(tuple(row[:3]) for row in rows) == sorted(chosen.fill_null("").rows())
    assert any("en route" in row[4] for row in rows)
    assert page.locator("#made").count() == 0

    shutil.copytree(run.folder, tmp_path / run.folder.name)
    monkeypatch.chdir(tmp_path)
    program, *arguments = shlex.split(page.inner_text("#window-command"))
    assert (program, CliRunner().invoke(app, arguments).exit_code) == ("taxi2", 0)
    project = tmp_path / page.inner_text("#window-project")
    assert project.is_file()
    assert project.with_name(f"{number:04d}.dzn").is_file()


@pytest.mark.usefixtures("no_figures")
def test_a_large_run_replays_a_part_and_says_so(run, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "MOST_ROWS", 100)
    busiest = replay.choose_period(run)
    assert 0 < busiest.end_s - busiest.start_s < 300
    period = replay.choose_period(run, start_s=300)
    page = visit(write_report(copy_of(run, tmp_path), replay_from_s=300))
    assert f"seconds 300 to {period.end_s}," in page.inner_text("#left-out")
    for time_s in (300, period.end_s):
        assert_shows(page, run, time_s)
    select_window(page, 1)
    assert "outside the replay" in page.inner_text("#window-count")
    assert "--window 1 " in page.inner_text("#window-command")


def test_a_run_without_a_window_has_a_page(visit, tmp_path):
    with pytest.warns(Taxi2Warning, match="1 of 1 riders give up before any window"):
        run = quick_run(grid_town(1), tmp_path / "run", window=86_400, notice=0, patience=0)
    assert (run.summary.windows, run.summary.served) == (0, 0)
    page = visit(write_report(run))
    next_frame(page)
    assert page.inner_text("#count-standing") == "25"
    assert "check passed" in page.inner_text("header")


def test_a_run_of_own_plans_shows_its_moves_and_nothing_of_windows(visit):
    simulation = on_street([("a", 0, 0, 8)], [0, 9], every_tick=True)
    simulation.step({"v0": [up("a"), off("a")], "v1": [move(5)]})
    run = finish(simulation, {})
    assert (run.summary.windows, run.settings.rebalance) == (0, False)
    page = visit(write_report(run))
    scrub_to(page, 100)
    assert [page.inner_text(f"#count-{state}") for state in ("one", "rebalancing")] == ["1", "1"]
    assert "proven" not in page.inner_text("header")
    assert page.locator("figure").count() == 6 and page.locator("#window").is_hidden()


@pytest.mark.usefixtures("no_figures")
def test_the_papers_figures_stand_beside_ours(run, tmp_path, monkeypatch):
    monkeypatch.setattr(run_page, "applicable_row", lambda _: paper_row("20%"))
    text = write_report(run, out=tmp_path).read_text()
    assert "VHT (h)<span>paper 1,853</span>" in text and "Table 1 at 20% slack" in text


@pytest.mark.usefixtures("no_figures")
def test_a_spoiled_run_is_marked_or_refused(run, tmp_path):
    folder = copy_of(run, tmp_path)
    (folder / "windows" / "0001.dzn").unlink()
    assert "a window has no file" in write_report(folder).read_text()
    rewrite(folder, "legs", first_row(to_node=None))
    with pytest.raises(taxi2.InputError, match=r"legs\.parquet: the column to_node is null"):
        write_report(folder)


def test_the_replay_cannot_start_outside_the_run(run):
    with pytest.raises(taxi2.InputError, match="--replay-from 99999 is outside the run"):
        write_report(run, replay_from_s=99_999)


def test_the_replay_starts_at_any_whole_number(run):
    assert replay.replay_data(run, replay.choose_period(run, start_s=np.int32(300))) == (
        replay.replay_data(run, replay.choose_period(run, start_s=300))
    )
    for start_s in (300.5, float("nan"), True, np.True_, "300"):
        with pytest.raises(taxi2.InputError, match="whole number of seconds"):
            write_report(run, replay_from_s=start_s)


def test_the_page_fits_a_phone(report, visit):
    assert_fits_a_phone(visit(report))


@pytest.mark.usefixtures("no_figures")
def test_a_long_city_stands_upright_on_a_phone_and_nothing_covers_it(visit, tmp_path):
    network = grid_network(6, 40)
    city = taxi2.City(network=network, riders=generate_demand(network, riders=5, duration_s=60))
    run = quick_run(city, tmp_path, vehicles=5)
    page = visit(write_report(run, proofs=False))
    assert page.evaluate("replay.streets.turn") == 0
    page.set_viewport_size({"width": 390, "height": 844})
    page = visit(run.folder / "report.html")
    assert_shows(page, run, 30)
    height = page.evaluate("(Math.max(...replay.streets.y) - Math.min(...replay.streets.y))")
    stage = page.locator("#stage").bounding_box()
    assert height * page.evaluate("replay.map.view.scale") > 0.9 * stage["height"] > stage["width"]
    keys, credit = (page.locator(name).bounding_box() for name in ("#keys", "#credit"))
    assert keys["y"] + keys["height"] <= stage["y"] + 1
    assert credit["y"] >= stage["y"] + stage["height"] - 1


@pytest.mark.usefixtures("no_figures")
def test_the_page_holds_no_path_of_this_machine(run, tmp_path):
    folder = copy_of(run, tmp_path)
    manifest = json.loads((folder / "run.json").read_text())
    manifest["settings"] |= {"model": str(tmp_path / "my models/mine.mzn"), "prune": "none"}
    manifest["settings"]["solver_options"] = {"log_file": f"logs/{tmp_path.name}/h.log", "a": "1"}
    (folder / "run.json").write_text(json.dumps(manifest))
    (folder / "windows/0001.dzn").unlink()
    text = write_report(folder).read_text()
    packed = text.partition('id="replay-data">')[2].partition("<")[0]
    assert "solver options a=1, log_file=h.log" in text
    assert "model mine.mzn" in text and tmp_path.name not in text
    assert tmp_path.name.encode() not in gzip.decompress(base64.b64decode(packed))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/a/b c/m.mzn fails on /d/0001.dzn: no", "m.mzn fails on 0001.dzn: no"),
        (r"dll=C:\Program Files\g\g.dll", "dll=g.dll"),
        (r"(\\server\share\m.mzn)", "(m.mzn)"),
        ("a=/b/c.log d=~/e/f g=../../h/i", "a=c.log d=f g=i"),
        ("models/m.mzn, 30 km/h, 1 / 2 / 3, https://a.org/b/c", None),
    ],
)
def test_only_paths_from_outside_are_cut(text, shown):
    assert pathless(text) == (shown or text)


@pytest.mark.usefixtures("no_figures")
def test_a_page_does_not_vouch_for_proofs_that_it_did_not_verify(run, tmp_path):
    page = write_report(run, out=tmp_path, proofs=False).read_text(encoding="utf-8")
    assert "proven optimal, as recorded" in page and "<li>check passed, 0 of" in page
    assert "Not verified: the proofs" in page and 'class="good"' not in page


@pytest.mark.usefixtures("no_figures")
def test_a_page_shows_an_earlier_check_of_the_same_files_as_the_folders_word(run, tmp_path):
    folder, count = shutil.copytree(run.folder, tmp_path / "run"), run.summary.windows
    verified = f"check passed, {count} of {count} proofs verified"

    def page(**options):
        return write_report(folder, **options).read_text(encoding="utf-8")

    assert CliRunner().invoke(app, ["check", str(folder)]).exit_code == 0
    earlier, now = page(), page(proofs=True)
    assert f"<li>earlier {verified}" in earlier and "the folder's own word" in earlier
    assert 'class="good"' not in earlier
    assert f'class="good">{verified}' in now and "own word" not in now


def test_out_takes_the_page_of_a_run_that_cannot_be_written_to(run, tmp_path, monkeypatch):
    touch = Path.touch

    def read_only(path):  # Root may write anywhere, whatever the folder's mode.
        if path.is_relative_to(run.folder):
            raise PermissionError(13, "Permission denied")
        touch(path)

    monkeypatch.setattr(Path, "touch", read_only)
    monkeypatch.setattr(writing, "run_page", lambda *_, **__: "<title>a · TAXI2</title>".encode())
    with pytest.raises(taxi2.Taxi2Error, match=r"Permission denied\. Give --out"):
        write_report(run)
    for out, page in (("a.html", "a.html"), ("a.html", "a.html"), ("b", "b/report.html")):
        result = CliRunner().invoke(app, ["report", str(run.folder), "--out", str(tmp_path / out)])
        assert f"Wrote {tmp_path / page} " in result.output
    for name in ("trips.csv", "thesis.html"):
        (tmp_path / name).write_text("mine")
        with pytest.raises(taxi2.InputError, match="is not a report of taxi2"):
            write_report(run, out=tmp_path / name)
        assert (tmp_path / name).read_text() == "mine"
