"""Given the riders and vehicles of each window of examples/paper.py, taxi2 finds what it finds."""

import contextlib
import copy
import importlib.util
import io
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

import taxi2

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "paper.py"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example after its run: the module, what it printed, and each window that it solved."""
    spec = importlib.util.spec_from_file_location("paper", EXAMPLE)
    paper = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(paper)
    paper.OUT = tmp_path_factory.mktemp("paper")
    solve, windows = paper.solve_window, []

    def recording(now, R, D, F, solver):
        trips, objective = solve(now, R, D, F, solver)
        # The loop moves its vehicles afterwards.
        window = SimpleNamespace(now=now, R=R, D=D, F=F, trips=trips, objective=objective)
        windows.append(copy.deepcopy(window))
        return trips, objective

    paper.solve_window = recording
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        paper.main()
    return SimpleNamespace(paper=paper, printed=printed.getvalue(), windows=windows)


def products_window(paper, window, *, full):
    node = paper.G.node_ids
    trips = pl.DataFrame(
        [(r.id, r.t_ed, node[r.o], node[r.d]) for r in window.R],
        schema=["request_id", "time_s", "origin", "destination"],
        orient="row",
    )
    fleet = pl.DataFrame([{"vehicle": i.id, "node": node[i.location]} for i in window.D])
    # The other settings are left out, since the example says that it has our defaults.
    settings = taxi2.Settings(slack=f"{paper.SLACK_PCT}%")
    city = taxi2.load_city(paper.G, trips, fleet=fleet)
    return taxi2.build_window(city, settings, time_s=window.now, full=full)


def assert_same_pairs_and_costs(paper, window):
    built = products_window(paper, window, full=True)
    riders = built.rider_ids
    pairs = zip(built.pair_first, built.pair_second, built.pair_cost, strict=True)
    assert {(riders[j], riders[k]): cost for j, k, cost in pairs} == {
        tuple(r.id for r in pair.boarding): pair.cost for pair in window.F
    }
    columns = zip(built.vehicle, built.first, built.second, built.cost, strict=True)
    trips = [paper.Trip((r,), (r,)) for r in window.R] + window.F
    assert {
        (built.vehicle_ids[i], *(riders[r] for r in (j, k) if r >= 0)): cost
        for i, j, k, cost in columns
    } == {
        (i.id, *(r.id for r in trip.boarding)): paper.w[i.location][trip.nodes[0]] + trip.cost
        for i in window.D
        for trip in trips
    }


def test_the_product_finds_the_same_pairs_and_costs(example):
    for window in example.windows:
        assert_same_pairs_and_costs(example.paper, window)


def test_they_also_agree_where_ample_slack_allows_both_drop_off_orders(example, monkeypatch):
    monkeypatch.setattr(example.paper, "SLACK_PCT", 300)
    window = copy.copy(max(example.windows, key=lambda window: len(window.R)))
    window.F = example.paper.feasible_pairs(window.R)
    assert len(window.F) > 50
    assert_same_pairs_and_costs(example.paper, window)


def test_the_product_finds_the_same_optimum_with_pruning_and_from_the_examples_dzn(example):
    for window in example.windows:
        pruned = products_window(example.paper, window, full=False)
        for given in (pruned, example.paper.OUT / f"{window.now:04}.dzn"):
            solution = taxi2.solve_window(given, solver="highs-direct")
            assert (solution.status, solution.objective) == ("optimal", window.objective)


def test_the_windows_have_both_drop_off_orders_and_riders_left_for_later(example):
    pairs = [pair for window in example.windows for pair in window.F]
    assert {pair.boarding == pair.alighting for pair in pairs} == {True, False}
    assert any(window.objective > example.paper.PENALTY_S for window in example.windows)


def test_the_loop_serves_each_rider_once_and_drives_what_its_windows_cost(example):
    served, free_at, driven_s = [], {}, 0
    for window in example.windows:
        for vehicle, trip in window.trips.items():
            assert free_at.get(vehicle.id, 0) <= window.now
            free_at[vehicle.id] = max(trip.arrivals(vehicle.location, window.now).values())
        taken = [rider.id for trip in window.trips.values() for rider in trip.boarding]
        served += taken
        driven_s += window.objective - example.paper.PENALTY_S * (len(window.R) - len(taken))
    assert sorted(served) == sorted(f"r{n}" for n in range(50))
    assert example.printed.endswith(f"Service 100%\nVHT     {driven_s / 3600:.2f}\n")
