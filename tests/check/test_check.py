import json
import math
from dataclasses import fields, replace
from fractions import Fraction

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars import col, lit
from typer.testing import CliRunner

from taxi2 import InputError, Summary, open_run
from taxi2.check.earlier import RESULT, earlier_check, verify_and_keep
from taxi2.check.run import check_run, verify_run
from taxi2.check.times import ShortestTimes
from taxi2.cli.app import app
from tests.city.graphs import exact_times, timed_network
from tests.runs.towns import awkward_town, copy_of, first_row, grid_town, quick_run, rewrite

POLICIES = [
    {},
    {"deadlines": "strict"},
    {"deadlines": "strict", "patience": 20, "vehicles": 4},
    {"matching": "decoupled"},
    {"dispatch": "lazy"},
    {"lookahead": 60},
    {"en_route": True},
    {"late_penalty": 100, "late_rate": 0.5},
    {"rebalance": True, "rebalance_beyond": 10},
    {"seats": 1},
    {"vehicles": 2, "patience": 60},
    {"window": 70, "notice": 0, "patience": 5, "slack": "33.3%"},
    {"penalty": 1, "patience": 30},
    {"prune": "none", "vehicles": 3, "patience": 30, "notice": 0},
    {"time_limit": 0.001, "patience": 30},
    {"preset": "best"},
    {"preset": "best", "deadlines": "strict"},
]


@pytest.mark.parametrize(("seed", "policy"), list(enumerate(POLICIES)), ids=str)
def test_runs_under_every_policy_pass(tmp_path, seed, policy):
    awkward = quick_run(awkward_town(seed), tmp_path / "awkward", **{"vehicles": 6, **policy})
    found = verify_run(awkward)
    assert found.problems == []
    assert found.proofs_verified == found.proofs * (policy.get("prune") != "none")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.data())
