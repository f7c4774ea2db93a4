"""Each row's time, from one column or from several: spelt out, counted, or by a pattern."""

import re
from collections.abc import Sequence

import numpy as np

from pdaf_py.observations.readers.cells import is_missing
from pdaf_py.observations.readers.hints import EXCEL, ORDERS, units_and_calendar
from pdaf_py.observations.readers.plain.dates import DAY, Dates
from pdaf_py.observations.readers.plain.decimals import Decimals
from pdaf_py.observations.readers.plain.header import Header
from pdaf_py.observations.readers.plain.rows import Batch, Growing
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import TIME
from pdaf_py.observations.times import TimeError, decode_times

_EXCEL_UNITS = "days since 1899-12-30"
_FORM = re.compile(r"(?:utc?|gmt|z|iso|8601|y{4}-mm-dd[-:.hmst ]*|yy|mm|dd|hh|ss+|[-,./:\s])*+")
_DURATION = re.compile(r"[dhs]|(day|hour|hr|min(ute)?|sec(ond)?)s?")
_RANGES = {
    "year": (100, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "doy": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


class Timing:
    def __init__(self, source: Source, header: Header, decimals: Decimals) -> None:
        self._source, self._line, self._decimals = source, header.line, decimals
        self._columns = columns = header.layout.columns
        self._whole = columns.get("time") or columns.get("date")
        self._how = source.hints.dates
        if self._how and not self._whole:
            raise source.error(
                "`dates` is given, but the table has no column 'time' or 'date'. Leave it out, or "
                "point to that column, as in --columns time=HEADING.",
                header.line,
            )
        for column in filter(None, [self._whole, columns.get("clock"), columns.get("hour")]):
            said = self._said(column.units, is_date=column is self._whole)
            if said and self._how and said != self._how.lower():
                raise source.error(
                    f"`dates` is {self._how!r}, but the header says {column.units!r}. "
                    "Leave out one of the two.",
                    header.line,
                )
            self._how = self._how or said
        self._dates = Dates(source, self._how if self._how in ORDERS else "")
        self._times = Growing(TIME)

    def add(self, batch: Batch) -> None:
        if "%" in self._how and self._whole and "clock" in self._columns and " " in self._how:
            pairs = zip(batch.column(self._whole.place), self._cells("clock", batch), strict=True)
            cells = [
                "" if is_missing(a) or is_missing(b) else f"{a.strip()} {b.strip()}"
                for a, b in pairs
            ]
            self._times.add(self._by_pattern(cells, batch.lines))
        elif self._whole:
            times = self._of_one_column(batch.column(self._whole.place), batch.lines)
            self._times.add(self._with_clock(times, batch))
        elif "year" in self._columns:
            self._times.add(self._with_clock(self._of_parts(batch), batch))

    def finish(self) -> dict[str, np.ndarray]:
        times, shifts = self._times.array(), self._dates.shifts()
        if shifts is not None:
            times += shifts
        return {"time": times} if len(times) else {}

    def _said(self, units: str, is_date: bool) -> str:
        """What the header says, in the words of the hint `dates`."""
        text = units.lower()
        if is_date and ("since" in text or text == EXCEL):
            return text
        if _FORM.fullmatch(text):
            order = re.match(r"(dd)\W*mm|(mm)\W*dd|(yy)\W*mm", text) if is_date else None
            return ORDERS[order.lastindex - 1] if order and order.lastindex else ""
        counted = self._how.lower().replace(EXCEL, _EXCEL_UNITS)
        agrees = "since" in counted and counted[0] == text[0]
        if _DURATION.fullmatch(text) and (agrees or not is_date):
            return ""
        raise self._source.error(
            f"the time units {units!r} are unknown. Give times in UTC or with their offset, under "
            "'time'; or numbers under, say, 'time (days since 1950-01-01)'.",
            self._line,
        )

    def _cells(self, role: str, batch: Batch) -> list[str]:
        return batch.column(self._columns[role].place)

    def _of_one_column(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        if self._how in ("", *ORDERS):
            return self._dates.convert(cells, lines)
        if "%" in self._how:
            return self._by_pattern(cells, lines)
        counts = self._decimals.convert("time", cells, lines)
        try:
            return decode_times(counts, *units_and_calendar(self._how.replace(EXCEL, _EXCEL_UNITS)))
        except TimeError as error:
            line = self._line if error.index is None else lines[error.index]
            raise self._source.error(str(error), line) from None

    def _by_pattern(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        import pandas as pd

        texts = [cell.strip() for cell in cells]
        # pandas reads the words "now" and "today" under any pattern.
        given = [text if text not in ("now", "today") else "" for text in texts]
        parsed = pd.to_datetime(given, format=self._how, errors="coerce", utc=True)
        times = np.array(parsed.tz_localize(None), TIME)
        for at in np.flatnonzero(np.isnat(times)).tolist():
            if not is_missing(texts[at]):
                raise self._source.error(
                    f"the time {texts[at][:60]!r} does not fit the pattern {self._how!r} of "
                    "`dates`. Mend one of the two.",
                    lines[at],
                )
        return times

    def _of_parts(self, batch: Batch) -> np.ndarray:
        months = 12 * (self._part("year", batch) - 1970)
        if "month" in self._columns:
            role, period = "day", (months + self._part("month", batch) - 1).astype("M8[M]")
        else:
            role, period = "doy", (months / 12).astype("M8[Y]")
        days = self._part(role, batch, whole=role == "day" or self._has_clock())
        times = period + np.rint((days - 1) * DAY / 1000).astype("m8[ms]")
        beyond = ~np.isnat(times) & (times.astype(period.dtype) != period)
        self._refuse(beyond, role, batch, "which is not in the calendar. Correct the date.")
        return times.astype(TIME)

    def _has_clock(self) -> bool:
        return "clock" in self._columns or "hour" in self._columns

    def _with_clock(self, days: np.ndarray, batch: Batch) -> np.ndarray:
        if not self._has_clock():
            return days
        timed = ~np.isnat(days) & (days.view(np.int64) % DAY != 0)
        self._refuse(timed, "date", batch, "but another column has the time of day. Skip one.")
        if "clock" in self._columns:
            return days + self._dates.clocks(self._cells("clock", batch), batch.lines)
        roles = [role for role in _SECONDS if role in self._columns]
        seconds = sum(_SECONDS[role] * self._part(role, batch, role != roles[-1]) for role in roles)
        return days + np.rint(seconds * 1e6).astype("m8[us]")

    def _part(self, role: str, batch: Batch, whole: bool = True) -> np.ndarray:
        """NaN where it is missing. Only the smallest part of a time may have a fraction."""
        values = self._decimals.convert(role, self._cells(role, batch), batch.lines)
        least, most = _RANGES[role]
        wrong = (values < least) | (values >= most + 1) | (whole & (values > np.floor(values)))
        kind = "whole number" if whole else "number"
        self._refuse(wrong, role, batch, f"but must be a {kind} from {least} to {most}.")
        return values

    def _refuse(self, wrong: np.ndarray, role: str, batch: Batch, complaint: str) -> None:
        if wrong.any():
            at = wrong.argmax()
            cell = self._cells(role, batch)[at].strip()
            raise self._source.error(f"the {role} is {cell[:60]!r}, {complaint}", batch.lines[at])
