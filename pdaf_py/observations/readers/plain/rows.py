"""The rows of a table in batches, without comments, empty rows, repeated headers and the footer."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pdaf_py.observations.readers.plain.footer import without_footer
from pdaf_py.observations.readers.plain.header import Header, join_times
from pdaf_py.observations.readers.plain.splitting import (
    BLANKS,
    FILLER,
    Line,
    QuotationError,
    Record,
    records,
)
from pdaf_py.observations.readers.source import Source

_END = "\0"  # stands for a line break among the cells; no text has it


class Batch(NamedTuple):
    lines: np.ndarray  # on which each row starts
    cells: list[str]  # row after row, each followed by `_END`

    def column(self, place: int) -> list[str]:
        """A negative place counts from the end of the row."""
        step = len(self.cells) // len(self.lines)
        return self.cells[place % (step - 1) :: step]


class Growing:
    """A column that grows in place, so that it is never in memory twice."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._bytes = dtype, bytearray()

    def add(self, values: np.ndarray) -> None:
        self._bytes += values.astype(self._dtype, copy=False).tobytes()

    def array(self) -> np.ndarray:
        return np.frombuffer(self._bytes, self._dtype)


class Rows:
    def __init__(self, source: Source, header: Header) -> None:
        self._source, self._header = source, header
        self._irregular = re.compile(rf"\n[{re.escape(FILLER + header.separator)}]*+[#\n]")
        self._starts_with_text = header.layout.roles().get(0, "quantity") == "quantity"
        self.unfinished: Line | None = None  # the last line, once read, if no line break ends it

    def __iter__(self) -> Iterator[Batch]:
        first, held = 1, ""  # the number of a piece's first line; the start of an open quotation
        for piece, following in pairwise(chain(self._source.pieces(), [None])):
            text, last = held + (piece or ""), following is None
            if last and text and not text.endswith("\n"):
                self.unfinished = first + text.count("\n"), text.rpartition("\n")[2]
            if (above := self._header.end - first + 1) > 0:
                *skipped, text = (text + "\n" * last).split("\n", above)
                text = text.removesuffix("\n") if last else text
                first += len(skipped)
            if last and len(body := without_footer(text, self._header)) < len(text):
                text, self.unfinished = body, None
            text = text if text.endswith("\n") or not text else text + "\n"
            text = join_times(text) if self._header.split_time else text
            count, held = text.count("\n"), ""
            batch = self._at_once(text, first, count)
            if batch is None:
                batch, held = self._one_by_one(text, first, last)
            if len(batch.lines):
                self._check_surplus(batch)
                yield batch
            first += count - held.count("\n")

    def _at_once(self, text: str, first: int, count: int) -> Batch | None:
        """The quick way, which does nothing a line at a time. None unless each line is a row."""
        separator, width = self._header.separator, self._header.width
        if self._irregular.search("\n" + text) or any(
            f"{r}\n" in text for r in self._header.repeats
        ):
            return None
        row = text.replace("\n", separator + _END + separator)
        if '"' not in row:
            cells = row[:-1].split(None if separator == BLANKS else separator)
        else:
            row = row.replace("\t", " ") if separator == BLANKS else row
            try:
                [cells] = csv.reader(
                    [row[:-1]], delimiter=separator, skipinitialspace=True, strict=True
                )
            except csv.Error:
                return None
        if len(cells) != count * (width + 1) or cells[width :: width + 1].count(_END) != count:
            return None
        return Batch(np.arange(first, first + count), cells)

    def _one_by_one(self, text: str, first: int, last: bool) -> tuple[Batch, str]:
        """Also returns the lines of a row that goes on in the next piece."""
        header, lines = self._header, text.split("\n")[:-1]
        numbers, cells, held = [], [], ""
        try:
            for record in records(enumerate(lines, first), header.separator, header.repeats):
                if len(record.cells) == header.width:
                    numbers.append(record.number)
                    cells += record.cells
                    cells.append(_END)
                else:
                    self._check_comment(record)
        except QuotationError as error:
            if last or not error.ran_out:
                raise self._source.error(str(error), error.number) from None
            held = "\n".join(lines[error.number - first :]) + "\n"
        return Batch(np.array(numbers, np.int64), cells), held

    def _check_comment(self, record: Record) -> None:
        """What is no row of the right width must be a comment beyond doubt."""
        separator, width = self._header.separator, self._header.width
        if record.cells:
            cure = (
                "If the file is cut off, copy it again; otherwise give every row all its fields."
                if len(record.cells) < width
                else f"Put quotation marks around any field that holds {separator!r}."
            )
            raise self._source.error(
                f"the {'header' if self._header.line else 'first row'} has {width} fields but this "
                f"row has {len(record.cells)}: {record.line[:80]!r}. {cure}",
                record.number,
            )
        cells = record.line.lstrip(" ").split(None if separator == BLANKS else separator)
        if self._starts_with_text and len(cells) == width and re.match(r"#\w", cells[0]):
            raise self._source.error(
                f"{cells[0][:60]!r} may be a name or the start of a comment. "
                "Put a name in quotation marks, or a blank after the '#' of a comment.",
                record.number,
            )

    def _check_surplus(self, batch: Batch) -> None:
        for place in range(self._header.named, self._header.width):
            if "".join(cells := batch.column(place)).strip():
                at = next(i for i, cell in enumerate(cells) if cell.strip())
                raise self._source.error(
                    f"{cells[at][:60]!r} stands beyond the last column. Give it a heading, or put "
                    f"quotation marks around any field that holds {self._header.separator!r}.",
                    int(batch.lines[at]),
                )
