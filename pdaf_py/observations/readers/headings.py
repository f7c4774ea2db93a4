"""What the heading of a table's column says: its role, and its units."""

import re

from pdaf_py.observations.table import COLUMNS, DIRECTION

TIME_PARTS = ("date", "clock", "year", "month", "day", "doy", "hour", "minute", "second")
TEXTS = ("quantity", "units", "vertical_units", "flagged")
ROLES = tuple(dict.fromkeys((*COLUMNS, *DIRECTION, *TEXTS, *TIME_PARTS)))

# In order of precedence: a table with both `lon` and `x` means `lon`, and ignores `x`.
_NAMES = {
    "time": ("time", "datetime timestamp timeutc utc epoch"),
    "date": ("date",),
    "lon": ("lon", "longitude long lng", "x"),
    "lat": ("lat", "latitude", "y"),
    "vertical": ("vertical", "depth altitude alt height level", "z"),
    "quantity": ("quantity", "variable field parameter"),
    "value": ("value", "values val observation observed obsvalue", "obs"),
    "error_std": ("errorstd", "error err obserror stderr stderror std stddev sd sigma uncertainty"),
    "azimuth": ("azimuth azimuthangle azimuthdeg", "azm azim azi azdeg", "az"),
    "elevation": ("elevationangle elevationdeg", "elevation", "elm elev elv eldeg", "el"),
}
# These come last, and two of them for one role leave it open.
LAST_RESORT = 9
_LAST_RESORTS = {
    "time": "obstime observationtime datetimeutc utctime timegmt gmt timestamputc dateandtime",
    "date": "obsdate observationdate dateutc utcdate",
    "clock": "clock timeofday hhmm hhmmss",
    "year": "year yyyy yy yr",
    "month": "month mon mo mm",
    "day": "day dd dy dayofmonth",
    "doy": "doy dayofyear",
    "hour": "hour hr hh",
    "minute": "minute min mn",
    "second": "second sec ss",
    "lon": "glon decimallongitude londeg londd lone londege longitudedeg longitudee",
    "lat": "glat gdlat decimallatitude latdeg latdd latn latdegn latitudedeg latituden",
    "quantity": "varname variablename parametername quantityname",
    "value": "measurement measuredvalue observedvalue observationvalue obsval reading result",
    "error_std": "standarddeviation standarderror observationerror obserr errstd errorsd",
    "units": "units unit uom",
    "vertical_units": "verticalunits verticalunit",
    "flagged": "flagged",
}
_MEANINGS = {
    name: (role, LAST_RESORT) for role, names in _LAST_RESORTS.items() for name in names.split()
} | {
    name: (role, precedence)
    for role, groups in _NAMES.items()
    for precedence, names in enumerate(groups)
    for name in names.split()
}

_UNITS = re.compile(r"([^(\[\uff08]*)[(\[\uff08](.*)[)\]\uff09]\s*")
_UNITS_AFTER = re.compile(r"((?:depth|altitude|alt|height|pressure|pres)[-_ /]+)(\w+)\s*", re.I)
_VERTICAL_WITH_UNITS = re.compile(r"(sea|water)?(depth|pres(s|sure)?)(water)?")
_VERTICAL_UNITS = {
    r"m|met(er|re)s?": "m",
    r"km|kilomet(er|re)s?": "km",
    r"cm": "cm",
    r"ft|feet": "ft",
    r"db|dbars?|decibars?": "dbar",
    r"hpa|mb|mbar|millibars?": "hPa",
    r"pa": "Pa",
    r"kpa": "kPa",
    r"level": "level",
    r"surface": "surface",
}
_LENGTHS = ("m", "km", "cm", "ft")
_WAY = re.compile(r"(.*?)\W*(?:(?:positive\W*)?(up|down)(?:wards?)?|(a\W*m?\W*s\W*l|msl))?\W*")
_WAYS = {"depth": "down", "height": "up", "altitude": "up", "alt": "up", "elevation": "up"}


def name_and_units(heading: str) -> tuple[str, str]:
    """Units stand in brackets. Those of a vertical may also follow its name, as in depth_m."""
    if parts := _UNITS.fullmatch(heading):
        return parts[1].strip(), parts[2].strip()
    if (parts := _UNITS_AFTER.fullmatch(heading)) and vertical_units(parts[2]):
        return parts[1].strip("-_ /"), parts[2]
    return heading.strip(), ""


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", name_and_units(heading)[0].casefold())


def key(heading: str) -> str:
    """A name without its units, letter case, blanks and punctuation."""
    return "".join(words(heading))


def meaning(heading: str) -> tuple[str, int]:
    """The role that a heading names, or "", and its precedence."""
    name = key(heading)
    role, precedence = _MEANINGS.get(name, ("", 0))
    by_units = _UNITS_AFTER.fullmatch(heading) if role else _VERTICAL_WITH_UNITS.fullmatch(name)
    if by_units and vertical_units(name_and_units(heading)[1]):
        return "vertical", LAST_RESORT
    return role, precedence


def vertical_units(text: str, heading: str = "") -> str:
    """As the observation table spells them, or "". A length takes the heading's direction."""
    parts = _WAY.fullmatch(" ".join(text[:60].lower().split()))
    assert parts
    unit = next((own for form, own in _VERTICAL_UNITS.items() if re.fullmatch(form, parts[1])), "")
    if unit not in _LENGTHS:
        return unit
    named = next((_WAYS[word] for word in words(heading) if word in _WAYS), "")
    return f"{unit} {parts[2] or ('up' if parts[3] else named)}".strip()
