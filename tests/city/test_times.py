import dataclasses
import math
import pickle
from fractions import Fraction
from itertools import product
from random import Random

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxi2.check.times import ShortestTimes
from taxi2.city.times import TravelTimes, labelling
from taxi2.errors import InputError
from taxi2.inputs.generated import grid_network
from taxi2.inputs.networks import read_network
from tests.city.graphs import exact_times, timed_network

both_modes = pytest.mark.parametrize("dense", [True, False])
SECONDS = [Fraction(text) for text in ("0", "0", "1/10", "3/10", "7/10", "1/3", "1", "2", "27/5")]


@st.composite
def graphs(draw):
    count = draw(st.integers(2, 9))
    node = st.integers(0, count - 1)
    edge = st.tuples(node, node, st.sampled_from(SECONDS))
    edges = draw(st.lists(edge, min_size=2 * count, max_size=4 * count))
    stops = draw(st.sets(st.integers(1, count - 1), max_size=4))
    return count, [(0, 1, Fraction(9)), (1, 0, Fraction(9)), *edges], stops


def largest_parts(count, edges, stops):
    """What may be kept: a largest part, and the stops that it can reach and be reached from."""
    time, pairs = exact_times(count, edges, stops), {(u, v) for u, v, _ in edges}
    through, parts = set(range(count)) - stops, []
    for u in through:
        mutual = {v for v in range(count) if time[u][v] + time[v][u] < math.inf}
        part = mutual - stops
        entered = {v for a, v in pairs if a in part}
        left = {v for v, b in pairs if b in part}
        parts.append((len(part) + len(stops & entered & left), mutual))
    return [mutual for size, mutual in parts if size == max(size for size, _ in parts)]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(graphs())
def test_both_modes_and_paths_equal_brute_force(graph):
    equals_brute_force(*graph)


def test_stops_on_lanes_equal_brute_force():
    random, with_lanes = Random(9), 0
    for _ in range(40):
        # Nodes 0 to 3 are a ring, 4 to 7 are stops, and the rest lie before or behind stops.
        ring, stops, entries, exits = [0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10], [11, 12, 13]
        pairs = [(u, (u + 1) % 4) for u in ring]
        for near, far in ((ring + entries, entries + stops), (stops + exits, exits + ring)):
            pairs += [(random.choice(near), random.choice(far)) for _ in range(10)]
        pairs += [(random.choice(stops + exits), random.choice(stops)) for _ in range(2)]
        pairs += [(random.choice(stops), random.choice(entries))]
        edges = [(u, v, random.choice(SECONDS)) for u, v in pairs]
        network = equals_brute_force(14, edges, set(stops))
        with_lanes += any("Lanes" in note for note in network.reading.notes)
    assert with_lanes >= 20


def equals_brute_force(count, edges, stops):
    network = timed_network(edges, stops)
    kept = [int(node) for node in network.node_ids]
    assert set(kept) in largest_parts(count, edges, stops)
    exact = exact_times(count, edges, stops)
    expected = np.array([[math.ceil(exact[u][v]) for v in kept] for u in kept])
    nodes = np.arange(len(kept))
    dense, hubs = TravelTimes(network, dense=True), TravelTimes(network, dense=False)
    for times in (dense, hubs):
        assert np.array_equal(times.matrix(nodes, nodes), expected)
        assert np.array_equal(times.matrix_to(nodes, nodes), expected.T)
        assert np.array_equal(times.between(nodes[:, None], nodes), expected)
    for u, v in np.ndindex(expected.shape):
        assert np.array_equal(dense.passing(u, v), hubs.passing(u, v))
        assert np.array_equal(dense.passing(u, v)[1], expected[u, dense.path(u, v)])
        path = [kept[node] for node in dense.path(u, v)]
        assert (path[0], path[-1]) == (kept[u], kept[v])
        assert not stops & set(path[1:-1])
        time_ns = network.time_ns[network.edges_along(dense.path(u, v))].sum()
        assert 0 <= exact[kept[u]][kept[v]] * 10**9 - int(time_ns) < count
    ids = network.node_ids.to_list()
    drives = pl.DataFrame(
        list(product(ids, ids, [0])), ["from_node", "to_node", "expected_s"], orient="row"
    )
    found = ShortestTimes(network).between(drives)["shortest_s"]
    assert found.to_list() == expected.ravel().tolist()
    return network


