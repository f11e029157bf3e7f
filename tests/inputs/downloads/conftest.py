import functools
from types import SimpleNamespace

import osmnx as ox
import pyproj.database
import pytest

from taxi2.inputs.downloads import services
from tests.inputs.downloads import loopback

# OSMnx looks up the same UTM zone for every attempt, which takes far longer than the attempt.
utm_zones = functools.cache(pyproj.database.query_utm_crs_info)


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("TAXI2_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pyproj.database, "query_utm_crs_info", utm_zones)
    with loopback.serving() as server:
        for name, value in loopback.variables(server.server_port).items():
            monkeypatch.setenv(name, value)
        server.services = loopback.services_at(server.server_port)
        # Pauses are noted, not sat through. OSMnx waits a second before each search.
        server.pauses = []
        monkeypatch.setattr(services, "time", SimpleNamespace(sleep=server.pauses.append))
        monkeypatch.setattr(ox._nominatim, "time", SimpleNamespace(sleep=lambda _: None))
        yield server
