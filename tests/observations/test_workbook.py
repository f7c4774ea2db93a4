"""Tables in .xlsx workbooks."""

import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import damage
from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.readers import identify, read_observations
from pdaf_py.observations.readers.hints import Hints

TIME = datetime(2015, 3, 4, 18, 30)
TABLE = [["Time", "Lon", "Value (K)"], [TIME, 1.234, 1 / 3], [TIME, None, "2"]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(epoch=None, **sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def edited(content, edit):
    """The workbook with its first sheet's XML changed."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(saved, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == SHEET else old.read(name))
    return saved.getvalue()


PLAIN = workbook(Data=TABLE)


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        (tmp_path / "book.xlsx").write_bytes(content)
        return read_observations(tmp_path / "book.xlsx", Hints(**hints))

    return read


@pytest.mark.parametrize(
    ("sheets", "first"),
    [
        ({"Data": TABLE}, 2),
        ({"Data": TABLE, "epoch": datetime(1904, 1, 1)}, 2),
        ({"Empty": [], "Notes": [["Field", "Value"], ["Ship", "Sonne"]], "Data": TABLE}, 2),
        ({"Data": [['Cruise "A"'], [], *([None, *row] for row in TABLE), [], ["Source: me"]]}, 4),
        (
            {
                "Data": [["Date", *TABLE[0]]]
                + [[date(2015, 3, 4), time(18, 30), *row[1:]] for row in TABLE[1:]]
            },
            2,
        ),
    ],
)
def test_a_workbook_gives_its_table_with_the_rows_of_the_sheet(read, tmp_path, sheets, first):
    table = read(workbook(**sheets))
    assert (table.time.tolist(), table.lon[0]) == ([TIME, TIME], 1.234)
    assert (table.value.tolist(), table.units[0]) == ([1 / 3, 2], "K")
    assert table.row.tolist() == [first, first + 1]
    assert "xlsx" in identify(tmp_path / "book.xlsx")


def test_the_decimal_mark_is_that_of_texts_and_leaves_numbers_alone(read):
    table = read(workbook(A=[[1.234], ["1.234"], ["0,5"]]), columns=["value"], decimal=",")
    assert table.value.tolist() == [1.234, 1234, 0.5]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"A": TABLE, "B": TABLE}, "only the sheet 'A' is read, and not 'B'"),
        ({"A": [*TABLE, [TIME, 1, "=B4*2"]]}, "formulas, as in C4, were never calculated"),
    ],
)
def test_what_is_left_unread_is_told(read, sheets, message):
    with pytest.warns(AssimilationWarning, match=message):
        read(workbook(**sheets))


LONE_CELL = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'


@pytest.mark.timeout(30)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(A=[*TABLE, [TIME, 1, "high"]]), "sheet 'A', row 4: the value 'high'"),
        (workbook(A=[]), "no visible sheet holds anything"),
        (edited(PLAIN, lambda xml: xml.replace(b"A1:C3", b"A1:XFD1048576")), "16,384 columns"),
        (edited(PLAIN, lambda xml: xml.replace(b"A1:C3", b"A1:C9000000000")), "the limit is"),
        (edited(PLAIN, lambda xml: xml.replace(b"</sheetData>", LONE_CELL)), "16,384 columns"),
        (edited(PLAIN, lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "damaged"),
        (PLAIN[:-30], "cut off or damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an .xls workbook.*save it as .xlsx or CSV"),
        (PLAIN.replace(b"docProps/app.xml", b"xl/workbook.bin\0"), "a binary workbook"),
    ],
    ids=lambda argument: argument if isinstance(argument, str) else "",
)
def test_a_faulty_or_boundless_workbook_is_refused(read, content, message):
    with pytest.raises(InputError, match=rf"book\.xlsx.*{message}"):
        read(content)


@settings(max_examples=8)
@given(damage.EDITS, st.integers(0, 999))
def test_a_corrupted_workbook_gives_a_table_or_an_input_error(tmp_path, edits, at):
    damage.read_or_refuse(tmp_path / "book.xlsx", PLAIN, edits)
    inside = edited(PLAIN, lambda xml: xml[:at] + edits[0][2] + xml[at + edits[0][1] :])
    damage.read_or_refuse(tmp_path / "book.xlsx", inside, [])
