import polars as pl
import pytest

from taxi2.errors import InputError
from taxi2.inputs.networks import read_network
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


def test_a_stop_keeps_its_lanes_as_edges_with_their_shape(tables):
    nodes = (
        "id,lon,lat,stop_only\na,5,51,\nb,5.02,51,\nin,5,51.01,\nout,5.02,51.01,\ns,5.01,51.02,1"
    )
    edges = """from,to,travel_time,geometry
a,b,100,"LINESTRING (5 51, 5.01 50.9, 5.02 51)"
b,a,100,
a,in,70.1,
in,s,80.2,"LINESTRING (5 51.01, 5 51.02, 5.01 51.02)"
s,out,90,"LINESTRING (5.01 51.02, 5.02 51.02, 5.02 51.01)"
out,b,60,
s,b,500,
"""
    network = tables(edges, nodes)
    assert edge_times(network) == {
        ("a", "b"): 100,
        ("a", "s"): 150.3,
        ("b", "a"): 100,
        ("s", "b"): 150,
    }
    assert [network.shape(edge)[1:-1].tolist() for edge in range(4)] == [
        [[5.01, 50.9]],
        [[5, 51.01], [5, 51.02]],
        [],
        [[5.02, 51.02], [5.02, 51.01]],
    ]
    assert network.dropped_node_ids.to_list() == ["in", "out"]


def test_a_lane_that_saves_nothing_leaves_the_hash_alone(tables):
    nodes = "id,lon,lat,stop_only\na,5,51,0\nb,5.01,51,0\ns,5,51.01,1\nout,5.01,51.01,0"
    edges = "from,to,travel_time\na,b,60\nb,a,60\na,s,90\ns,a,90\n"
    assert tables(edges + "s,out,75\nout,b,75", nodes).digest == tables(edges, nodes).digest


def test_one_note_lists_the_unused_columns(tables):
    nodes = "id,lon,lat,x,signal\n1,5.1,51.5,0,1\n2,5.11,51.5,0,0\n"
    edges = "from,to,u,length,travel_time,maxspeed,closed\n1,2,1,700,60,50,1\n2,1,2,700,60,50,0\n"
    assert tables(edges, nodes).reading.notes == (
        "Columns that are not used: 'x', 'signal' in nodes.csv; "
        "'u', 'maxspeed', 'closed' in edges.csv.",
    )


@pytest.mark.parametrize("gap", ["", "nan", "NA", '"[5.0, 7.0]"'])
def test_a_gap_in_the_times_falls_back_on_a_speed(tables, gap):
    network = tables(f'u,v,length,speed_kph,travel_time\n1,2,700,,90\n2,1,700,"[30, 42]",{gap}')
    assert edge_times(network) == {("1", "2"): 90, ("2", "1"): 70}
    assert "1 of 2 edges have no single travel_time" in network.reading.notes[0]


@pytest.mark.parametrize(
    "nodes",
    [
        "id,lon,lat\n1.0,5.101,51.502\n2.0,5.112,51.503",
        "id;lon;lat\n1;5,101;51,502\n2;5,112;51,503",
        "id;x;y\n1,0;5,101;51,502\n2,0;5,112;51,503",
        "id;lon;lat;height\n1;5.101;51.502;0,5\n2;5.112;51.503;1,5",
    ],
)
def test_ids_and_degrees_as_pandas_and_spreadsheets_write_them(tables, nodes):
    network = tables("from,to,travel_time\n1,2.0,60\n2,1,60", nodes)
    assert network.node_ids.to_list() == ["1", "2"]
    assert (network.lon.tolist(), network.lat.tolist()) == ([5.101, 5.112], [51.502, 51.503])


def test_tables_may_be_workbooks(tables, tmp_path):
    expected = tables("from,to,travel_time\n1,2,60.5\n2,3,90\n3,1,100")
    for name in ("nodes", "edges"):
        pl.read_csv(tmp_path / f"{name}.csv").write_excel(tmp_path / f"{name}.xlsx")
    assert "nodes.xlsx is not used" in read_network(tmp_path).reading.notes[0]
    for name in ("nodes", "edges"):
        (tmp_path / f"{name}.csv").unlink()
    assert read_network(tmp_path / "edges.xlsx").digest == expected.digest


@pytest.mark.parametrize(
    ("table", "text", "advice"),
    [
        ("nodes", "1,41.88,-87.63", r"line id,lat,lon\.$"),
        ("nodes", "1,151.2,-33.87", r"line id,lon,lat\.$"),
        ("nodes", "35.68,139.69,a", r"line lat,lon,id\.$"),
        ("nodes", "1;41,88;-87,63\n2;41,89;-87,64", r"line id;lat;lon\.$"),
        ("nodes", "1,51.5,5.1", "id,lat,lon if '51.5' is the latitude, or id,lon,lat if"),
        ("nodes", "1,600000,5300000", r"id,x,y if '600000' is the easting.*crs\.info"),
        ("nodes", "1,0,51.5,5.1", "names each column in its order"),
        ("nodes", "id,breite,lon\n1,51.5,5.1", "Use the name lat for the latitude"),
        ("nodes", "id,lon,lat\n7,41.88,-87.63\n007,41.89,-87.63", "swapped.*-87.63 is polar"),
        ("edges", "7,007,60", "from,to,travel_time if '60' is seconds, or from,to,length if"),
        ("edges", "from,to,2024\n7,007,60", "Use the name travel_time for seconds"),
    ],
)
def test_advice_on_a_header_fits_the_file(read, table, text, advice):
    with pytest.raises(InputError, match=rf"{table}\.csv.*{advice}"):
        read(**{table: text})


def test_a_polar_network_loads_once_its_system_is_named(read, tmp_path):
    (tmp_path / "crs.info").write_text("EPSG:4326")
    assert read(NODES.replace("52.5", "-70.5")).lat.tolist() == [-70.5, -70.5]