def test_shortest_times_equal_brute_force_however_few_searches_are_kept(data):
    seconds = st.sampled_from([Fraction(0), Fraction(1, 3), Fraction(1, 10), Fraction(7)])
    node = st.integers(0, 7)
    edges = [(n, (n + 1) % 6, data.draw(seconds)) for n in range(6)]
    edges += [(u, v, data.draw(seconds)) for u, v in ((6, 0), (3, 6), (7, 4), (1, 7))]
    edges += data.draw(st.lists(st.tuples(node, node, seconds), max_size=6))
    exact = exact_times(8, edges, stop_only=(6, 7))
    ends = [(u, v) for u in range(8) for v in range(8)]
    drives = pl.DataFrame(
        [(str(u), str(v)) for u, v in ends], ["from_node", "to_node"], orient="row"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("taxi2.check.streets._CELLS_KEPT", data.draw(st.sampled_from([8, 24, 64])))
        times = ShortestTimes(timed_network(edges, stop_only=(6, 7)))
    expected = [math.ceil(exact[u][v]) for u, v in ends]
    # A single drive to an end gets a shorter search.
    assert [times.between(drives[n])["shortest_s"].item() for n in range(0, 64, 7)] == expected[::7]
    assert times.between(drives)["shortest_s"].to_list() == expected


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    run = quick_run(grid_town(), tmp_path_factory.mktemp("paper"), vehicles=14, patience=120)
    assert 0 < run.summary.served < run.summary.requests
    return run


@pytest.fixture(scope="module")
def best(tmp_path_factory):
    policy = {"dispatch": "lazy", "lookahead": 60, "en_route": True, "rebalance": True}
    return quick_run(grid_town(), tmp_path_factory.mktemp("best"), rebalance_beyond=20, **policy)


SERVED, PAIR = col("vehicle").is_not_null(), col("second").is_not_null()
EARLIEST = col("earliest_departure_s")
LATER_LEG = col("vehicle") == col("vehicle").shift()
SPOILED = [
    ("legs", first_row(arrive_s=col("arrive_s") - 1), "not take the shortest time"),
    ("legs", first_row(arrive_s=col("arrive_s") + 1), "not take the shortest time"),
    ("legs", first_row(arrive_s=2**63 - 1, depart_s=-(2**63)), "not take the shortest time"),
    ("legs", lambda legs: legs[1:], "starts where its vehicle is not"),
    ("legs", lambda legs: legs.clear(), "boards where the vehicle is not"),
    ("legs", first_row(LATER_LEG, depart_s=col("arrive_s").shift() - 1), "before the last one"),
    ("legs", first_row(to_node=col("from_node")), "ends where it starts"),
    (
        "legs",
        first_row(depart_s=col("depart_s") - 1, arrive_s=col("arrive_s") - 1),
        "no rider who was assigned by then",
    ),
    ("legs", first_row(col("onboard") == 2, onboard=1), "not the number of riders"),
    ("legs", first_row(col("onboard") == 0, onboard=1), "not the number of riders"),
    ("legs", first_row(onboard=3), "exceeds the seats"),
    ("legs", first_row(rebalancing=True), "rebalances in a run without"),
    ("legs", first_row(col("onboard") == 1, rebalancing=True), "rebalancing carries"),
    ("legs", first_row(to_node=lit("nowhere")), "to_node is not in network.npz"),
    ("legs", first_row(vehicle=lit("ghost")), "vehicle is not in fleet.parquet"),
    ("fleet", lambda fleet: fleet.with_columns(col("node").reverse()), "vehicle is not"),
    ("fleet", lambda fleet: pl.concat([fleet, fleet[:1]]), "listed twice"),
    ("riders", first_row(SERVED, pickup_s=EARLIEST - 1), "before the earliest departure"),
    ("riders", first_row(SERVED, pickup_s=col("pickup_s") + 1), "boards where the vehicle is not"),
    ("riders", first_row(SERVED, arrival_s=col("arrival_s") - 1), "alights where"),
    ("riders", first_row(SERVED, arrival_s=col("pickup_s") - 1), "arrives before boarding"),
    ("riders", first_row(SERVED, decided_s=col("pickup_s") + 30), "boards before the decision"),
    ("riders", first_row(SERVED, decided_s=col("decided_s") + 1), "not on a multiple"),
    ("riders", first_row(SERVED, decided_s=-300), "before being known"),
    ("riders", first_row(SERVED, decided_s=3000), "after giving up"),
    ("riders", first_row(latest_arrival_s=col("latest_arrival_s") + 1), "follow from the slack"),
    ("riders", first_row(direct_s=col("direct_s") + 1), "direct_s is not the shortest"),
    ("riders", first_row(earliest_departure_s=EARLIEST + 1), "not those whose hash"),
    ("riders", first_row(~SERVED, unserved_reason=lit("deadline")), "does not fit"),
    ("riders", first_row(~SERVED, unserved_reason=None), "does not fit"),
    ("riders", first_row(SERVED, unserved_reason=lit("patience")), "does not fit"),
    ("riders", first_row(SERVED, pickup_s=None), "only some of"),
    ("riders", lambda riders: pl.concat([riders, riders[:1]]), "request_id is listed twice"),
    ("riders", lambda riders: riders.filter(SERVED), "not those whose hash"),
    (
        "riders",
        lambda riders: riders.with_columns(vehicle=pl.when(SERVED).then(lit("1"))),
        "more riders than it has seats",
    ),
    ("assignments", lambda trips: trips[1:], "in no final assignment"),
    ("assignments", lambda trips: pl.concat([trips, trips[:1]]), "boards twice"),
    ("assignments", first_row(PAIR, second_off_first=~col("second_off_first")), "another order"),
    ("assignments", first_row(PAIR, first=col("second"), second=col("first")), "another order"),
    ("assignments", first_row(depart_s=col("depart_s") - 1), "sets off before the decision"),
    ("assignments", first_row(final=False), "eager dispatch leaves"),
    ("assignments", first_row(PAIR, en_route=True), "turns in a run without"),
    ("assignments", first_row(from_node=col("from_node").last()), "trip starts where"),
    ("assignments", first_row(first=col("first").last()), "who does not wait"),
    ("assignments", first_row(window=999), "window is not in windows.parquet"),
    ("windows", first_row(bound=col("bound") - 1), "proven with a gap"),
    ("windows", first_row(bound=None), "proven with a gap"),
    ("windows", first_row(bound=col("bound") + 1), "above the objective"),
    ("windows", first_row(objective=1, bound=1), "not the driving plus the penalties"),
    ("windows", first_row(riders=col("riders") + 1), "not the number who wait"),
    ("windows", first_row(time_s=col("time_s") - 30), "missing while a rider waits"),
    ("windows", first_row(time_s=col("time_s") + 1), "not a multiple"),
    ("windows", first_row(proven=False), "windows_proven is"),
    ("windows", first_row(solve_ms=math.nan), "not finite"),
]


def test_the_runs_that_get_spoiled_pass_as_they_are(paper, best):
    assert check_run(paper) == check_run(str(best.folder)) == []


@pytest.mark.parametrize(("table", "change", "words"), SPOILED)
def test_a_spoiled_table_is_found(paper, tmp_path, table, change, words):
    folder = copy_of(paper, tmp_path)
    rewrite(folder, table, change)
    assert words in "\n".join(check_run(folder))


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("legs", first_row(col("rebalancing"), depart_s=col("depart_s") + 1), "at no decision"),
        ("legs", first_row(col("rebalancing"), rebalancing=False), "serves no rider"),
        ("assignments", first_row(~col("final") & ~col("en_route"), final=True), "lazy dispatch"),
        (
            "assignments",
            first_row(col("final") & col("en_route"), depart_s=9999),
            "without its first rider",
        ),
    ],
)
def test_a_spoiled_policy_is_found(best, tmp_path, table, change, words):
    folder = copy_of(best, tmp_path)
    rewrite(folder, table, change)
    assert words in "\n".join(check_run(folder))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"deadlines": "strict"}, "late under strict deadlines"),
        ({"seats": 1}, "seats does not follow from the settings"),
        ({"slack": "59%"}, "follow from the slack"),
        ({"notice": 30}, "known_s does not follow from the notice"),
        ({"patience": 600}, "does not follow from the patience"),
        ({"vehicles": 15}, "it has 14 vehicles"),
        ({"window": 0}, "run.json: window"),
    ],
)
def test_settings_that_the_run_did_not_keep_are_found(paper, tmp_path, change, words):
    path = copy_of(paper, tmp_path) / "run.json"
    manifest = json.loads(path.read_text())
    manifest["settings"].update(change)
    path.write_text(json.dumps(manifest))
    assert words in "\n".join(check_run(path.parent))


