import errno
import os

import numpy as np
import pytest

from taxi2.city.times import TravelTimes, cache
from tests.city.graphs import timed_network


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TAXI2_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "travel-times"


def lookup(key, value):
    """What the cache holds under the key; `value` if it had to compute."""
    table, empty = cache.cached(key, lambda: [np.full((30, 7), value, np.uint16), np.empty(0)])
    assert table.shape == (30, 7) and (table == table[0, 0]).all() and not len(empty)
    assert not table.flags.writeable
    return table[0, 0]


def test_a_second_lookup_computes_nothing(folder):
    assert [lookup("a", 1), lookup("a", 2), lookup("b", 3)] == [1, 1, 3]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"",
        lambda data: bytes(4),
        lambda data: data[:-100],
        lambda data: data[:4200] + b"\xff" + data[4201:],
        lambda data: data.replace(b"[30, 7]", b"[7, 30]"),
    ],
)
def test_a_damaged_entry_is_computed_again_and_mended(folder, spoil):
    lookup("a", 1)
    (folder / "a.bin").write_bytes(spoil((folder / "a.bin").read_bytes()))
    assert [lookup("a", 2), lookup("a", 3)] == [2, 2]


def test_an_unwritable_cache_does_no_harm(folder):
    folder.parent.write_text("a file where the folder should be")
    assert [lookup("a", 1), lookup("a", 2)] == [1, 2]


def test_a_full_disk_does_no_harm_and_leaves_nothing(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert lookup("a", 1) == 1
    assert not list(folder.iterdir())


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 10_000)
    for age, key in enumerate("abc"):
        lookup(key, 1)
        os.utime(folder / f"{key}.bin", (age, age))
    (folder / ".partial-1-x.bin").touch()
    os.utime(folder / ".partial-1-x.bin", (0, 0))
    lookup("a", 2)
    lookup("d", 1)
    assert sorted(path.name for path in folder.iterdir()) == ["a.bin", "c.bin", "d.bin"]


def test_networks_that_differ_in_a_time_or_a_stop_do_not_share_an_entry(folder):
    ring = [(0, 1, 1), (1, 2, 1), (2, 0, 1), (0, 2, 9)]
    networks = timed_network(ring), timed_network([*ring, (0, 1, 0)]), timed_network(ring, {1})
    assert [TravelTimes(network).between(0, 2) for network in networks] == [2, 1, 9]
