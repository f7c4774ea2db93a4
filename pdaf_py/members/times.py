"""The time at which the members in a file are valid."""

import cftime
import numpy as np
from netCDF4 import Dataset, Variable

from pdaf_py.members.encoding import read_values
from pdaf_py.members.netcdf import is_numeric, text

NO_TIME = np.datetime64("NaT", "s")

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_JULIAN_DAY_OF_1970 = 2440588


def valid_time(dataset: Dataset, variable: Variable) -> np.datetime64:
    """To the second, in UTC. NaT if there are none or several, or in a model's own calendar."""
    clock = _clock(dataset, variable)
    if clock is None:
        return NO_TIME
    values = np.unique(read_values(clock))
    calendar = text(clock, "calendar").lower() or "standard"
    if len(values) != 1 or np.isnan(values[0]) or calendar not in _REAL_CALENDARS:
        return NO_TIME
    try:
        date = cftime.num2date(values[0], text(clock, "units"), calendar)
    except (ValueError, TypeError, OverflowError):  # such as months, which have no fixed length
        return NO_TIME
    # Day numbers mean the same in all real calendars; dates do not.
    days = date.toordinal() - _JULIAN_DAY_OF_1970
    seconds = date.hour * 3600 + date.minute * 60 + date.second + round(date.microsecond / 1e6)
    return np.datetime64(days * 86400 + seconds, "s")


def _clock(dataset: Dataset, variable: Variable) -> Variable | None:
    """The variable that holds the valid time, as opposed to the start of a forecast."""
    attached = [*variable.dimensions, *text(variable, "coordinates").split()]
    clocks = [
        dataset.variables[name]
        for name in (*attached, "time")
        if name in dataset.variables
        and is_numeric(dataset.variables[name])
        and " since " in text(dataset.variables[name], "units").lower()
        and text(dataset.variables[name], "standard_name") in ("time", "")
    ]
    return min(clocks, key=lambda clock: not text(clock, "standard_name"), default=None)
