"""The times that a file holds, the choice of one, and when its members are valid."""

import re
from dataclasses import dataclass
from datetime import timedelta

import cftime
import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Contents, Variable
from pdaf_py.members.dimensions import Dimensions
from pdaf_py.members.encoding import read_values

NO_TIME = np.datetime64("NaT", "s")

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_SPELLINGS = {"": "standard", "utc": "standard", "tai": "standard", "no_leap": "noleap"}
_JULIAN_DAY_OF_1970 = 2440588
_DATE = r"(\d{4,})(?:-(\d\d?)(?:-(\d\d?)(?:[T _](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?Z?"


@dataclass(frozen=True)
class Moment:
    """The `record` along the time dimension, `told` in words if it was chosen.

    `time` is in UTC, to the second; NaT if there are none or several, or in a model's calendar.
    """

    record: int
    time: np.datetime64
    told: str


def choose_time(
    contents: Contents, variable: Variable, dimensions: Dimensions, wanted: str | None
) -> Moment:
    """`wanted` is the start of a date in the file's own calendar, an index, "first" or "last"."""
    along, clock = dimensions.time, clock_of(contents, variable)
    dates = [] if clock is None else dates_of(clock)
    if clock is not None and along is not None and along.size > 1:
        dates = dates if along.name in clock.dimensions and len(dates) == along.size else []
    if wanted is None and along is not None and along.size > 1:
        other = f", or use --member-dim {along.name} to take them as members"
        raise InputError(
            f"{variable} holds {along.size} times, and an analysis is for one. Choose it with "
            f"--time{'' if dimensions.member else other}."
        )
    if wanted is None or along is None:
        return Moment(0, _instant(dates), "")
    labels = [_label(date) for date in dates[: along.size]]
    if not labels and along.coordinate is not None:
        labels = [f"{value:.10g}" for value in read_values(along.coordinate)]
    record = _record(wanted.strip(), labels, along.size, variable)
    told = f"{labels[record]} (index {record})" if labels else f"index {record}"
    return Moment(record, _instant(dates[record : record + 1]), f"at the time {told}")


def _record(wanted: str, labels: list[str], count: int, variable: Variable) -> int:
    asked = _parts(wanted)
    found = [i for i, own in enumerate(labels) if asked and _parts(own)[: len(asked)] == asked]
    if len(found) > 1:
        raise InputError(
            f"--time {wanted} fits {len(found)} times of {variable}, from {labels[found[0]]} to "
            f"{labels[found[-1]]}. Give more of the date, or an index such as {found[0]}."
        )
    if found:
        return found[0]
    index = {"first": "0", "last": "-1"}.get(wanted, wanted)
    if re.fullmatch(r"-?\d{1,12}", index) and -count <= int(index) < count:
        return int(index) % count
    span = f", from {labels[0]} to {labels[-1]}" if labels else ""
    raise InputError(
        f"--time {wanted} is none of the {count} times of {variable}{span}. Give one of them, "
        "an index from 0, first or last."
    )


def _parts(date: str) -> tuple[int, ...]:
    """The year, month and so on, as far as they are given."""
    match = re.fullmatch(_DATE, date)
    return tuple(int(part) for part in match.groups() if part) if match else ()


def _label(date: cftime.datetime) -> str:
    return f"{date.year:04}-{date.month:02}-{date.day:02}T{date.strftime('%H:%M:%S')}"


def dates_of(clock: Variable) -> list[cftime.datetime]:
    """To the second. None at all if any cannot be told, as with months in a real calendar."""
    calendar = clock.text("calendar").lower()
    calendar = _SPELLINGS.get(calendar, calendar)
    stored = read_values(clock).ravel() if clock.numeric else clock.stored
    try:
        if not clock.numeric:
            texts = [row.tobytes().decode().strip("\0 ") for row in stored]
            return [cftime.datetime(*_parts(text), calendar=calendar) for text in texts]
        if not np.isfinite(stored).all():
            return []
        dates = cftime.num2date(stored, clock.text("units"), calendar)
        return [(date + timedelta(seconds=0.5)).replace(microsecond=0) for date in dates]
    except (ValueError, TypeError, OverflowError):
        return []


def _instant(dates: list[cftime.datetime]) -> np.datetime64:
    if len(set(dates)) != 1 or (date := dates[0]).calendar not in _REAL_CALENDARS:
        return NO_TIME
    # Day numbers mean the same in all real calendars; dates do not.
    days = date.toordinal() - _JULIAN_DAY_OF_1970
    return np.datetime64(days * 86400 + date.hour * 3600 + date.minute * 60 + date.second, "s")


def clock_of(contents: Contents, variable: Variable) -> Variable | None:
    """The variable that holds the valid time, as opposed to the start of a forecast."""
    attached = [*variable.dimensions, *variable.text("coordinates").split(), "time", "ocean_time"]
    clocks = [
        clock
        for name in attached
        if (clock := contents.variables.get(name))
        and clock.numeric
        and " since " in clock.text("units").lower()
        and clock.text("standard_name") in ("time", "")
    ]
    clocks.sort(key=lambda clock: not clock.text("standard_name"))
    for name in ("Times", "xtime"):  # WRF and MPAS write their dates as text
        if (clock := contents.variables.get(name)) and clock.dtype.kind == "S":
            clocks += [clock] * (len(clock.shape) == 2)
    return clocks[0] if clocks else None
