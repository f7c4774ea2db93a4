"""JEDI's IODA files: with groups, as in `ObsValue/name`, or older, as in `name@ObsValue`."""

import re

import numpy as np

from pdaf_py.observations.readers.netcdf.file import File, Variable
from pdaf_py.observations.readers.records import WORST_GOOD_MARK, stated_errors
from pdaf_py.observations.table import ObservationTable

NAME = "IODA"

_OBSERVED = re.compile(r"ObsValue/([^/]+)|([^/]+)@ObsValue")
_CHANNELS = ("Channel", "nchans")
_NO_MARK = 1e9  # GSI's missing value; those of the integer types lie beyond it
_VERTICALS = (  # A row takes the first that it has: the names, the usual units, the direction.
    (("depth", "depthBelowWaterSurface"), "m", " down"),
    (("pressure", "air_pressure"), "Pa", ""),
    (("height", "altitude", "geopotentialHeight", "geopotential_height"), "m", " up"),
)


def holds(file: File) -> bool:
    return bool(_quantities(file))


def read(file: File) -> ObservationTable:
    quantities = _quantities(file)
    verticals = []
    for names, usual, direction in _VERTICALS:
        found = file.find(*_in("MetaData", *names))
        # Some converters put a profile's coordinate among what it observes.
        if not found and len(quantities) > 1 and (found := file.find(*_in("ObsValue", *names))):
            quantities = {name: other for name, other in quantities.items() if other is not found}
        if found:
            verticals.append((found, (found.units or usual) + direction))
    chosen = file.chosen(quantities)
    return ObservationTable.join([_rows(file, *item, verticals) for item in chosen.items()])


def _in(group: str, *names: str) -> list[str]:
    return [spelt for name in names for spelt in (f"{group}/{name}", f"{name}@{group}")]


def _quantities(file: File) -> dict[str, Variable]:
    matches = ((_OBSERVED.fullmatch(name), found) for name, found in file.variables.items())
    return {match[1] or match[2]: found for match, found in matches if match and found.numeric}


def _rows(
    file: File, name: str, variable: Variable, verticals: list[tuple[Variable, str]]
) -> ObservationTable:
    value = file.numbers(variable)
    marks = file.numbers(file.find(*_in("PreQC", name), *_in("QualityMarker", name)), variable)
    flagged = (marks > WORST_GOOD_MARK) & (marks < _NO_MARK)
    error_std = file.numbers(file.find(*_in("ObsError", name)), variable)
    vertical, vertical_units = file.numbers(None, variable), np.full(len(value), "")
    for coordinate, units in reversed(verticals):
        if {*coordinate.dimensions} <= {*variable.dimensions} or coordinate.size == variable.size:
            given = file.numbers(coordinate, variable)
            vertical = np.where(np.isnan(given), vertical, given)
            vertical_units = np.where(np.isnan(given), vertical_units, units)
    return ObservationTable.of(
        value,
        time=_times(file, variable),
        lon=file.numbers(file.need(*_in("MetaData", "longitude")), variable),
        lat=file.numbers(file.need(*_in("MetaData", "latitude")), variable),
        vertical=vertical,
        vertical_units=vertical_units,
        quantity=_names(file, name, variable),
        units=variable.units,
        error_std=stated_errors(error_std, value, flagged),
        flagged=flagged,
        row=np.arange(len(value)) + 1,
    )


def _times(file: File, like: Variable) -> np.ndarray:
    if stamps := file.find(*_in("MetaData", "dateTime")):
        return file.times(stamps, like, stamps.text("units") or "seconds since 1970-01-01")
    # The oldest files count hours from the cycle's time, which is a number like 2018041500.
    cycle = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\d\d)", str(file.attributes.get("date_time")))
    units = "hours since {}-{}-{} {}:00".format(*cycle.groups()) if cycle else ""
    return file.times(file.find(*_in("MetaData", "time")), like, units)


def _names(file: File, name: str, variable: Variable) -> np.ndarray | str:
    """Each channel is a quantity, named with its number as the older files do."""
    axis = next((axis for axis in variable.dimensions if axis in _CHANNELS), None)
    if axis is None:
        return name
    stated = _in("MetaData", "sensorChannelNumber", "sensor_channel")
    channels = file.need(*stated, *_in("VarMetaData", "sensor_channel"), axis)
    names = np.array([f"{name}_{number:g}" for number in file.numbers(channels)], str)
    return file.spread(names, channels, variable)
