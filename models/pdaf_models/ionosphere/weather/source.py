"""A driver file as the readers get it: numbered lines, and tables of numbers made from them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere.weather.sun import DAY
from pdaf_models.ionosphere.weather.track import HOUR, seconds
from pdaf_py import InputError, read_text

FETCH_AGAIN = "Mend the line, or download the file again."

Row = tuple[int, str]  # a line's number, counted from 1, and its text

_HEAD = 300
_PACKED = (b"\x1f\x8b", b"\x1f\x9d", b"PK\x03\x04", b"BZh", b"\xfd7zXZ")
# What word processors and web pages put in place of blanks and minus signs.
_TYPESET = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0x200B: None, 0xFEFF: None}


@dataclass(frozen=True)
class Source:
    path: Path
    rows: list[Row]  # those that are not blank, stripped
    unfinished: int  # the number of the last line, if no line break ends it

    @classmethod
    def load(cls, path: Path) -> "Source":
        try:
            text = read_text(path)
        except InputError:
            if _is_packed(path):
                raise InputError(f"{path}: this is a packed file. Unpack it first.") from None
            raise
        lines = (text if text.isascii() else text.translate(_TYPESET)).split("\n")
        rows = [row for row in enumerate(map(str.strip, lines), 1) if row[1]]
        if not rows:
            raise InputError(f"{path}: the file is empty. Download or copy it again.")
        return cls(path, rows, len(lines) if lines[-1] else 0)

    def with_blanks(self) -> "Source":
        """As it was before a spreadsheet put in commas, semicolons or decimal commas."""
        sample = self.rows[3 * len(self.rows) // 4][1]
        if not re.fullmatch(r"""[-+\d\s"'.,;:eE]+""", sample) or not re.search("[,;]", sample):
            return self
        separator = ";" if ";" in sample else "," * (sample.count(",") >= len(sample.split()) - 1)
        texts = (
            (number, text.replace(separator or " ", " ").replace('"', "").strip())
            for number, text in self.rows
        )
        rows = [(number, re.sub(r"(?<=\d),", ".", text)) for number, text in texts if text]
        return replace(self, rows=rows)

    def find(self, pattern: str) -> int | None:
        """The index of the first of the early rows that starts with `pattern`, in any case."""
        match = re.compile(pattern, re.IGNORECASE).match
        return next((i for i, row in enumerate(self.rows[:_HEAD]) if match(row[1])), None)

    def error(self, message: str, line: int = 0) -> InputError:
        place = f"{self.path}, line {line}" if line else self.path
        return InputError(f"{place}: {message}")

    def unexpected(self, expected: str, row: Row) -> InputError:
        found = " ".join(row[1].split())[:80]
        return self.error(f"expected {expected} but found {found!r}. {FETCH_AGAIN}", row[0])

    def table(self, rows: list[Row], columns: int, wanted: Sequence[int] | None = None) -> "Table":
        """The numbers in `rows`, which blanks separate: all columns, or those `wanted`."""
        if not rows:
            raise self.error("the file has no rows of data. Download or copy it again.")
        kept = list(range(columns) if wanted is None else wanted)
        # Converting numbers takes most of the time, so the other columns are only counted.
        layout = [(str(i), "f8" if i in kept else "U1") for i in range(columns)]
        try:
            records = np.loadtxt([text for _, text in rows], layout, comments=None, ndmin=1)
            cells = np.column_stack([records[str(i)] for i in kept])
        except ValueError:
            cells = np.array([self._numbers(row, columns) for row in rows])[:, kept]
        return Table(self, np.array([number for number, _ in rows]), cells)

    def require_whole(self, rows: list[Row]) -> None:
        """Refuse a file of even lines that ends within its last number, which would read well."""
        if len(rows) > 1 and rows[-1][0] == self.unfinished:
            lengths = {len(text) for _, text in rows[-20:-1]}
            if len(lengths) == 1 and len(rows[-1][1]) < lengths.pop():
                raise self.error(f"the file is cut off in this line. {FETCH_AGAIN}", rows[-1][0])

    def _numbers(self, row: Row, columns: int) -> list[float]:
        numbers = []
        for word in row[1].split():
            try:
                # Fortran writes D for a double's exponent, and stars for what does not fit.
                numbers.append(float(word.upper().replace("D", "E")) if word.strip("*") else np.nan)
            except ValueError:
                raise self.unexpected("a number", (row[0], word)) from None
        if len(numbers) != columns:
            raise self.error(
                f"expected {columns} numbers but found {len(numbers)}. {FETCH_AGAIN}", row[0]
            )
        return numbers


@dataclass(frozen=True)
class Table:
    source: Source
    lines: np.ndarray
    cells: np.ndarray  # (rows, columns)

    def whole(self, column: int, what: str, least: int, most: int | np.ndarray) -> np.ndarray:
        values = self.cells[:, column]
        good = (values >= least) & (values <= most) & (values == np.floor(values))
        if not good.all():
            at = good.argmin()
            limit = np.broadcast_to(most, good.shape)[at]
            raise self.source.unexpected(
                f"{what} from {least} to {limit}", (self.lines[at], f"{values[at]:g}")
            )
        return values.astype(np.int64)

    def dates(self) -> np.ndarray:
        """Midnights, from year, month and day in the first columns."""
        month = self._years().astype("datetime64[M]") + self.whole(1, "a month", 1, 12) - 1
        return self._days(month, 2, "a day")

    def days_of_year(self) -> np.ndarray:
        """Midnights, from year and day of year in the first columns."""
        return self._days(self._years(), 1, "a day of the year")

    def clock(self, first: int, count: int) -> np.ndarray:
        """Seconds from `count` columns: hour, minute, second and millisecond."""
        parts = (("an hour", 24, HOUR), ("a minute", 59, 60), ("a second", 60, 1))
        total = np.zeros(len(self.lines))
        for i, (what, most, length) in enumerate((*parts, ("milliseconds", 1000, 1e-3))[:count]):
            total += length * self.whole(first + i, what, 0, most)
        return total

    def in_order(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times and their cells, sorted, with a row that is repeated taken once."""
        distinct, first, inverse = np.unique(times, return_index=True, return_inverse=True)
        if len(distinct) < len(times):
            same = np.isclose(self.cells, self.cells[first[inverse]], equal_nan=True).all(axis=1)
            if not same.all():
                at = same.argmin()
                raise self.source.error(
                    f"line {self.lines[first[inverse[at]]]} has other values for the same time. "
                    "Delete one of the two.",
                    self.lines[at],
                )
        return distinct, self.cells[first]

    def _years(self) -> np.ndarray:
        return (self.whole(0, "a year", 1900, 2200) - 1970).astype("datetime64[Y]")

    def _days(self, period: np.ndarray, column: int, what: str) -> np.ndarray:
        start = seconds(period)
        length = ((seconds(period + 1) - start) / DAY).astype(np.int64)
        return start + DAY * (self.whole(column, what, 1, length) - 1)


def without_comments(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row[1][0] not in "#:"]


def _is_packed(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(8).startswith(_PACKED)
    except OSError:
        return False
