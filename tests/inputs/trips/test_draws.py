"""Samples and zones: the two seeded draws."""

import json
import random
import zipfile
from collections import Counter

import geopandas
import pytest
import shapely

from tests.inputs.trips.town import listed, load, refusal, write

ZONED = "tpep_pickup_datetime,PULocationID,DOLocationID\n"
TIME = "2025-02-01 08:00:00"
ROWS = [f"{n // 20},{n % 3},{3 + n % 2}" for n in range(100)]


def plain(rows):
    return "\n".join(["time_s,origin,destination", *rows])


@pytest.mark.parametrize(
    ("sample", "count"), [("10%", 10), (0.25, 25), (7, 7), ("1", 1), (1.0, 100)]
)
def test_a_sample_has_exactly_its_size(tmp_path, sample, count):
    riders = load(tmp_path, plain(ROWS), sample=sample)
    assert (len(riders), riders.dropped.get("not in the sample", 0)) == (count, 100 - count)


def test_a_sample_depends_on_the_seed_and_not_on_row_order(tmp_path):
    shuffled = random.Random(0).sample(ROWS, 100)
    small = listed(load(tmp_path, plain(ROWS), sample=10))
    assert small == listed(load(tmp_path, plain(shuffled), sample=10))
    assert small != listed(load(tmp_path, plain(ROWS), sample=10, seed=1))
    large = listed(load(tmp_path, plain(ROWS), sample=30))
    assert set(small) < set(large) < set(listed(load(tmp_path, plain(shuffled))))


@pytest.mark.parametrize("sample", ["0", "-1", "150%", "2.5", "some", "101", "0.1%", float("nan")])
def test_a_senseless_sample(tmp_path, sample):
    assert refusal(tmp_path, plain(ROWS), sample=sample).startswith("--sample")


def shapes():
    """Zone 1 holds nodes 0 to 2 in two pieces, zone 2 nodes 3 and 4, zone 3 node 5, zone 4 none."""
    spans = [
        (-74.001, -73.999),
        (-73.996, -73.989),
        (-73.986, -73.979),
        (-73.976, -73.974),
        (-73, -72),
    ]
    boxes = [shapely.box(west, 40.749, east, 40.751) for west, east in spans]
    columns = {"OBJECTID": [9, 8, 7, 6, 5], "LocationID": [1, 1, 2, 3, 4]}
    return geopandas.GeoDataFrame(columns, geometry=boxes, crs=4326)


@pytest.fixture(params=["zipped shapefile in feet", "geojson", "table"])
def zones(request, tmp_path):
    if request.param == "table":
        return write(tmp_path, "zone,node\n1,0\n1,1\n1,2\n2,3\n2,4\n3,5\n4,9\n", "zones.csv")
    if request.param == "geojson":
        return write(tmp_path, json.dumps(shapes().__geo_interface__), "zones.geojson")
    shapes().to_crs(2263).to_file(tmp_path / "z.shp")
    with zipfile.ZipFile(tmp_path / "zones.zip", "w") as archive:
        for file in tmp_path.glob("z.*"):
            archive.write(file, f"taxi_zones/{file.name}")
    return tmp_path / "zones.zip"


def test_ends_are_drawn_inside_their_zones(tmp_path, zones):
    rows = [f"{TIME},{pair}\n" for pair in ["1,2"] * 300 + ["2,2"] * 100 + ["3,3", "1,4", "264,1"]]
    riders = load(tmp_path, ZONED + "".join(rows), zones=zones)
    pairs = Counter(origin + destination for _, _, origin, destination in listed(riders))
    assert set(pairs) == {"03", "04", "13", "14", "23", "24", "34", "43"}
    assert all(30 <= count <= 70 for count in pairs.values())
    assert riders.dropped == {
        "a zone that the zones file lacks": 1,
        "a zone with no node of the network": 1,
        "both ends on one node": 1,
    }
    assert "400 trips gave zones" in riders.notes[-1]
    assert listed(load(tmp_path, ZONED + "".join(reversed(rows)), zones=zones)) == listed(riders)
    assert listed(load(tmp_path, ZONED + "".join(rows), zones=zones, seed=1)) != listed(riders)


def test_zone_ids_without_usable_zones_say_what_to_get(tmp_path):
    text = f"{ZONED}{TIME},1,2"
    assert "--zones FILE" in refusal(tmp_path, text)
    lookup = write(tmp_path, "LocationID,Borough,Zone\n1,EWR,Newark\n", "lookup.csv")
    for zones in (lookup, write(tmp_path, "junk", "z.zip"), write(tmp_path, "{}", "z.geojson")):
        assert "taxi_zones.zip" in refusal(tmp_path, text, zones=zones)
    far = write(tmp_path, shapes().tail(1).to_json(), "far.geojson")
    assert "another city" in refusal(tmp_path, text, zones=far)
    shapes().to_crs(2263).to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    assert ".prj" in refusal(tmp_path, text, zones=tmp_path / "bare.shp")
