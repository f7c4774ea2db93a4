"""E. Sutton's densities from the accelerometers of CHAMP and GRACE, in his own layout.

A line with the version, a line of column names between semicolons, then rows of numbers.
"""

import re

import numpy as np

from pdaf_py.observations.readers.numbers import Numbers
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import TIME, ObservationTable

NAME = "Sutton's satellite density"

_HEADINGS = {  # without their units
    "year": "Two-digit Year",
    "day": "Day of the Year",
    "second": "Second of the Day",
    "latitude": "Satellite Geodetic Latitude",
    "longitude": "Satellite Longitude",
    "height": "Satellite Height",
    "density": "Neutral Density",
    "uncertainty": "Uncertainty in Neutral Density",
}
_HEADER = re.compile(r"^[ \t#]*Two-digit\s+Year[^;\n]*;", re.M | re.I)
# GPS time was 13 s ahead of UTC from 1999, and gained a second at each of these midnights.
_GPS_LEAD_IN_2000 = 13
_LEAPS = np.array(["2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"], TIME)
_SECOND = np.timedelta64(1, "s")


def recognises(source: Source) -> bool:
    return bool(_HEADER.search(source.start()))


def read(source: Source) -> ObservationTable:
    """The quantity "density" in kg/m3 at the satellite's height, with `vertical` in km."""
    lines = source.lines()
    header = next(n for n, line in enumerate(lines, 1) if _HEADER.match(line))
    headings = " ".join(lines[header - 1].split()).strip(" #;").split(";")
    ours = {heading.lower(): name for name, heading in _HEADINGS.items()}
    names = [ours.get(text.partition("(")[0].strip().lower(), text.strip()) for text in headings]
    for name, heading in _HEADINGS.items():
        if names.count(name) > 1 or (name not in names and name != "uncertainty"):
            raise source.error(
                f"the header must name {heading!r} once, and does so {names.count(name)} times. "
                + FETCH_AGAIN,
                header,
            )
    rows = Numbers.below(source, lines, header, names, "one for each name in the header")
    years = (rows.within("year", 0, 99) + 2000 - 1970).astype("M8[Y]")
    time = rows.times(years, "day", rows.within("second", 0, 86_400, whole=False))
    return ObservationTable.of(
        rows.columns["density"],
        time=_utc(time) if "gps" in headings[names.index("second")].lower() else time,
        lon=rows.columns["longitude"],
        lat=rows.columns["latitude"],
        vertical=rows.columns["height"],
        quantity="density",
        error_std=rows.columns.get("uncertainty", np.nan),
        row=rows.line,
    )


def _utc(gps: np.ndarray) -> np.ndarray:
    leaps_in_gps = _LEAPS + (_GPS_LEAD_IN_2000 + 1 + np.arange(len(_LEAPS))) * _SECOND
    lead = _GPS_LEAD_IN_2000 + np.searchsorted(leaps_in_gps, gps, side="right")
    return np.asarray(gps - lead * _SECOND)
