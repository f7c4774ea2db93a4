"""Ionosondes, in the tables of the Global Ionospheric Radio Observatory (GIRO).

Comments give the station's place and the columns. A row has a time, a confidence score (CS), and
for each characteristic a value and two letters (QD): one that qualifies it, one that says why.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from pdaf_py.observations.readers.cells import number
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import TimeError, parse_times
from pdaf_py.text import preview

NAME = "GIRO ionosonde"

# The files give no errors, so these and the rules of `_judged` are our choice.
_LEAST_ERROR = {"fof2": 0.2, "hmf2": 15.0}  # MHz, km
_LEAST_SCORE = 40
_POINTS_PER_LEAST_ERROR = 40
_STAND_INS = {999.0: 100.0, -1.0: 60.0}  # for the scores that mean "by hand" and "unknown"
_LIMITS = "ADE"  # qualifying letters of a value that is only an upper or a lower limit

_HEADER_BYTES = 2**16
_COLUMNS = re.compile(r"^[ \t#]*(Time[ \t]+CS(?:[ \t]+\S+[ \t]+QD)+)[ \t]*$", re.M | re.I)
_TITLE = re.compile(r"\s*Global\s+Ionospheric\s+Radio\s+Observatory", re.I)
_LOCATION = re.compile(r"\s*Location\s*:", re.I)
_DEGREES = r"([-+]?\d+(?:\.\d*)?)\s*"
_PLACE = re.compile(rf"GEO[\s(]*{_DEGREES}([NS])[\s,]*{_DEGREES}([EW])", re.I)
_LETTERS = re.compile(r"[A-Za-z/_-]{2}")


class _Row(NamedTuple):
    line: int
    place: tuple[float, float]  # the station's longitude and latitude
    names: list[str]
    cells: list[str]


def recognises(source: Source) -> bool:
    return bool(_COLUMNS.search(preview(source.data, _HEADER_BYTES)))


def read(source: Source) -> ObservationTable:
    """The quantities "fof2" in MHz and "hmf2" in km, row by row. An unfit value is missing."""
    found = [
        (row.line, row.cells[0], *row.place, *measured)
        for row in _rows(source)
        for measured in _measured(source, row)
    ]
    if not found:
        raise source.error("no row follows the header. Ask for a period in which the station ran.")
    lines, times, lon, lat, quantity, value, error_std = zip(*found, strict=True)
    try:
        time = parse_times(times)
    except TimeError as error:
        raise source.error(str(error), lines[error.index or 0]) from None
    return ObservationTable.of(
        value, time=time, lon=lon, lat=lat, quantity=quantity, error_std=error_std, row=lines
    )


def _rows(source: Source) -> Iterator[_Row]:
    """GIRO ends a file without a line break, so in joined files a title follows a row at once."""
    place, names = None, None
    for line, text in enumerate(source.lines(), 1):
        text = text.replace("\ufeff", "")
        if columns := _COLUMNS.match(text):
            names = columns[1].lower().split()
            if not _LEAST_ERROR.keys() & names:
                raise source.error(
                    f"found {', '.join(columns[1].split()[2::2])}, but neither foF2 nor hmF2. "
                    "Ask GIRO for one of these.",
                    line,
                )
            continue
        data, _, comment = text.partition("#")
        cells = data.split()
        # What comes before the first header is a title, unless it starts as a row does.
        if cells and (names is not None or re.match(r"\d{4}-\d\d-\d\dT", cells[0])):
            if place is None or not names:
                raise source.error(
                    "this row's header lacks a line like '# Location: GEO 42.6N 288.5E' or like "
                    "'#Time CS foF2 QD'. Keep each station's header above its rows.",
                    line,
                )
            yield _Row(line, place, names, cells)
        if _TITLE.match(comment):
            place, names = None, None if names is None else []
        elif _LOCATION.match(comment):
            place = _place(source, comment, line)


def _place(source: Source, comment: str, line: int) -> tuple[float, float]:
    if parts := _PLACE.search(comment):
        lat = float(parts[1]) * (-1 if parts[2] in "Ss" else 1)
        lon = float(parts[3]) * (-1 if parts[4] in "Ww" else 1)
        if abs(lat) <= 90 and abs(lon) <= 360:
            return lon, lat
    raise source.error(
        f"found no place on Earth in {comment.strip()[:80]!r}. "
        "Write it like 'Location: GEO -12.0N 283.2E'.",
        line,
    )


def _measured(source: Source, row: _Row) -> Iterator[tuple[str, float, float]]:
    """Each quantity of a row, with its value and its error."""
    names, cells = row.names, row.cells
    if len(cells) != len(names) or not all(map(_LETTERS.fullmatch, cells[3::2])):
        raise source.error(
            f"expected a time, a score, and for each of {', '.join(names[2::2])} a value and two "
            f"letters such as //, but found {' '.join(cells)[:80]!r}. Mend this row or start it "
            "with '#'. If the file is cut off, copy it again.",
            row.line,
        )
    score = _number(source, "CS", cells[1], row.line)
    score = _STAND_INS.get(-1.0 if math.isnan(score) else score, score)
    if not 0 <= score <= 100:
        raise source.error(
            f"the CS is {cells[1]}. Give it from 0 to 100, as 999 for a value that was scaled by "
            "hand, or as -1 if it is unknown.",
            row.line,
        )
    for name, cell, letters in zip(names[2::2], cells[2::2], cells[3::2], strict=True):
        if name in _LEAST_ERROR:
            value = _number(source, name, cell, row.line)
            yield name, *_judged(value, _LEAST_ERROR[name], score, letters[0].upper())


def _judged(value: float, least_error: float, score: float, qualifier: str) -> tuple[float, float]:
    if not value > 0 or score < _LEAST_SCORE or qualifier in _LIMITS:
        return math.nan, math.nan
    error = least_error * (1 + (100 - score) / _POINTS_PER_LEAST_ERROR)
    return value, round(2 * error if qualifier.isalpha() else error, 6)


def _number(source: Source, name: str, cell: str, line: int) -> float:
    try:
        return number(cell) if cell.strip("-") else math.nan
    except ValueError:
        raise source.error(
            f"the {name} {cell[:60]!r} is not a number. Write it with a decimal point, "
            "or as --- if it is missing.",
            line,
        ) from None