def test_hub_labels_equal_the_matrix_on_a_grid_with_stops_and_free_edges():
    grid, random = grid_network(24, 25, seed=3), np.random.default_rng(1)
    free = random.random(len(grid.tail)) < 0.1
    edges = zip(grid.tail.tolist(), grid.head.tolist(), grid.time_s * ~free, strict=True)
    network = timed_network(edges, set(random.choice(600, 40).tolist()))
    nodes = np.arange(len(network))
    assert len(network) > 500 and network.stop_only.sum() > 20
    assert np.array_equal(
        TravelTimes(network, dense=False).matrix(nodes, nodes),
        TravelTimes(network, dense=True).matrix(nodes, nodes),
    )


@both_modes
@pytest.mark.parametrize(
    ("steps", "seconds"),
    [([0.1] * 30, 3), ([2 / 3] * 3, 2), ([0.4, 0.4], 1), ([1.000001], 2), ([70_000.5], 70_001)],
)
def test_only_the_sum_is_rounded_up(dense, steps, seconds):
    edges = [(n, n + 1, step) for n, step in enumerate(steps)] + [(len(steps), 0, 1)]
    assert TravelTimes(timed_network(edges), dense=dense).between(0, len(steps)) == seconds


@both_modes
def test_shapes_types_and_bounds(dense):
    times = TravelTimes(timed_network([(0, 1, 1), (1, 2, 2), (2, 0, 4)]), dense=dense)
    us, vs = np.array([0, 0, 2], np.int32), np.array([2, 9, 1, 9])[::2]
    for table, expected in (
        (times.matrix(us, vs), [[3, 1], [3, 1], [0, 5]]),
        (times.matrix_to(vs, us), [[3, 3, 0], [1, 1, 5]]),
    ):
        assert table.tolist() == expected
        assert table.dtype == np.int32 and table.flags.c_contiguous and table.flags.writeable
    assert times.between(us, us).dtype == times.path(0, 2).dtype == np.int64
    assert times.matrix([], vs).shape == (0, 2) and times.matrix_to(vs, []).shape == (2, 0)
    assert times.between([], []).shape == (0,)
    for node in (-1, 3):
        for ask in (times.between, times.matrix, times.matrix_to, times.path):
            with pytest.raises(IndexError, match="0 to 2"):
                ask(0, node)


@both_modes
def test_a_pickle_holds_the_network_and_not_the_table(dense):
    times = TravelTimes(grid_network(20, 20), dense=dense)
    packed = pickle.dumps(times)
    assert len(packed) < 400 * 400
    copy = pickle.loads(packed)
    assert copy.dense == dense and copy.between(0, 399) == times.between(0, 399)


def test_a_large_network_gets_no_matrix():
    assert not TravelTimes(grid_network(2, 4001)).dense


@pytest.mark.parametrize(
    ("nodes", "dense", "message"),
    [(55_000, True, "55,000 nodes needs 6.0 GB"), (300_000, None, "300,000 .* Cut it")],
)
def test_too_large_a_network_is_refused_before_any_work(nodes, dense, message):
    network = dataclasses.replace(grid_network(2, 2), lon=np.zeros(nodes))
    with pytest.raises(InputError, match=message):
        TravelTimes(network, dense=dense)


def test_labels_that_outgrow_memory_are_refused(monkeypatch):
    monkeypatch.setattr(labelling, "MAX_ENTRIES", 100)
    with pytest.raises(InputError, match=r"49 nodes.*Cut it"):
        TravelTimes(grid_network(7, 7, seed=77), dense=False)


def test_real_manhattan_has_the_same_times_in_both_modes(data):
    network = read_network(data / "manhattan.graphml", default_speed="25 mph")
    nodes = np.arange(len(network))
    assert np.array_equal(
        TravelTimes(network).matrix_to(nodes, nodes),
        TravelTimes(network, dense=False).matrix_to(nodes, nodes),
    )
