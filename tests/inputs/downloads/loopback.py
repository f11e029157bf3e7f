"""Every service that taxi2 asks, played by one server on the loopback address."""

import io
import json
import socket
import threading
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import polars as pl

from taxi2.inputs.downloads import Services

SEARCH, STREETS, MONTH = "/search", "/api/interpreter", "/trips/yellow_tripdata_2010-01.parquet"
CORNERS = {n + 1: (-73.99 + n % 4 * 0.003, 40.75 + n // 4 * 0.003) for n in range(16)}


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    # Send only so many bytes of the promised body.
    cut_at: int | None = None
    silent: bool = False


def place(half_degrees=0.02):
    west, east = -73.985 - half_degrees, -73.985 + half_degrees
    south, north = 40.755 - half_degrees, 40.755 + half_degrees
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    found = {
        "display_name": "Gridtown [bold], Nowhere",
        "importance": 0.8,
        "lat": "40.755",
        "lon": "-73.985",
        "boundingbox": [str(edge) for edge in (south, north, west, east)],
        "geojson": {"type": "Polygon", "coordinates": [ring]},
    }
    return Reply(json.dumps([found]).encode())


def streets(ways=8, **extra):
    lines = [list(range(n, n + 4)) for n in (1, 5, 9, 13)]
    lines += [list(range(n, 17, 4)) for n in (1, 2, 3, 4)]
    tags = {"highway": "residential", "maxspeed": "25 mph"}
    elements = [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in CORNERS.items()]
    elements += [
        {"type": "way", "id": 100 + n, "nodes": nodes, "tags": tags}
        for n, nodes in enumerate(lines[:ways])
    ]
    return Reply(json.dumps({"elements": elements if ways else [], **extra}).encode())


def month(change=lambda trips: trips):
    """Five trips, of which three start in the hour, and enough padding to arrive in pieces."""
    clock = ["07:59:59", "08:59:59", "08:00:00", "08:30:00", "09:00:00"]
    trips = pl.DataFrame({"pickup_datetime": [f"2010-01-12 {time}" for time in clock]})
    (lon_a, lat_a), (lon_b, lat_b) = CORNERS[2], CORNERS[15]
    trips = trips.with_columns(
        vendor_id=pl.lit("x" * 40_000) + pl.col("pickup_datetime"),
        dropoff_datetime=pl.lit("2010-01-12 09:10:00"),
        pickup_longitude=lon_a,
        pickup_latitude=lat_a,
        dropoff_longitude=lon_b,
        dropoff_latitude=lat_b,
    )
    content = io.BytesIO()
    change(trips).write_parquet(content, compression="uncompressed", statistics=False)
    return Reply(content.getvalue(), headers={"ETag": '"1"'})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.requests[path].append((self.headers, parse_qs(form)))
        replies = self.server.replies.get(path, [Reply(status=404)])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if callable(reply):
            reply = reply({k: v[0] for k, v in parse_qs(self.path.partition("?")[2]).items()})
        if reply.silent:
            self.server.stopping.wait()
            return
        status, body, headers = reply.status, reply.body, dict(reply.headers)
        if "Range" in self.headers and self.headers["If-Range"] == headers.get("ETag"):
            first = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            headers["Content-Range"] = f"bytes {first}-{len(body) - 1}/{len(body)}"
            status, body = 206 if first < len(body) else 416, body[first:]
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: reply.cut_at])

    do_POST = do_GET

    def log_message(self, *_):
        pass


def variables(port):
    base = f"http://127.0.0.1:{port}"
    return {
        "TAXI2_NOMINATIM_URL": base,
        "TAXI2_OVERPASS_URL": f"{base}/api",
        "TAXI2_TLC_URL": f"{base}/trips",
        "TAXI2_GITHUB_URL": base,
        "TAXI2_OPEN_DATA_URL": base,
        "TAXI2_HERITAGE_URL": base,
        "no_proxy": "127.0.0.1",
    }


def services_at(port, **options):
    urls = {name[6:].lower(): url for name, url in variables(port).items() if "URL" in name}
    # An address that is left at its default would take a test to the real service.
    assert urls.keys() == {field.name for field in fields(Services) if "url" in field.name}
    return Services(**urls, pause_s=0, **options)


@contextmanager
def serving():
    """A server whose `replies` to a path are used in turn, the last one again and again.

    A reply may be a function of the query.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.replies = {SEARCH: [place()], STREETS: [streets()], MONTH: [month()]}
        server.requests, server.stopping = defaultdict(list), threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()


@contextmanager
def closed_port():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]
