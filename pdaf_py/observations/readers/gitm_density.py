"""Mass density along an orbit, in the satellite files of GITM: any text, #START, then rows."""

import re

import numpy as np

from pdaf_py.observations.readers.numbers import Numbers
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import ObservationTable
from pdaf_py.text import preview

NAME = "GITM satellite density"

_TIME = ("year", "month", "day", "hour", "minute", "second", "millisecond")
_NAMES = (*_TIME, "longitude", "latitude", "altitude", "density")
_HEADER_BYTES = 2**16
# A plain table may have such a comment too, but then names come before any numbers.
_START = re.compile(r"^[ \t]*#START[ \t]*\n(?=(?:[ \t]*(?:#.*)?\n)*+[ \t]*(?:\d|\Z))", re.M | re.I)
_OTHER_KINDS = {  # files of the same build, by their number of columns
    10: "an orbit without measurements. Add the density in kg/m3 as an 11th column.",
    15: "solar wind, which is not an observation. List it in model.driver_files.",
}
_DENSEST = 1e-4  # kg/m3: the air at 70 km, far below any orbit


def recognises(source: Source) -> bool:
    return bool(_START.search(preview(source.data, _HEADER_BYTES)))


def read(source: Source) -> ObservationTable:
    """The quantity "density" in kg/m3, with `vertical` in km. The files give no error."""
    lines = source.lines()
    header = next(n for n, line in enumerate(lines, 1) if line.strip().upper() == "#START")
    widths = {len(line.split()) for line in lines[header : header + 20] if "#" not in line} - {0}
    if len(widths) == 1 and (width := widths.pop()) in _OTHER_KINDS:
        raise source.error(f"with {width} columns, this is {_OTHER_KINDS[width]}", header + 1)
    rows = Numbers.below(source, lines, header, _NAMES, ", ".join(_NAMES))
    months = 12 * (rows.within("year", 1957, 9999) - 1970) + rows.within("month", 1, 12) - 1
    seconds = (
        3600 * rows.within("hour", 0, 24)
        + 60 * rows.within("minute", 0, 59)
        + rows.within("second", 0, 60, whole=False)
        + rows.within("millisecond", 0, 1000, whole=False) / 1000
    )
    density = rows.columns["density"]
    rows.refuse(
        np.isfinite(density) & (density > _DENSEST),
        "density",
        "far too much for an orbit. Give it in kg/m3, and a missing one as NaN.",
    )
    return ObservationTable.of(
        density,
        time=rows.times(months.astype("M8[M]"), "day", seconds),
        lon=rows.columns["longitude"],
        lat=rows.columns["latitude"],
        vertical=rows.columns["altitude"],
        quantity="density",
        row=rows.line,
    )
