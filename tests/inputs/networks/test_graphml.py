import bz2
import gzip
import lzma
import subprocess
import sys

import numpy as np
import pytest

from taxi2.errors import InputError
from taxi2.inputs.networks import read_network, streets, xml
from tests.city.graphs import drive_s, edge_times, graphml, timed_network

NODES = {"a": {"x": 4.0, "y": 52.0}, "b": {"x": 4.01, "y": 52.0}, "c": {"x": 4.01, "y": 52.01}}
BACK = ("b", "a", {"travel_time": 1})
PLAIN = graphml(NODES, [("a", "b", {"length": 100, "maxspeed": 36}), BACK])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "city.graphml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_network(path, **options)

    return read


@pytest.mark.parametrize(
    ("data", "seconds"),
    [
        ({"length": 100, "maxspeed": 36}, 10),
        ({"length": 100, "maxspeed": 36, "speed_kph": 18}, 20),
        ({"length": 100, "maxspeed": 36, "speed_kph": 18, "travel_time": 7.5}, 7.5),
        ({"length": 100, "maxspeed": "signals"}, 5),
        ({"length": 0}, 0),
    ],
)
def test_an_edge_takes_its_time_then_its_speed_then_its_limit_then_the_default(read, data, seconds):
    network = read(graphml(NODES, [("a", "b", data), BACK]), default_speed="72")
    assert edge_times(network)["a", "b"] == pytest.approx(seconds)


def test_a_missing_limit_is_the_mean_of_its_class(read):
    def street(u, v, highway, **limit):
        return (u, v, {"length": 1000, "highway": highway, **limit})

    edges = [
        street("a", "b", "primary", maxspeed=40),
        street("b", "a", "primary", maxspeed=80),
        street("b", "c", "residential", maxspeed=20),
        street("c", "b", "['residential', 'primary']"),
        street("c", "a", "track", maxspeed="variable"),
    ]
    network = read(graphml(NODES, edges))
    assert edge_times(network)["c", "b"] == pytest.approx(3600 / 60)
    assert edge_times(network)["c", "a"] == pytest.approx(3600 / 40)
    assert network.reading.guessed_speeds == 2
    assert "2 of 5" in network.reading.notes[0] and "'variable'" in network.reading.notes[1]


def test_parallel_edges_loops_and_dead_ends_are_counted_and_dropped():
    edges = [("a", "b", 9), ("a", "b", 4), ("a", "b", 6), ("a", "a", 1), ("b", "a", 0)]
    network = timed_network([*edges, ("b", "sink", 1), ("source", "a", 1)])
    assert (drive_s(network, "a", "b"), drive_s(network, "b", "a")) == (4, 0)
    assert network.dropped_node_ids.to_list() == ["sink", "source"]
    reading = network.reading
    assert (reading.nodes_read, reading.edges_read, len(network.tail)) == (4, 7, 2)
    assert (reading.self_loops, reading.slower_parallel_edges, reading.edges_outside) == (1, 2, 2)


