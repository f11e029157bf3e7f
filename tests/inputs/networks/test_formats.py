"""One town through each of OSMnx's own writers, and any damage to any format."""

import sqlite3
from contextlib import closing

import networkx as nx
import numpy as np
import osmnx as ox
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from shapely import LineString

from taxi2.errors import InputError
from taxi2.inputs.networks import read_network
from tests.city.graphs import edge_times

PLACES = {1: (4.36, 52.0), 2: (4.37, 52.0), 3: (4.37, 52.01), 4: (4.36, 52.01)}
TIMES = {("1", "2"): 10, ("2", "1"): 10, ("3", "2"): 18, ("4", "3"): 30, ("1", "4"): 40}


def town():
    """A two-way street with a bend, and a one-way loop that runs against the order of the ids."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in PLACES.items():
        graph.add_node(node, x=x, y=y, street_count=2)
    bend = LineString([PLACES[1], (4.365, 51.999), PLACES[2]])
    both = {"osmid": 1, "oneway": False, "length": 100.0, "maxspeed": "36", "highway": "primary"}
    graph.add_edge(1, 2, geometry=bend, **both)
    graph.add_edge(2, 1, geometry=bend.reverse(), **both)
    one = {"oneway": True, "highway": "residential"}
    graph.add_edge(3, 2, osmid=2, length=200.0, maxspeed=["30", "50"], **one)
    graph.add_edge(4, 3, osmid=3, length=300.0, oneway=True, highway="primary")
    graph.add_edge(1, 4, osmid=4, length=200.0, maxspeed="18", **one)
    return graph


def as_graphml(graph, folder):
    ox.save_graphml(graph, folder / "town.graphml")
    return folder / "town.graphml"


def as_geopackage(graph, folder, **options):
    ox.save_graph_geopackage(graph, folder / "town #1?.gpkg", **options)
    return folder / "town #1?.gpkg"


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize(
    "save",
    [
        lambda graph, _: graph,
        lambda graph, _: ox.convert.to_undirected(graph),
        as_graphml,
        lambda graph, folder: as_graphml(ox.convert.to_undirected(graph), folder),
        as_geopackage,
        lambda graph, folder: as_geopackage(graph, folder, directed=True),
    ],
)
def test_every_form_of_a_graph_gives_the_same_network(tmp_path, save, projected):
    network = read_network(
        save(
            ox.project_graph(nx.MultiDiGraph(town(), simplified=True)) if projected else town(),
            tmp_path,
        )
    )
    assert edge_times(network) == pytest.approx(TIMES)
    assert np.allclose(np.column_stack([network.lon, network.lat]), list(PLACES.values()), rtol=0)
    for u, v in ((0, 1), (1, 0)):
        shape = network.shape(network.edges_along(np.array([u, v]))[0])
        assert np.allclose(shape, [PLACES[u + 1], (4.365, 51.999), PLACES[v + 1]], rtol=0)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    ox.settings.all_oneway, before = True, ox.settings.all_oneway
    try:
        unmerged = town()
        unmerged.edges[3, 2, 0]["maxspeed"] = "40"
        ox.save_graph_xml(unmerged, folder / "town.osm")
    finally:
        ox.settings.all_oneway = before
    return {
        "town.graphml": as_graphml(town(), folder).read_bytes(),
        "town.gpkg": as_geopackage(town(), folder).read_bytes(),
        "town.osm": (folder / "town.osm").read_bytes(),
        "nodes.csv": b"id,lon,lat,is_stop_only\n1,4.1,52,False\n2,4.2,52,True\n",
        "edges.csv": b"from,to,length,travel_time\n1,2,100,10.5\n2,1,100,11\n",
    }


def test_osm_xml_that_osmnx_saved_keeps_its_directions(tmp_path, samples):
    (tmp_path / "town.osm").write_bytes(samples["town.osm"])
    assert edge_times(read_network(tmp_path / "town.osm")).keys() == TIMES.keys()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("delete from gpkg_geometry_columns where table_name = 'edges'", "no layer 'edges'"),
        ("alter table edges rename column u to start", "no column 'u'"),
        ("drop table gpkg_geometry_columns", "no GeoPackage"),
        ("alter table edges add column travel_time default -3", "feature 1, edge .* negative"),
    ],
)
def test_a_bad_geopackage_is_refused(tmp_path, samples, change, message):
    (tmp_path / "town.gpkg").write_bytes(samples["town.gpkg"])
    with closing(sqlite3.connect(tmp_path / "town.gpkg")) as database, database:
        database.execute(change)
    with pytest.raises(InputError, match=rf"town\.gpkg.*{message}"):
        read_network(tmp_path / "town.gpkg")


PIECES = [b"", b"-", b"e999", b"nan", b'"', b",", b"\n", b"\0", b"\xff", b"<", b"9" * 30, b" "]
PIECES += [b"<node/>", b"<edge/>", b"<data/>", b"<nd/>", b"<way/>", b"<default/>", b"<key/>"]


@pytest.mark.parametrize(
    "name", ["town.graphml", "town.gpkg", "town.osm", "nodes.csv", "edges.csv"]
)
@settings(
    max_examples=50,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(random=st.randoms(use_true_random=True))
def test_any_damage_gives_a_network_or_a_clear_error(tmp_path, samples, name, random):
    content = samples[name]
    for _ in range(random.randint(1, 3)):
        piece = random.choice(PIECES)
        if name.endswith("gpkg"):
            at, cut = random.choice([at for at, byte in enumerate(content) if byte]), len(piece)
        else:
            values = [at + 1 for at, byte in enumerate(content) if byte in b'>",']
            at, cut = random.choice(values or [0]), random.choice([0, 0, 1, 2])
        content = content[:at] + piece + content[at + cut :]
    for other, whole in samples.items():
        (tmp_path / other).write_bytes(content if other == name else whole)
    try:
        network = read_network(tmp_path / name)
    except InputError as error:
        assert str(tmp_path) in str(error) and "\n" not in str(error)
    else:
        assert len(network) >= 2 and np.all(network.time_ns >= 0)
        assert np.all(np.abs(network.lon) <= 180) and np.all(np.abs(network.lat) <= 90)


def test_the_real_geopackage_has_the_times_of_the_documented_map(data, foreign):
    ours, theirs = (
        edge_times(read_network(path, default_speed="25 mph"))
        for path in (data / "manhattan.graphml", foreign / "networks/manhattan.gpkg")
    )
    # The documented map rounds lengths to a millimetre.
    assert ours == pytest.approx(theirs, abs=1e-3)
