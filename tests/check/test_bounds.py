"""The verifier of proofs against brute force: sound for any proof, and enough for the search's."""

import itertools
import json
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from taxi2.base.budget import Budget
from taxi2.check.bounds import AssignmentProblem, Block, least_value
from taxi2.optimise.columns import ListedColumns
from taxi2.optimise.pruning import prune
from taxi2.optimise.relaxation import Relaxation


def drawn(seed, riders, vehicles, penalty=60):
    """Rows of vehicle, first, second and cost, in which pairs are worth having."""
    draw = random.Random(seed)
    pairs = [pair for pair in itertools.permutations(range(riders), 2) if draw.random() < 0.4]
    trips = [*((k, -1) for k in range(riders)), *pairs]
    rows = [(i, *trip, draw.randint(-3, 30)) for trip in trips for i in range(vehicles)]
    rows = [row for row in rows if draw.random() < 0.7]
    return trips, rows, problem_of(rows, riders, vehicles, penalty)


def problem_of(rows, riders, vehicles, penalty):
    def columns(by_rider, by_vehicle):
        # As few as the contract allows, and in two blocks.
        few = [r for r in rows if r[3] < by_rider[r[1]] + by_rider[r[2]] + by_vehicle[r[0]]]
        return [Block(*np.array(part, int).reshape(-1, 4).T) for part in (few[::2], few[1::2])]

    return AssignmentProblem(riders, penalty, np.ones(vehicles, int), columns)


def optimum(rows, problem, vehicle=0, served=frozenset()):
    if vehicle == len(problem.capacity):
        return problem.penalty * (problem.riders - len(served))
    fitting = (row for row in rows if row[0] == vehicle and not served & {*row[1:3]})
    return min(
        cost + optimum(rows, problem, vehicle + 1, served | ({first, second} - {-1}))
        for _, first, second, cost in [(vehicle, -1, -1, 0), *fitting]
    )


def searched(trips, rows, problem):
    vehicle, first, second, cost = np.array(rows).T
    columns = ListedColumns(
        penalty=np.full(problem.riders, problem.penalty),
        alike=problem.capacity,
        first=np.array(trips)[:, 0],
        second=np.array(trips)[:, 1],
        trip_cost=np.zeros(len(trips), int),
        column_vehicle=vehicle,
        column_trip=np.array([trips.index(trip) for trip in zip(first, second, strict=True)]),
        column_cost=cost,
    )
    proof = prune(columns, Budget()).proof
    return proof.stored([np.array([i]) for i in range(len(problem.capacity))])


@pytest.mark.parametrize("cuts", [True, False])
def test_the_searchs_proofs_reach_the_optimum_with_every_kind_of_split(cuts, monkeypatch):
    if not cuts:
        monkeypatch.setattr(Relaxation, "add_cuts", lambda *_: 0)
    seen = Counter()
    for seed in range(60):
        trips, rows, problem = drawn(seed, 7, 3 + seed % 2, penalty=(60, 12)[seed % 3 == 0])
        proof = searched(trips, rows, problem)
        assert least_value(problem, proof) == optimum(rows, problem)
        seen.update(node[0] for node in proof["tree"] if isinstance(node, list))
        seen["cut"] += any(prices["cuts"] for prices in proof["prices"])
    assert set(+seen) >= ({"cut"} if cuts else {"unserved", "trips", "rider", "trip"})


def spoilt(draw, proof, riders, vehicles):
    """A well-formed proof near a true one, where a wrong rule would soonest show."""
    if draw.random() < 0.5:
        rider, other = draw.randrange(riders), draw.randrange(-1, riders)
        splits = ["unserved", rider], ["trips", rider], ["rider", rider], ["trip", rider, other]
        proof["tree"] = [draw.choice(splits), *proof["tree"], *proof["tree"]]
    for prices in proof["prices"]:
        step = draw.randint(1, 8) * prices["scale"]
        some = draw.sample(range(riders), draw.randint(1, 4))
        for rider in some:
            prices["riders"][rider] += draw.choice([step, step, -step])
        # Members that are listed twice must count once.
        cut = [2 * step, some * 2, draw.sample(range(vehicles), draw.randint(0, 2)) * 2]
        prices["cuts"] += [cut] * draw.randint(0, 1)
        prices["vehicles"] += [0, 0]
        prices["vehicle_prices"] += [0, step]
        prices[draw.choice(["unserved", "trips"])] += draw.randint(-1, 1) * step
    return proof


def test_no_proof_gets_above_the_optimum():
    draw, reached = random.Random(0), 0
    for seed in range(25):
        trips, rows, problem = drawn(seed, 5, 3)
        best = optimum(rows, problem)
        for _ in range(12):
            least = least_value(problem, spoilt(draw, searched(trips, rows, problem), 5, 3))
            assert least <= best
            reached += least == best
    assert reached


# The example of docs/method.md.
TRIPS = {(0, -1): 100, (1, -1): 100, (2, -1): 100, (0, 1): 120, (1, 2): 130, (2, 0): 140}
EXAMPLE = [(i, *trip, TRIPS[trip] + s) for trip in TRIPS for i, s in enumerate((0, 10, 50))]


def test_the_proof_in_the_docs_lifts_the_lps_bound_to_the_optimum():
    page = (Path(__file__).parents[2] / "docs/proofs.md").read_text(encoding="utf-8")
    proof = json.loads(page.split("```json")[1].split("```")[0])
    problem = problem_of(EXAMPLE, 3, 3, 1000)
    uncut = {"riders": [70, 60, 80], "vehicles": [0], "vehicle_prices": [10]}
    proofs = {}, {"tree": [0], "prices": [uncut]}, proof, searched([*TRIPS], EXAMPLE, problem)
    assert [least_value(problem, each) for each in proofs] == [0, 200, 230, 230]
    assert optimum(EXAMPLE, problem) == 230


@pytest.mark.parametrize(
    ("tree", "prices"),
    [
        ([], {}),
        ([["rider", 0], 0], {}),
        ([0, 0], {}),
        ([1], {}),
        ([["rider", -1], 0, 0], {}),
        ([["rider", 3], 0, 0], {}),
        ([["trip", 0], 0, 0], {}),
        ([["rules", 0], 0, 0], {}),
        ([["trips", 0.5], 0, 0], {}),
        ([0], {"scale": 0}),
        ([0], {"scale": -1}),
        ([0], {"riders": [1, 1]}),
        ([0], {"riders": [1, 1, 0.5]}),
        ([0], {"riders": [1, 1, 2**63]}),
        ([0], {"vehicles": [0], "vehicle_prices": [-1]}),
        ([0], {"vehicles": [-1], "vehicle_prices": [1]}),
        ([0], {"cuts": [[-1, [0, 1, 2], []]]}),
        ([0], {"cuts": [[1, [0, 1, -1], []]]}),
        ([0], {"cuts": [[2**59, [0, 1], []]] * 20}),
    ],
    ids=str,
)
def test_what_is_no_proof_is_refused(tree, prices):
    with pytest.raises((ValueError, LookupError)):
        least_value(problem_of(EXAMPLE, 3, 3, 1000), {"tree": tree, "prices": [prices]})
