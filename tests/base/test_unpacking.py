"""A small file of a run that unpacks to a great deal is refused before it fills the memory."""

import gzip
import shutil
import zipfile
from pathlib import Path

import polars as pl
import pytest

import taxi2
from taxi2.base import unpacking

STORED = Path(__file__).parents[1] / "stored"
MB = 1_000_000


def stored(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / "run")


@pytest.fixture
def limit_of_1_mb(monkeypatch):
    monkeypatch.setattr(unpacking, "_ALWAYS_ALLOWED", MB)


def test_a_proof_of_four_gigabytes(tmp_path):
    folder = stored("format_3/decoupled", tmp_path)
    (folder / "proofs/0002.json.gz").write_bytes(gzip.compress(b" " * 10 * MB) * 400)
    (problem,) = taxi2.check_run(folder)
    assert "a proof is damaged: it unpacks to more than" in problem and "window 2" in problem


@pytest.mark.parametrize("file", ["network.npz", "speeds.npz", "model.zip"])
def test_an_archive(file, tmp_path, limit_of_1_mb):
    folder = stored("format_2/model", tmp_path)
    with zipfile.ZipFile(folder / file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros.npy", bytes(20 * MB))
    with pytest.raises(taxi2.InputError, match=f"{file} is damaged .it unpacks to more than"):
        taxi2.export_window(folder, 1, out=tmp_path / "window", full=True)


def test_a_table(tmp_path, limit_of_1_mb):
    folder = stored("format_3/decoupled", tmp_path)
    pl.select(vehicle=pl.repeat(0, MB, dtype=pl.Int64)).write_parquet(folder / "legs.parquet")
    (problem,) = taxi2.check_run(folder)
    assert "legs.parquet is damaged (it unpacks to more than 1 MB" in problem


def test_real_files_open_however_large_they_are(monkeypatch):
    monkeypatch.setattr(unpacking, "_ALWAYS_ALLOWED", 0)
    monkeypatch.setattr(unpacking, "_ALWAYS_ALLOWED_JSON", 0)
    assert taxi2.verify_run(STORED / "format_3/pool").proofs_verified == 10
