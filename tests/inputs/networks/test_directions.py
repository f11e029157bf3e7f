"""Two-way streets listed once, and graphs that have lost their directions."""

from itertools import chain

import osmnx as ox
import pytest

from taxi2.errors import InputError
from taxi2.inputs.networks import read_network
from tests.city.graphs import edge_times

PLACES = [(5.1, 51.5), (5.11, 51.5), (5.11, 51.51), (5.1, 51.51), (5.09, 51.505), (5.12, 51.5)]
WAYS = [
    ((1, 2), {}),
    ((2, 6), {"oneway": "no"}),
    ((3, 2), {"oneway": "-1"}),
    ((3, 4), {"oneway": "yes"}),
    ((4, 5), {"junction": "roundabout"}),
    ((5, 1), {}),
]
DRIVEN = {"12", "21", "26", "62", "23", "34", "45", "51", "15"}


def pairs(network):
    return {u + v for u, v in edge_times(network)}


def osmnx_graph(folder, ways=WAYS):
    nodes = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(PLACES, 1)]
    for number, (ends, tags) in enumerate(ways, 1):
        tags = {"highway": "residential", "maxspeed": "36", **tags}
        nodes += [f'<way id="{number}">', *(f'<nd ref="{end}"/>' for end in ends)]
        nodes += [*(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
    (folder / "map.osm").write_text(f'<osm version="0.6">{"".join(nodes)}</osm>')
    return ox.graph_from_xml(folder / "map.osm", simplify=False)


def saved(graph, form, folder):
    if form == "graph":
        return graph
    if form == "graphml":
        ox.save_graphml(graph, folder / "map")
    elif form == "tables":
        for name, table in zip(("nodes", "edges"), ox.graph_to_gdfs(graph), strict=True):
            table.to_csv(folder / f"{name}.csv")
        return folder
    else:
        ox.save_graph_geopackage(graph, folder / "map.gpkg", directed=form == "directed package")
        return folder / "map.gpkg"
    return folder / "map"


@pytest.mark.parametrize("all_oneway", [False, True])
@pytest.mark.parametrize("form", ["graph", "graphml", "tables", "package", "directed package"])
def test_every_form_that_osmnx_writes_is_driven_as_its_map(tmp_path, monkeypatch, form, all_oneway):
    monkeypatch.setattr(ox.settings, "all_oneway", all_oneway)
    network = read_network(saved(osmnx_graph(tmp_path), form, tmp_path))
    assert pairs(network) == DRIVEN and "lost" not in " ".join(network.reading.notes)
    assert edge_times(network) == pytest.approx(edge_times(read_network(tmp_path / "map.osm")))


def test_all_oneway_without_a_single_oneway_tag(tmp_path, monkeypatch):
    monkeypatch.setattr(ox.settings, "all_oneway", True)
    assert pairs(read_network(osmnx_graph(tmp_path, [((1, 2, 3), {})]))) == {"12", "21", "23", "32"}


@pytest.mark.parametrize("form", ["graph", "graphml"])
def test_networkx_loses_the_directions(tmp_path, form):
    with pytest.raises(InputError, match=r"directions are lost.*osmnx\.convert\.to_undirected"):
        read_network(saved(osmnx_graph(tmp_path).to_undirected(), form, tmp_path))


def test_lost_directions_are_noted_where_the_file_hides_them(tmp_path):
    lost = osmnx_graph(tmp_path).to_undirected()
    files = (saved(lost, form, tmp_path) for form in ("tables", "package", "directed package"))
    for source in chain([lost.to_directed()], files):
        assert "lost" in " ".join(read_network(source).reading.notes)


def test_tables_of_osmnx_s_undirected_graph_keep_their_directions(tmp_path):
    graph = ox.convert.to_undirected(osmnx_graph(tmp_path))
    network = read_network(saved(graph, "tables", tmp_path))
    assert pairs(network) == DRIVEN and "lost" not in " ".join(network.reading.notes)


def test_a_direction_that_was_removed_stays_closed(tmp_path):
    graph = osmnx_graph(tmp_path)
    graph.remove_edge(2, 1)
    network = read_network(graph)
    assert pairs(network) == DRIVEN - {"21"}
    assert "driven only as listed" in network.reading.notes[0]


@pytest.mark.parametrize(
    ("both", "last"),
    [
        ("False", "3,1,130,True"),
        ("0", "3,1,130,1"),
        ("FALSE", "3,1,130,TRUE"),
        ("", "3,1,130,yes"),
        ("no", "1,3,130,-1"),
        ("B", "3,1,130,F"),
        ("B", "1,3,130,T"),
        ("False", '3,1,130,"[False, True]"'),
    ],
)
def test_a_table_with_a_oneway_column(tables, both, last):
    network = tables(f"from,to,travel_time,One Way\n1,2,70,{both}\n2,3,110,{both}\n{last}")
    assert pairs(network) == {"12", "21", "23", "32", "31"}


def test_a_direction_with_a_row_of_its_own_keeps_its_time(tables):
    rows = "1,2,70,no\n2,1,99,no\n2,3,110,no\n3,1,130,no"
    times = edge_times(tables(f"from,to,travel_time,oneway\n{rows}"))
    assert (times["2", "1"], times["3", "2"]) == (99, 110)


def test_an_unclear_oneway_value_is_noted(tables):
    network = tables("from,to,travel_time,oneway\n1,2,70,F\n2,3,110,F\n3,1,130,T")
    assert pairs(network) == {"12", "23", "31"}
    assert "oneway is not used for 3 edges" in network.reading.notes[0]
