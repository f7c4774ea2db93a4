"""Times, written out or counted in CF units, as datetime64[us] in UTC."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.observations.table import TIME

# A day of a real calendar is an instant. A day of a model's calendar is only a name, and is
# taken as the real day of that name.
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")

_DAY_MS = 86_400_000
_JULIAN_DAY_OF_1970 = 2_440_588
_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EARLIEST, _LATEST = ((t - _EPOCH) // _MICROSECOND for t in (datetime.min, datetime.max))
_NOT_A_TIME = np.iinfo(np.int64).min

# What `datetime.fromisoformat` reads quickly and rightly. Left to itself, it would also take
# "20150317" for a date and "T12.5" for half a second past noon.
_COMMON = re.compile(
    r"[1-8]\d{3}-\d\d-\d\d(?:[T ][0-2]\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:[0-5]\d)?)?"
)
_ALL_IN_UTC = re.compile(r"(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?Z?\|)++", re.ASCII)
_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)")
_YEAR_FIRST = re.compile(
    r"(-?\d{1,4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:T|\s++)(\d.*)|\s*+(?:Z|UTC|GMT))?", re.I | re.S
)
_CLOCK = re.compile(
    r"""(\d\d?) (?: :(\d\d?) (?: :(\d\d?) (?:[.,](\d{1,6})\d*)? )? )? \s*+ (?:([AP])\.?\s?M\.?)?
    \s*+ (?:Z|UTC|GMT)? \s*+ (?:([+-]) (\d\d?) (?: :?([0-5]\d) )? )?""",
    re.VERBOSE | re.IGNORECASE,
)


class TimeError(InputError):
    """A bad time. `index` is its place among those given, or None if their units are at fault."""

    def __init__(self, message: str, index: int | None = None) -> None:
        super().__init__(message)
        self.index = index


def parse_times(texts: Sequence[str]) -> np.ndarray:
    """ISO 8601 texts as datetime64[us]. One without an offset is in UTC; an empty one is NaT."""
    if _ALL_IN_UTC.fullmatch(joined := "|".join(texts) + "|") and joined.count("|") == len(texts):
        with suppress(ValueError):  # The slower way below reads the rest, or says what is wrong.
            return np.array(joined.replace("Z", "").split("|")[:-1], TIME)
    known = dict.fromkeys(texts, _NOT_A_TIME)
    for text in filter(None, known):
        try:
            known[text] = _microseconds(text)
        except ValueError as error:
            raise TimeError(f"the time {text[:60]!r} {error}", texts.index(text)) from None
    return np.fromiter(map(known.__getitem__, texts), np.int64, len(texts)).view(TIME)


def decode_times(values: Any, units: str, calendar: str = "standard") -> np.ndarray:
    """Numbers in CF `units` ("days since 1950-01-01") as datetime64[us] of the same shape.

    Masked and non-finite values give NaT. Times are rounded to the millisecond, well above the
    noise of a float64 in any usual units (40 microseconds for Julian days), so that one instant
    gives one datetime64 however it was counted.
    """
    calendar = calendar.strip().lower()
    unit_ms, first_day, first_ms = _read_units(units, calendar)
    given = np.ma.asarray(values)
    counts = np.ma.filled(given.astype(float), np.nan).ravel()
    present = np.isfinite(counts)
    counts = np.where(present, counts, 0.0)

    def refuse(wrong: np.ndarray, reason: str) -> None:
        if (wrong & present).any():
            index = int(np.argmax(wrong & present))
            raise TimeError(f"the time {counts[index]:.15g} {units} {reason}", index)

    out_of_range = "is outside the years 1 to 9999. Check the units; leave a missing time empty."
    refuse(np.abs(counts) > 20_000 * 366 * _DAY_MS / unit_ms, out_of_range)
    elapsed_ms = counts * unit_ms + first_ms
    if given.dtype == np.float32:
        elapsed_ms = _roundest(elapsed_ms, np.spacing(np.abs(counts, dtype="f4")) * unit_ms / 2)
    days, ms = np.divmod(np.rint(elapsed_ms).astype(np.int64), _DAY_MS)
    if calendar in _REAL_CALENDARS:
        days += first_day - _JULIAN_DAY_OF_1970
    else:
        days = _days_of_same_name(days + first_day, present, calendar)
    microseconds = (days * _DAY_MS + ms) * 1000
    refuse((microseconds < _EARLIEST) | (microseconds > _LATEST), out_of_range)
    return np.where(present, microseconds, _NOT_A_TIME).view(TIME).reshape(given.shape)


def format_times(times: np.ndarray) -> np.ndarray:
    """ISO texts in UTC, with a fraction of a second only if some time has one. NaT gives ""."""
    missing = np.isnat(times)
    whole = (missing | (times == times.astype("datetime64[s]"))).all()
    return np.where(missing, "", np.datetime_as_string(times, "s" if whole else "us", "UTC"))


def time_of_day(text: str) -> int:
    """Microseconds from a day's start in UTC, of a text such as "6:30 PM" or "06:30:00.5+02:00".

    A ValueError holds the rest of a sentence that starts with the time.
    """
    if not (parts := _CLOCK.fullmatch(text)):
        raise ValueError(
            "has an unknown time of day or time zone. Write it like 06:00:00 for UTC, or with its "
            "offset, like 07:00:00+01:00."
        )
    *whole, fraction, half, sign, hours, minutes = parts.groups("0")
    hour, minute, second = map(int, whole)
    microsecond = int(fraction.ljust(6, "0"))
    latest = (24, 0, 0, 0) if half == "0" else (13, 0, 0, -1)
    if (
        (hour, minute, second, microsecond) > latest
        or minute > 59
        or second > 60
        or int(hours) > 23
    ):
        raise ValueError("has no valid time of day. Write it like 2015-03-17T06:00:00Z.")
    if half != "0":
        hour = hour % 12 + 12 * (half in "Pp")
    offset = (60 * int(hours) + int(minutes)) * (-1 if sign == "-" else 1)
    return (60 * (60 * hour + minute - offset) + second) * 1_000_000 + microsecond


def _microseconds(text: str) -> int:
    """Since 1970. A ValueError holds the rest of a sentence that starts with the text."""
    if _COMMON.fullmatch(text):
        try:
            time = datetime.fromisoformat(text)
            return (time - (_EPOCH_UTC if time.tzinfo else _EPOCH)) // _MICROSECOND
        except ValueError:
            pass  # Hour 24 and leap seconds are read below, and the rest is explained.
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d", text):
        raise ValueError(
            "does not start with a four-digit year, so the order of day and month is unknown. "
            "Write it like 2015-03-17T06:00:00Z."
        )
    year, month, day, clock = _split(text)
    try:
        return (datetime(year, month, day) + clock - _EPOCH) // _MICROSECOND
    except (ValueError, OverflowError):
        raise ValueError("is not in the calendar. Check it: the order is year-month-day.") from None


def _split(text: str) -> tuple[int, int, int, timedelta]:
    """Year, month, day, and the time from that day's start in UTC."""
    parts = _YEAR_FIRST.fullmatch(_BASIC.sub(r"\1-\2-\3T\4:\5:\6", text))
    if not parts:
        raise ValueError("is not an ISO date and time. Write it like 2015-03-17T06:00:00Z.")
    clock = timedelta(microseconds=time_of_day(parts[4] or "0"))
    return int(parts[1]), int(parts[2]), int(parts[3]), clock


