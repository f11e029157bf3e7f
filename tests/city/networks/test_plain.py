import pytest

from taxi2.city.networks import read_network
from taxi2.errors import InputError
from tests.city.graphs import drive_s, edge_times

NODES = "id,lon,lat\n007,4.1,52.5\n7,4.2,52.5\n"
EDGES = "from,to,length,travel_time\n007,7,100,10.5\n7,007,100,0\n"
FLEETPY_NODES = """node_index,is_stop_only,pos_x,pos_y
0,False,500000,0
1,True,500100,0
2,False,500200,0
3,False,500300,0
"""
FLEETPY_EDGES = """from_node,to_node,distance,travel_time
0,1,100,1
1,2,100,1
0,2,200,30
2,0,200,5
1,3,200,1
3,1,200,1
"""


@pytest.fixture
def read(tmp_path):
    def read(nodes=NODES, edges=EDGES, saved_as="utf-8", **options):
        (tmp_path / "nodes.csv").write_text(nodes, saved_as)
        (tmp_path / "edges.csv").write_text(edges, saved_as)
        return read_network(tmp_path, **options)

    return read


def test_ids_stay_as_typed_and_either_table_stands_for_the_folder(read, tmp_path):
    network = read()
    assert edge_times(network) == {("007", "7"): 10.5, ("7", "007"): 0}
    assert read_network(tmp_path / "edges.csv").digest == network.digest


def test_tables_from_a_spreadsheet_give_the_same_network(read):
    nodes = "My nodes\n\n Lat ;ID;Longitude\n52,5;7;4,2\n;;\n52,5;007;4,1\n"
    edges = "From\tTo\tTravel Time\n7\t007\t0\n007\t7\t10,5\n"
    assert read(nodes, edges, "utf-16").digest == read().digest


@pytest.mark.parametrize(("node", "end"), [("12", "12.0"), ("Caf\u00e9", "Cafe\u0301")])
def test_an_edge_finds_a_node_that_another_program_spelled_differently(read, node, end):
    network = read(NODES.replace("007", node), EDGES.replace("007", end))
    assert edge_times(network)[node, "7"] == 10.5


def test_a_code_page_is_not_guessed_silently(read):
    def named(name):
        return NODES.replace("007", name), EDGES.replace("007", name)

    assert "Windows-1252" in read(*named("Caf\u00e9"), "cp1252").reading.notes[0]
    with pytest.raises(InputError, match="--encoding"):
        read(*named("\u8f66\u7ad9"), "gbk")
    assert "\u8f66\u7ad9" in read(*named("\u8f66\u7ad9"), "gbk", encoding="gbk").node_ids


def test_without_times_the_lengths_and_speeds_count(read):
    network = read(edges="from,to,length,maxspeed\n007,7,100,36\n7,007,100,\n", default_speed="18")
    assert edge_times(network) == {("007", "7"): 10, ("7", "007"): 20}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"edges": EDGES + "7,007,1,-2\n"}, r"edges\.csv, line 4.*negative"),
        ({"edges": EDGES + "\n7,007,1,\n"}, r"edges\.csv, line 5.*empty"),
        ({"edges": EDGES + "7,007,1,soon\n"}, r"edges\.csv, line 4.*'soon'"),
        ({"edges": EDGES + "7,07,1,1\n"}, r"edges\.csv, line 4.*'07'"),
        ({"edges": EDGES + "7,,1,1\n"}, r"edges\.csv, line 4.*not among the nodes"),
        ({"edges": "from,to,minutes\n7,007,1\n"}, r"edges\.csv has no column 'travel_time'"),
        ({"edges": "from,to,length,travel_time\n"}, r"edges\.csv has no edges"),
        ({"nodes": NODES + "7,4,52\n"}, r"nodes\.csv, line 4.*same id"),
        ({"nodes": NODES + ",4,52\n"}, r"nodes\.csv, line 4.*no id"),
        ({"nodes": NODES + "8,37.7,-122.4\n"}, r"nodes\.csv, line 4.*swapped"),
        ({"nodes": "id,lon\n7,4\n"}, r"nodes\.csv has no column 'lat'"),
        ({"nodes": FLEETPY_NODES}, r"nodes\.csv, line 2.*crs\.info"),
        ({"nodes": "id,x,y,is_stop_only\n7,4,52,maybe\n"}, "line 2.*True or False"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def test_a_folder_without_tables_says_what_it_needs(tmp_path):
    with pytest.raises(InputError, match=r"has no nodes\.csv.*id,lon,lat"):
        read_network(tmp_path)


def test_fleetpy_is_projected_and_nobody_drives_through_a_stop(tmp_path):
    base = tmp_path / "base"
    base.mkdir()
    (base / "nodes.csv").write_text(FLEETPY_NODES)
    (base / "edges.csv").write_text(FLEETPY_EDGES)
    (base / "crs.info").write_text("epsg:32632\r\n", "utf-8-sig")
    network = read_network(tmp_path)
    assert network.reading.format == "FleetPy tables"
    assert (network.lon[0], network.lat[0]) == pytest.approx((9, 0))
    assert [drive_s(network, *ends) for ends in ("01", "12", "02", "10")] == [1, 1, 30, 6]
    assert network.dropped_node_ids.to_list() == ["3"]