def test_every_figure_of_the_summary_is_worked_out_again(paper, tmp_path):
    path = copy_of(paper, tmp_path) / "summary.json"
    true = json.loads(path.read_text())
    for spoil in (lambda figure: (figure or 0) + 0.001, lambda f: 0 if f is None else None, str):
        path.write_text(json.dumps({name: spoil(figure) for name, figure in true.items()}))
        named = [problem.split()[1] for problem in check_run(path.parent)]
        assert named == [field.name for field in fields(Summary)]


@pytest.mark.parametrize("table", ["riders", "legs", "windows", "assignments", "fleet"])
def test_missing_null_and_mistyped_columns_are_named(paper, tmp_path, table):
    folder, whole = copy_of(paper, tmp_path), getattr(paper, table)
    name = whole.columns[0]
    for change, words in (
        (lambda _: whole.drop(name), "is missing"),
        (lambda _: first_row(**{name: None})(whole), "is null in 1 of its rows"),
        (lambda _: whole.with_columns(lit(0.5).alias(name)), "holds Float64"),
    ):
        rewrite(folder, table, change)
        (problem,) = check_run(folder)
        assert problem.startswith(f"{table}.parquet: the column {name} {words}")


@pytest.mark.parametrize("name", ["legs.parquet", "network.npz", "summary.json"])
def test_a_damaged_file_is_named(paper, tmp_path, name):
    path = copy_of(paper, tmp_path) / name
    path.write_bytes(path.read_bytes()[:100])
    (problem,) = check_run(path.parent)
    assert problem.startswith(f"{path} is damaged")


def test_other_streets_and_a_lost_window_are_found(paper, tmp_path):
    folder = copy_of(paper, tmp_path)
    (folder / "windows" / "0002.dzn").unlink()
    assert check_run(folder) == [
        "windows.parquet: a window has no file in windows/ (once: window 2)."
    ]
    replace(paper.network, time_s=paper.network.time_s / 2).save(folder / "network.npz")
    assert check_run(folder) == ["network.npz: it is not the network whose hash is in run.json."]


def test_the_command_shows_problems_in_its_status(paper, tmp_path):
    folder = copy_of(paper, tmp_path)
    passed = CliRunner().invoke(app, ["check", str(folder)])
    assert passed.exit_code == 0
    rewrite(folder, "legs", first_row(vehicle=lit("[red]\x1b[2J")))
    failed = CliRunner().invoke(app, ["check", str(folder)])
    assert failed.exit_code == 1
    assert r"'[red]\x1b[2J'" in failed.output
    with pytest.raises(InputError, match="not a run folder"):
        check_run(tmp_path)


def test_a_kept_result_holds_only_for_the_very_same_files(paper, tmp_path):
    run = open_run(folder := copy_of(paper, tmp_path))
    assert earlier_check(run) is None
    found = verify_and_keep(folder)
    assert earlier_check(run) == found and found.proofs_verified == paper.summary.windows
    for name in ("run.json", "legs.parquet", "windows/0002.dzn", "proofs/0002.json.gz", RESULT):
        whole = (folder / name).read_bytes()
        (folder / name).write_bytes(whole + b"x")
        assert earlier_check(run) is None
        (folder / name).write_bytes(whole)
    assert earlier_check(run) == found


def test_a_folder_that_cannot_take_the_result_is_checked_all_the_same(paper, tmp_path):
    ((folder := copy_of(paper, tmp_path)) / RESULT).mkdir()
    assert verify_and_keep(folder).proofs_verified == paper.summary.windows


def test_room_for_two_searches_is_enough(best, monkeypatch):
    monkeypatch.setattr("taxi2.check.streets._CELLS_KEPT", 2 * len(best.network))
    assert verify_run(best).proofs_verified == best.summary.windows
