import gzip
import logging

import polars as pl
import pytest

from taxi2.cli import loading
from taxi2.inputs.load import load_city
from taxi2.inputs.tables import delimited
from tests.inputs.trips.town import town, write


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(loading, "QUIET_S", 0)
    monkeypatch.setattr(loading, "LINE_EVERY_S", 0)


def test_lines_come_only_when_asked_and_when_loading_is_slow(capsys, monkeypatch):
    monkeypatch.setattr(loading, "QUIET_S", 3600)
    with loading.showing_progress():
        load_city(town(), demand=5)
    monkeypatch.setattr(loading, "QUIET_S", 0)
    load_city(town(), demand=5)
    assert capsys.readouterr() == ("", "")


def test_plain_lines_go_to_standard_error(at_once, capsys):
    with loading.showing_progress():
        load_city(town(), demand=25_001)
    lines = "Generating 25,001 riders: 50%\nGenerating 25,001 riders: 100%\n"
    assert capsys.readouterr() == ("", lines)


def test_a_terminal_gets_a_bar(at_once, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(loading, "_terminal_is_free", lambda: True)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with loading.showing_progress():
        load_city(town(), write(tmp_path, "time_s,origin,destination\n0,1,3", "[red]a.csv"))
    shown = capsys.readouterr().err
    assert "Reading [red]a.csv" in shown
    assert "━" in shown


@pytest.mark.parametrize("pack", [bytes, lambda content: gzip.compress(content, 0)])
def test_the_share_of_a_file_grows_to_the_whole(tmp_path, caplog, monkeypatch, pack):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 100_000)
    text = pl.DataFrame({"time_s": range(50_000)}).with_columns(origin=1, destination=3).write_csv()
    with caplog.at_level(logging.DEBUG, "taxi2.progress"):
        load_city(town(), write(tmp_path, pack(text.encode())))
    *shares, end = (record.share for record in caplog.records)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1], end) == (0, 1, None)
    assert len(set(shares)) >= 4
