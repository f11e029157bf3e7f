import pytest

from taxi2.inputs.networks import read_network

CORNER = "id,lon,lat\n1,5.10,51.50\n2,5.11,51.50\n3,5.11,51.51\n"


@pytest.fixture
def tables(tmp_path):
    """Read edges on three nodes: 692 m from 1 to 2, 1,112 m from 2 to 3, 1,310 m from 3 to 1."""

    def tables(edges, nodes=CORNER, **options):
        (tmp_path / "nodes.csv").write_text(nodes)
        (tmp_path / "edges.csv").write_text(edges)
        return read_network(tmp_path, **options)

    return tables
