import zipfile
from datetime import date, datetime, time, timedelta

import polars as pl
import pytest
import xlsxwriter

from taxi2.errors import InputError
from taxi2.inputs.load import load_city
from taxi2.inputs.tables.numbers import numbers
from tests.inputs.tables.reading import read_table
from tests.inputs.trips.town import HEADER, LAT, LON, RIDERS, TRIPS, listed, town

FORMATS = {datetime: "dd/mm/yy hh:mm", date: "dd/mm/yy", time: "hh:mm", timedelta: "[h]:mm"}
PLAIN = ["request_id", "time_s", "origin", "destination"]


def book(folder, *, hidden=(), options=None, **sheets):
    path = folder / "book.xlsx"
    with xlsxwriter.Workbook(path, options) as workbook:
        for title, rows in sheets.items():
            sheet = workbook.add_worksheet(title)
            if title in hidden:
                sheet.hide()
            for y, row in enumerate(rows):
                for x, cell in enumerate(row):
                    look = workbook.add_format({"num_format": FORMATS.get(type(cell), "General")})
                    sheet.write(y, x, cell, look)
    return path


def riders(path, **options):
    return load_city(town(), path, **options).riders


def test_ids_stay_as_typed_in_a_column_of_numbers_and_text(tmp_path):
    ids = [7, "007", "NA", "1e3", 12345678901234, 2.5]
    path = book(tmp_path, a=[PLAIN, *([name, at, 1, "3"] for at, name in enumerate(ids))])
    assert listed(riders(path)) == [(str(name), at, "1", "3") for at, name in enumerate(ids)]


@pytest.mark.parametrize("options", [{}, {"date_1904": True}])
def test_dates_and_times_are_read_by_value(tmp_path, options):
    rows = [[datetime.fromisoformat(t), LON[a], LAT, LON[b], LAT] for t, a, b in TRIPS]
    whole = riders(book(tmp_path, options=options, a=[HEADER.split(","), *rows]))
    assert (listed(whole), whole.clock_start) == (RIDERS, "2015-12-13T08:00:00")

    apart = [[date(2024, 5, 1), time(8, 5), 1, 3], [date(2024, 5, 2), time(0, 0), 1, 3]]
    found = riders(book(tmp_path, options=options, a=[["date", "time", *PLAIN[2:]], *apart]))
    assert found.earliest_departure_s.tolist() == [0, 57_300]
    assert found.clock_start == "2024-05-01T08:05:00"

    night = [[time(23, 50), 1, 3], [timedelta(hours=24, minutes=10), 1, 3], ["24:20", 1, 3]]
    found = riders(book(tmp_path, options=options, a=[["time", *PLAIN[2:]], *night]))
    assert (found.earliest_departure_s.tolist(), found.clock_start) == ([0, 1200, 1800], None)


def test_dates_alone_are_not_taken_for_midnight(tmp_path):
    with pytest.raises(InputError, match="no time of day"):
        riders(book(tmp_path, a=[["date", *PLAIN[2:]], [date(2024, 5, 1), 1, 3]]))


def test_titles_gaps_and_remarks_leave_the_row_numbers_right(tmp_path):
    header = [None, "ID", "x"]
    rows = [[], ["Nodes, May"], [], header, [None, " a ", 1.234, "a remark"], [], header]
    path = book(tmp_path, a=[*rows, [None, None, None, "another"], [None, "b", "far"]])
    table = read_table(path, known=("id", "x"))
    assert table.rows() == [("a", "1.234", 5), ("b", "far", 9)]
    assert numbers(table.head(1), "x", path).tolist() == [1.234]
    assert read_table(path).equals(table)


def test_one_workbook_holds_trips_zones_and_fleet(tmp_path):
    path = book(
        tmp_path,
        about=[["Made in May"]],
        trips=[["time_s", "origin_zone", "destination_zone"], [5, 10, 20]],
        zones=[["zone", "node"], [10, 1], [20, 4]],
        fleet=[["vehicle", "node"], ["007", 2]],
        empty=[],
    )
    city = load_city(town(), path, zones=path, fleet=path)
    assert listed(city.riders) == [("1", 5, "1", "4")]
    assert (city.fleet.ids.to_list(), city.fleet.node.tolist()) == (["007"], [2])
    assert "sheet 'trips' was read, and not 'about', 'zones', 'fleet'" in city.riders.notes[0]
    assert "sheet 'fleet' was read" in city.fleet.notes[0]


def test_two_sheets_of_trips_are_refused_unless_one_is_hidden(tmp_path):
    sheets = {"May": [PLAIN, ["a", 0, 1, 3]], "June": [PLAIN, ["b", 0, 1, 3]]}
    with pytest.raises(InputError, match=r"several sheets.*'May', 'June'"):
        riders(book(tmp_path, **sheets))
    assert riders(book(tmp_path, hidden=["June"], **sheets)).ids.to_list() == ["a"]


