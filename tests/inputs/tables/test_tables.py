import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxi2.errors import InputError
from taxi2.inputs.tables import delimited
from taxi2.inputs.tables.numbers import numbers
from tests.inputs.tables.reading import read_table

CLEAN = "id,lon,lat\n007,4.5,52.25\nZoë,5,53\n"
ROWS = [("007", "4.5", "52.25"), ("Zoë", "5", "53")]


def read(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **options)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parquet():
    buffer = io.BytesIO()
    pl.DataFrame({"ID": ["007", "Zoë"], "lon": [4.5, 5], "lat": [52.25, 53]}).write_parquet(buffer)
    return buffer.getvalue()


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", " , ")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Nodes, exported today\n\n" + CLEAN,
    "padded title": "Nodes,,\n,,\n" + CLEAN,
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "header case": CLEAN.replace("id,lon", " ID , Lon "),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing cells": CLEAN.replace("25\n", "25,,\n"),
    "index column": ",id,lon,lat\n0,007,4.5,52.25\n1,Zoë,5,53",
    "joined files": CLEAN.replace("Zoë", "id,lon,lat\nZoë"),
    "quotes after spaces": CLEAN.replace(",4.5", ', "4.5"'),
    "padding": CLEAN.replace("007", "007\0"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"a/t.csv": CLEAN, "__MACOSX/a/._t.csv": "x", "README.txt": "hello"}),
    "parquet": parquet(),
    "zipped parquet": zipped(**{"t.parquet": parquet()}),
}


@pytest.mark.parametrize("known", [(), ("id", "lon", "lat")])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, form, known):
    assert read(tmp_path, SAVED[form], known=known).select("id", "lon", "lat").rows() == ROWS


def test_lines_are_those_of_the_file(tmp_path):
    table = read(tmp_path, 'Title\n\nid,x\n\na,1\n"b\nc",2\nd"e,3\n')
    assert table.rows() == [("a", "1", 5), ("b\nc", "2", 6), ('d"e', "3", 8)]


BROKEN = {
    "is empty": " \n\n",
    "line 2: a quote": 'id,x\n"a,1\nb,2\n',
    "line 3: a quote": 'id,x,y\nz,0,0\n"a,1,1\nb,2,2\n"c,3,3\n',
    "line 2: more cells": "id,x\na,1,5\n",
    "two columns named 'x'": "id,x,X\na,1,5\n",
    "cut short": gzip.compress(CLEAN.encode())[:-12],
    "unfinished Parquet": parquet()[:-20],
    "spreadsheet": zipped(**{"[Content_Types].xml": ""}),
    "several tables": zipped(**{"a.csv": CLEAN, "b.csv": CLEAN}),
    "HTML": "<!doctype html><title>Not found</title>",
    "not a table": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1\0\0\0\1\1\0",
    "line of over": "x" * 1_100_000,
    "over 2,000 columns": ",".join(f"c{n}" for n in range(2001)),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_table_names_the_file_and_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"table\.csv.*{cause}"):
        read(tmp_path, BROKEN[cause])


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    ("cells", "other", "expected"),
    [
        (["1,5", "1.234,5", "2.000"], "x", [1.5, 1234.5, 2000]),
        (["1,234.5", "2,000"], "x", [1234.5, 2000]),
        (
            ["1 234,5", "1'000", "\u22122", "1e2", "\uff17", "3 s"],
            "x",
            [1234.5, 1000, -2, 100, 7, 3],
        ),
        (["1,234"], "0,5", [1.234]),
        (["1,234"], "0.5", [1234]),
        (["1.234", "12"], "0,5", [1234, 12]),
        (["1.234", "12"], "x", [1.234, 12]),
    ],
)
def test_the_decimal_mark_is_taken_from_the_table(tmp_path, cells, other, expected):
    table = read(tmp_path, "a;b\n" + "".join(f"{cell};{other}\n" for cell in cells))
    assert numbers(table, "a", "t.csv").tolist() == expected


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1,234", "decimals or thousands"),
        ("", "empty"),
        ("nan", "not a number"),
        ("1,2,3", "not a"),
    ],
)
def test_a_bad_number_names_its_line(tmp_path, cell, cause):
    with pytest.raises(InputError, match=rf"t\.csv, line 3: .*{cause}"):
        numbers(read(tmp_path, f"a;b\n1;x\n{cell};x\n"), "a", "t.csv")


def test_empty_cells_may_be_allowed(tmp_path):
    values = numbers(read(tmp_path, "a;b\n1;x\n;x\n"), "a", "t.csv", allow_empty=True)
    np.testing.assert_array_equal(values, [1, np.nan])


cells = st.text('ab0",;\né ', max_size=4).map(lambda text: f"<{text}>")


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.lists(cells, min_size=5, max_size=5), max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    st.integers(1, 60),
)
def test_what_csv_writes_comes_back_at_any_block_size(tmp_path_factory, rows, mark, quoting, block):
    text = io.StringIO()
    csv.writer(text, delimiter=mark, quoting=quoting).writerows([list("vwxyz"), *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block)
        table = read(tmp_path_factory.mktemp("t"), text.getvalue(), known=list("vwxyz"))
    assert table.drop("_line").rows() == [tuple(row) for row in rows]
    heights = [1 + "".join(row).count("\n") for row in rows]
    assert table["_line"].to_list() == [2 + sum(heights[:n]) for n in range(len(rows))]
