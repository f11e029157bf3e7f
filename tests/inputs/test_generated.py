import numpy as np
import pytest

from taxi2.city.times import TravelTimes
from taxi2.errors import InputError
from taxi2.inputs.generated import generate_demand, generated_manhattan, grid_network
from taxi2.inputs.networks.places import distance_m
from tests.city.graphs import edge_times


def test_the_generated_manhattan_has_the_size_and_demand_of_the_real_one():
    network, riders = generated_manhattan()
    assert len(network) == pytest.approx(4519, rel=0.03)
    assert len(riders) == riders.ids.n_unique() == 24_000
    direct_s = TravelTimes(network).between(riders.origin, riders.destination)
    assert direct_s.min() > 0
    assert direct_s.mean() == pytest.approx(233, rel=0.03)
    assert np.percentile(direct_s, [10, 50, 90]) == pytest.approx([88, 193, 438], rel=0.03)
    band = np.digitize(network.lat, [40.72, 40.74, 40.76, 40.78, 40.80])
    assert np.bincount(band[riders.origin]) / 240 == pytest.approx([6, 16, 35, 30, 12, 2], abs=1)
    assert np.bincount(band[riders.destination]) / 240 == pytest.approx(
        [8, 13, 41, 27, 8, 3], abs=1
    )
    assert "generated" in riders.notes[0]


def test_demand_follows_its_seed_and_settings():
    network = grid_network(70, 70)
    first, again, other = (
        generate_demand(network, riders=3000, duration_s=600, seed=seed) for seed in (1, 1, 2)
    )
    for field in ("origin", "destination", "earliest_departure_s"):
        assert np.array_equal(getattr(first, field), getattr(again, field))
        assert not np.array_equal(getattr(first, field), getattr(other, field))
    assert len(first) == 3000 and "seed 1" in first.notes[0]
    assert np.all(np.diff(first.earliest_departure_s) >= 0)
    assert first.earliest_departure_s[[0, -1]].tolist() == [0, 599]
    places = np.column_stack([network.lon, network.lat])
    length_m = distance_m(places[first.origin], places[first.destination])
    assert np.median(length_m) == pytest.approx(2000, rel=0.1)


@pytest.mark.parametrize("count", [1, 50])
def test_two_nodes_are_enough_for_demand(count):
    riders = generate_demand(grid_network(1, 2), riders=count)
    assert (riders.origin + riders.destination).tolist() == [1] * count


@pytest.mark.parametrize(
    "options",
    [{"riders": 0}, {"riders": 10**9}, {"riders": 2.5}, {"duration_s": 0}, {"seed": -1}],
)
def test_senseless_demand_is_refused(options):
    with pytest.raises(InputError, match="Give a whole number"):
        generate_demand(grid_network(2, 2), **{"riders": 5} | options)


@pytest.mark.parametrize(("rows", "columns"), [(1, 5), (2, 2), (3, 9), (30, 11)])
def test_a_grid_keeps_every_node(rows, columns):
    network = grid_network(rows, columns, seed=rows)
    assert network.node_ids.to_list() == [str(node) for node in range(rows * columns)]


def test_a_grid_is_seeded_and_has_one_way_streets():
    assert grid_network(9, 9).digest == grid_network(9, 9).digest
    assert grid_network(9, 9).digest != grid_network(9, 9, seed=1).digest
    edges = edge_times(grid_network(9, 9))
    assert {(v, u) in edges for u, v in edges} == {True, False}