def _read_units(units: str, calendar: str) -> tuple[float, int, float]:
    """The unit in ms, the number of the epoch's day in `calendar`, and its time of day in ms."""
    import cftime

    calendars = _REAL_CALENDARS + _MODEL_CALENDARS
    if calendar not in calendars:
        raise TimeError(f"the calendar {calendar!r} is unknown. {suggest(calendar, calendars)}")
    try:
        unit, since, epoch = units.strip().lower().split(maxsplit=2)
        # cftime passes over any part of an epoch that it does not understand, such as "CET".
        year, month, day, clock = _split(epoch)
        with warnings.catch_warnings(action="ignore"):  # of years before 1, as in Julian days
            first_day = cftime.datetime(year, month, day, calendar=calendar).toordinal()
        zero, one = cftime.num2date([0, 1], f"{unit} {since} 2000-01-01", calendar)
    except ValueError:
        raise TimeError(
            f"the time units {units!r} are not valid in the {calendar} calendar. Write days, "
            "hours, minutes or seconds since a date, such as 'days since 1950-01-01 00:00:00'."
        ) from None
    millisecond = timedelta(milliseconds=1)
    return (one - zero) / millisecond, first_day, clock / millisecond


def _roundest(ms: np.ndarray, noise_ms: np.ndarray) -> np.ndarray:
    """The whole hour, else minute, else second that lies within the noise, if there is one."""
    result = ms
    for step in (1e3, 60e3, 3600e3):
        rounded = np.rint(ms / step) * step
        result = np.where(np.abs(rounded - ms) <= noise_ms, rounded, result)
    return result


def _days_of_same_name(day_numbers: np.ndarray, present: np.ndarray, calendar: str) -> np.ndarray:
    """Days since 1970 of the real dates that are written like these days of a model's calendar."""
    import cftime

    distinct, first, inverse = np.unique(
        day_numbers[present], return_index=True, return_inverse=True
    )
    real = np.zeros(len(distinct), np.int64)
    for i in np.argsort(first):
        day = cftime.datetime.fromordinal(int(distinct[i]), calendar=calendar)
        try:
            real[i] = (date(day.year, day.month, day.day) - _EPOCH.date()).days
        except ValueError:
            raise TimeError(
                f"the date {day.year:04}-{day.month:02}-{day.day:02} of the {calendar} calendar "
                "does not exist in the real one. Leave it out, or move it to a real date.",
                int(np.flatnonzero(present)[first[i]]),
            ) from None
    days = np.zeros_like(day_numbers)
    days[present] = real[inverse]
    return days