def test_a_zipped_an_empty_and_a_damaged_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as archive:
        archive.write(book(tmp_path, a=[PLAIN, ["a", 0, 1, 3]]), "book.xlsx")
    assert len(riders(tmp_path / "packed.zip")) == 1
    with pytest.raises(InputError, match="is empty"):
        riders(book(tmp_path, a=[[" "]]))
    with pytest.raises(InputError, match="header but no trips"):
        riders(book(tmp_path, a=[PLAIN]))
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match="damaged, or have a password"):
        riders(tmp_path / "old.xls")


def open_document(folder, *rows):
    """A row is a list of cells, perhaps led by its repetitions. A cell is kind=value or XML."""

    def cell(text):
        kind, _, value = text.partition("=")
        attributes = f'office:value-type="{kind}" office:{kind}-value="{value}"'
        return text if text.startswith("<") else f"<table:table-cell {attributes}/>"

    xml = ""
    for row in rows:
        times, *cells = row if isinstance(row[0], int) else [1, *row]
        xml += f'<table:table-row table:number-rows-repeated="{times}">'
        xml += f"{''.join(map(cell, cells))}</table:table-row>"
    with zipfile.ZipFile(folder / "trips.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{xml}</table:table>')
    return folder / "trips.ods"


GAP = "<table:table-cell/>"
ENDS = ["string=1", "string=3"]


def test_open_document_dates_and_times(tmp_path):
    header = [f"string={name}" for name in ("date", "time", *PLAIN[2:])]
    rows = ([f"date=2024-05-0{day}", "time=PT08H05M00S", *ENDS] for day in (1, 2))
    found = riders(open_document(tmp_path, header, *rows))
    assert found.earliest_departure_s.tolist() == [0, 86_400]
    assert found.clock_start == "2024-05-01T08:05:00"


def test_open_document_times_past_midnight_and_merged_dates(tmp_path):
    date = '<table:table-cell office:value-type="date" office:date-value="2024-05-01" '
    date += 'table:number-rows-spanned="3"/>'
    covered = "<table:covered-table-cell/>"
    path = open_document(
        tmp_path,
        [2, GAP],
        [GAP, *(f"string={name}" for name in ("date", "time", *PLAIN[2:]))],
        [GAP, date, "time=PT23H50M00S", *ENDS],
        [GAP, covered, "time=PT24H10M00S", *ENDS],
        [GAP, covered, "time=P1DT0H20M", *ENDS],
    )
    assert riders(path).earliest_departure_s.tolist() == [0, 1200, 1800]


def test_a_stray_far_cell_is_refused_and_a_far_look_is_not(tmp_path):
    def with_corner(value):
        with xlsxwriter.Workbook(tmp_path / "far.xlsx") as workbook:
            sheet = workbook.add_worksheet("May")
            sheet.write_row(0, 0, PLAIN)
            sheet.write_row(1, 0, ["a", 0, 1, 3])
            sheet.write("XFD9000", value, workbook.add_format({"bold": True}))
        return tmp_path / "far.xlsx"

    assert len(riders(with_corner(None))) == 1
    with pytest.raises(InputError, match="'May' reaches row 9,000 and column XFD, and the limit"):
        riders(with_corner(1))
    far = ['<table:table-cell table:number-columns-repeated="999"/>', "string=x"]
    with pytest.raises(InputError, match="row 1,000,002 and column ALL"):
        riders(open_document(tmp_path, ENDS, [1_000_000, GAP], far))


def test_a_merged_cell_counts_in_each_row_that_has_cells_of_its_own(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "merged.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.merge_range("B2:E2", "Trips in May")
        sheet.write_row("B3", ["date", "time", *PLAIN[2:]])
        sheet.merge_range("B4:B7", "2024-05-01")
        for row in (4, 5, 6):
            sheet.write_row(f"C{row}", [f"08:0{row}", 1, 3])
    found = riders(tmp_path / "merged.xlsx")
    assert (found.earliest_departure_s.tolist(), found.dropped) == ([0, 60, 120], {})


def test_ids_that_a_float_cannot_hold_are_refused(tmp_path):
    long = 2**53 + 2
    as_text = book(tmp_path, a=[[*PLAIN, "card"], [str(long), 0, 1, 3, long], [long - 3, 1, 1, 3]])
    assert riders(as_text).ids[0] == str(long)
    assert "'card' has numbers too long" in riders(as_text).notes[0]
    path = book(tmp_path, a=[PLAIN, ["a", 0, 1, 3], [long, 0, 1, 3]])
    with pytest.raises(InputError, match="row 3: request_id is a number too long"):
        riders(path)
    assert len(riders(path, columns="id=")) == 2
    with pytest.raises(InputError, match="'request_id' holds floats too long"):
        riders(pl.DataFrame([[float(long), 0, 1, 3]], PLAIN, orient="row"))
    with pytest.raises(InputError, match="'vehicle' holds floats too long"):
        load_city(town(), demand=1, fleet=pl.DataFrame({"vehicle": [float(long)], "node": [1]}))
