import json
import pickle

import numpy as np
import pytest

from taxi2.city.network import Network
from taxi2.errors import InputError
from taxi2.inputs.networks import read_network
from tests.city.graphs import edge_times, timed_network

EDGES = [("007", 'é"', 1.5), ('é"', "x", 0), ("x", "007", 2), ("x", "dead end", 1)]


def format_1(**changes):
    """The first stored format, spelled out: later releases must go on opening it."""
    about = {
        "format": 1,
        "node_ids": ["a", "b"],
        "dropped_node_ids": ["c"],
        "reading": {"format": "GraphML", "nodes_read": 3, "edges_read": 2, "notes": ["Hello."]},
    } | changes.pop("about", {})
    return {
        "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        "lon": [4.0, 4.1],
        "lat": [52.0, 52.1],
        "tail": [0, 1],
        "head": [1, 0],
        "time_s": [1.5, 2.0],
        "stop_only": [False, True],
        "bend_start": [0, 1, 1],
        "bends": [[4.0, 52.1]],
    } | changes


def test_saving_and_pickling_keep_everything(tmp_path):
    network = timed_network(EDGES)
    network.save(tmp_path / "network.npz")
    for copy in (read_network(tmp_path / "network.npz"), pickle.loads(pickle.dumps(network))):
        assert (copy.digest, copy.reading) == (network.digest, network.reading)
        assert copy.node_ids.to_list() == ["x", 'é"', "007"]
        assert copy.dropped_node_ids.to_list() == ["dead end"]


def test_the_first_stored_format_opens(tmp_path):
    np.savez(tmp_path / "n.npz", **format_1())
    network = Network.load(tmp_path / "n.npz")
    assert edge_times(network) == {("a", "b"): 1.5, ("b", "a"): 2}
    assert network.shape(0).tolist() == [[4, 52], [4, 52.1], [4.1, 52.1]]
    assert network.edges_along(np.array([1, 0, 1])).tolist() == [1, 0]
    assert network.stop_only.tolist() == [False, True] and network.reading.notes == ("Hello.",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"about": {"format": 2}}, "newer taxi2"),
        ({"head": [1, 7]}, "damaged"),
        ({"time_s": [1.0, -1.0]}, "damaged"),
        ({"lon": np.array([{}, {}])}, "damaged"),
    ],
)
def test_a_stored_network_is_checked(tmp_path, changes, message):
    np.savez(tmp_path / "n.npz", **format_1(**changes))
    with pytest.raises(InputError, match=message):
        Network.load(tmp_path / "n.npz")


def test_a_file_that_is_cut_short_or_missing_is_named(tmp_path):
    path = tmp_path / "n.npz"
    with pytest.raises(InputError, match=r"Cannot read .*n\.npz"):
        Network.load(path)
    timed_network(EDGES).save(path)
    whole = path.read_bytes()
    for size in range(0, len(whole), 97):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"n\.npz"):
            Network.load(path)
