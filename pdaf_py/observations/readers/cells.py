"""The cells of a table, a column at a time, as numbers, times and names."""

import re
from collections.abc import Sequence

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.readers.header import Header
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.times import TimeError, decode_times, parse_times
from pdaf_py.observations.writer import FORMULA
from pdaf_py.text import UNDECODED

MISSING = frozenset(["", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"])

_MAX_NAME = 200  # Every row of the table takes the room of the longest name.
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
_SPELLINGS = str.maketrans("dD\N{MINUS SIGN}", "ee-")  # Fortran's exponent; a typeset minus
_CF_UNITS = re.compile(r"(.*?)(?:[,;\s]+(?:calendar\s*[=:]?\s*)?(\w{3,}_day|[a-z_]{6,}))?", re.I)
_ISO_UNITS = re.compile(r"(?:utc?|gmt|z|iso|8601|y{4}-mm-dd[-:.hmst ]*|[-,\s])*+", re.I)


class CellReader:
    """Converts one file's cells. `lines` always holds the line of each cell, for messages."""

    def __init__(self, source: Source, header: Header) -> None:
        self._source = source
        self._header = header
        self._first_with: dict[str, tuple[int, str]] = {}  # "." or ",": its first line and cell
        self._surely_decimal = set() if header.separator == ";" else {"."}

    def convert(self, column: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        if column == "time":
            return self._times(cells, lines)
        if column == "quantity":
            return self._names(cells, lines)
        return self._numbers(column, cells, lines)

    def check_decimal_mark(self) -> None:
        """After the last row: refuse a file in which "1,234" may be over a thousand."""
        marks = sorted(self._first_with.values())
        if len(marks) > 1:
            (other_line, other), (line, cell) = marks
            raise self._source.error(
                f"found {cell!r}, but {other!r} on line {other_line}: numbers have both points "
                "and commas. Use one decimal mark, and no thousands separators.",
                line,
            )
        if self._first_with.keys() - self._surely_decimal:
            line, cell = marks[0]
            raise self._source.error(
                f"{cell!r} may have a decimal mark or a thousands separator, and no other number "
                "tells which. Save the file with decimal points, and commas between the fields.",
                line,
            )

    def _numbers(self, column: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        joined = "".join(cells)
        if not joined:
            return np.full(len(cells), np.nan)
        for mark in ".,":
            if mark in joined:
                self._note_mark(mark, cells, lines)
        texts = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
        if "_" not in joined:  # Python would read "1_0" as ten.
            try:
                return np.fromiter(map(float, texts), float, len(texts))
            except ValueError:
                pass
        numbers = []
        for text, cell, line in zip(texts, cells, lines, strict=True):
            try:
                numbers.append(number(text))
            except ValueError:
                raise self._source.error(
                    f"the {column} {cell[:60]!r} is not a number. Write it like -1234.5, without "
                    "units or thousands separators, or leave it empty if it is missing.",
                    line,
                ) from None
        return np.array(numbers)

    def _note_mark(self, mark: str, cells: Sequence[str], lines: Sequence[int]) -> None:
        if mark not in self._first_with:
            first = next(i for i, cell in enumerate(cells) if mark in cell)
            self._first_with[mark] = lines[first], cells[first].strip()
        if mark not in self._surely_decimal and any(
            mark in cell and not _THOUSANDS.fullmatch(cell) for cell in cells
        ):
            self._surely_decimal.add(mark)

    def _times(self, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        units = self._header.units("time")
        if "since" in units.lower() and (parts := _CF_UNITS.fullmatch(units[:200])):
            counts = self._numbers("time", cells, lines)
            try:
                return decode_times(counts, parts[1], parts[2] or "standard")
            except TimeError as error:
                line = self._header.line if error.index is None else lines[error.index]
                raise self._source.error(str(error), line) from None
        if not _ISO_UNITS.fullmatch(units):
            raise self._source.error(
                f"the time units {units!r} are unknown. Give ISO times, in UTC or with their "
                "offset, under 'time'; or numbers under, say, 'time (days since 1950-01-01)'.",
                self._header.line,
            )
        texts = ["" if text.lower() in MISSING else text for text in map(str.strip, cells)]
        try:
            return parse_times(texts)
        except TimeError as error:
            index = error.index or 0
            raise self._explain_time(error, texts[index], lines[index]) from None

    def _explain_time(self, error: TimeError, text: str, line: int) -> InputError:
        message = str(error)
        if re.fullmatch(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", text[:60], re.I):
            message = (
                f"the time {text[:60]!r} is a number without units. Name them in the header, as in "
                "'time (days since 1950-01-01)', or write times like 2015-03-17T06:00:00Z."
            )
        elif re.match(r"\d\d?:\d\d", text):
            message = (
                f"the time {text[:60]!r} has no date before it. "
                "Join date and time in this column, like 2015-03-17T06:00:00Z."
            )
        return self._source.error(message, line)

    def _names(self, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        names = {}
        for cell in dict.fromkeys(cells):
            name = cell.strip()
            if UNDECODED in name:
                raise self._source.error(
                    f"the quantity {name[:60]!r} is not UTF-8 text. Save the file as UTF-8.",
                    lines[cells.index(cell)],
                )
            if len(name) > _MAX_NAME:
                raise self._source.error(
                    f"the quantity starting {name[:60]!r} has more than {_MAX_NAME} characters. "
                    "Shorten it, or look for a stray quotation mark.",
                    lines[cells.index(cell)],
                )
            names[cell] = name.removeprefix("'") if FORMULA.match(name) else name
        return np.array([names[cell] for cell in cells], str)


def number(text: str) -> float:
    """A cell with a decimal point. NaN if it is missing, and a ValueError if it is no number."""
    text = text.strip()
    if text.lower() in MISSING:
        return np.nan
    if "_" in text:
        raise ValueError(text)
    try:
        return float(text)
    except ValueError:
        return float(text.translate(_SPELLINGS))