@pytest.mark.parametrize(
    ("edge", "message"),
    [
        (("a", "b", {"travel_time": -1}), "line 8, edge 'a' to 'b': its travel_time is negative"),
        (("a", "b", {"travel_time": "nan"}), "line 8.*neither a travel_time nor a length"),
        (("a", "b", {"travel_time": "inf"}), "line 8.*not a number"),
        (("a", "b", {"travel_time": 1e12}), "line 8.*more than 1,000,000 s"),
        (("a", "b", {"maxspeed": 30}), "line 8.*neither a travel_time nor a length"),
        (("a", "b", {"length": -5, "maxspeed": 30}), "line 8.*length is negative"),
        (("a", "b", {"length": 5, "speed_kph": 0}), "line 8.*speed_kph"),
        (("a", "z", {"travel_time": 1}), r"line 8.*not among the nodes \('z'\)"),
        (("a", "b", {"length": 5}), "no edge has a speed limit.*--default-speed"),
        (("b", "c", {"travel_time": 1}), "both directions"),
    ],
)
def test_a_bad_edge_is_refused_with_its_row(read, edge, message):
    with pytest.raises(InputError, match=rf"city\.graphml.*{message}"):
        read(graphml(NODES, [BACK, edge]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,lon,lat\n", "not a network.*GraphML"),
        ("<html></html>", "not a network"),
        (b"\0\0\0\x0d\x0a\x09OSMHeader", "PBF.*osmium"),
        (PLAIN[:-30], "line 8.*cut short"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-20], "Cannot read"),
        (PLAIN.replace("utf-8", "klingon"), "UTF-8"),
        (PLAIN.replace("?>", '?><!DOCTYPE g [<!ENTITY a "b">]>'), "entities"),
        (PLAIN.replace('id="c"', 'id="a"'), "line 6, node 'a'.*same id"),
        (PLAIN.replace("4.01", "585000"), "line 5, node 'b'.*projected"),
        (graphml({**NODES, "c": {}}, [BACK]), "line 6.*no coordinates"),
        (graphml(NODES, [BACK], crs="flat earth"), "'flat earth' is not known"),
        (graphml(NODES, []), "no edges"),
        (graphml({}, []), "no nodes"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "packed",
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=rf"(?=.*city\.graphml).*{message}"):
        read(content)


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_network(tmp_path / "missing.graphml")
    with pytest.raises(InputError, match="OSMnx graph or the path"):
        read_network([1, 2])


@pytest.mark.parametrize(
    ("module", "limit"), [(streets, "MAX_NODES"), (streets, "MAX_EDGES"), (xml, "MAX_BYTES")]
)
def test_size_is_refused_before_the_end_is_read(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=r"the limit is 1\. Cut it"):
        read(PLAIN[:-5] if module is streets else " " * 70_000 + PLAIN)


def test_a_network_that_takes_months_to_cross_is_refused():
    with pytest.raises(InputError, match=r"days.*seconds"):
        timed_network([(n, (n + 1) % 9, 900_000) for n in range(9)])
    assert len(timed_network([(u, v, 900_000) for u in range(9) for v in range(9)])) == 9


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("utf-8", "utf-16").encode("utf-16"),
        lambda text: "\n\n" + text.replace("\n", "\r\n"),
        lambda text: text.replace(">36<", ">\n  36\n<"),
        lambda text: text.replace('<data key="kmaxspeed">36</data>', "").replace(
            'attr.name="maxspeed"/>', 'attr.name="maxspeed" for="edge"><default>36</default></key>'
        ),
    ],
)
def test_other_ways_of_saving_give_the_same_network(read, save):
    assert read(save(PLAIN)).digest == read(PLAIN).digest


def test_an_undirected_graph_is_driven_both_ways(read):
    network = read(graphml(NODES, [BACK], default="undirected"))
    assert edge_times(network) == {("a", "b"): 1, ("b", "a"): 1}


@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:32631",
        "+init=epsg:32631",
        "{'init': 'epsg:32631'}",
        "+proj=utm +zone=31 +ellps=WGS84 +datum=WGS84 +units=m +no_defs",
        "{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'zone': 31, 'units': 'm'}",
    ],
)
def test_projected_graphs_of_every_age_come_back_in_degrees(read, crs):
    # The false origin of UTM zone 31 is 3 degrees east on the equator.
    nodes = {"a": {"x": 500_000, "y": 0}, "b": {"x": 500_000, "y": 1105.3}}
    network = read(graphml(nodes, [BACK], crs=crs, default="undirected"))
    assert network.lon == pytest.approx([3, 3])
    assert network.lat == pytest.approx([0, 0.01], abs=1e-6)


def test_shapes_run_from_tail_to_head_and_a_broken_one_is_straight(read):
    bent = {"travel_time": 1, "geometry": "LINESTRING (4 52, 4.002 52.1, 4.008 52.2, 4.01 52)"}
    broken = {"travel_time": 1, "geometry": "LINESTRING (4 52, 1e 2, 4 52)"}
    network = read(graphml(NODES, [("a", "b", bent), ("b", "c", broken)], default="undirected"))
    points = [[4, 52], [4.002, 52.1], [4.008, 52.2], [4.01, 52]]
    assert network.shape(0).tolist() == points
    assert network.shape(1).tolist() == points[::-1]
    assert network.shape(2).tolist() == [[4.01, 52], [4.01, 52.01]]


def test_reading_graphml_imports_no_graph_or_map_library(tmp_path):
    (tmp_path / "city.graphml").write_text(PLAIN)
    script = (
        "import sys; from taxi2.inputs.networks import read_network; read_network('city.graphml');"
        "print({'osmnx', 'networkx', 'pandas', 'pyproj', 'shapely', 'numba'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.strip() == "set()"


@pytest.mark.parametrize(
    ("folder", "name", "nodes"),
    [("data", "manhattan.graphml", 4519), ("foreign", "networks/Delft.graphml", 2130)],
)
def test_real_files_are_read_as_osmnx_reads_them(request, folder, name, nodes):
    import osmnx as ox

    path = request.getfixturevalue(folder) / name
    graph, network = ox.load_graphml(path), read_network(path)
    assert len(network) == len(ox.truncate.largest_component(graph, strongly=True)) == nodes
    assert network.digest == read_network(graph).digest
    assert np.array_equal(network.bends, read_network(graph).bends)
    ox.add_edge_travel_times(ox.add_edge_speeds(graph))
    # OSMnx cuts the mean of a list of limits to a whole number, which moves a class's mean too.
    assert np.median(np.abs(network.time_s / read_network(graph).time_s - 1)) < 1e-3
