"""The text files of the Madrigal database: a line of parameters' names, then rows of numbers."""

import re

import numpy as np

from pdaf_py.observations.readers.headings import meaning
from pdaf_py.observations.readers.madrigal_parameters import (
    ASSUMED,
    KNOWN_BAD,
    USED,
    midway,
    observations,
)
from pdaf_py.observations.readers.numbers import Numbers
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.times import TimeError
from pdaf_py.text import preview

NAME = "Madrigal text"

_CALENDAR = ("year", "month", "day", "hour", "min", "sec")
_WORDS = {"missing": np.nan, "assumed": ASSUMED, "knownbad": KNOWN_BAD}
_HEADER_BYTES = 2**16
_RECORD_TITLE = re.compile(r": \d{4}-\d\d-\d\d \d{4}:\d\d-\d{4}:\d\d\s*$")  # ends with its period


def recognises(source: Source) -> bool:
    return any(map(_is_header, preview(source.data, _HEADER_BYTES).splitlines()))


def read(source: Source) -> ObservationTable:
    """Each row is timed by its date and time of day, or else at the middle of its record."""
    lines = ["" if ":" in line and _RECORD_TITLE.search(line) else line for line in source.lines()]
    header = next((n for n, line in enumerate(lines, 1) if _is_header(line)), 1)
    if separator := next((each for each in ";," if each in lines[header - 1]), ""):
        lines = [_with_blanks(line, separator) for line in lines]
    names = _names(lines[header - 1])
    if odd := [name for name in names if not (name.isascii() and name.isprintable())]:
        raise source.error(f"{odd[0][:60]!r} is no parameter's name. Mend the header.", header)
    read = USED.union(_CALENDAR).intersection(names)
    if twice := sorted(name for name in read if names.count(name) > 1):
        raise source.error(f"the header names {twice[0]} twice. Remove one such column.", header)
    layout = "one for each name in the header"
    rows = Numbers.below(source, lines, header, names, layout, set(names) - read, _WORDS)
    return observations(source, rows.columns, _times(rows), rows.line)


def _with_blanks(line: str, separator: str) -> str:
    """A line that a spreadsheet saved, perhaps with decimal commas."""
    return line.replace(separator, " ").replace(",", ".").replace('"', "")


def _names(line: str) -> list[str]:
    return line.lower().lstrip("# \t").split()


def _is_header(line: str) -> bool:
    """A plain table may have kept some of Madrigal's columns, but it has its `value` too."""
    names = set(_names(re.sub(r'[,;"]', " ", line)))
    timed = "ut1_unix" in names or names.issuperset(_CALENDAR)
    ours = names & {"gdlat", "gdlatr"} if re.search("[,;]", line) else names
    return (
        timed
        and len(names & USED) > 1
        and bool(ours)
        and all(meaning(name)[0] != "value" for name in names)
    )


def _times(rows: Numbers) -> np.ndarray:
    if rows.columns.keys() >= set(_CALENDAR):
        months = 12 * (rows.within("year", 1950, 9999) - 1970) + rows.within("month", 1, 12) - 1
        minutes = 60 * rows.within("hour", 0, 24) + rows.within("min", 0, 59)
        seconds = 60 * minutes + rows.within("sec", 0, 60, whole=False)
        return rows.times(months.astype("M8[M]"), "day", seconds)
    try:
        return midway(rows.source, rows.columns)
    except TimeError as error:
        raise rows.source.error(
            "ut1_unix and ut2_unix are outside the years 1 to 9999. Give them in seconds.",
            int(rows.line[error.index or 0]),
        ) from None
