import pytest

from taxi2.errors import InputError
from taxi2.inputs.networks import osm, read_network
from tests.city.graphs import edge_times

# Nodes lie a thousandth of a degree apart on a meridian, which at 36 km/h takes this long.
STEP_S = 11.11951


@pytest.fixture
def read(tmp_path):
    def read(*ways):
        lines = [f'<node id="{n}" lat="{52 + n / 1000}" lon="4"/>' for n in range(1, 7)]
        for nodes, tags in ways:
            tags = {"highway": "residential", "maxspeed": 36} | tags
            lines += ["<way>", *(f'<nd ref="{node}"/>' for node in nodes)]
            lines += [*(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
        (tmp_path / "map.osm").write_text("\n".join(["<osm>", *lines, "</osm>"]))
        return read_network(tmp_path / "map.osm")

    return read


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({}, 2, 2),
        ({"oneway": "yes"}, 2, None),
        ({"oneway": "-1"}, None, 2),
        ({"junction": "roundabout"}, 2, None),
        ({"highway": "motorway"}, 2, None),
        ({"highway": "motorway", "oneway": "no"}, 2, 2),
        ({"maxspeed:backward": 18}, 2, 4),
        ({"highway": "footway"}, None, None),
        ({"access": "private"}, None, None),
        ({"motor_vehicle": "no"}, None, None),
        ({"access": "no", "taxi": "yes"}, 2, 2),
    ],
)
def test_tags_decide_who_drives_which_way(read, tags, forward, backward):
    times = edge_times(read(([1, 2, 3], {}), ([1, 3], tags)))
    steps = [times[edge] / STEP_S if edge in times else None for edge in [("1", "3"), ("3", "1")]]
    assert steps == pytest.approx([forward, backward])


def test_a_street_is_cut_where_the_extract_lacks_a_node(read):
    network = read(([1, 2, 3, 99, 4, 5, 98, 6], {}))
    assert network.node_ids.to_list() == ["1", "2", "3"]
    assert "cut at 2 nodes" in network.reading.notes[0]


def test_a_large_map_keeps_only_junctions_and_their_times(read, monkeypatch):
    monkeypatch.setattr(osm, "KEEP_EVERY_NODE_UP_TO", 3)
    network = read(([1, 2, 3, 4, 5], {}), ([4, 6], {"maxspeed": 18}))
    assert network.node_ids.to_list() == ["1", "4", "5", "6"]
    assert edge_times(network)["4", "1"] == pytest.approx(3 * STEP_S)
    assert edge_times(network)["4", "6"] == pytest.approx(4 * STEP_S)
    assert network.shape(1)[:, 1] == pytest.approx([52.004, 52.003, 52.002, 52.001])


@pytest.mark.parametrize("way", [([1, 2], {"highway": "cycleway"}), ([1], {}), ([8, 9], {})])
def test_a_map_without_streets_is_refused(read, way):
    with pytest.raises(InputError, match=r"map\.osm .*no street for cars"):
        read(way)
