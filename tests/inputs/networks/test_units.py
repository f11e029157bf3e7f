"""Lengths, times and speeds in other units, and as OSMnx leaves them after simplifying."""

import networkx as nx
import numpy as np
import pytest

from taxi2.errors import InputError
from taxi2.inputs.networks import read_network
from tests.city.graphs import edge_times

METRES = {"1,2": 700, "2,3": 1120, "3,1": 1400}
SECONDS = {("1", "2"): 70, ("2", "3"): 112, ("3", "1"): 140}


def ring(**columns):
    """Edges whose columns are a constant, as text, or so much for each metre."""
    rows = [
        ",".join([ends, *(v if isinstance(v, str) else str(v * m) for v in columns.values())])
        for ends, m in METRES.items()
    ]
    return "\n".join([",".join(["from,to", *columns]), *rows])


def road(**per_metre):
    """A two-way road to the north, of 24 edges from 50 to 600 m."""
    graph = nx.DiGraph()
    for n in range(13):
        graph.add_node(n, x=5.0, y=51 + 25 * n * (n + 1) / 111_195)
    for n in range(1, 13):
        graph.add_edges_from(
            [(n - 1, n), (n, n - 1)], **{k: v * 50 * n for k, v in per_metre.items()}
        )
    return graph


@pytest.mark.parametrize(
    ("columns", "wrong", "word", "right"),
    [
        ({"length": 1e-3, "speed_kph": "36"}, "length", "kilometres", "length_km"),
        ({"length": 1 / 1609.344, "maxspeed": "36"}, "length", "miles", "length_mi"),
        ({"length": 1, "travel_time": 0.1 / 60}, "travel_time", "minutes", "travel_time_min"),
        ({"length": 1e-3, "travel_time": 0.1 / 3600}, "travel_time", "hours", "travel_time_h"),
        ({"length": 1, "travel_time": 100}, "travel_time", "milliseconds", "travel_time_ms"),
    ],
)
def test_another_unit_is_refused_and_the_advice_works(tables, columns, wrong, word, right):
    with pytest.raises(InputError, match=rf"edges\.csv: {wrong} .* in {word}\..* {right}\."):
        tables(ring(**columns))
    assert edge_times(tables(ring(**columns).replace(wrong, right))) == pytest.approx(SECONDS)


@pytest.mark.parametrize(
    ("columns", "word", "wrong", "right"),
    [
        ({"travel_time": 0.1 / 60}, "minutes", "travel_time", "Time (min)"),
        ({"length": 1 / 0.3048, "maxspeed": "36"}, "feet", "length", "distance_ft"),
    ],
)
def test_in_doubt_there_is_a_note(tables, columns, word, wrong, right):
    assert f"seems to be in {word}" in tables(ring(**columns)).reading.notes[0]
    assert edge_times(tables(ring(**columns).replace(wrong, right))) == pytest.approx(SECONDS)


def test_round_limits_in_metres_a_second_are_noted(tables):
    assert "13.89 m/s is 50 km/h" in tables(ring(length=1, speed_kph="13.89")).reading.notes[0]
    assert edge_times(tables(ring(length=1, speed_mps="10"))) == pytest.approx(SECONDS)


@pytest.mark.parametrize(
    "columns",
    [
        {"length": 1, "travel_time": 1},
        {"length": 1, "travel_time": 0.025},
        {"length": 2.5, "speed_kph": "12.5"},
        {"length": 1e-3, "travel_time": 0.1},
        {"length_m": 1e-3, "speed_kph": "25"},
        {"length": 1, "travel_time_s": 0.1 / 60},
        {"travel_time": 0},
    ],
)
def test_slow_fast_winding_and_vouched_for_streets_pass_without_a_word(tables, columns):
    assert [n for n in tables(ring(**columns)).reading.notes if "kilometres follow" not in n] == []


def test_many_edges_show_that_a_graph_has_real_coordinates():
    with pytest.raises(InputError, match="minutes"):
        read_network(road(travel_time=0.1 / 60))
    with pytest.raises(InputError, match="feet"):
        read_network(road(length=3.3), default_speed="30")
    assert read_network(road(travel_time_s=0.001)).time_s[0] == 0.05


def test_lengths_show_that_coordinates_are_swapped():
    graph = road(length=1, travel_time=0.1)
    for n, place in graph.nodes.items():
        place.update(x=60.0, y=10 + 50 * n * (n + 1) / 111_195)
    with pytest.raises(InputError, match="latitude swapped"):
        read_network(graph)


@pytest.mark.parametrize(
    "data",
    [
        {"speed_kph": [50.0, 22.0]},
        {"speed_kph": [np.float64(50), np.float64(22), np.nan]},
        {"speed_kph": ["50", "22"], "travel_time": [1.0, 2.0]},
        {"speed_kph": 36, "travel_time_s": [1.0, 2.0]},
        {"speed_kph": np.nan, "maxspeed": "36", "travel_time": np.float32("nan")},
    ],
)
def test_lists_and_nan_in_a_graph(data):
    graph = road(length=1)
    graph.nodes[0].update(lon=[5.0, 5.1], lat=np.nan, is_stop_only=np.nan)
    for edge in graph.edges.values():
        edge.update(data)
    assert edge_times(read_network(graph))["0", "1"] == 5


@pytest.mark.parametrize("data", [{"speed_kph": [50, "fast"]}, {"length": [20, 30]}])
def test_a_list_that_says_nothing_sure_is_refused(data):
    graph = road(length=1)
    graph.edges[0, 1].update(data)
    with pytest.raises(InputError, match="not a number"):
        read_network(graph, default_speed="30")
