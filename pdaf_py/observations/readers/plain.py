"""The plain table: a header row, then one observation a row, as CSV or a near relative."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from pdaf_py.observations.readers.cells import CellReader
from pdaf_py.observations.readers.header import BLANKS, Header, find_header
from pdaf_py.observations.readers.source import FETCH_AGAIN, UNIX_COMPRESS, Source
from pdaf_py.observations.table import ObservationTable

NAME = "CSV table"

# Few enough that the cells stay in the cache, and are gone before the garbage collector looks.
_ROWS_AT_ONCE = 256
_LEAST_TO_COMPARE, _MOST_TO_COMPARE = 20, 1000
_ANGLES = {  # the largest size of each, and what it is
    "azimuth": (360, "degrees east of north"),
    "elevation": (90, "degrees above the horizontal. A height belongs in the column 'vertical'"),
}

_Row = tuple[int, list[str]]  # the line on which it starts, and its cells


def recognises(source: Source) -> bool:
    return not re.search(r"[\x00-\x08]", source.start()[:32])


def read(source: Source) -> ObservationTable:
    lines = source.lines()
    header = find_header(source, lines)
    cells = CellReader(source, header)
    rows = _rows(source, lines, header)
    parts = [ObservationTable.of([])]
    latest: deque[int] = deque(maxlen=_MOST_TO_COMPARE)  # lengths of the rows' last cells
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        numbers = [number for number, _ in batch]
        columns = {
            column: cells.convert(column, [row[place] for _, row in batch], numbers)
            for column, place in header.places.items()
        }
        parts.append(ObservationTable.of(**columns, row=numbers))
        latest.extend([len(row[-1].strip()) for _, row in batch])
    cells.check_decimal_mark()
    if lines[-1] and _ends_too_soon(source, header, list(latest)):
        raise source.error(
            f"the file seems cut off, since it stops after {lines[-1][-30:]!r} without a line "
            f"break. {FETCH_AGAIN} If the line is whole, add the break.",
            len(lines),
        )
    table = ObservationTable.join(parts)
    _check_direction(source, table)
    return table


def _check_direction(source: Source, table: ObservationTable) -> None:
    for column, (most, meaning) in _ANGLES.items():
        angles = getattr(table, column)
        if len(wrong := np.flatnonzero(np.abs(angles) > most)):
            raise source.error(
                f"the {column} is {angles[wrong[0]]:.10g}. Leave it empty if it is missing, or "
                f"give it from -{most} to {most}, in {meaning}.",
                int(table.row[wrong[0]]),
            )


def _rows(source: Source, lines: list[str], header: Header) -> Iterator[_Row]:
    """The rows below the header, without comments, empty rows and repeats of the header."""
    separator = None if header.separator == BLANKS else header.separator
    width = len(header.cells)
    header_text = lines[header.line - 1]
    repeats = {header_text, "\ufeff" + header_text}  # left by joining files
    filler = ' \t\xa0"-' + header.separator  # Dashes underline a header, or stand for no units.
    remaining = islice(enumerate(lines, 1), header.line, None)
    for number, line in remaining:
        content = line.lstrip(filler)
        if not content or line in repeats:
            continue
        if content[0] == "#" and _is_comment(source, header, line, number):
            continue
        if '"' in line:
            row = _split_quoted(source, header, line, number, remaining)
        else:
            row = line.split(separator)
        if len(row) != width:
            cure = (
                "If the file is cut off, copy it again; otherwise give every row all its fields."
                if len(row) < width
                else f"Put quotation marks around any field that holds {header.separator!r}."
            )
            raise source.error(
                f"the header has {width} fields but this row has {len(row)}: {line[:80]!r}. {cure}",
                number,
            )
        yield number, row


def _is_comment(source: Source, header: Header, line: str, number: int) -> bool:
    text = line.lstrip(" ")
    if not text.startswith("#") or text.startswith(("#N/A", "#DIV/0", "#VALUE", "#NUM", "#REF")):
        return False  # The latter are a spreadsheet's failed formulas.
    starts_with_text = all(place or name == "quantity" for name, place in header.places.items())
    cells = text.split(None if header.separator == BLANKS else header.separator)
    if starts_with_text and len(cells) == len(header.cells) and re.match(r"#\w", text):
        raise source.error(
            f"{cells[0][:60]!r} may be a name or the start of a comment. "
            "Put a name in quotation marks, or a blank after the '#' of a comment.",
            number,
        )
    return True


def _split_quoted(
    source: Source, header: Header, line: str, number: int, remaining: Iterator[tuple[int, str]]
) -> list[str]:
    """The cells of a row, which takes more lines from `remaining` while a quotation is open."""
    if header.separator == BLANKS:
        line = line.replace("\t", " ").strip()
    texts = chain([line.rstrip(" ") if line.count('"') % 2 == 0 else line], _continued(remaining))
    try:
        return next(
            csv.reader(texts, delimiter=header.separator, skipinitialspace=True, strict=True)
        )
    except csv.Error as error:
        raise source.error(
            f"the quotation marks in {line[:80]!r} do not pair up ({error}). If the file is cut "
            "off, copy it again; otherwise close each field's quotation just before the separator.",
            number,
        ) from None


def _continued(remaining: Iterator[tuple[int, str]]) -> Iterator[str]:
    for _, line in remaining:
        yield "\n" + line


def _ends_too_soon(source: Source, header: Header, lengths: list[int]) -> bool:
    """Whether a file without a final line break was cut inside its last field.

    Many editors leave that break out, so its absence alone proves nothing. It does count after
    Unix compress, which has no checksum, or if the field is shorter than in the rows above.
    """
    if source.compression == UNIX_COMPRESS or not lengths:
        return True
    is_read = len(header.cells) - 1 in header.places.values()
    return is_read and len(lengths) >= _LEAST_TO_COMPARE and lengths[-1] < min(lengths[:-1])
