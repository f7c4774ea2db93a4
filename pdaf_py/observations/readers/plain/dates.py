"""Dates and times as people spell them.

A column has few distinct dates and few distinct times of day. So each cell is cut in two, and each
part is worked out once. Where the order of day and month is open, both readings are kept until some
date of the file settles it.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from pdaf_py.observations.readers.cells import CLOCK, is_missing
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import TIME
from pdaf_py.observations.times import TimeError, parse_times, time_of_day

DAY = 86_400_000_000  # microseconds
OF_A_SET = "(`dates` of a set)"

_MOST_REMEMBERED = 500_000
_MONTHS = (
    "january januar janvier janv enero ene jän",
    "february februar février févr febrero",
    "march märz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic",
)
_MONTH = {
    name: month for month, names in enumerate(_MONTHS, 1) for name in (names[:3], *names.split())
}
_WEEKDAY = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?,?\s*"
)
_NUMBER, _WORD, _GAP = r"(\d{1,4})(?:st|nd|rd|th)?", r"([^\W\d_]{3,})", r"[-/.,\s]*"
_IN_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_MONTH_INSIDE = re.compile(f"{_NUMBER}{_GAP}{_WORD}{_GAP}{_NUMBER}")
_MONTH_AHEAD = re.compile(rf"{_WORD}{_GAP}{_NUMBER}[-/.,\s]+(\d\d|\d{{4}})")
_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_WITH_CLOCK = re.compile(r"((?:19|20)\d{6})(\d\d)(\d\d)(\d\d)?")
_NOT_A_DAY = -(2**40)  # for an empty cell or an impossible date
_UNKNOWN = _NOT_A_DAY + 1
_SHORT_YEAR = _NOT_A_DAY + 2
_EPOCH = date(1970, 1, 1).toordinal()


class _Memory(dict):
    """The results of a function, by its argument."""

    def __init__(self, function: Callable[[str], int]) -> None:
        self._function = function

    def __missing__(self, text: str) -> int:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        self[text] = result = self._function(text)
        return result

    def of(self, texts: Sequence[str]) -> np.ndarray:
        return np.fromiter(map(self.__getitem__, texts), np.int64, len(texts))


class Dates:
    """Reads one column. `order` is one of the hints' ORDERS, or "" to let the file tell."""

    def __init__(self, source: Source, order: str) -> None:
        self._source, self._order = source, order
        self._orders = [order] if order else ["day-first", "month-first"]
        self._days = [_Memory(lambda text, o=o: _day(text, o, bool(order))) for o in self._orders]  # type: ignore[misc]
        self._clocks = _Memory(_clock)
        self._shifts: list[np.ndarray] = []  # in days, from the first reading to the last
        self._first: dict[str, tuple[int, str]] = {}  # a line and cell for each order, or for ""

    def convert(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        """Times that lack their `shifts`."""
        if re.match(r"\s*\d{4}-\d\d-\d\d", cells[0]):
            with suppress(TimeError):
                times = parse_times(cells)
                self._shifts.append(np.broadcast_to(np.int16(0), len(cells)))
                return times
        cuts = [cell.find(":") - 2 for cell in cells]
        dates = [cell[:cut] if cut > 0 else cell for cell, cut in zip(cells, cuts, strict=True)]
        clock = self._clocks.of(
            [c[cut:] if cut > 0 else "" for c, cut in zip(cells, cuts, strict=True)]
        )
        one, other = self._days[0].of(dates), self._days[-1].of(dates)
        sound, other_sound = one > _SHORT_YEAR, other > _SHORT_YEAR
        for order, rows in (
            (self._orders[0], sound & ~other_sound),
            (self._orders[-1], other_sound & ~sound),
            ("", sound & other_sound & (one != other)),
        ):
            if order not in self._first and rows.any():
                at = int(rows.argmax())
                self._first[order] = lines[at], cells[at].strip()
        self._shifts.append(np.where(sound & other_sound, other - one, 0).astype(np.int16))
        read = (sound | other_sound) & (clock != _UNKNOWN)
        times = (np.where(read, np.where(sound, one, other), 0) * DAY + clock).view(TIME)
        if len(rest := np.flatnonzero(~read)):
            texts = [cells[i].strip() for i in rest.tolist()]
            try:
                times[rest] = parse_times([_as_iso(text) for text in texts])
            except TimeError as error:
                at = rest[error.index or 0]
                why = self._explain(cells[at].strip(), max(one[at], other[at]), error)
                raise self._source.error(why, lines[at]) from None
        return times

    def clocks(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        """Times of day, from a column of their own."""
        clock = self._clocks.of(cells)
        missing = np.array([not CLOCK.search(cell) and is_missing(cell) for cell in cells])
        if (wrong := ~missing & (clock == _UNKNOWN)).any():
            raise self._source.error(
                f"the time of day {cells[wrong.argmax()][:60]!r} is unclear. Write it like 06:30, "
                "6:30:00 PM or 07:30+01:00, or give a pattern for date and time, as in "
                f'--dates "%Y%m%d %H%M" {OF_A_SET}.',
                lines[wrong.argmax()],
            )
        return np.where(missing, np.timedelta64("NaT", "us"), clock.view("m8[us]"))

    def shifts(self) -> np.ndarray | None:
        """After the last row: what to add to the times, if months turned out to come first."""
        told = sorted((*found, order) for order, found in self._first.items() if order)
        if len(told) > 1:
            (other_line, other, other_order), (line, cell, order) = told
            raise self._source.error(
                f"the date {cell!r} is {order}, but {other!r} on line {other_line} is "
                f"{other_order}. Write all dates in one way, best like 2015-03-17.",
                line,
            )
        if "" not in self._first:
            return None
        if not told:
            line, cell = self._first[""]
            raise self._source.error(
                f"no date tells the order of day and month in {cell!r}. Name it with "
                f"--dates day-first or --dates month-first {OF_A_SET}.",
                line,
            )
        return np.concatenate(self._shifts).astype("m8[D]") if told[0][2] == "month-first" else None

    def _explain(self, text: str, day: int, error: TimeError) -> str:
        start = f"the time {text[:60]!r}"
        if re.fullmatch(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", text[:60], re.I):
            return (
                f'{start} is a number without units. Name them, as in --dates "days since '
                f"1950-01-01\", or --dates excel for a spreadsheet's serial numbers {OF_A_SET}."
            )
        if CLOCK.match(text):
            return f"{start} has no date. Add it, here or in a column 'date'."
        if day == _SHORT_YEAR:
            return (
                f"{start} has a year of two digits, which may come first or last. Name the order "
                f"with --dates day-first, month-first or year-first {OF_A_SET}."
            )
        if day == _NOT_A_DAY:
            return f"{start} is not in the calendar{f', read {self._order}' * bool(self._order)}."
        if day > _SHORT_YEAR:
            try:
                time_of_day(text[text.find(":") - 2 :].lstrip("Tt ,_"))
            except ValueError as fault:
                return f"{start} {fault}"
        return f'{error} Or give its pattern, as in --dates "%Y%j %H%M" {OF_A_SET}.'


def _as_iso(text: str) -> str:
    if parts := _WITH_CLOCK.fullmatch(text):
        return f"{parts[1]}T{parts[2]}{parts[3]}{parts[4] or '00'}"
    return "" if is_missing(text) else text


def _clock(text: str) -> int:
    """`text` starts two characters before the first colon, if there is one."""
    text = text.strip().lstrip("Tt,_")
    try:
        return time_of_day(text) if CLOCK.match(text) else _UNKNOWN if text else 0
    except ValueError:
        return _UNKNOWN


def _day(text: str, order: str, sure: bool) -> int:
    """Since 1970. A year of two digits needs an order that is `sure`."""
    text = _WEEKDAY.sub("", re.sub(r"(?:(?<=\d)t|\bat)$", "", text[:60].lower().strip(" \t\xa0,_")))
    text = text.rstrip(" ,")
    if parts := _IN_DIGITS.fullmatch(text):
        first, month, last = parts.group(1, 3, 4)
        if order == "month-first" and len(first) < 3:
            first, month = month, first
    elif parts := _MONTH_INSIDE.fullmatch(text) or _RUN_TOGETHER.fullmatch(text):
        first, month, last = parts.groups()
    elif parts := _MONTH_AHEAD.fullmatch(text):
        month, first, last = parts.groups()
    else:
        return _UNKNOWN
    ahead = len(first) == 4 or (order == "year-first" and len(last) < 4)
    year, day = (first, last) if ahead else (last, first)
    if len(year) not in (2, 4) or len(day) > 2 or not (month.isdigit() or month in _MONTH):
        return _UNKNOWN
    if order == "year-first" and not ahead and month.isdigit():
        return _NOT_A_DAY
    if len(year) == 2 and not sure:
        return _SHORT_YEAR
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    try:
        return (
            date(century + int(year), _MONTH.get(month) or int(month), int(day)).toordinal()
            - _EPOCH
        )
    except ValueError:
        return _NOT_A_DAY
