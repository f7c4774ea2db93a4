"""The table in an .xlsx workbook, as lines of text with tabs: a line for each row of its sheet."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

from pdaf_py.errors import InputError, warn
from pdaf_py.observations.readers.hints import EXCEL
from pdaf_py.observations.readers.packing import FETCH_AGAIN
from pdaf_py.observations.readers.plain.header import find_header
from pdaf_py.observations.readers.source import Source

MAX_CELLS = 100_000_000  # from A1 to the last row and column, filled or not

_MAX_ROWS = 2**20  # as in Excel
_ROWS_TO_JUDGE = 300
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>')


def sheet_as_text(source: Source) -> Source:
    """The first visible sheet with a table. One that has places or times goes before others."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it lacks
            book = openpyxl.load_workbook(
                io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
            )
            if source.hints.dates == EXCEL and book.epoch.year == 1904:
                source = replace(source, hints=replace(source.hints, dates="days since 1904-01-01"))
            chosen, *others = _with_tables(source, book)
            text = _text(source, chosen, None)
            uncalculated = _uncalculated(source)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever a damaged part happens to raise.
        raise source.error(
            f"the workbook is cut off or damaged ({str(error)[:100]}). {FETCH_AGAIN}"
        ) from None
    if others:
        warn(
            f"{source.path}: only the sheet {chosen.title!r} is read, and not "
            f"{', '.join(repr(sheet.title) for sheet in others)}. Save each table in its own file."
        )
    if uncalculated:
        warn(
            f"{source.path}: some formulas, as in {uncalculated}, were never calculated, and count "
            "as empty cells. Open the workbook in a spreadsheet program, and save it."
        )
    return text


def _with_tables(source: Source, book: Any) -> list[Any]:
    tables: dict[bool, list[Any]] = {True: [], False: []}
    faults = []
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        _check_size(source, sheet, sheet.max_row or 1, sheet.max_column or 1)
        sheet.reset_dimensions()  # Some programs state too few.
        top = _text(source, sheet, _ROWS_TO_JUDGE)
        try:
            roles = find_header(top).layout.columns.keys()
            tables[bool(roles & {"time", "date", "year", "lon", "vertical"})].append(sheet)
        except InputError as error:
            faults.append((len(re.findall(rb"\t-?\d", top.data)), bool(top.data.strip()), error))
    # A sheet of notes may pass for a table of quantities and values, beside a faulty real one.
    numbers, filled, fault = max(faults, key=lambda each: each[:2], default=(0, False, None))
    if tables[True] or (tables[False] and numbers < 2):
        return tables[True] or tables[False]
    raise fault if filled and fault else source.error("no visible sheet holds anything.")


def _check_size(source: Source, sheet: Any, rows: int, columns: int) -> None:
    if rows > _MAX_ROWS or rows * columns > MAX_CELLS:
        raise replace(source, sheet=sheet.title).error(
            f"it spans {rows:,} rows and {columns:,} columns, and the limit is {_MAX_ROWS:,} rows "
            f"and {MAX_CELLS:,} cells. Delete all beyond the table, or save it as CSV."
        )


def _text(source: Source, sheet: Any, most: int | None) -> Source:
    """As far as the row `most`."""
    mark, width = source.hints.decimal or ".", 1
    lines = [""]
    # openpyxl makes up the rows that a sheet leaves out, however far off the next one is.
    rows = enumerate(islice(sheet.iter_rows(values_only=True), most or _MAX_ROWS + 1), 1)
    for number, row in rows:
        if row or number > _MAX_ROWS:
            _check_size(source, sheet, number, width := max(width, len(row)))
            cells = ["" if value is None else _cell(value, mark) for value in row]
            lines += [""] * (number - len(lines))
            lines.append("\t".join(cells).rstrip("\t"))
    tabs = max(line.count("\t") for line in lines)
    text = "".join(line + "\t" * (tabs - line.count("\t")) + "\n" for line in lines[1:])
    return replace(source, data=text.encode(), compression="", sheet=sheet.title)


def _cell(value: Any, mark: str) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value).replace(".", mark)
    if isinstance(value, timedelta):  # a time of day in the format [h]:mm
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, date | time):
        return value.isoformat()
    text = re.sub(r"[\t\r\n]", " ", str(value))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _uncalculated(source: Source) -> str:
    """A cell with a formula but no result, as programs other than spreadsheets write them."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as file:
                    while block := file.read(2**20):
                        if b"</f>" in block and (cell := _UNCALCULATED.search(block)):
                            return cell[1].decode()
    return ""
